"""Putting expanded code in its reading order: values and first derivatives, second derivatives, decisions."""

from collections.abc import Mapping

from ..ir import syntax as s
from ..ir.algebra import truth
from ..ir.dataflow import Liveness, Variables, all_reads, all_writes, reads, rename, writes
from ..ir.simplify import inline_temporaries

_UNUSED = s.Name("_")
_HEADINGS = {"second": "Second derivatives", "decision": "Decisions"}


def tidy(body: s.Block, merged: Mapping[s.Temp, s.Temp]) -> set[s.Variable]:
    """Remove what nothing needs, and sort the rest into its sections. Return the variables that are read."""
    _ungroup(body)
    final = {old: _last_of(old, merged) for old in merged}
    for each in s.statements_in(body) if final else ():
        rename(each, final, final)
    Liveness(prunes=True).before(body, set())
    _sort(body)
    inline_temporaries(body)
    read = all_reads(body)
    for each in s.statements_in(body) if _UNUSED not in read else ():
        if isinstance(each, s.Let) or (isinstance(each, s.Assign) and isinstance(each.targets[0], s.Display)):
            rename(each, {}, {v: _UNUSED for v in writes(each) if isinstance(v, s.Temp) and v not in read})
    return read


def _last_of(temp: s.Temp, merged: Mapping[s.Temp, s.Temp]) -> s.Temp:
    while temp in merged:
        temp = merged[temp]
    return temp


def _ungroup(block: s.Block) -> None:
    kept: s.Block = []
    for each in block:
        for inner in s.blocks_of(each):
            _ungroup(inner)
        match each:
            case s.Group(body):
                kept += body
            case s.If(s.FALSE, _, []):  # It only records that an `except` clause is left to the traced form.
                pass
            case s.Decide(condition) if not _may_hold(condition):
                pass
            case _:
                kept.append(each)
    block[:] = kept


def _may_hold(condition: s.Expr) -> bool:
    """Nothing is within a reach of 0."""
    match condition:
        case s.Compare((s.Call(), s.Number(0)), ("<",)):
            return False
        case s.Logical(left, "and", right):
            return _may_hold(left) and _may_hold(right)
    return truth(condition) is not False


def _section_of(statement: s.Statement) -> str | None:
    if isinstance(statement, s.Decide):
        return None if statement.reads_a_table else "decision"
    return statement.role if isinstance(statement, s.Let) and statement.role in _HEADINGS else None


def _sort(block: s.Block) -> None:
    """Second derivatives and decisions wait until a statement needs them, would spoil them, or leaves the block."""
    done: s.Block = []
    waiting: s.Block = []
    given, taken = Variables(), Variables()  # What those write and read.
    for each in block:
        for inner in s.blocks_of(each):
            _sort(inner)
        if _section_of(each):
            waiting.append(each)
            given.update(writes(each))
            taken.update(reads(each))
            continue
        read, written = all_reads([each]), set(all_writes([each]))
        if isinstance(each, s.Carry) or _may_leave([each]) or given & (read | written) or taken & written:
            due = _due(waiting, each, read, written)
            _insert(done, _under_headings([statement for statement in waiting if statement in due]), each)
            waiting = [statement for statement in waiting if statement not in due]
            given, taken = set(all_writes(waiting)), all_reads(waiting)
        done.append(each)
    done += _under_headings(waiting)
    block[:] = [
        each for each, after in zip(done, [*done[1:], None], strict=False) if not _is_empty_heading(each, after)
    ]


def _due(waiting: s.Block, statement: s.Statement, read: Variables, written: Variables) -> set[s.Statement]:
    if isinstance(statement, s.Return | s.Jump | s.Carry):
        return set(waiting)
    may_leave, due = _may_leave([statement]), set[s.Statement]()
    for each in reversed(waiting):
        if isinstance(each, s.Let):
            outlives_its_block = isinstance(each.target, s.Temp) and each.target.pinned
            is_due = each.target in read or each.target in written or (may_leave and outlives_its_block)
        else:
            is_due = may_leave
        if is_due or not written.isdisjoint(reads(each)):
            due.add(each)
            read.update(reads(each))
    return due


def _may_leave(block: s.Block, in_a_loop: bool = False) -> bool:
    """A `break` in a loop of the block's own does not leave the block."""
    for each in block:
        if isinstance(each, s.Return) or (isinstance(each, s.Jump) and not in_a_loop):
            return True
        is_loop = isinstance(each, s.While | s.For)
        if any(_may_leave(inner, in_a_loop or is_loop) for inner in s.blocks_of(each)):
            return True
    return False


def _under_headings(statements: s.Block) -> s.Block:
    sections = {title: [each for each in statements if _section_of(each) == kind] for kind, title in _HEADINGS.items()}
    return [each for title, own in sections.items() if own for each in (s.heading(title), *own)]


def _insert(done: s.Block, section: s.Block, before: s.Statement) -> None:
    """The statement that follows keeps its comment, or gets it again if its own code has begun."""
    comments = [at for at, each in enumerate(done) if isinstance(each, s.Comment) and not isinstance(each, s.Heading)]
    if isinstance(before, s.Carry) and section:
        done += [*section, s.heading("For the next pass")]
    elif isinstance(before, s.Return | s.Jump | s.Carry) or not (comments and section):
        done += section
    elif all(isinstance(each, s.Comment) for each in done[comments[-1] :]):
        done[comments[-1] :] = [*section, done[comments[-1]]]
    else:
        last = done[comments[-1]]
        assert isinstance(last, s.Comment)
        quoted = last.lines[-1].split("  ")[0]
        done += [*section, s.Heading([f"{quoted}, continued"])]


def _is_empty_heading(statement: s.Statement, after: s.Statement | None) -> bool:
    return isinstance(statement, s.Heading) and (after is None or isinstance(after, s.Comment | s.Jump))


def add_flag(body: s.Block, flag: s.Temp | None) -> None:
    """Each decision sets the flag, and each `return` ends with it. Without a flag, no decision depends on an input."""
    for block in [body, *(inner for each in s.statements_in(body) for inner in s.blocks_of(each))]:
        block[:] = [each for each in block if flag or not isinstance(each, s.Decide)]
        for each in block if flag else ():
            if isinstance(each, s.Decide):
                each.flag = flag
            elif isinstance(each, s.Return) and isinstance(each.value, s.Display):
                each.value = s.Display("tuple", (*each.value.items, flag))  # type: ignore[arg-type]
    if flag:
        body.insert(0, s.Let(flag, s.FALSE, "model"))
