"""Giving a variable a new name where it is assigned again, as t, t_2, t_3.

The chain rule comes after the values, so afterwards no variable is overwritten that it still has to read, and each
measured variable stands for one number. A `Carry` hands a loop's variables on to its next pass.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..ir import syntax as s
from ..ir.dataflow import Liveness, all_writes, reads, rename, writes
from .obstacles import Whole


def number_versions(body: s.Block, parameters: Iterable[s.Variable], inputs: Iterable[s.Variable]) -> s.Block:
    liveness = Liveness(prunes=True)
    liveness.before(body, set())
    path = _Path(dict.fromkeys(parameters, 1), set(inputs))
    return _Numbering(liveness.handed_on).block(body, path)


@dataclass
class _Path:
    """What holds on one way through the code."""

    number: dict[s.Variable, int]  # Of each variable's present version.
    measured: set[s.Variable]  # Versions, like `needed`.
    needed: set[s.Variable] = field(default_factory=set)  # A formula reads them, and its chain rule is still to come.
    merged: dict[s.Variable, s.Variable] = field(default_factory=dict)  # Temporaries that have taken a user's name.
    unsure: set[s.Variable] = field(default_factory=set)  # They may not have been assigned, so cannot be copied.
    has_left: bool = False

    def copy(self) -> "_Path":
        return _Path(dict(self.number), set(self.measured), set(self.needed), dict(self.merged), set(self.unsure))


class _Numbering:
    def __init__(self, handed_on: dict[s.Statement, set[s.Variable]]) -> None:
        self.handed_on = handed_on
        self.versions: dict[tuple[s.Variable, int], s.Temp] = {}
        self.carried: list[dict[s.Variable, int]] = []  # For each enclosing loop, the versions that a pass starts with.

    def version(self, variable: s.Variable, number: int) -> s.Variable:
        if number == 1:
            return variable
        return self.versions.setdefault((variable, number), s.Temp(f"{{}}_{number}", (variable,), pinned=True))

    def present(self, variable: s.Variable, path: _Path) -> s.Variable:
        return path.merged.get(variable) or self.version(variable, path.number.get(variable, 1))

    def is_unsure(self, variable: s.Variable, path: _Path) -> bool:
        return variable not in path.number or self.present(variable, path) in path.unsure - path.needed

    def assigned(self, variable: s.Variable, path: _Path, also_needed: Iterable[s.Variable] = ()) -> s.Variable:
        """The version to assign: the present one, unless that is still needed."""
        present, number = self.present(variable, path), path.number.get(variable, 0)
        is_needed = (
            present in path.needed
            or present in also_needed
            or (present in path.measured and present not in path.unsure)
        )
        if is_needed or not number:
            path.number[variable] = number + 1
        else:
            path.measured.discard(present)
            path.unsure.discard(present)
        return self.present(variable, path)

    def block(self, statements: s.Block, path: _Path) -> s.Block:
        done: s.Block = []
        for each in statements:
            match each:
                case s.Let() | s.Together():
                    self.lets(each.lets if isinstance(each, s.Together) else [each], path, done)
                case s.If():
                    done.append(self.branch(each, path))
                case s.While() | s.For():
                    done += self.loop(each, path)
                case s.Jump():
                    done += [self.carry(path), each]
                case s.Assign((s.Name() | s.Temp() as target,), _, operator) if operator:
                    old, new = self.present(target, path), self.simple(each, path)[target]
                    done += [each] if new == old else [s.Let(new, old, "model"), each]
                case _:
                    self.simple(each, path)
                    done.append(each)
            path.has_left |= isinstance(each, s.Jump | s.Return | s.Raise)
        return done

    def read(self, statement: s.Statement, path: _Path) -> None:
        rename(statement, {each: self.present(each, path) for each in reads(statement)}, {})
        if isinstance(statement, s.Measure | s.Decide):
            path.needed.update(
                (statement.formula if isinstance(statement, s.Measure) else statement.condition).variables
            )

    def simple(self, statement: s.Statement, path: _Path) -> dict[s.Variable, s.Variable]:
        self.read(statement, path)
        written = {each: self.assigned(each, path) for each in writes(statement)}
        if isinstance(statement, s.Match | s.Import):
            if any(old != new for old, new in written.items() if isinstance(old, s.Name)):
                raise Whole("has a pattern or an import that binds a name whose old value is still needed")
            path.number.update(dict.fromkeys(written, 1))
        rename(statement, {}, written)
        if isinstance(statement, s.Invoke):
            path.measured.update(statement.outputs.values())
        return written

    def lets(self, lets: Sequence[s.Let], path: _Path, done: s.Block) -> None:
        for let in lets:
            self.read(let, path)
        for at, let in enumerate(lets):
            let.target = self.assigned(let.target, path, {v for later in lets[at + 1 :] for v in reads(later)})
            if isinstance(let, s.Measure):
                path.measured.add(let.target)
            if isinstance(let, s.Measure) and isinstance(temp := let.value, s.Temp) and _takes_over(let, done):
                path.merged[temp] = let.target
                for later in lets[at + 1 :]:
                    rename(later, {temp: let.target}, {})
            else:
                done.append(let)

    def copies(self, wanted: dict[s.Variable, int], path: _Path) -> list[s.Let]:
        """Assignments that bring variables to these versions."""
        lets = []
        for variable, number in wanted.items():
            old, new = self.present(variable, path), self.version(variable, number)
            if variable in path.number and old != new:
                lets.append(s.Measure(new, old, "value", old) if old in path.measured else s.Let(new, old, "value"))
        return lets

    def branch(self, statement: s.If, path: _Path) -> s.If:
        self.read(statement, path)
        changed = [each for each in all_writes([statement]) if each in self.handed_on[statement]]
        ways = path.copy(), path.copy()
        statement.body, statement.orelse = self.block(statement.body, ways[0]), self.block(statement.orelse, ways[1])
        arms = [(block, way) for block, way in zip(s.blocks_of(statement), ways, strict=True) if not way.has_left]
        joined = {
            each: number for each in changed if (number := max((w.number.get(each, 0) for _, w in arms), default=0))
        }
        for block, way in arms:
            block += self.copies(joined, way)
        for variable, number in joined.items():
            version = self.version(variable, number)
            if any(self.present(variable, way) in way.measured for _, way in arms):
                statement.results.append(version)
            if any(self.is_unsure(variable, way) for _, way in arms):
                path.unsure.add(version)
        path.number |= joined
        path.measured.update(statement.results)
        path.has_left = not arms
        return statement

    def loop(self, loop: s.While | s.For, path: _Path) -> s.Block:
        if isinstance(loop, s.For):
            rename(loop, {each: self.present(each, path) for each in reads(loop)}, {})
        before, measured = path.copy(), _measured_in(loop)
        carried = [each for each in all_writes([loop]) if each in self.handed_on[loop]]
        for variable in carried:
            was_measured = self.present(variable, path) in path.measured
            version = self.assigned(variable, path)
            if self.is_unsure(variable, before):
                path.unsure.add(version)
            if was_measured or variable in measured:
                loop.results.append(version)
        path.measured.update(loop.results)
        self.carried.append({each: path.number[each] for each in carried})
        entry = self.copies(self.carried[-1], before)
        inside = path.copy()
        if isinstance(loop, s.For):
            rename(loop, {}, {each: self.assigned(each, inside) for each in writes(loop)})
        else:
            self.read(loop, path)
        loop.body = self.block(loop.body, inside)
        loop.body += [] if inside.has_left else [self.carry(inside)]
        self.carried.pop()
        loop.orelse = self.block(loop.orelse, path.copy())  # It assigns nothing that is needed afterwards.
        return [*entry, loop]

    def carry(self, path: _Path) -> s.Carry:
        return s.Carry(self.copies(self.carried[-1], path))


def _measured_in(loop: s.Statement) -> set[s.Variable]:
    lets = (let for each in s.statements_in([loop]) for let in (each.lets if isinstance(each, s.Together) else [each]))
    return {let.target for let in lets if isinstance(let, s.Measure)}


def _takes_over(copy: s.Measure, done: s.Block) -> bool:
    """Turn `t = sin(a)` and `x = t` into `x = sin(a)`, where both come from one source statement."""
    temp = copy.value
    if not isinstance(temp, s.Temp) or temp.pinned or copy.formula is not temp:
        return False
    for at in reversed(range(len(done))):
        statement = done[at]
        if temp in writes(statement):
            for each in done[at:]:
                rename(each, {temp: copy.target}, {temp: copy.target})
            if isinstance(statement, s.Let) and copy.role == "model":
                statement.role = "model"
            return True
        if isinstance(statement, s.Comment) or s.blocks_of(statement) or copy.target in reads(statement):
            break
    return False
