"""What each statement reads and writes, and which variables are still needed after it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from . import syntax as s

Variables = set[s.Variable]

_EVALUATES: dict[type, tuple[str, ...]] = {
    s.Measure: ("value", "formula"),
    s.Raise: ("error",),
    s.Assert: ("test", "message"),
    s.If: ("test",),
    s.While: ("test",),
    s.For: ("iterable",),
    s.Decide: ("condition",),
    s.Match: ("subject", "pattern"),
}


def evaluated(statement: s.Statement) -> list[tuple[str, s.Expr]]:
    """The expressions that a statement evaluates, not counting its blocks, each with its field."""
    fields = _EVALUATES.get(type(statement), ("value",))
    return [(name, expr) for name in fields if (expr := getattr(statement, name, None)) is not None]


def stored_by(target: s.Expr) -> list[s.Variable]:
    """The variables that an assignment's target binds. `table[i]` binds none."""
    if isinstance(target, s.Display | s.Starred):
        return [variable for each in target.children() for variable in stored_by(each)]
    return [target] if isinstance(target, s.Name | s.Temp) else []


def _targets(statement: s.Statement) -> tuple[s.Expr, ...]:
    match statement:
        case s.For():
            return (statement.target,)
        case s.Assign():
            return statement.targets
        case s.Invoke():
            return statement.target, *statement.outputs.values()
        case s.Together():
            return tuple(each.target for each in statement.lets)
        case s.Match():
            return statement.matched, *statement.captures
        case s.Import():
            return (s.Name(statement.alias or statement.name or statement.module.partition(".")[0]),)
    return ()


def writes(statement: s.Statement) -> list[s.Variable]:
    """Not counting the statement's blocks."""
    if isinstance(statement, s.Let):
        return [statement.target]
    return list(dict.fromkeys(variable for target in _targets(statement) for variable in stored_by(target)))


def reads(statement: s.Statement) -> list[s.Variable]:
    """Not counting the statement's blocks."""
    if type(statement) is s.Let:  # Nearly all are.
        return list(statement.value.variables)
    read = [variable for _, expr in evaluated(statement) for variable in expr.variables]
    match statement:
        case s.Together():
            read += [variable for each in statement.lets for variable in reads(each)]
        case s.Invoke():
            read += [variable for each in statement.inputs for variable in each.variables]
        case s.Returning():
            read += [variable for each in statement.outputs.values() for variable in each.variables]
        case s.Assign(targets, _, operator) if operator:
            read += targets[0].variables
        case s.Assign() | s.For():
            parts = (part for target in _targets(statement) for part in target.walk())
            read += [v for part in parts if isinstance(part, s.Subscript | s.Attribute) for v in part.variables]
    return read


def all_reads(block: s.Block) -> Variables:
    return {variable for each in s.statements_in(block) for variable in reads(each)}


def all_writes(block: s.Block) -> list[s.Variable]:
    return list(dict.fromkeys(variable for each in s.statements_in(block) for variable in writes(each)))


def rename(statement: s.Statement, read: Mapping[Any, s.Expr], written: Mapping[Any, Any]) -> None:
    """Put other variables in a statement, not counting its blocks."""

    def target(node: s.Expr) -> Any:
        if isinstance(node, s.Display | s.Starred):
            return node.map(target)
        return s.substitute(node, written if isinstance(node, s.Name | s.Temp) else read)

    for name, expr in evaluated(statement):
        setattr(statement, name, s.substitute(expr, read))
    match statement:
        case s.Let() | s.For():
            statement.target = target(statement.target)
        case s.Assign():
            statement.targets = tuple(map(target, statement.targets))
        case s.Invoke():
            statement.target = target(statement.target)
            statement.inputs = tuple(s.substitute(each, read) for each in statement.inputs)
            statement.outputs = {route: target(each) for route, each in statement.outputs.items()}
        case s.Returning():
            statement.outputs = {route: s.substitute(each, read) for route, each in statement.outputs.items()}
        case s.Together():
            for each in statement.lets:
                rename(each, read, written)


def _may_raise(expr: s.Expr) -> bool:
    return any(
        isinstance(node, s.Call) or (isinstance(node, s.Binary) and node.operator in ("/", "//", "%", "**"))
        for node in expr.walk()
    )


@dataclass
class Liveness:
    """`handed_on` has, for each branch and loop, the variables that are needed after it or by its next pass.

    With `prunes`, it also removes the assignments that nothing needs.
    """

    prunes: bool
    handed_on: dict[s.Statement, Variables] = field(default_factory=dict)
    _loops: list[dict[str, Variables]] = field(default_factory=list)  # What `break` and `continue` need, in each.

    def before(self, block: s.Block, after: Variables, *, is_final: bool = True) -> Variables:
        """The variables that are needed before a block. A loop's body is first tried until that is stable."""
        live, kept = set(after), s.Block()
        for each in reversed(block):
            if isinstance(each, s.Together):
                lets = [let for let in each.lets if self._is_needed(let, live)]
                live.difference_update(let.target for let in lets)
                live.update(variable for let in lets for variable in reads(let))
                if is_final and self.prunes:
                    each.lets = lets
                kept += [each] if lets else []
            elif not isinstance(each, s.Let) or self._is_needed(each, live):
                live = self._through(each, live, is_final)
                live.update(reads(each))
                kept.append(each)
        if is_final and self.prunes:
            block[:] = reversed(kept)
        return live

    @staticmethod
    def _is_needed(let: s.Let, live: Variables) -> bool:
        # A part of the model's arithmetic that nothing reads, such as a tuple's other item, may still raise.
        return let.role == "model" or let.target in live or (let.role == "value" and _may_raise(let.value))

    def _through(self, statement: s.Statement, live: Variables, is_final: bool) -> Variables:
        match statement:
            case s.Return() | s.Raise():
                return set()
            case s.Jump(keyword):
                return set(self._loops[-1][keyword])
            case s.If():
                self.handed_on[statement] = live
                return set().union(*(self.before(arm, live, is_final=is_final) for arm in s.blocks_of(statement)))
            case s.While() | s.For():
                return self._through_loop(statement, live, is_final)
            case s.Match():  # A failed match leaves its names as they were.
                return live
        live.difference_update(writes(statement))
        return live

    def _through_loop(self, loop: s.While | s.For, after: Variables, is_final: bool) -> Variables:
        is_endless = isinstance(loop, s.While) and loop.test == s.TRUE
        head = set() if is_endless else self.before(loop.orelse, after, is_final=is_final) | set(reads(loop))
        self._loops.append({"break": after, "continue": head})
        while not (more := self.before(loop.body, head, is_final=False) - set(writes(loop))) <= head:
            head |= more
        if is_final:
            self.before(loop.body, head)
        self._loops.pop()
        self.handed_on[loop] = head | after
        return head
