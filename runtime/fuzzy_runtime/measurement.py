"""What a user knows about one input, and its conversion to a tuple."""

import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import numpy as np

from .errors import BadValue
from .method.amounts import amount, number, numbers
from .method.settings import DEFAULT, Settings, settings, student
from .norms import PRODUCT, Norm

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .calling.packing import Packing
    from .interval import FuzzyInterval
    from .stating.components import Component

Numbers: TypeAlias = float | np.ndarray[Any, np.dtype[np.float64]]
Amount: TypeAlias = "ArrayLike | str | None"

# What a systematic bound is divided by to give a standard uncertainty.
DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "arcsine": math.sqrt(2)}
_LEAST_DOF = 0.1  # Student's quantile is 1e12 here already, and soon cannot be computed.


class Measurement:
    """A value with its error. It keeps what was stated, and becomes a tuple under each evaluation's norm and α.

    An amount of error is a number, an array, or a data-sheet text such as "0.5%" or "20 ppm + 0.002".

        Measurement(10.02, systematic="0.1%", std=0.002, dof=9, unit="V")

    Args:
        value: A number; or an array, list, tuple, Series or DataFrame, each of whose elements is an input.
        systematic: A bound that holds for certain.
        distribution: Its shape in the GUM view: "rectangular", "triangular" or "arcsine".
        random: A bound on the random error. Give at most one of `random`, `std`, `expanded` and `sigma`.
        confidence: The probability of that bound, 0.95 unless given.
        std: A standard uncertainty.
        dof: The degrees of freedom of the random part or, without one, of the systematic part. Infinite unless given.
        expanded: An expanded uncertainty.
        k: Its coverage factor.
        sigma: The tuple's σ itself, which is not a standard deviation.
        independent: In the GUM view, an array's elements do not share their systematic error.
        name: Its label in the budget, in place of the parameter's name.
        unit: A label. Units are never converted.
    """

    value: Numbers
    """A float, or a read-only array of them whatever container they came in."""
    systematic: Numbers
    """The bound as an absolute amount, and 0 if there is none."""
    distribution: str
    """The systematic error's shape in the GUM view."""
    std: Numbers | None
    """The random part's standard uncertainty. At most one of this, `sigma` and `cuts` is not None."""
    sigma: Numbers | None
    """The tuple's σ, where that was stated."""
    cuts: tuple[tuple[float, float, float], ...] | None
    """An expert's (belief, left, right)."""
    dof: float
    """The degrees of freedom, which may be infinite."""
    independent: bool
    """Whether each element has a systematic error of its own in the GUM view."""
    name: str | None
    """The label in the budget."""
    unit: str | None
    """The unit's label."""
    warnings: tuple[str, ...]
    """They pass into every result that uses this measurement."""
    description: str | None = None
    """What the quantity is, in words."""
    # The defaults stand for what is seldom stated, and for what earlier pickles lack.
    _packing: "Packing | None" = None  # The list or Series that the value came in.
    _parts: tuple[tuple[str, "Measurement"], ...] = ()  # Named components, whose sums the attributes above are.
    _offsets: tuple[Numbers, Numbers] | None = None  # Of bounds whose middle is not the value.
    _estimate: str | None = None  # The key of a standard deviation that was estimated once for several inputs.
    _key: str  # The quantity's identity, which copies and saved files keep.
    _correlations: Mapping[str, float]  # By the other quantity's key.
    _readings: Any
    _ready: dict[Settings, Any]

    def __init__(
        self,
        value: "ArrayLike",
        *,
        systematic: Amount = None,
        distribution: str = "rectangular",
        random: Amount = None,
        confidence: float | None = None,
        std: Amount = None,
        dof: float | None = None,
        expanded: Amount = None,
        k: float | None = None,
        sigma: Amount = None,
        independent: bool = False,
        name: str | None = None,
        unit: str | None = None,
    ) -> None:
        given, value = value, numbers(value, "value")
        # An array may hold NaN, which marks a row of a batch that has no reading.
        if isinstance(value, float) and not math.isfinite(value):
            raise BadValue(f"value must be finite, not {value}")
        if not isinstance(distribution, str) or distribution not in DIVISORS:
            raise BadValue(f"distribution is one of {', '.join(DIVISORS)}, not {distribution!r}")
        if not isinstance(independent, bool | np.bool_):
            raise BadValue(f"independent is true or false, not {independent!r}")
        if not (isinstance(name, str | None) and isinstance(unit, str | None)):
            raise BadValue(f"name and unit must be texts, not {name!r} and {unit!r}")
        dof = math.inf if dof is None else number(dof, "dof")
        if dof < _LEAST_DOF:
            raise BadValue(f"dof must be at least {_LEAST_DOF}, not {dof:g}")
        if (random is not None) + (std is not None) + (expanded is not None) + (sigma is not None) > 1:
            raise BadValue("the random part is stated twice: give only one of random, std, expanded and sigma")
        if confidence is not None and random is None:
            raise BadValue("confidence belongs to a random bound: give random too, or leave confidence out")
        if (k is None) != (expanded is None):
            raise BadValue("an expanded uncertainty needs its coverage factor: give both expanded and k")
        if random is not None:
            confidence = 0.95 if confidence is None else number(confidence, "confidence")
            if not 1e-12 < confidence < 1:
                raise BadValue(f"confidence must lie between 0 and 1, such as 0.95, not {confidence:g}")
            std = amount(random, value, "random") / student(1 - confidence, dof)
        elif expanded is not None:
            if not 0 < (k := number(k, "k")) < math.inf:
                raise BadValue(f"the coverage factor k must be positive, not {k:g}")
            std = amount(amount(expanded, value, "expanded") / k, value, "expanded / k")
        elif std is not None:
            std = amount(std, value, "std")
        vars(self).update(
            value=value,
            systematic=0.0 if systematic is None else amount(systematic, value, "systematic"),
            distribution=distribution,
            std=std,
            sigma=None if sigma is None else amount(sigma, value, "sigma"),
            cuts=None,
            dof=dof,
            independent=bool(independent),
            name=name,
            unit=unit,
            warnings=(),
            _key=os.urandom(12).hex(),
            _correlations={},
            _readings=None,
            _ready={},
        )
        if type(value) is not float:
            vars(self)["_packing"] = _packing_of(given, value)

    @classmethod
    def from_readings(cls, readings: Any, **known: Any) -> "Measurement":
        """The mean of repeated readings, whose scatter is the random part. In a table, each row is one series.

        `readings` are two or more numbers. `known` takes the constructor's other arguments, such as `systematic`.
        """
        _leave_out(known, "the readings give the random part", "random", "std", "expanded", "sigma", "dof")
        series = numbers(list(readings) if hasattr(readings, "__next__") else readings, "readings")
        count = np.shape(series)[-1] if np.ndim(series) else 1
        if count < 2:
            raise BadValue("readings need at least two values to show their scatter; give one reading as value")
        if series.ndim == 1 and not np.isfinite(series).all():
            raise BadValue(f"reading {np.argmin(np.isfinite(series)) + 1} is not a finite number")
        # Scaled departures from the first reading: equal readings give exactly 0, and no square under- or overflows.
        departures = series - series[..., :1]
        scale = np.maximum(np.abs(departures).max(axis=-1), np.finfo(float).tiny)
        std = scale * (departures / scale[..., None]).std(axis=-1, ddof=1) / math.sqrt(count)
        return cls(series.mean(axis=-1), std=std, dof=count - 1, **known)._with(_readings=series)

    @classmethod
    def from_expert(cls, value: Any, cuts: Mapping[float, tuple[float, float]], **known: Any) -> "Measurement":
        """An expert's intervals (left, right) for the error, each at its degree of belief. The tuple encloses all.

        `cuts` is such as {0.5: (-0.1, 0.2)}. `value` and `known` are as the constructor takes them.
        """
        _leave_out(known, "the cuts give the random part", "random", "std", "expanded", "sigma")
        try:
            rows = [(belief, left, right) for belief, (left, right) in cuts.items()]
        except (AttributeError, TypeError, ValueError):
            rows = []
        if not rows:
            raise BadValue("cuts must give at least one belief with the error's interval: {0.5: (-0.1, 0.2)}")
        stated = tuple((number(b, "a belief"), number(lo, "a cut"), number(hi, "a cut")) for b, lo, hi in rows)
        for belief, left, right in stated:
            if not 0 < belief < 1:
                raise BadValue(f"a belief must lie between 0 and 1, not {belief:g}")
            if not -math.inf < left <= right < math.inf:
                raise BadValue(f"the cut at {belief:g} must run from left to right, not from {left:g} to {right:g}")
        return cls(value, **known)._with(cuts=stated)

    @classmethod
    def from_bounds(cls, low: Any, high: Any, **known: Any) -> "Measurement":
        """A quantity that is certain to lie in [`low`, `high`]. `known` takes the constructor's other arguments."""
        _leave_out(known, "the bounds give the systematic part", "systematic")
        given, low, high = (low, high), numbers(low, "low"), numbers(high, "high")
        if np.shape(low) != np.shape(high) and np.ndim(low) and np.ndim(high):
            raise BadValue(f"bounds must have one shape, not {np.shape(low)} and {np.shape(high)}")
        if isinstance(low + high, float) and not (math.isfinite(low) and math.isfinite(high)):
            raise BadValue(f"bounds must be finite, not {low} and {high}")
        if np.any(low > high):
            raise BadValue(f"bounds run from low to high, not from {low} to {high}")
        made = cls(low / 2 + high / 2, systematic=high / 2 - low / 2, **known)
        return made._with(_packing=_packing_of(given[0], low) or _packing_of(given[1], high))

    def fuzzy(self, alpha: float = 0.05, norm: Norm | str = PRODUCT) -> "FuzzyInterval":
        """The tuple that an evaluation uses at this `alpha` and `norm` ("product", "lukasiewicz" or a `Norm`)."""
        from .interval import FuzzyInterval

        chosen = settings(norm, alpha)
        return FuzzyInterval(self.systematic, self._sigma(chosen), chosen.norm)

    @property
    def readings(self) -> Numbers | None:
        """The series behind `from_readings`, along the last axis, or None."""
        series: Numbers | None = self._readings
        return series

    @property
    def offsets(self) -> tuple[Numbers, Numbers]:
        """How far the bounds lie below and above the value. The larger side is `systematic`."""
        return self._offsets or (self.systematic, self.systematic)

    @property
    def components(self) -> tuple["Component", ...]:
        """Each source of error, as the GUM budget lists it."""
        return self.components_under(DEFAULT)

    def components_under(self, chosen: Settings) -> tuple["Component", ...]:
        """The same under an evaluation's norm and α, on which the standard uncertainty of `sigma` or `cuts` depends."""
        from .stating.components import components_of

        return components_of(self, chosen)

    def named(self, name: str) -> "Measurement":
        """The same quantity under another label in the budget."""
        return self._with(name=name)

    def repeated(self, count: int) -> "Measurement":
        """An array measurement `count` times over, along a new first axis: the same array for each row of a batch."""
        parts = {key: getattr(self, key) for key in ("value", "systematic", "std", "sigma")}
        return self._with(
            **{key: np.broadcast_to(part, (count, *part.shape)) for key, part in parts.items() if np.ndim(part)}
        )

    def stated_correlation(self, other: "Measurement") -> float:
        """The coefficient that `correlated` has given the two, and 0 if it has given none."""
        return float(self._correlations.get(other._key, 0.0))

    def _sigma(self, chosen: Settings) -> Any:
        if self.std is not None:
            return self.std * (student(chosen.alpha, self.dof) / chosen.k)
        if self.cuts:
            fits: list[Any] = [
                (max(-left, right) - self.systematic) / chosen.norm.k(belief) for belief, left, right in self.cuts
            ]
            return numbers(np.max(fits, axis=0, initial=0.0), "sigma")
        return 0.0 if self.sigma is None else self.sigma

    def _std(self, chosen: Settings) -> Any:
        """The random part's standard uncertainty."""
        return self._sigma(chosen) * (chosen.k / student(chosen.alpha)) if self.std is None else self.std

    @property
    def _has_random_part(self) -> bool:
        return not (self.std is None and self.sigma is None and self.cuts is None)

    def _with(self, **changes: Any) -> "Measurement":
        twin = object.__new__(type(self))
        vars(twin).update(self.__getstate__(), **changes)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        from .storage.pickles import reduced

        return reduced(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ready": {}}

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a Measurement cannot be changed, since results depend on it: make one with that {name}")

    def __repr__(self) -> str:
        stated = {key: getattr(self, key) for key in ("systematic", "std", "sigma", "cuts", "name", "unit")}
        stated["distribution"] = None if self.distribution == "rectangular" else self.distribution
        stated["independent"] = self.independent or None
        stated["dof"] = self.dof if self.dof < math.inf else None
        shown = "".join(f", {key}={each!r}" for key, each in stated.items() if each is not None)
        return f"Measurement({self.value!r}{shown})"


def _packing_of(given: Any, value: Any) -> "Packing | None":
    if type(given) is np.ndarray or type(value) is float:
        return None
    from .calling.packing import packing_of

    return packing_of(given, value.shape)


def _leave_out(known: Mapping[str, Any], reason: str, *keys: str) -> None:
    for key in keys:
        if key in known:
            raise BadValue(f"{reason}, so leave {key} out")
