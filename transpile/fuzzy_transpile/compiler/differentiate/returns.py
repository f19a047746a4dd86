"""At a `return`: the sensitivity coefficients, and the list of all that the function returns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from ..ir import syntax as s
from ..ir.algebra import as_float, literal
from ..ir.dataflow import all_writes
from ..ir.syntax import Route
from . import sections
from .chain_rule import Namer
from .steps import By, Step, leading_to, role_of, variables_of
from .zeros import write_zeros

if TYPE_CHECKING:
    from .function import Differentiation

Column = tuple[Route, tuple[int, ...]]  # An output, and the positions of the inputs that its derivative is by.


@dataclass
class Signature:
    """What an expanded function takes after the model's parameters, and returns after its value."""

    columns: list[Column]
    reaches: dict[int, s.Temp] = field(default_factory=dict)  # The parameter for each input that feeds a decision.


class Exit(NamedTuple):
    statement: s.Return
    derivatives: dict[Column, s.Temp]


def _coefficient_names(results: Iterable[Step]) -> Namer:
    """c_x and c2_x_z; or c_y_x and c2_y_x_z, where y is one of several results."""
    are_several = len(set(results)) > 1

    def name(result: Step, by: By) -> s.Temp:
        of = (result.variable, *variables_of(by)) if are_several else tuple(variables_of(by))
        return s.Temp(("c" if len(by) == 1 else "c2") + "_{}" * len(of), of)

    return name


def add_return(d: "Differentiation", statement: s.Returning, done: s.Block) -> None:
    outputs = {route: d.steps[each] for route, each in statement.outputs.items() if each in d.steps}
    name = _coefficient_names(outputs.values())
    sweep = d.chain_rule(outputs.values(), d.inputs.__contains__, name)
    code = sweep.block
    if len(sweep.derivatives) == 1:
        code[:0] = _own_coefficients(d, done, next(iter(sweep.derivatives)), name)
    variables: dict[tuple[Step, By], s.Temp] = {}
    for step, derivatives in sweep.derivatives.items():
        for by, formula in derivatives.items():
            variables[step, by] = wanted = name(step, by)
            if isinstance(formula, s.Temp) and formula.spelling == wanted.spelling:
                variables[step, by] = formula
            else:
                code.append(s.Let(wanted, as_float(formula), role_of(by)))
    columns = {
        (route, tuple(map(d.inputs.index, by))): variables[step, by]
        for route, step in outputs.items()
        for by in sweep.derivatives[step]
    }
    d.returns[statement] = Exit(s.Return(statement.value), columns)
    done += [s.heading("Sensitivity coefficients"), *code, d.returns[statement].statement]


def _own_coefficients(d: "Differentiation", done: s.Block, result: Step, name: Namer) -> s.Block:
    """The last statement's partials are coefficients already, by all that it alone reads. Move and rename them."""
    last = next((each for each in reversed(done) if not isinstance(each, s.Comment)), None)
    if not (isinstance(last, s.Group) and last.body is result.room):
        return []
    shared = {each for step in leading_to(result.operands, d.inputs.__contains__) for each in step.operands}
    written = all_writes(result.room)
    for by, own in result.partials.items():
        if isinstance(own, s.Temp) and own in written and len(by) == 1 and by[0] not in shared:
            own.pattern, own.of = name(result, by).pattern, name(result, by).of
    done.remove(last)
    return [last]


def finished(d: "Differentiation", routes: Sequence[Route], body: s.Block) -> Signature:
    """Make every `return` list the same derivatives, and tidy the code."""
    zeros = write_zeros(body)
    columns = {column for at, own in d.returns.values() for column in own if own[column] not in zeros.get(at, ())}
    signature = Signature(sorted(columns, key=lambda each: (routes.index(each[0]), len(each[1]), each[1])))
    for statement, own in d.returns.values():
        listed = (own.get(column, literal(0.0)) for column in signature.columns)
        statement.value = s.Display("tuple", (statement.value, *listed))
    read = sections.tidy(body, d.merged)
    reaches = ((at, step.reach) for at, step in enumerate(d.inputs))
    signature.reaches = {at: reach for at, reach in reaches if isinstance(reach, s.Temp) and reach in read}
    sections.add_flag(body, s.Temp("undecided", pinned=True) if signature.reaches else None)
    return signature
