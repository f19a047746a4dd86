"""One traced run of a model."""

import gc
import re
import traceback
from collections.abc import Callable, Sequence
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from ..errors import PropagationError
from ..generated.origin import Origin
from ..method.derivatives import Floats, Indices, Trace, is_output
from ..structure import Route, map_leaves
from . import protocols  # noqa: F401  (gives the stand-ins their operators)
from .diagnostics.decisions import OpenDecisions
from .diagnostics.fits import residuals_of
from .diagnostics.verdict import judge
from .interception.calls import callee, swapper
from .interception.differences import WHOLE_MODEL
from .interception.follow import give_back
from .recording.graph import Graph
from .recording.tape import CURRENT, Tape
from .values import TRACED, Array, Scalar, is_measured, plain, slots_of, stand_ins, tape_of

_DEEPEST = 10_000  # objects looked at inside one returned object


def trace(
    function: Callable[..., Any],
    arguments: Callable[[list[Any]], tuple[Sequence[Any], dict[str, Any]]],
    values: Sequence[float | Floats],
    half_widths: Floats,
    origin: Origin,
    order: int,
    find_singularity: bool = False,
) -> Trace:
    """Run `function` on stand-ins for `values`, which `arguments` arranges into its (args, kwargs).

    The inputs are the elements of `values` in order, and `half_widths` are their errors.
    """
    tape = Tape(origin, np.asarray(half_widths, float))
    tape.singularities = [] if find_singularity else None
    token = CURRENT.set(tape)
    try:
        args, kwargs = arguments(_inputs(tape, values))
        for argument in (*args, *kwargs.values()):
            swapper.meet(tape, argument)
        try:
            returned = callee(function)(*args, **kwargs)
        except Exception as error:
            if tape.refusal is None:
                _blame_stand_ins(origin, error)
                raise
        if tape.refusal:
            raise tape.refusal
        outputs: list[Indices] = []
        returned = map_leaves(lambda route, leaf: _output(tape, function, leaf, route, outputs), returned)
        return _finished(tape, returned, outputs, order)
    finally:
        CURRENT.reset(token)
        give_back(tape)
        tape.close()


def _finished(tape: Tape, returned: Any, outputs: list[Indices], order: int) -> Trace:
    verdict, inputs = judge(tape, outputs, order), len(tape.half_widths)
    nodes = list(tape.nodes) if tape.fits else tape.nodes  # Their residuals are recorded last, and are not kept.
    return Trace(
        returned,
        Graph(nodes, tape.size, inputs, np.concatenate([np.zeros(0, np.intp), *outputs]), verdict.gaps),
        verdict.warnings,
        is_undecided=bool(tape.decisions),
        decisions=OpenDecisions(list(tape.decisions), nodes, tape.size, inputs) if tape.decisions else None,
        solvers=list(dict.fromkeys(tape.solvers)),
        steps=verdict.steps,
        singularity=tape.singularities[0] if tape.singularities else None,
        fits=residuals_of(tape),
    )


def _blame_stand_ins(origin: Origin, error: Exception) -> None:
    """Python itself rejects a stand-in in a few places, and then names its class."""
    if isinstance(error, TypeError) and re.search(r"(type |')(Scalar|Array)\b", str(error)):
        lines = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
        own = [origin.place(*line) for line in lines if origin.model_line(*line)] or [origin.source]
        raise PropagationError(
            f"{own[-1]}: a measured value reaches code that takes only plain numbers. Use plain arithmetic, or allow "
            f"finite differences for the call with --numeric {WHOLE_MODEL}"
        ) from error


def _inputs(tape: Tape, values: Sequence[float | Floats]) -> list[Any]:
    result: list[Any] = []
    slot = 1
    for value in values:
        if isinstance(value, np.ndarray):
            slots = np.arange(slot, slot + value.size).reshape(value.shape)
            result.append(Array(np.array(value, float, order="C"), slots, tape))
        else:
            result.append(Scalar(value, slot, tape))
        slot += np.size(value)
    return result


def _output(tape: Tape, function: Any, leaf: Any, route: Route, outputs: list[Indices]) -> Any:
    """Return a leaf as a plain value, and add its slots to `outputs` if it is one."""
    value = plain(leaf)
    problem = None
    if isinstance(value, complex | np.ndarray | np.generic) and np.iscomplexobj(value):
        problem = "a complex number. Return its real and imaginary parts, or its magnitude and phase."
    elif any(is_measured(item) and item._tape is not tape for item in stand_ins(leaf)):
        problem = "a measured value that was kept from another call. Compute it anew in each call."
    elif is_output(value):
        outputs.append(np.ravel(slots_of(leaf)).real.astype(np.intp))
        return value.copy() if type(leaf) is Array else value
    elif type(leaf) not in TRACED and _hides_measured(leaf):
        problem = (
            f"measured values inside a {type(leaf).__name__}. Return numbers and arrays, alone or in tuples, lists, "
            "dicts, named tuples or dataclasses."
        )
    if problem:
        code = getattr(function, "__code__", None)
        place = tape.origin.place(code.co_filename, code.co_firstlineno) if code else tape.origin.source
        part = f", at {''.join(f'[{key!r}]' for key in route)}," if route else ""
        raise PropagationError(f"{place}: the model returns{part} {problem}")
    return value


def _hides_measured(whole: Any) -> bool:
    seen: set[int] = set()
    pending = [whole]
    while pending and len(seen) < _DEEPEST:
        item = pending.pop()
        if type(item) in TRACED:
            if tape_of(item):
                return True
        elif id(item) not in seen and not isinstance(item, type | ModuleType | str | float | int):
            seen.add(id(item))
            if isinstance(item, FunctionType):  # not its globals
                pending += [item.__closure__, item.__defaults__]
            elif isinstance(item, np.ndarray):
                pending += item.ravel().tolist() if item.dtype == object else []
            else:
                pending += gc.get_referents(item)
    return False
