"""What a handler's signature says, in a form that is quick to ask. `Signature.bind` takes as long as an operation."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

_PLACES = ("axis", "where")


class Parameters:
    def __init__(self, run: Callable[..., Any]) -> None:
        self.signature = inspect.signature(run)
        every = list(self.signature.parameters.values())
        self._positional = [each for each in every if each.kind <= each.VAR_POSITIONAL]
        self._most = sys.maxsize if any(each.kind is each.VAR_POSITIONAL for each in every) else len(self._positional)
        self._required = [each.name for each in every if each.default is each.empty and not _is_variable(each)]
        self._keywords = {each.name for each in every if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)}
        # The others hold counts, places and names, which must stay as they are.
        self._numbers = {each.name for each in every if each.annotation is Any and each.name not in _PLACES}
        # Such a handler gives every option to the function that it calls.
        self.takes_any_keyword = any(each.kind is each.VAR_KEYWORD for each in every)

    def __contains__(self, name: str) -> bool:
        return name in self.signature.parameters

    def accept(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool:
        if len(args) > self._most or not (self.takes_any_keyword or self._keywords.issuperset(kwargs)):
            return False
        return all(name in kwargs and name in self._keywords for name in self._required[len(args) :])

    def holds_numbers(self, key: int | str) -> bool:
        """Whether the argument at this position, or of this name, is one to compute with: its type is `Any`."""
        name = key if isinstance(key, str) else self._positional[min(key, len(self._positional) - 1)].name
        return name in self._numbers


def _is_variable(parameter: inspect.Parameter) -> bool:
    return parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
