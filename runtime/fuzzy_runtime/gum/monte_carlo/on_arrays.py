"""A twin of a scalar function that has a chance to run on whole arrays. Single calls must then bear it out."""

import math
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np


def with_numpy_for_math(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, and the others of its module, where each of math's functions is numpy's."""
    if not isinstance(function, FunctionType):
        return function
    own, namespace = function.__globals__, dict[str, Any]()

    def twin(thing: Any) -> Any:
        if thing is math:
            return SimpleNamespace(**{name: _numpys(each) for name, each in vars(math).items()})
        if isinstance(thing, FunctionType) and thing.__globals__ is own:
            made = FunctionType(thing.__code__, namespace, thing.__name__, thing.__defaults__, thing.__closure__)
            made.__kwdefaults__ = thing.__kwdefaults__
            return made
        return _numpys(thing)

    namespace.update({name: twin(each) for name, each in own.items()})
    made: Callable[..., Any] = twin(function)
    return made


def _numpys(thing: Any) -> Any:
    if type(thing) is not type(math.sin) or thing.__module__ != "math":
        return thing
    ufunc = getattr(np, thing.__name__, None)
    if not isinstance(ufunc, np.ufunc):
        return thing

    def on_arrays(*operands: Any) -> Any:
        # numpy would take the base of a logarithm for a place to put its result.
        is_for_numpy = len(operands) == ufunc.nin and any(isinstance(each, np.ndarray) for each in operands)
        return ufunc(*operands) if is_for_numpy else thing(*operands)

    return on_arrays
