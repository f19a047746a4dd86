"""The formulas of one case, as lines for the page."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass, field

from markupsafe import Markup

from fuzzy_runtime import Measurement, Result
from fuzzy_runtime.calling.raw import output_routes
from fuzzy_runtime.generated.expansion import Expansion

from ....compiler.read.source import Source
from ....evaluate.loaded_model import LoadedModel, Output
from ....evaluate.user_code import running
from ....problems import TranspileError, counted
from ...stated import all_arguments, values_of
from .coefficients import Equation, derivation
from .equations import bindings, equations, returned_parts, seen_from
from .mathml import Formula, Line, Typesetter, joined, number
from .symbols import Symbols, element
from .walk import Walk, names_in

_MOST_LINES = 40
_MOST_OUTPUTS = 4
_TRACED = (
    "The model is differentiated operation by operation as it runs, so its coefficients have no formulas. "
    "Their values are in the budgets."
)
_IN_THE_APPENDIX = "The statements that give the coefficients are in the appendix, and their values in the budgets."


@dataclass
class Formulas:
    model: list[Line] = field(default_factory=list)
    coefficients: list[Line] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # On the coefficients.
    definition: Formula | None = None  # Of their symbol.

    @property
    def is_straight(self) -> bool:
        """Whether the model has no blocks, so that its equations can stand side by side."""
        return not any(line.depth for line in self.model)


def formulas(case: LoadedModel, source: Source, code: str, outputs: Sequence[Output]) -> Formulas:
    """`code` is the generated module that gave the outputs."""
    function = _definition(source.tree, case.function.__name__)
    names = [each.name for each in outputs]
    found = Formulas()
    if function is None:
        return found
    symbols = Symbols([*names_in(source.tree), *bindings(function), *names])
    try:
        found.model = _limited(equations(source.tree, function, names, case.function.origin.namespace, symbols))
    except RecursionError:
        found.model = [Line(before="Its expressions are too long to typeset. They are in the appendix.")]
    expansion = case.function.expansion
    if expansion is None or any(each.result.form == "traced" for each in outputs):
        found.remarks.append(_TRACED)
        return found
    try:
        with running(case.path, quiet=True):
            _add_coefficients(found, case, expansion, function, code, names)
    except TranspileError:  # The generated function cannot be taken a statement at a time.
        found.coefficients, found.remarks = [], [_IN_THE_APPENDIX]
    return found


def _definition(tree: ast.Module, name: str) -> ast.FunctionDef | None:
    return {each.name: each for each in tree.body if isinstance(each, ast.FunctionDef)}.get(name)


def _limited(lines: list[Line]) -> list[Line]:
    if len(lines) <= _MOST_LINES:
        return lines
    return [
        *lines[:_MOST_LINES],
        Line(before=f"and {counted(len(lines) - _MOST_LINES, 'more line')}: see the appendix"),
    ]


def _add_coefficients(
    found: Formulas, case: LoadedModel, expansion: Expansion, model: ast.FunctionDef, code: str, outputs: list[str]
) -> None:
    generated = _definition(ast.parse(code), expansion.derivatives.__name__)
    assert generated
    arguments = all_arguments(case)
    measured = [name for name, each in arguments.items() if isinstance(each, Measurement | Result)]
    values = list(values_of(arguments).values())
    namespace = case.function.origin.namespace
    walk = Walk.through(generated, namespace, values + [0.0] * len(expansion.reaches))
    assert isinstance(walk.returned, ast.Tuple)
    value, *derivatives = walk.returned.elts
    slopes = dict(zip(expansion.columns(), derivatives, strict=False))
    routes = output_routes(expansion, walk.value_of(value)) or []
    # The reader knows the outputs, and the model's variables that have one meaning throughout.
    known = {name: name for name, count in bindings(model).items() if count == 1 or name in arguments}
    parts = [value] if len(outputs) == 1 else returned_parts(value)
    if len(parts) == len(outputs):
        for part, name in zip(parts, outputs, strict=True):
            if isinstance(part, ast.Name) and name not in bindings(model):  # Or one symbol would have two meanings.
                known.setdefault(part.id, name)
    notation = _Notation(walk, known, Symbols([*walk.steps, *names_in(model), *arguments, *outputs]))
    typeset = Typesetter(notation, notation.is_letter, seen_from(generated, namespace))
    for output, route in list(zip(outputs, routes, strict=True))[:_MOST_OUTPUTS]:
        wanted = {
            name: slopes.get((route, (expansion.inputs.index(name),)), ast.Constant(0))
            for name in measured
            if name in expansion.inputs
        }
        for at, equation in enumerate(derivation(walk, wanted, known)):
            if at >= len(wanted):
                left = notation(equation.name)
            elif len(outputs) == 1:
                left = _coefficient(notation.symbols(equation.name))
            else:
                left = _partial(notation.symbols(output), notation.symbols(equation.name))
            word = "where" if at == len(wanted) else ""
            found.coefficients.append(_line(left, equation, typeset, word))
    found.coefficients = _limited(found.coefficients)
    if len(outputs) == 1:
        x, sign = element("mi", "x"), element("mi", "∂", mathvariant="normal")
        slope = element("mrow", sign, notation.symbols(outputs[0]), element("mi", "/"), sign, x)
        found.definition = joined([Formula([_coefficient(x)]), Formula([slope])], "=")
    if len(outputs) > _MOST_OUTPUTS:
        found.remarks.append(
            f"Those of the other {counted(len(outputs) - _MOST_OUTPUTS, 'output')} are in the appendix."
        )
    if walk.has_branched:
        found.remarks.append("These are the formulas of the branches that the given inputs take.")
    if notation.has_partials:
        found.remarks.append("Inside a formula, ∂ is the derivative of one step by itself.")
    if notation.has_parts:
        found.remarks.append("A name that the model lacks is that of the generated code, in the appendix.")


def _line(left: Markup, equation: Equation, typeset: Typesetter, word: str) -> Line:
    sides = [Formula([left])]
    if equation.formula is not None:
        sides.append(typeset(equation.formula))
    is_number = equation.formula is not None and not names_in(equation.formula)
    if isinstance(equation.value, int | float) and not is_number:
        sides.append(number(_rounded(equation.value)))
    return Line(joined(sides, "="), word, _origin(equation.step) if equation.step and not equation.formula else "")


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _origin(step: ast.stmt) -> str:
    kind = "loop" if isinstance(step, ast.For | ast.While) else "statement"
    return f"from the {kind} at line {step.lineno} of the generated code"


def _coefficient(by: Markup) -> Markup:
    return element("msub", element("mi", "c"), by)


def _partial(of: Markup, by: Markup) -> Markup:
    sign = element("mi", "∂", mathvariant="normal")
    return element("mfrac", element("mrow", sign, of), element("mrow", sign, by))


@dataclass
class _Notation:
    """The symbols of the generated names: `dy_dx` is ∂y/∂x, and `c_x` is c with the subscript x."""

    walk: Walk
    known: dict[str, str]  # What the page calls each variable that it has defined already.
    symbols: Symbols
    has_parts: bool = False
    has_partials: bool = False

    def __call__(self, name: str) -> Markup:
        if name in self.known or name not in self.walk.steps:
            return self.symbols(self.known.get(name, name))
        match self.walk.differentiates(name):
            case [of, by]:
                self.has_partials = True
                return _partial(self(of), self(by))
            case [by]:
                return _coefficient(self(by))
        self.has_parts = True
        return self.symbols(name)

    def is_letter(self, name: str) -> bool:
        is_derivative = name not in self.known and bool(self.walk.differentiates(name))
        return not is_derivative and self.symbols.is_letter(self.known.get(name, name))
