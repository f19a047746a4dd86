"""Running a function on symbolic numbers, into every helper that has Python source."""

import functools
import math
import operator
import sys
from collections.abc import Callable
from types import CodeType, FunctionType, MethodType
from typing import Any

from ..findings import Branch
from .library import holds_symbolic, meaning
from .numbers import Constant, Symbolic, binary, concrete, is_number
from .rewrite import Site, rewritten
from .run import MARK, TOO_LONG, Run

_NOT_ENTERED = {"numpy", "scipy", "pandas", "matplotlib", "numba", *sys.stdlib_module_names}
_NEED_THEIR_CALLER = (super, locals, globals, vars, eval, exec, dir)


class SymbolicRunner:
    """The observer of rewritten code. It keeps the branches and the literals of all the code that it has entered."""

    def __init__(self) -> None:
        self.run = Run()
        self.too_long = math.inf  # The seconds of a plain run that has proved too long to follow.
        self.branches: dict[Site, Branch] = {}
        self.literals: dict[Any, None] = {}
        self._codes: dict[tuple[str, CodeType], CodeType | None] = {}

    def reach(self, site: Site) -> None:
        self.run.reached.add(site)
        self.run.last_reached = site

    def operate(self, name: str, left: Any, right: Any, in_place: str = "") -> Any:
        if self.run.lost != TOO_LONG and is_number(left) and is_number(right):
            whole = isinstance(left, int) and isinstance(right, int) and name not in ("truediv", "pow")
            if not whole:
                result = binary(name, left, right)
                return self._noted(result) if name == "pow" else result
        if name == "mod" and isinstance(left, str):  # Formatting, which like an f-string only shows the numbers.
            right = tuple(map(concrete, right)) if type(right) is tuple else concrete(right)
        return getattr(operator, in_place + name)(left, right)

    def _noted(self, result: Any) -> Any:
        if type(result) in (Symbolic, Constant) and result.step.operands:
            self.run.functions.append(result.step)
        return result

    def callee(self, function: Any) -> Any:
        if isinstance(function, MethodType):
            return MethodType(self.callee(function.__func__), function.__self__)
        if isinstance(function, functools._lru_cache_wrapper):
            return self.callee(function.__wrapped__)
        if isinstance(function, functools.partial):
            return functools.partial(self.callee(function.func), *function.args, **function.keywords)
        if isinstance(function, FunctionType) and (entered := self._entered(function)):
            return entered
        if any(function is each for each in _NEED_THEIR_CALLER):
            return function
        return function if self.run.lost == TOO_LONG else self.library(function)

    def library(self, function: Any) -> Any:
        try:
            return functools.partial(self._library_call, meaning(function) or function)
        except TypeError:  # It has no hash.
            return functools.partial(self._library_call, function)

    def _entered(self, function: FunctionType) -> Callable[..., Any] | None:
        code = function.__code__
        if code.co_filename.endswith(MARK):
            return function
        key = code.co_filename, code
        if key not in self._codes:
            home = str(function.__globals__.get("__name__")).partition(".")[0]
            found = None if home in _NOT_ENTERED else rewritten(code, self)
            self._codes[key] = found[0] if found else None
            if found:
                self.branches |= found[1]
                self.literals |= dict.fromkeys(found[2])
        if (new := self._codes[key]) is None:
            return None
        twin = FunctionType(new, function.__globals__, function.__name__, function.__defaults__, function.__closure__)
        twin.__kwdefaults__ = function.__kwdefaults__
        return twin

    def _library_call(self, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        run = self.run
        run.library_depth += 1
        run.turn = 0
        try:
            return self._noted(function(*args, **kwargs))
        except (TypeError, AttributeError) as error:
            # The model may handle it, and then goes a way that it would not go with floats.
            if holds_symbolic([*args, *kwargs.values()]) or Symbolic.__name__ in str(error):
                run.lose(f"{getattr(function, '__name__', 'a library function')} takes only floats")
            raise
        finally:
            run.library_depth -= 1
