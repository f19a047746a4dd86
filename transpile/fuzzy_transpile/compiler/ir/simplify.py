"""No name for what is used once and is short."""

from collections import Counter
from collections.abc import Iterator

from . import syntax as s
from .algebra import is_simple, simplified
from .dataflow import evaluated, reads, writes

_MOST_FACTORS = 4
_MOST_IN_A_TERM = 7
_DERIVATIVES = ("first", "second")


def inline_temporaries(body: s.Block) -> None:
    blocks = [body, *(inner for each in s.statements_in(body) for inner in s.blocks_of(each))]
    for roles in (_DERIVATIVES, ("value",)):
        statements = list(s.statements_in(body))
        uses = Counter(variable for each in statements for variable in reads(each))
        # A value that a derivative is named after keeps its name, or the reader could not tell what that one means.
        temps = (variable for each in statements for variable in writes(each) if isinstance(variable, s.Temp))
        spoken_of = {part for temp in temps for of in temp.of for part in of.variables}
        once = {each for each, count in uses.items() if count == 1 and isinstance(each, s.Temp) and not each.pinned}
        for block in blocks:
            block[:] = [each for run in _runs(block) for each in _inlined(run, roles, once - spoken_of)]


def _runs(block: s.Block) -> Iterator[s.Block]:
    """Stretches of straight code under one comment. Nothing is moved out of its stretch."""
    run: s.Block = []
    for each in block:
        run.append(each)
        if isinstance(each, s.Comment) or s.blocks_of(each):
            yield run
            run = []
    yield run


def _inlined(run: s.Block, roles: tuple[str, ...], candidates: set[s.Temp]) -> s.Block:
    """Write a temporary's expression where it is used."""
    waiting: dict[s.Variable, tuple[int, s.Let]] = {}
    written: dict[s.Variable, int] = {}
    last_effect, gone = -1, set[int]()

    def can_move(start: int, let: s.Let) -> bool:
        looks_inside = any(isinstance(each, s.Subscript | s.Attribute | s.Verbatim) for each in let.value.walk())
        is_overwritten = any(written.get(each, -1) > start for each in let.value.variables)
        return not is_overwritten and not (looks_inside and last_effect > start)

    for at, each in enumerate(run):
        is_formula = isinstance(each, s.Let) and each.role in _DERIVATIVES
        takes = is_formula if roles == _DERIVATIVES else not isinstance(each, s.While)
        for field, expr in evaluated(each) if takes else ():
            moving = [waiting[v] for v in expr.variables if v in waiting and can_move(*waiting[v])]
            moving = [(start, let) for start, let in moving if let.role == "value" or _reads_well(let, expr)]
            if values := {let.target: let.value for _, let in moving}:
                gone.update(start for start, _ in moving)
                setattr(each, field, simplified(expr, values) if roles == _DERIVATIVES else s.substitute(expr, values))
        written.update(dict.fromkeys(writes(each), at))
        if not isinstance(each, s.Let | s.Decide) or (isinstance(each, s.Let) and each.role == "model"):
            last_effect = at
        elif isinstance(each, s.Let) and each.role in roles and each.target in candidates:
            waiting[each.target] = at, each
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
    most = _MOST_FACTORS - any(isinstance(each, s.Sum) for each in inner)
    return size <= most and size + len(term.variables) <= _MOST_IN_A_TERM
