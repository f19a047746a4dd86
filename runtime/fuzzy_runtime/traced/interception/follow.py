"""Making Python functions run their rewritten code."""

import contextlib
import functools
import itertools
import threading
from collections.abc import Iterable
from types import CodeType, FunctionType, MethodType
from typing import Any, NamedTuple

import numpy as np

from ...rules.libraries import FRAMEWORKS, TRACED_FORM, is_within
from ..diagnostics.places import is_internal
from ..recording.tape import Tape
from .rewrite import Rewriter


class _Swap(NamedTuple):
    original: CodeType
    rewritten: CodeType
    users: int  # the runs that need the rewritten code


_lock = threading.RLock()
_swapped: dict[FunctionType, _Swap] = {}
_IMMUTABLE = 1 << 8  # the type flag of compiled classes
_GLANCE = 16  # how many items of a container are looked at for objects


class CodeSwapper:
    """A function that is called by name gets a twin. Python calls methods, properties and operators behind the
    hook's back, so a class has its code swapped while any run uses it. Outside a run, rewritten code acts as before.
    """

    def __init__(self, hooks: object) -> None:
        self.rewrite = Rewriter(hooks)

    def twin(self, tape: Tape, function: FunctionType) -> FunctionType:
        with _lock:
            original = _own_code(function)
        code = self.rewrite(original, function.__globals__).code
        if code is None:
            return function
        self._meet_names(tape, function)
        twin = FunctionType(code, function.__globals__, function.__name__, function.__defaults__, function.__closure__)
        twin.__kwdefaults__, twin.__qualname__ = function.__kwdefaults__, function.__qualname__
        return twin

    def meet(self, tape: Tape, thing: Any, depth: int = 3) -> None:
        """Borrow the classes of an object that the model can reach, and of those that it holds."""
        kind = type(thing)
        parts: Iterable[Any] = ()
        if issubclass(kind, type):
            self.borrow_class(tape, thing)
        elif _is_ours_to_follow(kind):
            self.borrow_class(tape, kind)
            with contextlib.suppress(AttributeError):
                parts = object.__getattribute__(thing, "__dict__").values()
        elif kind in (list, tuple, dict):
            parts = thing.values() if kind is dict else thing
        for part in list(itertools.islice(parts, _GLANCE if depth else 0)):
            if type(part) is not float:
                self.meet(tape, part, depth - 1)

    def borrow_class(self, tape: Tape, kind: type, internal: bool = False) -> None:
        if (id(kind), internal) not in tape.met:
            tape.met[id(kind), internal] = kind
            for base in kind.__mro__:
                if internal or _is_ours_to_follow(base):
                    for member in list(vars(base).values()):
                        self.borrow(tape, member, internal)

    def borrow(self, tape: Tape, member: Any, internal: bool = False) -> None:
        """Swap the code of a function, or of those inside a descriptor or a decorator."""
        kind = type(member)
        if issubclass(kind, property):
            inner = [member.fget, member.fset]
        elif issubclass(kind, functools.cached_property | functools.partialmethod | functools.singledispatchmethod):
            inner = [member.func]
        elif kind in (staticmethod, classmethod, MethodType):
            inner = [member.__func__]
        elif kind is FunctionType:
            inner = [vars(member).get("__wrapped__"), *getattr(member, "registry", {}).values()]
            if member not in tape.borrowed and (internal or not is_internal(member.__code__.co_filename)):
                self._swap(tape, member)
        else:
            return
        for function in inner:
            self.borrow(tape, function, internal)

    def _swap(self, tape: Tape, function: FunctionType) -> None:
        with _lock:
            original = _own_code(function)
            code = self.rewrite(original, function.__globals__).code
            if code is None:
                return
            function.__code__ = code
            users = _swapped[function].users if function in _swapped else 0
            _swapped[function] = _Swap(original, code, users + 1)
            tape.borrowed.add(function)
        self._meet_names(tape, function)

    def _meet_names(self, tape: Tape, function: FunctionType) -> None:
        namespace, pending = function.__globals__, [function.__code__]
        while pending:
            code = pending.pop()
            pending += [constant for constant in code.co_consts if type(constant) is CodeType]
            if {"r_", "c_"} & {*code.co_names}:  # numpy's concatenators are subscripted, not called
                self.borrow_class(tape, type(np.r_), internal=True)
            for name in code.co_names:
                # Classes are met when they are called.
                if name in namespace and not issubclass(type(namespace[name]), type | float | FunctionType):
                    self.meet(tape, namespace[name], 2)
        self.meet(tape, function.__defaults__, 2)
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not yet filled
                self.meet(tape, cell.cell_contents, 2)


def _own_code(function: FunctionType) -> CodeType:
    """The code that a function would have without us. It may have replaced its code since we did."""
    swap = _swapped.get(function)
    return swap.original if swap and function.__code__ is swap.rewritten else function.__code__


def _is_ours_to_follow(kind: type) -> bool:
    return not kind.__flags__ & _IMMUTABLE and not is_within(kind.__module__, FRAMEWORKS + TRACED_FORM)


def give_back(tape: Tape) -> None:
    with _lock:
        while tape.borrowed:
            function = tape.borrowed.pop()
            swap = _swapped[function]
            if swap.users > 1:
                _swapped[function] = swap._replace(users=swap.users - 1)
            else:
                function.__code__ = _own_code(function)
                del _swapped[function]
