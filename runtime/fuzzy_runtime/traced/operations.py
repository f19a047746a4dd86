"""Recording one primitive, on numbers or on whole arrays."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..rules.table import TABLE
from .diagnostics import doubts, singular
from .formulas import Partials, Primitive
from .recording.nodes import compact
from .recording.tape import Hole, Tape
from .values import REAL, Scalar, attach, is_measured, plain, real_slots, slots_of, stand_ins, tape_of, writable

_NO_DERIVATIVE = {
    1: "{code} has no derivative here: it is singular, its slope overflows, or it is given NaN. Move the input off "
    "this point, make it exact, or change its unit.",
    2: "{code} has no second derivative here: it is singular, or its curvature overflows. Use order=1, move the input "
    "off this point, or change its unit.",
}
_SUBTRACT = TABLE["operator.sub", 2]
_SIGNS = [TABLE["numpy.sign", 1], TABLE["numpy.heaviside", 2]]
_REMAINDERS = [TABLE["operator.mod", 2], TABLE["math.remainder", 2], TABLE["math.modf[0]", 1]]


def apply(primitive: Primitive, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    """`function(*arguments)`, recorded by the rule of `primitive`."""
    tape = None
    values: list[Any] = []
    slots: list[int] = []
    active: list[int] = []
    for argument in arguments:
        if type(argument) is Scalar and type(argument._value) in REAL and tape in (None, argument._tape):
            tape = argument._tape
            active.append(len(slots))
            values.append(argument._value)
            slots.append(argument._slots)
        elif type(argument) in REAL:
            values.append(argument)
            slots.append(0)
        else:
            return _apply_to_any(primitive, function, arguments)
    if tape is None or not tape.open or (partials := primitive.partials(tuple(active))) is None:
        return _apply_to_any(primitive, function, arguments)
    try:
        result = function(*values)
    except (ArithmeticError, ValueError):
        doubts.note_failure(tape, function, values, slots, True)
        raise
    if primitive.rule is _SUBTRACT and slots[0] == slots[1]:
        return result
    try:
        numbers = *map(float, values), float(result) if type(result) in REAL else math.nan
        edges, second_terms, check = partials.of_numbers(*numbers, slots)
        is_plain = math.isfinite(check) and not (primitive.is_extreme and numbers[0] == numbers[1])
    except (ArithmeticError, ValueError, TypeError):
        is_plain = False
    if not is_plain or tape.singularities is not None:
        return _record(tape, primitive, function, tuple(active), values, slots, result)
    out = tape.add(edges, second_terms)
    if primitive.decides:
        doubts.note_rule(tape, primitive, function, numbers, slots)
        _note_piece(tape, primitive, values, edges, result)
        if primitive.rule.step:
            tape.steps[tape.describe(doubts.STEP)] += [(out, slot) for slot in slots]
    return Scalar(result, out, tape)


def _note_piece(tape: Tape, primitive: Primitive, values: Sequence[Any], edges: Sequence[Any], result: Any) -> None:
    """Tell one smooth piece of a rough function from the next, for an integral that may cross between them."""
    if tape.branches is None or not any(np.any(doubts.spread_at(tape, own)) for own, _ in edges):
        return
    if primitive.rule.step or primitive.rule in _SIGNS:
        piece = result
    elif primitive.rule in _REMAINDERS:
        piece = np.rint((values[0] - result) / (values[1] if len(values) > 1 else 1))
    else:
        piece = np.sign(result if primitive.rule is TABLE["math.copysign", 2] else edges[0][1])
    tape.branches[tape.describe("{code}")].add(np.asarray(piece + 0.0).tobytes())


def _apply_to_any(primitive: Primitive, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    tape, values = tape_of(arguments), [plain(argument) for argument in arguments]
    result = function(*values)
    if tape is None or not np.size(result):
        return writable(result)
    if not isinstance(result, np.ndarray | np.number | int | float | complex) or np.asarray(result).dtype == object:
        tape.refuse(
            f"{{code}} puts a measured value in a {type(result).__name__}. Use floats and arrays (.to_numpy())."
        )
    active = tuple(i for i, argument in enumerate(arguments) if is_measured(argument) or tape_of(argument))
    for i in active:
        if primitive.rule.first[i] is None:
            name = primitive.rule.functions.split()[0]
            text = f"{name} has no rule for its argument {i + 1}. Make that exact, or use --numeric {name}"
            tape.let_out(real_slots(slots_of(arguments[i])), text)
    active = tuple(i for i in active if primitive.rule.first[i])
    if not active:
        return writable(result)
    slots = [slots_of(argument) if i in active else 0 for i, argument in enumerate(arguments)]
    return _record(tape, primitive, function, active, values, slots, result)


@np.errstate(all="ignore")
def _record(
    tape: Tape,
    primitive: Primitive,
    function: Callable[..., Any],
    active: tuple[int, ...],
    values: list[Any],
    slots: list[Any],
    result: Any,
) -> Any:
    shape = np.shape(result)
    kind = complex if any(np.iscomplexobj(value) for value in (*values, result)) else float
    kinds = [kind if partial else float for partial in primitive.rule.first] + [kind]
    numbers = [np.asarray(value, own)[()] for value, own in zip((*values, result), kinds, strict=True)]
    slots = [np.asarray(own) for own in slots]
    if not any(map(np.iscomplexobj, values)) and (kind is complex or not np.isfinite(numbers[-1]).all()):
        doubts.note_failure(tape, function, values, slots, ~doubts.is_real_number(numbers[-1]))
    if primitive.is_extreme and kind is float and np.any(tie := numbers[0] == numbers[1]):
        active, slots = (0, 1), _more_uncertain_first(tape, tie, *slots)
    if kind is complex:
        out = _record_complex(tape, primitive, function, active, numbers, slots)
    else:
        edges, second_terms = _partials(primitive, active).of_arrays(*numbers, slots)
        out = record(tape, shape, edges, second_terms)
        singular.check(tape, primitive, function, numbers, [*slots, out])
        if primitive.decides:
            doubts.note_rule(tape, primitive, function, numbers, slots)
            _note_piece(tape, primitive, numbers, edges, result)
    if primitive.rule.step:
        tape.steps[tape.describe(doubts.STEP)] += [(out, np.broadcast_to(own, shape).astype(np.intp)) for own in slots]
    if primitive.rule is _SUBTRACT:
        out = np.where(slots[0] == slots[1], 0, out)
    return attach(result, out, tape)


def _partials(primitive: Primitive, active: tuple[int, ...]) -> Partials:
    partials = primitive.partials(active)
    assert partials  # Each active argument has a rule.
    return partials


def _more_uncertain_first(tape: Tape, tie: Any, p: Any, q: Any) -> list[Any]:
    """The rule of `max` gives a tie's slope to its first argument, and that slope must not be 0."""
    swap = tie & ((abs(doubts.spread_at(tape, q)) > abs(doubts.spread_at(tape, p))) | (p == 0))
    return [np.where(swap, q, p), np.where(swap, p, q)]


def _record_complex(
    tape: Tape,
    primitive: Primitive,
    function: Callable[..., Any],
    active: tuple[int, ...],
    numbers: list[Any],
    slots: list[Any],
) -> Any:
    if primitive.rule.kink or primitive.rule.step:
        tape.refuse("{code} has no derivative for complex numbers. Apply it to the real and imaginary parts.")
    if "xx" in primitive.rule.second:  # What is linear in x has no cut.
        doubts.note_branch_cut(tape, function, numbers[:-1], slots[0])
    if len(slots) == 1:
        numbers = [_off_the_axes(numbers[0]), numbers[1]]
    edges, second_terms = _partials(primitive.of_complex, active).of_arrays(*numbers, slots)
    return record_analytic(tape, np.shape(numbers[-1]), edges, second_terms)


def _off_the_axes(z: Any) -> Any:
    """On a branch cut, the sign of a zero says which side is meant. Arithmetic would lose it, so it gets a size."""
    size = np.where(abs(z) == 1, 0.0, 1e-150 * abs(z))  # the branch points stay singular
    return z + np.copysign(size, z.real) + 1j * np.copysign(size, z.imag)


def record(tape: Tape, shape: tuple[int, ...], edges: Sequence[Any], second_terms: Sequence[Any] = ()) -> Any:
    """Record an elementwise node from terms (*slots, factor) that broadcast to `shape`, and return its slots."""
    gaps = [(term, bad) for term in (*edges, *second_terms) if (bad := ~np.isfinite(term[-1])).any()]
    if gaps:
        edges, second_terms = (
            [(*own, np.where(np.isfinite(f), f, 1.0)) for *own, f in terms] for terms in (edges, second_terms)
        )
    if math.prod(shape) == 1:
        singles: Any = [
            [(*(int(np.ravel(p)[0]) for p in own), float(np.ravel(f)[0])) for *own, f in terms]
            for terms in (edges, second_terms)
        ]
        out = np.full(shape, tape.add(*singles))
    else:
        blocks = [
            [(*(compact(_flat(p, shape, np.intp)) for p in own), _flat(f, shape, float)[:, None]) for *own, f in terms]
            for terms in (edges, second_terms)
        ]
        out = tape.add_block(math.prod(shape), blocks[0], blocks[1]).reshape(shape)
    for (*own, _), bad in gaps:
        bad = np.broadcast_to(bad, shape)
        p, q = (np.broadcast_to(slots, shape)[bad].astype(np.intp) for slots in (own[0], own[-1]))
        tape.holes.append(Hole(tape.describe(_NO_DERIVATIVE[len(own)]), len(own), out[bad], p, q))
        reach = tape.reaches()  # With no derivative to go by, it may move any distance.
        reach[out[bad][(reach[p] > 0) & (reach[q] > 0)]] = np.inf
    return out


def _flat(array: Any, shape: tuple[int, ...], kind: Any) -> Any:
    """A private copy, since the model may write to its arrays later."""
    if np.size(array) != 1 and np.shape(array) != shape:
        array = np.broadcast_to(array, shape)
    return np.array(array, kind, order="C").reshape(-1)


def record_analytic(tape: Tape, shape: tuple[int, ...], edges: Sequence[Any], second_terms: Sequence[Any] = ()) -> Any:
    """Record a complex function as two real nodes. An imaginary part acts as a real one times i."""

    def parts(slots: Any) -> list[tuple[Any, complex]]:
        return [(own, unit) for own, unit in ((np.real(slots), 1), (np.imag(slots), 1j)) if np.any(own)]

    edges = [(p, unit * f) for own, f in edges for p, unit in parts(own)]
    second_terms = [
        (p, q, u * v * f) for left, right, f in second_terms for p, u in parts(left) for q, v in parts(right)
    ]
    real, imaginary = (
        record(tape, shape, *([(*own, part(f)) for *own, f in terms] for terms in (edges, second_terms)))
        for part in (np.real, np.imag)
    )
    return real + 1j * imaginary


def record_sums(tape: Tape, slots: Any, weights: Any = 1.0) -> Any:
    """Record weighted sums along the last axis, and return their slots. The weights are real and finite."""
    if slots.dtype.kind == "c":
        return record_sums(tape, slots.real, weights) + 1j * record_sums(tape, slots.imag, weights)
    if not slots.size:
        return np.zeros(slots.shape[:-1], np.intp)
    edge = compact(_flat(slots, slots.shape, np.intp)), _flat(weights, slots.shape, float)[:, None]
    return tape.add_block(slots.size // slots.shape[-1], [edge], width=slots.shape[-1]).reshape(slots.shape[:-1])


def underived(value: Any, sources: Any, text: str, is_refused: bool = True) -> Any:
    """A result that depends on `sources` in a way that we cannot differentiate.

    If it reaches an output, the model is refused, or else that output gets the text as a warning.
    """
    tape = tape_of(sources)
    if tape is None or not np.size(value):
        return value
    slots = np.concatenate([real_slots(item._slots) for item in stand_ins(sources)])
    total = record_sums(tape, slots, np.linspace(1, 2, len(slots)))  # unequal, so that x and -x do not cancel
    out = record(tape, np.shape(value), [(total, 1.0)])
    if is_refused:
        tape.holes.append(Hole(tape.describe(text), 1, out.ravel(), *[np.full(out.size, total)] * 2))
    else:
        tape.mark(out, text)
    return attach(value, out * (1 + 1j) if np.iscomplexobj(value) else out, tape)
