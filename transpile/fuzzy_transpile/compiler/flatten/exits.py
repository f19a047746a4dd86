"""Turning several `return`s into one, so that the chain rule is written once and not before each of them."""

from dataclasses import replace

from ..ir import syntax as s
from ..names.scope import Scope
from .expressions.records import record_layout

_DEEPEST = 8  # `if`s inside `else`s, not counting `elif`s. Beyond that the model's own `return`s read better.


class _NotPossible(Exception):
    pass


def with_one_exit(scope: Scope, result: s.Temp) -> s.Block:
    """The function's body, in which each `return` assigns `result` and what followed it has become an `else`."""
    body = scope.function.body
    returned = [each.value for each in s.statements_in(body) if isinstance(each, s.Return)]
    has_several = len(returned) > 1 or any(isinstance(each, s.Choice) for each in returned)
    if not has_several or any(_is_record(scope, each) for each in returned):
        return body
    try:
        return [*_assigning(body, result, 0), s.Return(result)]
    except _NotPossible:
        return body


def _is_record(scope: Scope, node: s.Expr) -> bool:
    """A compiled batch can take a dict or an object apart only where it is built in the `return` itself."""
    if isinstance(node, s.Call):
        return record_layout(scope, scope.resolve(node.function)) is not None
    return isinstance(node, s.Display) and node.kind == "dict"


def _assigning(block: s.Block, result: s.Temp, depth: int) -> s.Block:
    for at, each in enumerate(block):
        before, rest = block[:at], block[at + 1 :]
        if isinstance(each, s.Raise):
            return [*before, each]
        if not any(isinstance(inner, s.Return) for inner in s.statements_in([each])):
            continue
        depth += bool(before)
        match each:
            case s.Return(value):
                return [*before, s.Assign((result,), value, place=each.place)]
            case s.Guarded(body):
                return [*before, replace(each, body=_assigning(body + rest, result, depth))]
            case s.If(test, body, orelse) if depth <= _DEEPEST and (not rest or _leaves(body) or _leaves(orelse)):
                arms = (_assigning(arm if _leaves(arm) else arm + rest, result, depth) for arm in (body, orelse))
                then, otherwise = arms
                return [*before, s.If(test, then, otherwise, place=each.place)]
        raise _NotPossible
    return [*block, s.Assign((result,), s.NONE)]


def _leaves(block: s.Block) -> bool:
    last = block[-1] if block else None
    if isinstance(last, s.If | s.Guarded):
        return all(map(_leaves, s.blocks_of(last)))
    return isinstance(last, s.Return | s.Raise)
