"""Making sure that the --numeric flag which a refusal advises works when it is pasted.

Finite differences of one call fail where it takes a callback, or takes or returns an object. Those of the whole model
do not, since numbers go in and come out. So they are the last resort of every flag that was advised.
"""

import inspect
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import PropagationError
from ..generated.origin import Origin
from ..method.derivatives import Floats, Trace
from . import run
from .interception import differences
from .recording.tape import CURRENT

Arranger = Callable[[list[Any]], tuple[Sequence[Any], dict[str, Any]]]

_FLAG = re.compile(r"--numeric ([\w.]*\w)")
_TOO_MANY = (
    "--numeric. For that, move the call into a function of your own that takes at most {most} measured numbers, all as "
    "arguments, and returns numbers. The whole model has {count}, which are too many"
)


def trace(
    function: Callable[..., Any],
    arguments: Arranger,
    values: Sequence[float | Floats],
    half_widths: Floats,
    origin: Origin,
    *options: Any,
    **keywords: Any,
) -> Trace:
    """As `run.trace`, but by finite differences of the whole model where --numeric asks for or needs them."""
    flag = differences.flag_for(origin, function)
    if flag is None:
        try:
            found = run.trace(function, arguments, values, half_widths, origin, *options, **keywords)
            advised = [[_advised(text, function, origin, len(half_widths)) for text in own] for own in found.warnings]
            return found._replace(warnings=advised)
        except PropagationError as refusal:
            flag = _given_flag(refusal, function, origin, len(half_widths))
            if flag is None:
                raise
    place, name = _place(function, origin), _name(function, origin)

    def of_numbers(*numbers: Any) -> Any:
        args, kwargs = arguments([np.copy(each) if np.ndim(each) else each for each in numbers])
        return function(*args, **kwargs)

    def by_differences(*inputs: Any) -> Any:
        tape = CURRENT.get()
        assert tape is not None
        tape.note_solver(differences.UNSEEN)
        return differences.differentiate(tape, of_numbers, inputs, {})[0]

    try:
        found = run.trace(
            by_differences, lambda inputs: (inputs, {}), values, half_widths, origin, *options, **keywords
        )
    except differences.Unsuited as problem:
        raise PropagationError(
            f"{place}: {name} {problem}, so finite differences of it cannot be taken. Name a function of your own that "
            f"takes at most {differences.MOST} measured numbers, all as arguments, and returns real numbers."
        ) from problem
    warning = f"{place}: the derivatives of {name} come from finite differences (--numeric {flag})."
    return found._replace(warnings=[[warning, *texts] for texts in found.warnings])


def _given_flag(refusal: PropagationError, function: Any, origin: Origin, inputs: int) -> str | None:
    """The name that a refusal advises, if --numeric has it already. If not, its advice is made true."""
    advice = _FLAG.search(str(refusal))
    if advice is None:
        return None
    name = _name(function, origin) if advice[1] == differences.WHOLE_MODEL else advice[1]
    if name in origin.numeric and inputs <= differences.MOST:
        return name
    text = (
        str(refusal).replace(advice[0], f"--numeric {differences.WHOLE_MODEL}") if name in origin.numeric else refusal
    )
    refusal.args = (_advised(str(text), function, origin, inputs), *refusal.args[1:])
    return None


def _advised(text: str, function: Any, origin: Origin, inputs: int) -> str:
    """The text, with advice that can be followed in place of its advice to difference the whole model."""
    placeholder = f"--numeric {differences.WHOLE_MODEL}"
    if placeholder not in text:
        return text
    if inputs > differences.MOST:
        return text.replace(placeholder, _TOO_MANY.format(most=differences.MOST, count=inputs))
    return text.replace(placeholder, f"--numeric {_name(function, origin)}")


def _name(function: Any, origin: Origin) -> str:
    """The name by which the user knows the model's function. The generated module's copy has another."""
    names = (name for name, each in origin.namespace.items() if differences.original_of(each) is function)
    own = min(names, key=lambda name: name.startswith("_"), default="function")
    return f"{differences.model_name(origin)}.{own}"


def _place(function: Any, origin: Origin) -> str:
    code = getattr(inspect.unwrap(function), "__code__", None)
    return origin.place(code.co_filename, code.co_firstlineno) if code else origin.source
