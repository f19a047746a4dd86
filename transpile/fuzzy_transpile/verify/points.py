"""The arguments at which a function is checked, and how to make some up."""

import ast
import copy
import enum
import inspect
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from random import Random
from typing import Any

import numpy as np

from fuzzy_runtime.method.inputs import element_name

from .records import Part, closed, parameter_of

# The powers of ten between which each kind of number is drawn, the likeliest to suit a model first.
_DECADES = {
    "below 1": (-1, 0),
    "below 10": (0, 1),
    "hundreds": (1, 3),
    "the model's own": (-1, 1),
    "any size": (-6, 7),
    "negative": (-1, 2),
}
_SHARES_OF_NUMBERS = (0.85, 0.5, 0.2)  # among the arguments with no hint, in one attempt after another


@dataclass(frozen=True, eq=False)
class Point:
    """Plain arguments, of which those in `variables` are floats, arrays or lists to differentiate by."""

    arguments: dict[str, Any]
    variables: tuple[str, ...]

    @cached_property
    def x(self) -> Any:
        return np.concatenate([[], *(np.ravel(self.arguments[name]) for name in self.variables)])

    @cached_property
    def scale(self) -> Any:
        return np.where(self.x == 0, 1.0, abs(self.x))

    @cached_property
    def names(self) -> list[str]:
        return [element_name(name, at) for name in self.variables for at in np.ndindex(np.shape(self.arguments[name]))]

    def filled(self, numbers: Any) -> dict[str, Any]:
        """Fresh arguments, with these numbers of any type for the variables."""
        filled = {name: _fresh(each) for name, each in self.arguments.items() if name not in self.variables}
        start = 0
        for name in self.variables:
            shape = np.shape(self.arguments[name])
            part = numbers[start : (start := start + math.prod(shape))]
            filled[name] = np.array(part).reshape(shape) if shape else _scalar(part[0])
            if isinstance(self.arguments[name], list):
                filled[name] = filled[name].tolist()
        return {name: filled[name] for name in self.arguments}

    def at(self, x: Any) -> "Point":
        return replace(self, arguments=self.filled(x))

    def moved(self, chance: Random, reach: Any) -> "Point":
        return self.at(self.x + reach * np.random.default_rng(chance.getrandbits(32)).uniform(-1, 1, len(self.x)))


def _scalar(number: Any) -> Any:
    return float(number) if isinstance(number, np.floating) else number


def _fresh(argument: Any) -> Any:
    return copy.deepcopy(argument) if isinstance(argument, list | dict | np.ndarray) else argument


def call(function: Callable[..., Any], signature: inspect.Signature, arguments: Mapping[str, Any]) -> Any:
    rest = closed(arguments)
    own = signature.parameters.values()
    first = [rest.pop(each.name, each.default) for each in own if each.kind is each.POSITIONAL_ONLY]
    if more := [value for each in own if each.kind is each.VAR_POSITIONAL for value in rest.pop(each.name, ())]:
        first += [rest.pop(each.name, each.default) for each in own if each.kind is each.POSITIONAL_OR_KEYWORD]
    return function(*first, *more, **rest)


class Guesser:
    """Arguments for one function, from its signature and from the literals of its code."""

    def __init__(self, function: Any, measurable: Collection[str] | None, literals: Iterable[Any]) -> None:
        """`measurable` are the parameters that can be variables, or None for all. `literals` may grow."""
        self.parameters = {
            name: each
            for name, each in inspect.signature(function).parameters.items()
            if each.kind is not each.VAR_KEYWORD
        }
        self.measurable, self.literals, self.chance = measurable, literals, Random(0)
        namespace = [each for name, each in inspect.unwrap(function).__globals__.items() if not name.startswith("__")]
        self._members = [m for each in namespace if isinstance(each, enum.EnumType) for m in list[Any](each)][:24]
        self._keys = [key for each in namespace if isinstance(each, dict) for key in itertools.islice(each, 8)]
        self._constants = [each for each in namespace if type(each) in (int, float, str)]

    def point(self, arguments: Mapping[str, Any]) -> Point:
        """Every float is a variable if it can be."""

        def varies(name: str, value: Any) -> bool:
            if self.measurable is not None:
                return name in self.measurable and isinstance(value, float) and math.isfinite(value)
            return isinstance(value, float | np.ndarray) and bool(np.isfinite(value).all())

        return Point(dict(arguments), tuple(name for name, value in arguments.items() if varies(name, value)))

    def widened(self, point: Point) -> Point:
        """The point with its exact numbers as variables too, since another call may pass measurements for them."""
        whole = [name for name in self.measurable or () if type(point.arguments.get(name)) is int]
        return self.point(point.arguments | {name: float(point.arguments[name]) for name in whole})

    def guess(self, attempt: int) -> Point:
        """Ordinary floats at first, and wilder ones later, with whole numbers, arrays and texts among them."""
        arguments = {}
        for name, each in self.parameters.items():
            if each.kind is each.VAR_POSITIONAL:
                arguments[name] = np.array([self.number(attempt) for _ in range(3)])
            elif each.default is not each.empty and (attempt < 8 or self.chance.random() < 0.7):
                arguments[name] = each.default
            else:
                arguments[name] = self._value(each, attempt)
        point = self.point(arguments)
        return point if point.variables or attempt % 2 else self.widened(point)

    def number(self, attempt: int) -> float:
        """Every third attempt that fails brings one more kind of number into play."""
        kind = self.chance.choice(list(_DECADES)[: 1 + attempt // 3])
        if kind == "the model's own" and (numbers := self._of_type(int, float)):
            return float(self.chance.choice(numbers) * self.chance.uniform(0.7, 1.3))
        size = float(10 ** self.chance.uniform(*_DECADES[kind]))
        return -size if kind == "negative" else size

    def _value(self, parameter: inspect.Parameter, attempt: int) -> Any:
        note = parameter.annotation
        hint = "" if note is parameter.empty else str(note.__name__ if type(note) is type else note).lower()
        if parameter.name in (self.measurable or ()) or hint == "float":
            return self.number(attempt)
        kinds: dict[str, Callable[[], Any]] = {
            "array list sequence tuple": lambda: np.sort([self.number(attempt) for _ in range(2 + attempt % 4)]),
            "bool": lambda: self.chance.random() < 0.5,
            "int": lambda: self.chance.randint(1, 5),
            "str literal enum": lambda: self.chance.choice([*self._words(), *self._members] or [""]),
        }
        hinted = [make for words, make in kinds.items() if any(word in hint for word in words.split())]
        if hinted and attempt % 4 < 3:
            return hinted[0]()
        if attempt < 6 or self.chance.random() < _SHARES_OF_NUMBERS[attempt % len(_SHARES_OF_NUMBERS)]:
            return self.number(attempt)
        every = list(kinds.values())
        return self.chance.choice([every[0]] * 3 + every[2:])()

    def _of_type(self, *kinds: type) -> list[Any]:
        known = (*self.literals, *self._keys, *self._constants)
        return [
            each for each in dict.fromkeys(known) if type(each) in kinds and (type(each) is str or abs(each) < 1e30)
        ]

    def _words(self) -> list[str]:
        return [each for each in self._of_type(str) if len(each) < 40][:40]

    def other_options(self, point: Point) -> Iterator[Point]:
        """The point with one argument that is no variable changed, or with a variable left at its default."""
        records = {parameter_of(name) for name in point.arguments if isinstance(name, Part)}
        for name, each in self.parameters.items():
            if name in records:
                continue
            now = point.arguments.get(name, each.default)
            others: Sequence[Any] = []
            if name in point.variables:
                others = [None] if each.default is None else []
            elif isinstance(now, bool):
                others = [not now]
            elif isinstance(now, enum.Enum):
                others = list(type(now))
            elif isinstance(now, str):
                others = [*self._words(), "another"]
            elif isinstance(now, int | float):
                near = [type(now)(k + step) for k in self._of_type(int, float)[:12] if abs(k) < 200 for step in (0, 1)]
                others = [now + 1, now - 1, type(now)(0), *near]
            elif now is None:
                others = [
                    self.number(0),
                    self.number(9),
                    *point.x[:2].tolist(),
                    2,
                    True,
                    *self._words(),
                    *self._members,
                ]
            if each.default is not each.empty and each.default is not now and name not in point.variables:
                others = [*others, each.default]
            for other in others:
                changed = self.point(point.arguments | {name: other})
                yield replace(changed, variables=tuple(v for v in changed.variables if v in (*point.variables, name)))


def nothing_to_check(definition: ast.FunctionDef) -> str:
    """Why a function is no measurement model, as far as its text shows. Such a one is never run."""
    if not any(isinstance(node, ast.arg) for node in ast.walk(definition.args)):
        return "it has no parameters"
    waiting: list[ast.AST] = [*definition.body]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.Return) and node.value and not isinstance(node.value, ast.JoinedStr | ast.Compare):
            if not isinstance(node.value, ast.Constant) or type(node.value.value) in (int, float):
                return ""
        elif not isinstance(node, ast.FunctionDef | ast.Lambda | ast.ClassDef):
            waiting += ast.iter_child_nodes(node)
    return "it returns no number"
