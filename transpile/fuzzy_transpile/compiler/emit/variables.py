"""Names for one function's generated variables."""

import builtins
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

from ..ir import syntax as s
from ..ir.dataflow import evaluated, reads, writes
from ..names.namespace import unique
from ..names.naming import described
from ..names.scope import Scope


class Variables:
    """No name is given twice, except to variables in blocks that have nothing to do with each other."""

    def __init__(self, scope: Scope, body: s.Block) -> None:
        self.names: dict[s.Temp, str] = {}
        self.reserved = {*scope.locals, *dir(builtins), *_outside_names(body)}
        self.taken = set(self.reserved)
        self.mentions = _mentions(body)
        self.parts = Counter(each.pattern for each in self.mentions if isinstance(each, s.Temp) and not each.of)

    def name_of(self, variable: s.Variable) -> str:
        if isinstance(variable, s.Name):
            return variable.id
        if variable not in self.names:
            self.names[variable] = unique(self._wanted(variable), self.taken)
            if variable in self.mentions:  # Any other is only spoken of in the names of derivatives.
                self.taken.add(self.names[variable])
        return self.names[variable]

    def _wanted(self, temp: s.Temp) -> str:
        words = [self._word(each) for each in temp.of]
        if temp.pattern.endswith("_d{}2") and words[-1][-1].isdigit():  # d2y_dx12 would be a poor name for it.
            return temp.pattern.removesuffix("2").format(*words) + f"_d{words[-1]}"
        wanted = temp.pattern.format(*words)
        if temp.of:
            return wanted
        if self.parts[temp.pattern] > 1 and not temp.pinned and not wanted[-1].isdigit():  # root1, root2
            return next(name for number in count(1) if (name := f"{wanted}{number}") not in self.taken)
        return f"{wanted}_value" if wanted in self.reserved else wanted

    def _word(self, node: s.Expr) -> str:
        if isinstance(node, s.Name | s.Temp):
            return self.name_of(node)
        return (
            described(s.substitute(node, {each: s.Name(self.name_of(each)) for each in node.variables})) or "argument"
        )

    @contextmanager
    def within(self, block: s.Block) -> Iterator[None]:
        """Afterwards, the names that only this block uses are free again."""
        yield
        own = (each for each, times in _mentions(block).items() if times == self.mentions[each])
        self.taken.difference_update(self.names.get(each) for each in own if isinstance(each, s.Temp))


def _mentions(block: s.Block) -> Counter[s.Variable]:
    return Counter(variable for each in s.statements_in(block) for variable in (*reads(each), *writes(each)))


def _outside_names(body: s.Block) -> Iterator[str]:
    for statement in s.statements_in(body):
        lets = statement.lets if isinstance(statement, s.Together) else [statement]
        expressions = [expr for each in lets for _, expr in evaluated(each)] + list(getattr(statement, "targets", ()))
        for node in (node for expr in expressions for node in expr.walk()):
            if isinstance(node, s.Name):
                yield node.id
            elif isinstance(node, s.Outer):
                yield node.text.partition(".")[0]
            elif isinstance(node, s.Verbatim):
                yield from re.findall(r"\w+", " ".join(node.pieces))
