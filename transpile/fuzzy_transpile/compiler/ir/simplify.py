"""Tidying expanded code: no dead variables, no needless copies, and no name for what is used once and is short."""

from collections import Counter
from collections.abc import Iterator, Sequence

from . import syntax as s
from .algebra import is_simple, simplified

_MOST_FACTORS = 4
_UNUSED = s.Name("_")
Live = set[s.Variable]


def simplify(body: s.Block, *, may_discard: bool) -> None:
    """`may_discard` says that the function does not read `_`, so that results that nothing uses can go there."""
    _flatten(body)
    _remove_dead(body, set(), [], may_discard, apply=True)
    uses = Counter(variable for each in s.statements_in(body) for variable in _reads(each))
    blocks = [body, *(inner for each in s.statements_in(body) for inner in s.blocks_of(each))]
    for block in blocks:
        # A derivative that is only copied is first tried at the copy, which stands after the value that it belongs to.
        runs = [_inlined(_coalesced(run, uses, only_shared=True), uses, "derivative", set()) for run in _runs(block)]
        block[:] = [each for run in runs for each in _coalesced(run, uses, only_shared=False)]
    # A value whose derivative has kept its name keeps its own, or the reader could not tell what that name means.
    spoken_of = {
        part
        for each in s.statements_in(body)
        for variable in _writes(each)
        if isinstance(variable, s.Temp)
        for of in variable.of
        for part in of.variables
    }
    uses = Counter(variable for each in s.statements_in(body) for variable in _reads(each))
    for block in blocks:
        block[:] = [each for run in _runs(block) for each in _inlined(run, uses, "value", spoken_of)]


def _flatten(block: s.Block) -> None:
    block[:] = [inner for each in block for inner in (each.body if isinstance(each, s.Group) else [each])]
    block[:] = [each for each in block if not (isinstance(each, s.If) and each.test == s.FALSE and not each.orelse)]
    for each in block:
        for inner in s.blocks_of(each):
            _flatten(inner)


def _reads(statement: s.Statement) -> Sequence[s.Variable]:
    """Not counting the statement's blocks."""
    if isinstance(statement, s.Let):
        return statement.value.variables
    read = [each for _, expr in s.evaluated(statement) for each in expr.variables]
    if isinstance(statement, s.Edge):
        read.append(statement.flags)
    for target in _targets(statement):
        changed = [each for each in target.walk() if isinstance(each, s.Subscript | s.Attribute)]
        read += [v for each in ([target] if getattr(statement, "operator", "") else changed) for v in each.variables]
    return read


def _targets(statement: s.Statement) -> tuple[s.Expr, ...]:
    if isinstance(statement, s.For):
        return (statement.target,)
    return (
        statement.targets
        if isinstance(statement, s.Assign)
        else (statement.matched,)
        if isinstance(statement, s.Match)
        else ()
    )


def _writes(statement: s.Statement) -> list[s.Variable]:
    if isinstance(statement, s.Let):
        return [statement.target]
    return [variable for target in _targets(statement) for variable in target.variables]


def _remove_dead(block: s.Block, live: Live, loops: list[tuple[Live, Live]], discard: bool, *, apply: bool) -> Live:
    """Return the variables that are live before the block. `loops` holds those live after and at the head of each."""
    live, kept = set(live), []
    for each in reversed(block):
        if isinstance(each, s.Let):
            if each.role != "model" and each.target not in live:
                continue
            live.discard(each.target)
        elif isinstance(each, s.Return | s.Raise):
            live = set()
        elif isinstance(each, s.Jump):
            live = set(loops[-1][each.keyword == "continue"])
        elif isinstance(each, s.If):
            live = set().union(*(_remove_dead(arm, live, loops, discard, apply=apply) for arm in s.blocks_of(each)))
        elif isinstance(each, s.While | s.For):
            head = _remove_dead(each.orelse, live, loops, discard, apply=apply) | set(_reads(each))
            while not (more := _remove_dead(each.body, head, [*loops, (live, head)], discard, apply=False)) <= head:
                head |= more
            _remove_dead(each.body, head, [*loops, (live, head)], discard, apply=apply)
            live = head
        elif isinstance(each, s.Assign) and apply and discard:
            unused = {
                v: _UNUSED for v in _writes(each) if isinstance(v, s.Temp) and v not in live and v not in _reads(each)
            }
            each.targets = tuple(s.substitute(target, unused) for target in each.targets)  # type: ignore[arg-type]
        live.update(_reads(each))
        kept.append(each)
    if apply:
        block[:] = reversed(kept)
    return live


def _runs(block: s.Block) -> Iterator[s.Block]:
    """Stretches of straight code within one source statement. Nothing is moved out of its stretch."""
    run: s.Block = []
    for each in block:
        run.append(each)
        if isinstance(each, s.Comment) or s.blocks_of(each):
            yield run
            run = []
    yield run


def _coalesced(run: s.Block, uses: Counter[s.Variable], *, only_shared: bool) -> s.Block:
    """Turn `t = a * b; x = t` into `x = a * b`, wherever nothing in between needs the old x."""
    if not any(isinstance(each, s.Let) and isinstance(each.value, s.Temp) for each in run):
        return run
    within = Counter(variable for each in run for variable in _reads(each))
    last_write = {variable: at for at, each in enumerate(run) for variable in _writes(each)}
    defined: dict[s.Variable, int] = {}
    touched: dict[s.Variable, int] = {}
    renames: dict[s.Variable, s.Expr] = {}
    kept = []
    for at, each in enumerate(run):
        if (
            isinstance(each, s.Let)
            and isinstance(temp := each.value, s.Temp)
            and temp in defined
            and temp not in renames
        ):
            start, source = defined[temp], run[defined[temp]]
            free = touched.get(each.target, -1) < start or (
                touched[each.target] == start and each.target not in _writes(source)
            )
            later = only_shared and uses[temp] == 1 and isinstance(source, s.Let) and source.role == "derivative"
            misnamed = isinstance(source, s.Let) and source.role != "derivative" and each.role == "derivative"
            if free and not (later or misnamed) and within[temp] == uses[temp] and last_write[each.target] == at:
                renames[temp] = temp.became = each.target
                uses[each.target] += uses[temp] - 1
                touched[each.target] = at
                if isinstance(source, s.Let):
                    source.role = "model" if "model" in (source.role, each.role) else each.role
                continue
        touched.update(dict.fromkeys((*_reads(each), *_writes(each)), at))
        defined.update({v: at for v in _writes(each) if isinstance(v, s.Temp) and not v.pinned})
        kept.append(each)
    for each in kept if renames else ():
        for field, expr in s.evaluated(each):
            setattr(each, field, s.substitute(expr, renames))
        if isinstance(each, s.Let):
            each.target = s.substitute(each.target, renames)  # type: ignore[assignment]
        elif isinstance(each, s.Assign):
            each.targets = tuple(s.substitute(target, renames) for target in each.targets)
    return kept


def _inlined(run: s.Block, uses: Counter[s.Variable], role: str, keep: set[s.Variable]) -> s.Block:
    """Write a temporary's expression where it is used, if that is its only use."""
    waiting: dict[s.Variable, tuple[int, s.Let]] = {}
    written: dict[s.Variable, int] = {}
    effect, gone = -1, set[int]()
    for at, each in enumerate(run):
        is_formula = isinstance(each, s.Let) and each.role == "derivative"
        for field, expr in (
            s.evaluated(each) if not isinstance(each, s.While) and (is_formula or role == "value") else ()
        ):
            values = {}
            for variable in expr.variables:
                start, let = waiting.get(variable, (0, None))
                if let is None or any(written.get(v, -1) > start for v in let.value.variables):
                    continue
                if effect > start and any(
                    isinstance(x, s.Subscript | s.Attribute | s.Verbatim) for x in let.value.walk()
                ):
                    continue
                if role == "value" or _reads_well(let, expr):
                    values[variable] = let.value
                    gone.add(start)
            if values:
                setattr(each, field, simplified(expr, values) if role == "derivative" else s.substitute(expr, values))
        written.update(dict.fromkeys(_writes(each), at))
        if not isinstance(each, s.Let | s.Edge) or (isinstance(each, s.Let) and each.role == "model"):
            effect = at
        elif isinstance(each, s.Let) and each.role == role and uses[each.target] == 1:
            if isinstance(temp := each.target, s.Temp) and not temp.pinned and temp not in keep:
                waiting[temp] = at, each
    return [each for at, each in enumerate(run) if at not in gone]


def _reads_well(let: s.Let, host: s.Expr) -> bool:
    """Whether a formula stays a sum of short products with the temporary written out in it."""
    terms = host.terms if isinstance(host, s.Sum) else (host,)
    term = next(each for each in terms if let.target in each.variables)
    inner = list(let.value.walk())
    size = sum(not each.children() for each in inner)
    if is_simple(term) and (len(terms) == 1 or isinstance(let.value, s.Sum)):
        return True
    if any(isinstance(each, s.Choice) for each in inner):
        return False
    return (
        size <= (3 if any(isinstance(each, s.Sum) for each in inner) else _MOST_FACTORS)
        and size + len(term.variables) <= 7
    )
