"""A generated function, with each operator, test and call handed to `Operations`.

Python would fold constants, and call `math.sqrt` on floats only. So the function's own text is read, and rewritten.
"""

import ast
import linecache
import re
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property, lru_cache
from types import CodeType, FunctionType, TracebackType
from typing import Any

from ..arithmetic.intervals import Obstacle, around, rounded
from .operations import Operations
from .roles import Roles, assignments, returned, roles_of

# No variable of a model can have these names.
_OPERATIONS, _OBJECTS = "<operations>", "<objects>"
_PLACE = re.compile(r"\s*# (\S.*?:\d+)(  |, continued|$)")
_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.Pow: "pow",
    ast.Mod: "mod",
    ast.FloorDiv: "floordiv",
    ast.MatMult: "matmul",
    ast.BitAnd: "and_",
    ast.BitOr: "or_",
    ast.BitXor: "xor",
    ast.LShift: "lshift",
    ast.RShift: "rshift",
    ast.USub: "neg",
    ast.UAdd: "pos",
    ast.Invert: "invert",
}
# What needs no rewriting of its own. Any kind of syntax that is neither here nor has a method stops the run.
_HARMLESS = (
    *(ast.Expr, ast.Pass, ast.Break, ast.Continue, ast.Import, ast.ImportFrom, ast.Name, ast.Tuple, ast.Starred),
    *(ast.Slice, ast.NamedExpr, ast.Lambda),
)


@lru_cache(maxsize=64)
def program_of(function: FunctionType) -> "Program":
    return Program(function)


@lru_cache(maxsize=8)
def _definitions(text: str, file: str) -> dict[CodeType, ast.FunctionDef]:
    """The functions of a module, by their code. A file that has changed since it was imported has other code."""
    try:
        tree = ast.parse(text)
    except SyntaxError:
        return {}
    nodes = {(each.name, each.lineno): each for each in tree.body if isinstance(each, ast.FunctionDef)}
    codes = [each for each in compile(text, file, "exec", dont_inherit=True).co_consts if isinstance(each, CodeType)]
    return {code: node for code in codes if (node := nodes.get((code.co_name, code.co_firstlineno)))}


class Program:
    def __init__(self, function: FunctionType) -> None:
        code, self.namespace = function.__code__, function.__globals__
        self.lines = linecache.getlines(code.co_filename, self.namespace)
        found = _definitions("".join(self.lines), code.co_filename).get(code)
        if found is None:
            raise Obstacle("the text of the generated module is gone, or has changed since it was imported")
        self.definition, self.parameters = found, code.co_varnames[: code.co_argcount]
        self.locals = {*code.co_varnames, *code.co_cellvars}
        own_lines = self.lines[found.lineno - 1 : found.end_lineno]
        quoted = "".join(line for line in own_lines if _PLACE.match(line))
        self.roles = roles_of(found, quoted, lambda call: helper.roles.reaches if (helper := self.helper(call)) else 0)
        self._has_where = bool(re.search(r"\bwhere\b", quoted))  # It is written as an `if`, but gives an array.
        self.objects: list[Any] = []
        self._own_text = "\n" * (found.lineno - 1) + "".join(own_lines)  # With the lines' numbers kept.

    @cached_property
    def _make(self) -> Any:
        """Given the operations and the objects, it makes the rewritten function. Many helpers are never called."""
        rewritten = _Rewriting(self, self.roles).function(ast.parse(self._own_text).body[0])
        maker = ast.parse("def make(a, b): pass")
        assert isinstance(outer := maker.body[0], ast.FunctionDef)
        outer.args.args = [ast.arg(_OPERATIONS), ast.arg(_OBJECTS)]
        outer.body = [rewritten, ast.Return(_name(rewritten.name))]
        made: dict[str, Any] = {}
        exec(compile(ast.fix_missing_locations(maker), "<intervals>", "exec", dont_inherit=True), self.namespace, made)
        return made["make"]

    def helper(self, call: ast.Call) -> "Program | None":
        """The generated function that a call is of, if any."""
        if not isinstance(call.func, ast.Name) or call.func.id in self.locals:
            return None
        function = self.namespace.get(call.func.id)
        if not (isinstance(function, FunctionType) and function.__globals__ is self.namespace):
            return None
        is_generated = function.__code__.co_firstlineno > self.namespace["_origin"].lines[1]
        return program_of(function) if is_generated and "_derivatives" in function.__name__ else None

    def run(self, operations: Operations, *arguments: Any) -> Any:
        function = self._make(operations, self.objects)
        if self._has_where:
            operations.expect_arrays()
        try:
            return function(*arguments)
        except Obstacle as obstacle:
            obstacle.place = obstacle.place or self._place(obstacle.__traceback__)
            raise
        except Exception as error:
            failure = Obstacle(f"the model may fail ({type(error).__name__}: {error})")
            failure.place = self._place(error.__traceback__)
            raise failure from None

    def _place(self, traceback: TracebackType | None) -> str:
        """The model's file and line, from the comment above the statement."""
        line = traceback.tb_next.tb_lineno if traceback and traceback.tb_next else self.definition.lineno
        above = reversed(self.lines[self.definition.lineno : line])
        return next((found[1] for text in above if (found := _PLACE.match(text))), self.namespace["_origin"].source)


def _name(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def _do(method: str, *arguments: ast.expr | str | int) -> ast.Call:
    given = [each if isinstance(each, ast.expr) else ast.Constant(each) for each in arguments]
    return ast.Call(ast.Attribute(_name(_OPERATIONS), method, ast.Load()), given, [])


def _later(body: ast.expr) -> ast.Lambda:
    return ast.Lambda(ast.arguments([], [], None, [], [], None, []), body)


def _cost(nodes: Sequence[ast.AST]) -> ast.stmt:
    operations = sum(isinstance(each, ast.BinOp | ast.Call | ast.Compare) for node in nodes for each in ast.walk(node))
    return ast.copy_location(ast.Expr(_do("spend", operations + 1)), nodes[0])


class _Rewriting(ast.NodeTransformer):
    def __init__(self, program: Program, roles: Roles) -> None:
        self.program, self.roles = program, roles
        self.in_derivative = False
        self.literals: dict[float, ast.expr] = {}

    def function(self, node: ast.stmt) -> ast.FunctionDef:
        assert isinstance(node, ast.FunctionDef)
        node.body = [_cost(node.body), *map(self.visit, node.body)]
        return node

    def visit(self, node: ast.AST) -> Any:
        is_code = isinstance(node, ast.stmt | ast.expr)
        if is_code and not isinstance(node, _HARMLESS) and f"visit_{type(node).__name__}" not in vars(_Rewriting):
            refusal = _do("fail", f"Python's `{type(node).__name__}` is not followed on intervals")
            return ast.copy_location(ast.Expr(refusal) if isinstance(node, ast.stmt) else refusal, node)
        return ast.copy_location(super().visit(node), node)

    def _object(self, value: Any) -> ast.expr:
        self.program.objects.append(value)
        return ast.Subscript(_name(_OBJECTS), ast.Constant(len(self.program.objects) - 1), ast.Load())

    def _derivative(self, formula: ast.expr, order: int) -> ast.expr:
        self.in_derivative = True
        rewritten = self.visit(formula)
        self.in_derivative = False
        return _do("derivative", order, _later(rewritten))

    def _value_for(self, name: str, value: ast.expr) -> ast.expr:
        if name in self.roles.unwanted:
            return ast.Constant(None)
        return self._derivative(value, self.roles.orders[name]) if name in self.roles.orders else self.visit(value)

    def _test(self, node: ast.expr, guess: bool = False) -> ast.expr:
        match node:
            case ast.BoolOp(kind, values):
                return ast.BoolOp(kind, [self._test(each, guess) for each in values])
            case ast.UnaryOp(ast.Not() as kind, operand):
                return ast.UnaryOp(kind, self._test(operand, guess))
            case ast.Compare():
                return self._comparison(node, guess)
        return _do("truth", self.visit(node), guess)

    # Statements

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        if not (pairs := assignments(node)):
            return self.generic_visit(node)
        values = [self._value_for(*pair) for pair in pairs]
        node.value = ast.Tuple(values, ast.Load()) if isinstance(node.targets[0], ast.Tuple) else values[0]
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        if isinstance(node.target, ast.Name) and node.target.id in self.roles.unwanted:
            return ast.Pass()
        if any(isinstance(each, ast.Call | ast.NamedExpr) for each in ast.walk(node.target)):
            return ast.Expr(_do("fail", "an item is changed whose place is found by a call"))
        before = self.visit(ast.parse(ast.unparse(node.target), mode="eval").body)
        for each in ast.walk(before):
            ast.copy_location(each, node)
        value = _do("in_place", _OPERATORS[type(node.op)], before, self.visit(node.value))
        return ast.Assign([self.visit(node.target)], value)

    def visit_Return(self, node: ast.Return) -> ast.AST:
        value, *rest = returned(node)
        return ast.Return(ast.Tuple([self.visit(value), *(self._derivative(each, 1) for each in rest)], ast.Load()))

    def visit_If(self, node: ast.If) -> ast.AST:
        return ast.If(self._test(node.test), [*map(self.visit, node.body)], [*map(self.visit, node.orelse)])

    def visit_While(self, node: ast.While) -> ast.AST:
        body = [ast.copy_location(_cost(node.body), node), *map(self.visit, node.body)]
        return ast.While(self._test(node.test), body, [*map(self.visit, node.orelse)])

    def visit_For(self, node: ast.For) -> ast.AST:
        cost = ast.copy_location(_cost(node.body), node)
        self.generic_visit(node)
        node.body.insert(0, cost)
        return node

    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        match node.exc:
            case ast.Call(ast.Attribute(_, "NotExpanded") | ast.Name("NotExpanded"), [ast.Constant(str(why))]):
                return ast.Expr(_do("fail", f"the errors may lead into code that is not expanded ({why})"))
            case ast.Call(error) | (ast.expr() as error):
                return ast.Expr(_do("fail", f"the model may raise {ast.unparse(error)}"))
        return ast.Expr(_do("fail", "the model may raise an error"))

    def visit_Assert(self, node: ast.Assert) -> ast.AST:
        return ast.If(self._test(node.test), [ast.Pass()], [ast.Expr(_do("fail", "an assertion may fail"))])

    def visit_Match(self, node: ast.Match) -> ast.AST:
        node.subject = _do("plain", self.visit(node.subject))
        for case in node.cases:
            case.guard, case.body = case.guard and self._test(case.guard), [*map(self.visit, case.body)]
        return node

    # Expressions

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        """A literal means the decimal that is written: the generator folds 3 * 0.1 into 0.3."""
        number = node.value
        if not isinstance(number, float) or Decimal(repr(number)) == Decimal(number):
            return node
        if number not in self.literals:
            self.literals[number] = self._object(rounded(number, around(number)))
        return self.literals[number]

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        return _do("binary", _OPERATORS[type(node.op)], self.visit(node.left), self.visit(node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if isinstance(node.op, ast.Not):
            return self._test(node)
        return _do("unary", _OPERATORS[type(node.op)], self.visit(node.operand))

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        return self.generic_visit(node)  # Its operands are flags or exact. An interval refuses to be tested.

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        return _do("flag", self._comparison(node))

    def _comparison(self, node: ast.Compare, guess: bool = False) -> ast.expr:
        kinds, left = " ".join(type(each).__name__ for each in node.ops), self.visit(node.left)
        if len(node.ops) == 1:
            return _do("compare", kinds, left, self.visit(node.comparators[0]), guess)
        if any(isinstance(each, ast.NamedExpr) for side in node.comparators for each in ast.walk(side)):
            return _do("fail", "a chain of comparisons assigns a variable")
        return _do("chain", kinds, left, *(_later(self.visit(each)) for each in node.comparators))

    def visit_IfExp(self, node: ast.IfExp) -> ast.AST:
        test = self._test(node.test, self.in_derivative)
        is_slope_of_abs = self.in_derivative and _is_slope_of_abs(node)
        choice = ast.IfExp(
            test if self.in_derivative else _do("exact_test", _do("decisions"), test),
            self.visit(node.body),
            self.visit(node.orelse),
        )
        return _do("slope_of_abs", node.test, _later(choice)) if is_slope_of_abs else choice

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if helper := self.program.helper(node):
            given = [self.visit(each) for each in node.args[: len(node.args) - helper.roles.reaches]]
            half_widths = [ast.Constant(0.0)] * helper.roles.reaches
            return ast.Call(self._object(helper.run), [_name(_OPERATIONS), *given, *half_widths], [])
        self.generic_visit(node)
        return ast.Call(_do("call").func, [node.func, *node.args], node.keywords)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.ctx, ast.Load):
            return _do("attribute", self.visit(node.value), node.attr)
        return ast.Attribute(_do("changed", self.visit(node.value)), node.attr, node.ctx)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        owner, key = self.visit(node.value), self.visit(node.slice)
        has_slice = any(isinstance(each, ast.Slice) for each in (key, *getattr(key, "elts", ())))
        owner = owner if isinstance(node.ctx, ast.Load) else _do("changed", owner)
        return ast.Subscript(owner, key if has_slice else _do("plain", key, "an index"), node.ctx)

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        return _do("joined", *map(self.visit, node.values))

    def visit_FormattedValue(self, node: ast.FormattedValue) -> ast.AST:
        layout = self.visit(node.format_spec) if node.format_spec else ""
        return _do("formatted", self.visit(node.value), node.conversion, layout)

    def _container(self, node: ast.expr) -> ast.AST:
        self.generic_visit(node)
        return _do("own", node) if isinstance(getattr(node, "ctx", ast.Load()), ast.Load) else node

    visit_List = visit_Dict = visit_Set = visit_ListComp = visit_DictComp = visit_SetComp = _container

    def visit_GeneratorExp(self, node: ast.GeneratorExp) -> ast.AST:
        self.generic_visit(node)
        node.elt = _do("plain", node.elt)  # Whatever consumes it is not followed.
        return node


def _is_slope_of_abs(node: ast.IfExp) -> bool:
    match node:
        case ast.IfExp(ast.Name(result), ast.BinOp(_, ast.Div(), ast.Name(divisor)), ast.Constant(1.0)):
            return result == divisor
    return False
