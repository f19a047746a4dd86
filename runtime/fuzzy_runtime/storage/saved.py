"""Results as versioned JSON, so that one calibration can feed the next."""

import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import BadValue, PropagationError
from ..measurement import Measurement
from ..method.amounts import amount
from ..method.evaluation import Evaluation
from ..method.inputs import Inputs
from ..method.matrices import Listed
from ..method.settings import settings
from ..norms import NAMED
from .documents import plain, read_document
from .files import write_text

FORMAT = 2  # A file that needs nothing of it is written as format 1, which earlier releases read.
KIND = "fuzzy-transpile results"
_MOST_DERIVATIVES = 2**22
_STATED = ("systematic", "distribution", "std", "sigma", "dof", "independent", "unit")
_SECOND_FORMAT = {"components", "offsets", "correlation", "estimate"}  # To pass over these would change a result.


class Output(NamedTuple):
    name: str
    unit: str | None
    result: Any


class Parts(NamedTuple):
    """What a `Result` is made of."""

    evaluation: Evaluation
    outputs: Any
    value: Any
    warnings: tuple[str, ...]


def write(path: str | os.PathLike[str], outputs: Sequence[Output]) -> None:
    sources: dict[str, Any] = {}
    entries = []
    for name, unit, result in outputs:
        inputs = result._evaluation.inputs
        chosen = inputs.settings
        if chosen.norm.name not in NAMED:
            raise BadValue("a result under a transformed norm cannot be saved as JSON, since phi is code. Pickle it.")
        for label, source in zip(inputs.labels, inputs.sources, strict=True):
            sources[source._key] = {"name": label, "value": source.value, **_stated(source)}
        entries.append(
            {
                "name": name,
                "unit": unit,
                "value": result.value,
                "interval": result.interval,
                "norm": chosen.norm.name,
                "alpha": chosen.alpha,
                "order": chosen.order,
                "form": result.form,
                "inputs": [source._key for source in inputs.sources],
                "plain_numbers": result._evaluation.all_plain_numbers(),
                **_derivatives(name, result),
                # The function is not saved, so its probe is run now.
                "warnings": list(dict.fromkeys(result.warnings + result.probe())),
            }
        )
    needed = FORMAT if any(each.keys() & _SECOND_FORMAT for each in sources.values()) else 1
    document = {"format": needed, "kind": KIND, "measurements": sources, "outputs": entries}
    write_text(Path(path), json.dumps(plain(document), indent=1, ensure_ascii=False) + "\n")


def _stated(source: Measurement) -> dict[str, Any]:
    """All that is known of a measurement's error."""
    seldom = {
        "description": source.description,
        "offsets": source._offsets,
        "correlation": source.correlation,
        "estimate": source._estimate if source.dof < math.inf else None,
        "components": [{"name": name, "key": part._key, **_stated(part)} for name, part in source._parts] or None,
    }
    return {
        **{key: getattr(source, key) for key in (*_STATED, "cuts")},
        "correlations": source._correlations,
        **{key: each for key, each in seldom.items() if each is not None},
    }


def _derivatives(name: str, result: Any) -> dict[str, Any]:
    """Rows [element, input, value] and [element, input, input, value] for those not 0, and one triangle only."""
    listing = result._evaluation.listing(result._rows, _MOST_DERIVATIVES)
    if listing is None:
        raise PropagationError(f"{name} has too many second derivatives to be saved as JSON. Pickle it.")
    upper = listing.hessian[1] <= listing.hessian[2]
    return {
        "gradient": list(zip(*(column.tolist() for column in listing.gradient), strict=True)),
        "hessian": list(zip(*(column[upper].tolist() for column in listing.hessian), strict=True)),
    }


def read(path: str | os.PathLike[str], output: str | None = None, unit: str | None = None) -> Parts:
    document, entry = _entry(path, output)
    offset, factor = _conversion(entry.get("unit"), unit)
    with _undamaged(path):
        return _parts(entry, document["measurements"], str(path), offset, factor)


def saved_unit(path: str | os.PathLike[str], output: str | None = None) -> str | None:
    unit = _entry(path, output)[1].get("unit")
    return unit if isinstance(unit, str) else None


def _entry(path: str | os.PathLike[str], output: str | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The whole document, and its entry for one output."""
    document = read_document(path, KIND, FORMAT)
    with _undamaged(path):
        entries = {entry["name"]: entry for entry in document["outputs"]}
    if output is None and len(entries) == 1:
        (output,) = entries
    if output not in entries:
        raise BadValue(f"{path} holds the outputs {', '.join(map(repr, entries))}. Choose one with output.")
    return document, entries[output]


@contextmanager
def _undamaged(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError, PropagationError) as error:
        raise BadValue(f"{path} is damaged ({type(error).__name__}: {error}). Save it again.") from None


def _conversion(saved: Any, wanted: str | None) -> tuple[float, float]:
    """The offset and the factor that take a result to the wanted unit. A unit that is not known is only a label."""
    if not (isinstance(saved, str) and saved and wanted) or saved == wanted:
        return 0.0, 1.0
    from ..stating.units import Quantity, converted, is_known

    if not (is_known(saved) and is_known(wanted)):
        return 0.0, 1.0
    factor = converted(Quantity(1.0, saved), wanted, "result", is_difference=True)
    return converted(Quantity(0.0, saved), wanted, "result"), factor


def _parts(entry: dict[str, Any], measurements: dict[str, Any], where: str, offset: float, factor: float) -> Parts:
    named = [("", str(measurements[key]["name"]), _measurement(key, measurements[key])) for key in entry["inputs"]]
    inputs = Inputs(named, settings(entry["norm"], entry["alpha"], entry["order"]))
    value = np.asarray(offset + factor * np.array(entry["value"], dtype=float))
    m, n = value.size, inputs.n
    (element, i), slopes = _columns(entry["gradient"], (m, n))
    (output, j, k), curvatures = _columns(entry["hessian"], (m, n, n))
    if np.any(j > k):
        raise ValueError("a second derivative lies below the diagonal")
    derivatives = Listed.from_triangle((element, i, factor * slopes), (output, j, k, factor * curvatures), m, n)
    evaluation = Evaluation(value.ravel(), derivatives, inputs, form=str(entry["form"]), where=where)
    evaluation.plain_numbers = [(str(name), float(number)) for name, number in entry.get("plain_numbers", ())]
    warnings = tuple(map(str, entry["warnings"]))
    return Parts(evaluation, np.arange(m).reshape(value.shape), value if value.ndim else float(value), warnings)


def _columns(rows: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    table = np.array(rows, dtype=float).reshape(len(rows), len(shape) + 1)
    places = table[:, :-1]
    if not np.all((places >= 0) & (places < shape) & (places == np.floor(places))):
        raise ValueError("a derivative belongs to no input")
    if len(np.unique(places, axis=0)) < len(places):
        raise ValueError("a derivative is listed twice")
    return places.T.astype(np.intp), table[:, -1]


def _measurement(key: str, stated: dict[str, Any]) -> Measurement:
    value = np.array(stated["value"], dtype=float)
    known = {name: stated[name] for name in (*_STATED, "description") if stated.get(name) is not None}
    cuts = {belief: (left, right) for belief, left, right in stated["cuts"] or ()}
    made = Measurement.from_expert(value, cuts, **known) if cuts else Measurement(value, **known)
    if "offsets" in stated:
        below, above = (amount(side, made.value, "offsets") for side in stated["offsets"])
        made = made._with(_offsets=(below, above))
    if "correlation" in stated:
        from ..stating.arrays import correlated_within

        made = correlated_within(made, stated["correlation"])
    parts = [
        (str(each["name"]), _measurement(each["key"], each | {"value": value})) for each in stated.get("components", ())
    ]
    return made._with(
        _key=key,
        _correlations={other: float(r) for other, r in stated["correlations"].items()},
        _estimate=stated.get("estimate"),
        _parts=tuple(parts),
    )
