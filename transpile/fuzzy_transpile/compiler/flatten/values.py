"""What is known about a value while its code is being written: where it is, and what in it is measured."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import or_
from typing import Literal

from ..ir.algebra import constant, literal
from ..ir.syntax import Attribute, Constant, Expr, Number, Route, Subscript, Variable, text_constant

Kind = Literal["plain", "tuple", "list", "dict", "named tuple", "dataclass", "text", "clash"]
SEQUENCES = ("tuple", "list", "named tuple")


@dataclass(frozen=True)
class Value:
    expr: Expr
    depends: int = 0  # For a measured number, a bit for each input that it depends on.
    # Its derivatives are this variable's. That is for an item which is not a measured number on every path.
    like: Variable | None = None
    # A "text" was formatted from a measured value. A "clash" is a different container on different paths.
    kind: Kind = "plain"
    items: Mapping[Hashable, "Value"] = field(default_factory=dict)
    complete: bool = False  # It is such a container on every path, and `items` lists all that it holds.
    fields: tuple[str, ...] = ()
    rounded: bool = False  # A staircase of a measured value has gone into it, other than as an index or a test.
    shared: bool = False  # It may be an array that another name refers to.
    array: bool = False  # It is one, though perhaps of one number, which float() would accept.
    borrowed: bool = False  # It may be the very object that the function's caller has passed.
    private: bool = False  # It is a list or a dict that only this variable refers to, so its items stay known.
    literal: Expr | None = None  # The whole number or the text that it is sure to be.
    optional: bool = False  # It may be None.
    input: int | None = None  # It is this input itself.
    length: int | None = None  # A guess, for a constant table.

    @property
    def measured(self) -> bool:
        """Whether code that we do not follow could lose a derivative through it."""
        return bool(self.depends) or self.kind == "text" or any(item.measured for item in self.items.values())

    @property
    def holds_rounded(self) -> bool:
        return self.rounded or any(item.holds_rounded for item in self.items.values())

    @property
    def mask(self) -> int:
        """A bit for each input that anything in it depends on."""
        return self.depends | mask_of(self.items.values())

    @property
    def formula(self) -> Expr:
        return self.like or self.expr

    def numbers(self, route: Route = ()) -> Iterator[tuple[Route, "Value"]]:
        """The measured numbers in it."""
        if self.depends:
            yield route, self
        for key, item in self.items.items():
            yield from item.numbers((*route, key))

    def at(self, route: Route) -> "Value | None":
        item = self.items.get(route[0]) if route else self
        return item.at(route[1:]) if route and item else item

    def part(self, key: Hashable, whole: Expr) -> Expr:
        if self.kind == "dataclass":
            return Attribute(whole, str(key))
        if self.kind == "named tuple" and isinstance(key, int) and key < len(self.fields):
            return Attribute(whole, self.fields[key])
        return Subscript(whole, literal(key) if isinstance(key, int) else text_constant(str(key)))

    def moved(self, to: Expr, holder: Callable[[Route], Variable], *, copied: bool, route: Route = ()) -> "Value":
        """The same value at `to`. `holder` has a variable for each measured item's derivatives.

        With `copied`, those variables are given the items' values too, wherever these are at hand.
        """
        items = {
            key: item.moved(self.part(key, to), holder, copied=copied, route=(*route, key))
            for key, item in self.items.items()
        }
        if route and copied and isinstance(self.expr, Number):
            return self
        if not (route and self.depends):
            return replace(self, expr=to, like=None, items=items)
        if copied and not (self.like or items):
            return replace(self, expr=holder(route))
        return replace(self, expr=to, like=holder(route), items=items)


def key_of(node: Expr) -> Hashable | None:
    if isinstance(node, Constant):
        return node.value if isinstance(node.value, str) else None
    value = constant(node)
    return value if isinstance(value, int) else None


def any_rounded(values: Iterable[Value]) -> bool:
    return any(value.holds_rounded for value in values)


def mask_of(values: Iterable[Value]) -> int:
    return reduce(or_, (value.mask for value in values), 0)


def _joined_kind(values: Sequence[Value]) -> tuple[Kind, tuple[str, ...]]:
    kinds = {(value.kind, value.fields) for value in values if value.kind != "plain"}
    if len(kinds) <= 1:
        return kinds.pop() if kinds else ("plain", ())
    if any(kind == "text" for kind, _ in kinds):
        return "text", ()
    return "tuple" if all(kind in SEQUENCES for kind, _ in kinds) else "clash", ()


def joined(values: Sequence[Value], to: Expr, holder: Callable[[Route], Variable], route: Route = ()) -> Value:
    """One value that stands for all of these, laid out as `Value.moved` lays it out."""
    first, (kind, fields) = values[0], _joined_kind(values)
    inputs = {value.input for value in values if value.measured}
    whole = Value(
        to,
        reduce(or_, (value.depends for value in values)),
        kind=kind,
        complete=all(
            value.complete and (value.kind, value.fields, *value.items) == (kind, fields, *first.items)
            for value in values
        ),
        fields=fields,
        rounded=any(value.rounded for value in values),
        shared=any(value.shared for value in values),
        array=any(value.array for value in values),
        borrowed=any(value.borrowed for value in values),
        private=all(value.private for value in values),
        optional=any(value.optional or not value.depends for value in values),
        # An option with a default, as in `if mode is None: mode = "low"`, is still that option.
        input=inputs.pop() if len(inputs) == 1 else None,
        length=first.length,
    )
    absent = Value(to, shared=True)
    items = {
        key: joined([value.items.get(key, absent) for value in values], whole.part(key, to), holder, (*route, key))
        for key in dict.fromkeys(key for value in values for key in value.items)
    }
    if not (route and whole.depends):
        return replace(whole, items=items)
    if all(value.expr == holder(route) for value in values):
        return replace(whole, expr=holder(route))
    return replace(whole, like=holder(route), items=items)
