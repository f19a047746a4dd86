"""Results as versioned JSON, so that one calibration can feed the next."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import BadValue, PropagationError
from ..measurement import Measurement
from ..method.evaluation import Evaluation
from ..method.inputs import Inputs
from ..method.matrices import Listed
from ..method.settings import settings
from ..norms import NAMED
from .documents import plain, read_document
from .files import write_text

FORMAT = 1
KIND = "fuzzy-transpile results"
_MOST_DERIVATIVES = 2**22
_STATED = ("systematic", "distribution", "std", "sigma", "dof", "independent", "unit")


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
            stated = {key: getattr(source, key) for key in ("value", *_STATED, "cuts")}
            sources[source._key] = {"name": label, **stated, "correlations": source._correlations}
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
                **_derivatives(name, result),
                # The function is not saved, so its probe is run now.
                "warnings": list(dict.fromkeys(result.warnings + result.probe())),
            }
        )
    document = {"format": FORMAT, "kind": KIND, "measurements": sources, "outputs": entries}
    write_text(Path(path), json.dumps(plain(document), indent=1, ensure_ascii=False) + "\n")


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


def read(path: str | os.PathLike[str], output: str | None = None) -> Parts:
    document = read_document(path, KIND, FORMAT)
    try:
        entries = {entry["name"]: entry for entry in document["outputs"]}
        if output in entries or (output is None and len(entries) == 1):
            entry = next(iter(entries.values())) if output is None else entries[output]
            return _parts(entry, document["measurements"], str(path))
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError, PropagationError) as error:
        raise BadValue(f"{path} is damaged ({type(error).__name__}: {error}). Save it again.") from None
    raise BadValue(f"{path} holds the outputs {', '.join(map(repr, entries))}. Choose one with output.")


def _parts(entry: dict[str, Any], measurements: dict[str, Any], where: str) -> Parts:
    named = [("", str(measurements[key]["name"]), _measurement(key, measurements[key])) for key in entry["inputs"]]
    inputs = Inputs(named, settings(entry["norm"], entry["alpha"], entry["order"]))
    value = np.array(entry["value"], dtype=float)
    m, n = value.size, inputs.n
    (element, i), slopes = _columns(entry["gradient"], (m, n))
    (output, j, k), curvatures = _columns(entry["hessian"], (m, n, n))
    if np.any(j > k):
        raise ValueError("a second derivative lies below the diagonal")
    derivatives = Listed.from_triangle((element, i, slopes), (output, j, k, curvatures), m, n)
    evaluation = Evaluation(value.ravel(), derivatives, inputs, form=str(entry["form"]), where=where)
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
    known = {name: stated[name] for name in _STATED if stated[name] is not None}
    cuts = {belief: (left, right) for belief, left, right in stated["cuts"] or ()}
    made = Measurement.from_expert(value, cuts, **known) if cuts else Measurement(value, **known)
    return made._with(_key=key, _correlations={other: float(r) for other, r in stated["correlations"].items()})
