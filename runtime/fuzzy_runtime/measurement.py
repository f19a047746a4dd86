"""What a user knows about one input, and its conversion to a tuple."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import numpy as np

from .errors import BadValue
from .method.amounts import amount, has_unit, number, numbers, stating
from .method.settings import DEFAULT, Settings, settings, student
from .norms import PRODUCT, Norm

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .calling.packing import Packing
    from .fitting import Fit
    from .interval import FuzzyInterval
    from .stating.components import Component

Numbers: TypeAlias = float | np.ndarray[Any, np.dtype[np.float64]]
Amount: TypeAlias = "ArrayLike | str | None"

# What a systematic bound is divided by to give a standard uncertainty.
DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "arcsine": math.sqrt(2)}
_LEAST_DOF = 0.1  # Student's quantile is 1e12 here already, and soon cannot be computed.
_TEXT = (str, type(None))


class Measurement:
    """A value with its error. It keeps what was stated, and becomes a tuple under each evaluation's norm and α.

    An amount of error is a number, an array, a pint quantity, or a text such as "0.5%" or "20 ppm + 2 mV".

        Measurement(10.02, systematic="0.1%", std=0.002, dof=9, unit="V")

    Args:
        value: A number; or an array, list, tuple, Series or DataFrame, each of whose elements is an input.
            It may have a unit of its own, as a pint quantity or as in "10 kg".
        systematic: A bound that holds for certain.
        distribution: Its shape in the GUM view: "rectangular", "triangular" or "arcsine". Beside `std` or `expanded`
            and no `systematic`, it makes that the bound which has this shape and this standard uncertainty.
        random: A bound on the random error. Give at most one of `random`, `std`, `expanded` and `sigma`.
        confidence: The probability of that bound, 0.95 unless given.
        std: A standard uncertainty.
        dof: The degrees of freedom of the random part or, without one, of the systematic part. Infinite unless given.
        expanded: An expanded uncertainty.
        k: Its coverage factor.
        sigma: The tuple's σ itself, which is not a standard deviation.
        independent: In the GUM view, an array's elements do not share their systematic error.
        name: Its label in the budget, in place of the parameter's name.
        unit: The unit in which the model takes the value. What is written in another unit is converted to it.
        description: What the quantity is, in words.
        resolution: A display's step, which is a rectangular bound of half its size.
        pooled_std: The standard deviation of one reading as known from earlier ones, or a `Fit` whose scatter it is.
        components: Further errors by name, each stated with these keywords: {"drift": {"systematic": 0.02}}.
        correlation: Between the random parts of an array's elements: one number, or a matrix.
        covariance: A matrix, in place of `std` and `correlation`.
    """

    value: Numbers  #: A float, or a read-only array of them whatever container they came in.
    systematic: Numbers  #: The bound as an absolute amount, and 0 if there is none.
    distribution: str  #: The systematic error's shape in the GUM view.
    std: Numbers | None  #: The random part's standard uncertainty. At most one of this, `sigma` and `cuts` is not None.
    sigma: Numbers | None  #: The tuple's σ, where that was stated.
    cuts: tuple[tuple[float, float, float], ...] | None  #: An expert's (belief, left, right).
    dof: float  #: The degrees of freedom, which may be infinite.
    independent: bool  #: Whether each element has a systematic error of its own in the GUM view.
    name: str | None  #: The label in the budget.
    unit: str | None  #: The label of the unit that the value and the amounts are in.
    warnings: tuple[str, ...]  #: They pass into every result that uses this measurement.
    # The defaults stand for what is seldom stated, and for what earlier pickles lack.
    description: str | None = None  #: What the quantity is, in words.
    correlation: Numbers | None = None  #: Between the random parts of an array's elements: one number, or a matrix.
    _packing: "Packing | None" = None  # The list or Series that the value came in.
    _parts: tuple[tuple[str, "Measurement"], ...] = ()  # Named components, whose sums the attributes above are.
    _offsets: tuple[Numbers, Numbers] | None = None  # Of bounds whose middle is not the value.
    _estimate: str | None = None  # The key of a standard deviation that was estimated once for several inputs.
    _is_standard = False  # Whether the bound was stated as a standard uncertainty with a shape.
    _key: str  # The quantity's identity, which copies and saved files keep.
    _correlations: Mapping[str, float]  # By the other quantity's key.
    _readings: Any
    _ready: dict[Settings, Any]

    def __init__(
        self,
        value: "ArrayLike | str",
        *,
        systematic: Amount = None,
        distribution: str | None = None,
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
        description: str | None = None,
        resolution: Amount = None,
        pooled_std: "Amount | Fit" = None,
        components: Any = None,
        correlation: "ArrayLike | None" = None,
        covariance: "ArrayLike | None" = None,
    ) -> None:
        amounts = std, random, expanded, sigma, systematic, resolution, pooled_std, components
        if not (isinstance(unit, _TEXT) and (type(value) is float or not has_unit(value))):
            from .stating.units import value_and_unit

            value, unit = value_and_unit(value, unit, "value", amounts)
        given, value = value, numbers(value, "value")
        # An array may hold NaN, which marks a row of a batch that has no reading.
        if isinstance(value, float) and not math.isfinite(value):
            raise BadValue(f"value must be finite, not {value}")
        if not isinstance(independent, (bool, np.bool_)):
            raise BadValue(f"independent is true or false, not {independent!r}")
        if not (isinstance(name, _TEXT) and isinstance(description, _TEXT)):
            raise BadValue(f"{'description' if isinstance(name, _TEXT) else 'name'} must be a text")
        if (dof := math.inf if dof is None else number(dof, "dof")) < _LEAST_DOF:
            raise BadValue(f"dof must be at least {_LEAST_DOF}, not {dof:g}")
        if (random is not None) + (std is not None) + (expanded is not None) + (sigma is not None) > 1:
            raise BadValue("the random part is stated twice: give only one of random, std, expanded and sigma")
        if not (random is confidence is expanded is k is None):
            std = stating("coverage").standard_uncertainty(value, unit, dof, random, confidence, expanded, k)
        elif std is not None:
            std = amount(std, value, "std", unit)
        vars(self).update(
            value=value,
            systematic=0.0 if systematic is None else amount(systematic, value, "systematic", unit),
            distribution=distribution or "rectangular",
            std=std,
            sigma=None if sigma is None else amount(sigma, value, "sigma", unit),
            cuts=None,
            dof=dof,
            independent=bool(independent),
            name=name,
            unit=unit,
            description=description,
            warnings=(),
            _key=os.urandom(12).hex(),
            _correlations={},
            _readings=None,
            _ready={},
        )
        is_plain = distribution is None or (systematic is not None and distribution in tuple(DIVISORS))
        is_plain = is_plain and resolution is pooled_std is components is correlation is covariance is None
        if not (is_plain and type(value) is float):
            whole = stating("statement").in_full(self, given, amounts, distribution, correlation, covariance)
            vars(self).update(vars(whole))

    @classmethod
    def from_readings(cls, readings: Any, **known: Any) -> "Measurement":
        """The mean of `readings`, or of each row of them, with their scatter or `pooled_std`. `known` is as above."""
        from .stating.sources import from_readings

        return from_readings(cls, readings, known)

    @classmethod
    def from_expert(cls, value: Any, cuts: Mapping[float, tuple[float, float]], **known: Any) -> "Measurement":
        """An expert's intervals for the error by degree of belief: {0.5: (-0.1, 0.2)}. The tuple encloses all."""
        from .stating.sources import from_expert

        return from_expert(cls, value, cuts, known)

    @classmethod
    def from_bounds(cls, low: Any, high: Any, value: Any = None, **known: Any) -> "Measurement":
        """A quantity that is certain to lie in [`low`, `high`], and whose `value` is the middle unless it is given."""
        from .stating.sources import from_bounds

        return from_bounds(cls, low, high, value, known)

    @classmethod
    def from_covariance(
        cls, values: Any, covariance: Any, dof: float | None = None, names: Sequence[str] | None = None
    ) -> list["Measurement"]:
        """One correlated measurement for each of `values`, such as a fit's parameters, with `dof` for them all."""
        from .stating.sources import from_covariance

        return from_covariance(cls, values, covariance, dof, names)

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
        from .stating.arrays import rearranged

        return rearranged(self, lambda part: np.broadcast_to(part, (count, *part.shape)))

    def stated_correlation(self, other: "Measurement") -> float:
        """The coefficient that `correlated` has given the two, and 0 if it has given none."""
        return float(self._correlations.get(other._key, 0.0))

    def _sigma(self, chosen: Settings) -> Any:
        if self._parts or self.cuts:
            from .stating.components import sigma_of

            return sigma_of(self, chosen)
        if self.std is not None:
            return self.std * (student(chosen.alpha, self.dof) / chosen.k)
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
        from .stating.components import shown

        return shown(self)
