"""What a generated module says of its own names. It explains only the kinds that it has."""

from collections.abc import Sequence

from ..ir import syntax as s
from .function import FunctionText

OF_INTERVALS = """Each input is (systematic, sigma, D = systematic + k * sigma). Its weight w is |c|, plus as much as c
can change within the Ds. The result is value ± (systematic + k * sigma). Correlated inputs take this in matrix form."""
OF_DECLARATIONS = """For the runtime. `outputs` marks the derivatives that are returned: the gradient, then the
Hessian's upper triangle."""

_ALWAYS = """dy_dx is the derivative of y's own statement by x; d2y_dx2 and d2y_dx_dz are its second ones. c_x and
c2_x_z are the result's, directly and through all that follows. A short derivative is written out where it is used."""
_SEVERAL = "With several results, c_y_x and c2_y_x_z are those of y."
_PARTS = "A name that the model lacks is a part of the statement above it."
_VERSIONS = "y_2 is y assigned again, or an item of y."
_BLOCKS = "A branch, a loop or a helper counts as one statement."
_PARTIAL = "Where x acts in several ways, partial_dy_dx is the direct one."
_DECISIONS = """reach_y bounds how far the errors can move y. If that could change a decision, `undecided` has the
runtime check the result against the model. Neither plays a part in the numbers."""
_OUR_OWN = ("result", "undecided", "helper_undecided")


def of_derivatives(functions: Sequence[FunctionText]) -> str:
    temps = [temp for each in functions for temp in each.variables.names]
    statements = [statement for each in functions for statement in each.expanded.body]
    kinds = {
        _ALWAYS: True,
        _SEVERAL: any(temp.pattern == "c_{}_{}" for temp in temps),
        _PARTS: any(not temp.of and temp.pattern not in _OUR_OWN for temp in temps),
        _VERSIONS: any(temp.pattern.startswith("{}_") for temp in temps),
        _BLOCKS: any(map(s.blocks_of, statements)) or any(each.expanded.helpers for each in functions),
        _PARTIAL: any(temp.pattern.startswith("partial_") for temp in temps),
        _DECISIONS: any(each.expanded.signature.reaches for each in functions),
    }
    return " ".join(text for text, is_used in kinds.items() if is_used)
