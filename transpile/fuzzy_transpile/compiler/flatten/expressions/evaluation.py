"""Expressions of every kind."""

from dataclasses import replace

from ...ir import syntax as s
from ...names.naming import described
from ..obstacles import Unsupported
from ..values import Value, any_rounded
from ..writer import Writer
from . import calls, conditions, containers
from .arithmetic import arithmetic

_EAGER = {"sum", "fsum", "prod", "list", "tuple", "set", "dict", "min", "max", "any", "all", "sorted", "join", "next"}
_ARRAY_MAKERS = {"array", "asarray", "asanyarray", "zeros", "ones", "full", "empty", "zeros_like", "ones_like"}
_REFLECTION = {s.Name(name) for name in ("locals", "vars", "eval", "exec", "globals")}


def evaluate(w: Writer, node: s.Expr, role: str) -> Value:
    if isinstance(node, s.Name | s.Temp) and node in w.env:
        w.read.add(node)
        if (value := w.env[node]).private and not value.measured:  # From here on, other code may change it.
            return Value(node, shared=True, rounded=value.holds_rounded, length=len(value.items))
        return replace(value, private=False) if value.private else value
    if w.is_exact(node):
        return _exact(w, node)
    if conditions.is_test(node):
        return Value(w.test(node))
    match node:
        case s.Sum() | s.Binary() | s.Unary():
            return arithmetic(w, node, role)
        case s.Call():
            return calls.call(w, node, role)
        case s.Choice():
            chosen = s.Temp(w.temp(node, role or "choice").pattern, pinned=True)
            w.run([s.If(node.test, [s.Assign((chosen,), node.then)], [s.Assign((chosen,), node.otherwise)])])
            return _outcome(w, chosen)
        case s.Logical():
            chosen = s.Temp(w.temp(node, role or "choice").pattern, pinned=True)
            test = chosen if node.operator == "and" else s.Unary("not", chosen)
            w.run([s.Assign((chosen,), node.left), s.If(test, [s.Assign((chosen,), node.right)], [])])
            return _outcome(w, chosen)
        case s.Walrus(s.Name() as target, assigned):
            if target in w.read:
                raise Unsupported(f"`{target.id}` is read and then assigned in one expression")
            w.run([s.Assign((target,), assigned)])
            return _outcome(w, target)
        case s.Display():
            return containers.display(w, node)
        case s.Comprehension("list", element, clauses):
            return containers.sequence(containers.unrolled(w, element, clauses), "list")
        case s.Subscript():
            return containers.subscript(w, node, role)
        case s.Attribute():
            return containers.attribute(w, node)
        case s.Verbatim("text"):
            values = [w.env[each] for each in node.variables if each in w.env]
            return Value(
                w.plain(node), kind="text" if any(x.measured for x in values) else "plain", rounded=any_rounded(values)
            )
        case s.Slice():
            bounds = [w.operand(each, "bound") for each in node.bounds]
            for bound in bounds:
                if bound.measured:
                    w.not_a_number(bound, "a measured index", derived=True)
            return Value(s.Slice(tuple(bound.expr for bound in bounds)))
    raise Unsupported(
        "a lambda" if isinstance(node, s.Verbatim) else "a generator, set or dict made of measured values"
    )


def _outcome(w: Writer, variable: s.Variable) -> Value:
    if w.ended or variable not in w.env:
        raise Unsupported("no side of this choice can be expanded")
    w.read.add(variable)
    return w.env[variable]


def _exact(w: Writer, node: s.Expr) -> Value:
    calls = (each for each in node.walk() if isinstance(each, s.Call))
    consumed = {id(argument) for each in calls if described(each.function) in _EAGER for argument in each.arguments}
    for each in node.walk():
        if isinstance(each, s.Constant) and isinstance(each.value, complex):
            raise Unsupported("complex numbers")
        if isinstance(each, s.Call) and each.function in _REFLECTION:
            raise Unsupported("code that looks at the function's variables by name")
        is_lambda = isinstance(each, s.Verbatim) and each.kind == "lambda"
        is_lazy = isinstance(each, s.Comprehension) and each.kind == "generator" and id(each) not in consumed
        # It would see its variables' later values, which may be measured.
        if (is_lambda or is_lazy) and any(isinstance(v, s.Name) and v.id in w.scope.locals for v in each.variables):
            raise Unsupported("a lambda or a generator that uses the function's variables")
    shared = any(
        isinstance(each, s.Call | s.Subscript | s.Attribute | s.Display | s.Comprehension)
        or (
            isinstance(each, s.Name | s.Temp) and (w.env[each].shared if each in w.env else not w.scope.is_number(each))
        )
        for each in node.walk()
    )
    array = isinstance(node, s.Call) and described(node.function) in _ARRAY_MAKERS
    length = containers.guessed_length(w, node)
    return Value(w.plain(node), rounded=_is_rounded(w, node), shared=shared, array=array, length=length)


def _is_rounded(w: Writer, node: s.Expr) -> bool:
    """Whether a staircase flows on through an expression. A comparison stops it, and so does an index."""
    holds_rounded = any_rounded(w.env[each] for each in node.variables if each in w.env)
    if not holds_rounded or not node.children():
        return holds_rounded
    if isinstance(node, s.Call) and isinstance(node.function, s.Attribute) and not w.scope.dotted(node.function):
        w.keeps_rounded = True  # A method may keep what it is given.
    flowing = [] if isinstance(node, s.Compare) else [node.value] if isinstance(node, s.Subscript) else node.children()
    return any([_is_rounded(w, each) for each in flowing])  # noqa: C419  (each part may call a method)
