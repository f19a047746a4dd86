"""One call of a scipy solver: its arguments, its callbacks and its by-products."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...structure import Route, map_leaves
from ..interception.calls import callee
from ..interception.differences import WHOLE_MODEL
from ..interception.registry import When, handles
from ..operations import underived
from ..recording.tape import CURRENT, Tape
from ..values import as_array, is_measured, pin, plain, stand_ins, tape_of, writable
from .equations import watching

REMEDY = f"Allow finite differences with --numeric {WHOLE_MODEL}"
_AS_GIVEN = ("args", "kwargs", "callback", "method")  # scipy only hands these on, or they return no number
_FAINT = 1e-30


class Arguments(NamedTuple):
    """What a handler knows of its function's arguments. Any other argument is refused."""

    modelled: frozenset[str]  # they shape the answer, and the handler follows them
    steering: frozenset[str]  # they bear only on how scipy finds the answer, or on what else it reports


KNOWN: dict[str, Arguments] = {}


class Call:
    """A call whose first argument is the model's callback. `options` holds the arguments that were given, by name."""

    def __init__(self, tape: Tape, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        self.tape, self.function = tape, function
        self._parameters = inspect.signature(function).parameters
        self.options = dict(inspect.signature(function).bind(*args, **kwargs).arguments)
        for name, parameter in self._parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                self.options |= self.options.pop(name, {})
        self._first = next(iter(self._parameters))
        self.callback = self.options[self._first]
        # Measured values that the answer depends on: those among the arguments, and each callback's first.
        self._sources = [option for name, option in self.options.items() if name not in _AS_GIVEN and tape_of(option)]
        self.compares = False  # whether a callback compared measured values
        # scipy's functions each have their own way with `args`, so the last call of the callback is kept to copy.
        self.last_args: tuple[Any, ...] = ()
        self.last_kwargs: dict[str, Any] = {}

    @property
    def measured(self) -> bool:
        return bool(self._sources)

    def by_products(self, *answers: Any) -> "ByProducts":
        return ByProducts(self._sources, answers)

    def unknown(self, known: Arguments) -> list[str]:
        """The arguments that the handler would not follow."""
        others = [name for name in self.options if name not in known.modelled | known.steering]
        return [name for name in others if not self._is_default(name)]

    def _is_default(self, name: str) -> bool:
        option, default = self.options[name], getattr(self._parameters.get(name), "default", None)
        if isinstance(default, tuple) and not default:
            return option is None or (isinstance(option, list | tuple) and not option)
        return option is default or (type(option) is type(default) and option == default)

    def solve(self, observe: Callable[..., None] | None = None, **replaced: Any) -> Any:
        """Run scipy. Its callbacks see measured values as the model would, but it gets back plain ones."""

        def note(*args: Any, **kwargs: Any) -> None:
            self.last_args, self.last_kwargs = args, kwargs
            if observe:
                observe(*args)

        options = {name: self._plainly(name, option) for name, option in self.options.items()}
        if callable(self.callback):
            options[self._first] = self._returning_plain(self.callback, note)
        if options.get("workers") is not None:
            options["workers"] = map  # measured values stay in this process
        comparisons = self.tape.comparisons
        with self.tape.searching(), watching(self.tape, None):
            result = self.function(**options | replaced)
        self.compares = self.tape.comparisons > comparisons
        if self.measured or self.compares:
            self.tape.note_solver(self._tolerance())
        return result

    def _tolerance(self) -> str:
        names = [name for name in self._parameters if name.endswith("tol") or name in ("epsabs", "epsrel")]
        if "options" in self._parameters and not names:  # solve_ivp hands them on to its method.
            names = ["rtol", "atol"]
        advice = f" (try a smaller {' and '.join(names)})" if names else ""
        return f"{{code}} has a tolerance, which may be too coarse for these errors{advice}"

    def _plainly(self, name: str, option: Any) -> Any:
        if name in _AS_GIVEN:
            return option
        if type(option) in (list, tuple) and any(callable(part) or type(part) is dict for part in option):
            return type(option)(self._plainly(name, part) for part in option)
        if type(option) is dict:
            return {key: self._plainly(key, part) for key, part in option.items()}
        if callable(option) and not hasattr(option, "get_matrix"):  # a HessianUpdateStrategy is scipy's own
            return self._returning_plain(option)
        return plain(option)

    def _returning_plain(self, function: Any, note: Callable[..., None] | None = None) -> Callable[..., Any]:
        measured = False

        def callback(*args: Any, **kwargs: Any) -> Any:
            nonlocal measured
            if note:
                note(*args, **kwargs)
            result = callee(function)(*map(self._private, args), **kwargs)
            if not measured and tape_of(result):
                measured = True
                self._sources.append(result)
            return plain(result)

        # scipy counts a callback's parameters, and reads the attributes of an event.
        vars(callback).update(getattr(function, "__dict__", {}), __wrapped__=function)
        return callback

    def _private(self, argument: Any) -> Any:
        """The callback may write measured values into scipy's array, so it gets a copy that can take them."""
        if type(argument) is not np.ndarray:
            return argument
        extra = self.options.get("args")
        if argument is extra or (isinstance(extra, list | tuple) and any(argument is own for own in extra)):
            return argument
        return writable(argument.copy())

    def evaluate(self, *own: Any) -> Any:
        """The callback at other values of its first arguments, with the rest as scipy passed them."""
        own = tuple(part.copy() if isinstance(part, np.ndarray) else part for part in own)
        return callee(self.callback)(*map(writable, own), *self.last_args[len(own) :], **self.last_kwargs)

    def objective(self, x: Any) -> Any:
        """A search's callback without any derivatives that it returns, at an `x` in the shape that scipy gave it."""
        given = self.last_args[0]
        if tape_of(given):  # `(x,) + args` has added an array to x
            self.tape.refuse("{code} needs a tuple for its argument `args`. Write args=(...,).")
        x = as_array(x).reshape(np.shape(given))
        result = self.evaluate(x if isinstance(given, np.ndarray) else x[()])
        flags = [self.options.get(name) for name in ("fprime", "fprime2", "jac")]
        with_slopes = any(isinstance(flag, int | np.bool_) and flag for flag in flags)
        return result[0] if with_slopes else result

    def refuse(self, name: str) -> NoReturn:
        self.tape.refuse(_no_rule(name))


def _no_rule(name: str) -> str:
    return f"{{code}} has no rule for its derivative with the argument `{name}`. {REMEDY}"


Handler = Callable[[Call], Any]


def solver(home: str, names: str, modelled: str, steering: str) -> Callable[[Handler], Handler]:
    """Register a handler, with the arguments that it knows."""
    known = Arguments(frozenset(modelled.split()), frozenset(steering.split()))

    def register(handler: Handler) -> Handler:
        def run(function: Any, /, *args: Any, **kwargs: Any) -> Any:
            tape = CURRENT.get()
            if tape is None:
                return NotImplemented
            try:
                call = Call(tape, function, args, kwargs)
            except TypeError:  # scipy says best what is wrong with the call
                return function(*plain(args), **plain(kwargs))
            if unknown := call.unknown(known):
                return _only_if_constant(call, unknown[0])
            return handler(call)

        handles(home, names, When.ALWAYS)(run)
        KNOWN.update({f"{home}.{name}": known for name in names.split()})
        return handler

    return register


def _only_if_constant(call: Call, name: str) -> Any:
    call.tape.inside.append(_no_rule(name))
    try:
        result = call.solve()
    finally:
        call.tape.inside.pop()
    if call.measured or call.compares:
        call.refuse(name)
    return result


def floats(item: Any) -> Any:
    """A number or an array as floats, since numpy's whole numbers wrap."""
    item = as_array(item)
    value = np.array(plain(item), complex if np.iscomplexobj(plain(item)) else float)
    value = value if value.ndim else value.item()
    return pin(value, item) if is_measured(item) else value


class ByProducts:
    """What a solver reports beside its answer depends on the inputs too, and must not pass for constant."""

    def __init__(self, *sources: Any) -> None:
        # Faint, so that a test of an error estimate does not seem to be a close call.
        with np.errstate(all="ignore"):
            self._sources = [_FAINT * source for source in stand_ins(sources) if is_measured(source)]

    def covariance(self, matrix: Any) -> Any:
        """Refused if it reaches an output, since people calculate with it."""
        if matrix is None:
            return None
        return underived(matrix, self._sources, f"the covariance from {{code}} has no derivative. {REMEDY}")

    def hide(self, name: str, item: Any) -> Any:
        """`item`, with numbers that bring a warning to any output they reach. Counts and texts stay as they are."""
        return map_leaves(self._hidden, item, (name,)) if self._sources else item

    def _hidden(self, route: Route, item: Any) -> Any:
        name = [key for key in route if isinstance(key, str)][-1]
        if isinstance(item, float | complex) or (type(item) is np.ndarray and item.dtype.kind in "fc"):
            text = f"`{name}` from {{code}} has no derivative, so its error is left out. {REMEDY}"
            return underived(item, self._sources, text, is_refused=False)
        if type(item).__module__.startswith("scipy."):
            return _HiddenMatrix(self, name, item)
        return item

    def hide_fields(self, result: Any, but: str) -> None:
        """In an `OptimizeResult`."""
        for name in result.keys() - but.split():
            result[name] = self.hide(name, result[name])


class _HiddenMatrix:
    """A sparse matrix or a linear operator among the by-products."""

    def __init__(self, by_products: ByProducts, name: str, matrix: Any) -> None:
        self._hide, self._matrix = functools.partial(by_products.hide, name), matrix

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        member = getattr(self._matrix, name)
        if not inspect.ismethod(member):
            return self._hide(member)

        def method(*args: Any, **kwargs: Any) -> Any:
            result = member(*plain(args), **plain(kwargs))
            return self._hide(np.asarray(result) if isinstance(result, np.matrix) else result)

        return method

    def __matmul__(self, other: Any) -> Any:
        return self.dot(getattr(other, "_matrix", other))

    def __repr__(self) -> str:
        return repr(self._matrix)
