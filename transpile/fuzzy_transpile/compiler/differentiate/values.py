"""What is known about a value while its code is being written: where it is, and where its derivatives are."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import or_
from typing import Literal

from fuzzy_runtime.structure import Route

from ..ir.algebra import ZERO, constant, literal
from ..ir.syntax import Attribute, Expr, Subscript, text_constant

# The inputs that a derivative is taken by: (i,) for a first, and (i, j) with i <= j for a second.
By = tuple[int, ...]
Kind = Literal["plain", "tuple", "list", "dict", "named tuple", "dataclass", "text", "clash"]
SEQUENCES = ("tuple", "list", "named tuple")


@dataclass(frozen=True)
class Value:
    expr: Expr
    # Only the derivatives that can be non-zero, each a constant or a variable.
    slopes: Mapping[By, Expr] = field(default_factory=dict)
    # A "text" was formatted from a measured value. A "clash" is a different container on different paths.
    kind: Kind = "plain"
    items: Mapping[Hashable, "Value"] = field(default_factory=dict)
    complete: bool = False  # It is such a container on every path, and `items` lists all that it holds.
    fields: tuple[str, ...] = ()
    sites: frozenset[object] = frozenset()  # The kinks and steps that it has passed through.
    shared: bool = False  # It may be an array that another name refers to.
    array: bool = False  # It is one, though perhaps of one number, which float() would accept.
    magnitude: bool = False  # It is an absolute value, so a comparison with it may test a tolerance.
    tested: int = 0  # It is the outcome of comparing values that depend on these inputs.
    input: int | None = None  # It is this input itself.
    length: int | None = None  # A guess, for a constant table.

    @property
    def measured(self) -> bool:
        """Whether code that we do not follow could lose a derivative through it."""
        return bool(self.slopes) or self.kind == "text" or any(item.measured for item in self.items.values())

    @property
    def all_sites(self) -> frozenset[object]:
        return self.sites.union(*(item.all_sites for item in self.items.values()))

    @property
    def mask(self) -> int:
        """A bit for each input that it depends on."""
        return sum({1 << by[0] for _, by, _ in self.entries() if len(by) == 1})

    def entries(self, route: Route = ()) -> Iterator[tuple[Route, By, Expr]]:
        for by in sorted(self.slopes, key=lambda by: (len(by), by)):
            yield route, by, self.slopes[by]
        for key, item in self.items.items():
            yield from item.entries((*route, key))

    def at(self, route: Route) -> "Value | None":
        item = self.items.get(route[0]) if route else self
        return item.at(route[1:]) if route and item else item

    def part(self, key: Hashable, whole: Expr) -> Expr:
        if self.kind == "dataclass":
            return Attribute(whole, str(key))
        if self.kind == "named tuple" and isinstance(key, int) and key < len(self.fields):
            return Attribute(whole, self.fields[key])
        return Subscript(whole, literal(key) if isinstance(key, int) else text_constant(str(key)))

    def moved(self, to: Expr, slope: Callable[[Route, By, Expr], Expr], route: Route = ()) -> "Value":
        """The same value in another variable, with each derivative where `slope` says."""
        return replace(
            self,
            expr=to,
            slopes={by: slope(route, by, each) for by, each in self.slopes.items()},
            items={key: item.moved(self.part(key, to), slope, (*route, key)) for key, item in self.items.items()},
        )


def sites_of(values: Iterable[Value]) -> frozenset[object]:
    return frozenset().union(*(value.all_sites for value in values))


def mask_of(values: Iterable[Value]) -> int:
    return reduce(or_, (value.mask for value in values), 0)


def joined(values: Sequence[Value], slope: Callable[[Route, By], Expr], to: Expr, route: Route = ()) -> Value:
    """One value that stands for all of these. A derivative that is not one constant in all is at `slope`."""
    first = values[0]
    slopes = {}
    for by in dict.fromkeys(by for value in values for by in value.slopes):
        each = {value.slopes.get(by, ZERO) for value in values}
        only = each.pop()
        slopes[by] = only if not each and constant(only) is not None else slope(route, by)
    kinds = {(value.kind, value.fields) for value in values if value.kind != "plain"}
    if len(kinds) > 1 and all(kind in SEQUENCES for kind, _ in kinds):
        kind, fields = "tuple", ()
    else:
        kind, fields = ("clash", ()) if len(kinds) > 1 else next(iter(kinds), ("plain", ()))  # type: ignore[assignment]
    whole = Value(
        to,
        slopes,
        "text" if any(value.kind == "text" for value in values) else kind,  # type: ignore[arg-type]
        complete=len(kinds) == 1 and all(value.complete and list(value.items) == list(first.items) for value in values),
        fields=fields,
        sites=frozenset().union(*(value.sites for value in values)),
        shared=any(value.shared for value in values),
        tested=reduce(or_, (value.tested for value in values)),
        array=any(value.array for value in values),
        magnitude=any(value.magnitude for value in values),
        # An option with a default, as in `if mode is None: mode = "low"`, is still that option.
        input=next(iter(inputs)) if len(inputs := {v.input for v in values if v.measured}) == 1 else None,
        length=first.length,
    )
    absent = Value(to, shared=True)
    items = {
        key: joined([value.items.get(key, absent) for value in values], slope, whole.part(key, to), (*route, key))
        for key in dict.fromkeys(key for value in values for key in value.items)
    }
    return replace(whole, items=items)
