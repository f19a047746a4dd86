"""A polynomial through calibration points, whose coefficients are correlated measurements."""

import math
import os
from typing import Any

import numpy as np

from ..errors import BadValue
from ..measurement import Measurement
from ..method.amounts import amount, number, numbers
from ..method.derivatives import Floats
from ..stating.units import Quantity, value_and_unit
from . import least_squares

__all__ = ["Fit"]

# With an eigenvalue of the coefficients' correlation below this, rounding leaves a variance under three good digits.
_LEAST_EIGENVALUE = 1e-13


class Fit:
    """A polynomial y(x) by least squares.

        line = Fit([1, 2, 3, 4], [3.2, 4.3, 7.6, 8.6])
        intercept, slope = line.coefficients

    With no stated errors, the coefficients' covariance comes from the points' scatter. With stated ones it comes from
    those, and χ² tests them (ISO/TS 28037).

    Args:
        x: The points' abscissae, as numbers or with a unit.
        y: Their ordinates.
        degree: 1 for a line.
        std_y: The standard uncertainty of each y, as any amount that `Measurement` takes.
        std_x: That of each x.
        origin: The polynomial is in powers of x − origin.
        name: What warnings call the fit.
    """

    coefficients: tuple[Measurement, ...]
    """That of x⁰ first."""
    covariance: Floats
    method: str
    """In words."""
    fitted: Floats
    """The polynomial at each x."""
    residuals: Floats
    """y less `fitted`."""
    dof: int
    """The number of points less that of the coefficients."""
    scatter: float | None
    """The residual standard deviation, if no errors are stated."""
    chi_squared: float | None
    """The least sum of squares, if errors are stated."""
    warnings: tuple[str, ...]
    """They pass into every result that uses a coefficient."""
    key: str
    """The identity of its scatter, as an estimate."""

    def __init__(
        self,
        x: Any,
        y: Any,
        degree: int = 1,
        *,
        std_y: Any = None,
        std_x: Any = None,
        origin: float = 0.0,
        name: str | None = None,
    ) -> None:
        self.name, self.key, self.origin = name, os.urandom(12).hex(), number(origin, "origin")
        (self.x, self.unit_x), (self.y, self.unit_y) = _column(x, "x"), _column(y, "y")
        if isinstance(degree, bool) or not isinstance(degree, int | np.integer) or degree < 0:
            raise BadValue(f"degree must be a whole number, such as 1 for a line, not {degree!r}")
        self.degree, self.dof = int(degree), len(self.x) - int(degree) - 1
        self._check_points(is_weighted=std_x is not None or std_y is not None)
        self.std_x = (
            None if std_x is None else np.broadcast_to(amount(std_x, self.x, "std_x", self.unit_x), len(self.x))
        )
        self.std_y = (
            None if std_y is None else np.broadcast_to(amount(std_y, self.y, "std_y", self.unit_y), len(self.y))
        )
        self.method, solution = self._solved()
        self.fitted, self.residuals = solution.fitted, self.y - solution.fitted
        is_ordinary = self.std_x is None and self.std_y is None
        self.scatter = solution.length / math.sqrt(self.dof) if is_ordinary else None
        self.chi_squared = None if is_ordinary else solution.length**2
        self._values, factor = solution.in_powers(self.origin)
        lengths = np.hypot.reduce(factor, axis=1, initial=0.0)
        self._std = lengths * (1.0 if self.scatter is None else self.scatter)
        if not (np.isfinite([self._values, self._std]).all() and lengths.all()):
            raise BadValue("x and y give coefficients that a float cannot hold. State them in other units")
        directions = factor / lengths[:, None]
        self._correlation = np.clip(directions @ directions.T, -1.0, 1.0)
        self.covariance = self._correlation * np.outer(self._std, self._std)
        self.warnings = tuple(f"{f'the fit {name}' if name else 'a fit'} {text}" for text in self._doubts())
        self.coefficients = tuple(self.coefficient(power) for power in range(self.degree + 1))

    def coefficient(
        self, power: int, *, name: str | None = None, unit: str | None = None, description: str | None = None
    ) -> Measurement:
        """That of x to this power, with labels of its own. It is converted to `unit` if the points have units."""
        if isinstance(power, bool) or not isinstance(power, int) or not 0 <= power <= self.degree:
            raise BadValue(f"coefficient is the power of x, a whole number from 0 to {self.degree}, not {power!r}")
        value, std = float(self._values[power]), float(self._std[power])
        own_unit = self._unit_of(power)
        made = Measurement(
            Quantity(value, own_unit) if own_unit else value,
            std=Quantity(std, own_unit) if own_unit else std,
            dof=None if self.scatter is None else self.dof,
            name=name,
            unit=unit,
            description=description,
        )
        others = {f"{self.key}[{at}]": r for at, r in enumerate(self._correlation[power].tolist()) if at != power}
        return made._with(_key=f"{self.key}[{power}]", _correlations=others, _estimate=self.key, warnings=self.warnings)

    def _unit_of(self, power: int) -> str | None:
        if not power:
            return self.unit_y
        if not (self.unit_x and self.unit_y):
            return None
        below = self.unit_x if self.unit_x.lstrip("°").isalpha() else f"({self.unit_x})"
        return f"{self.unit_y}/{below}" if power == 1 else f"{self.unit_y}/{below}^{power}"

    def _check_points(self, is_weighted: bool) -> None:
        if len(self.x) != len(self.y):
            raise BadValue(f"y has {len(self.y)} numbers and x has {len(self.x)}. Give one of each for every point")
        if not math.isfinite(self.origin):
            raise BadValue(f"origin must be finite, not {self.origin}")
        if (distinct := len(np.unique(self.x))) <= self.degree:
            raise BadValue(
                f"x has {distinct} different values, and degree {self.degree} needs {self.degree + 1}. "
                "Add points, or lower the degree"
            )
        if not (self.dof or is_weighted):
            raise BadValue(
                f"y has only {len(self.y)} points, which degree {self.degree} meets exactly, so they show no scatter. "
                "Add points, lower the degree, or state std_y"
            )

    def _solved(self) -> tuple[str, least_squares.Solution]:
        if self.std_x is None and self.std_y is None:
            return "ordinary least squares", least_squares.weighted(self.x, self.y, self.degree, np.ones(len(self.x)))
        std_x, std_y = (np.zeros(len(self.x)) if each is None else each for each in (self.std_x, self.std_y))
        if (exact := np.flatnonzero((std_y == 0) & ((std_x == 0) | (self.degree == 0)))).size:
            raise BadValue(
                f"std_y is 0 at point {exact[0] + 1}, whose weight would be infinite. "
                "State its error, or leave std_y out to take the errors from the scatter"
            )
        if not std_x.any():
            return "weighted least squares", least_squares.weighted(self.x, self.y, self.degree, std_y)
        solution = least_squares.with_errors_in_x(self.x, self.y, self.degree, std_x, std_y)
        return "least squares with errors in x and y", solution

    def _doubts(self) -> list[str]:
        doubts = []
        if self.chi_squared is not None and self.dof and self.chi_squared > (most := least_squares.limit(self.dof)):
            doubts.append(
                f"has χ² = {self.chi_squared:.4g} with {self.dof} degrees of freedom, past its 95 % point {most:.4g}: "
                "the points scatter more than their stated errors explain, so the coefficients' errors are too small. "
                "Check the stated errors and the degree, or state none, to take them from the scatter."
            )
        if self.scatter is not None and self.scatter <= 8 * np.spacing(abs(self.y).max()):
            doubts.append("meets its points exactly, so its coefficients get no error. State std_y.")
        if np.linalg.eigvalsh(self._correlation)[0] < _LEAST_EIGENVALUE:
            doubts.append(
                "has coefficients so strongly correlated that rounding spoils any uncertainty from them. "
                f"State origin = {np.median(self.x):.6g} and use x − origin in the model, or lower the degree."
            )
        return doubts

    def __repr__(self) -> str:
        measure = f"chi_squared={self.chi_squared!r}" if self.scatter is None else f"scatter={self.scatter!r}"
        return f"Fit(coefficients={self._values.tolist()}, std={self._std.tolist()}, dof={self.dof}, {measure})"


def _column(given: Any, what: str) -> tuple[Floats, str | None]:
    plain, unit = value_and_unit(given, None, what)
    column = numbers(plain, what)
    if np.ndim(column) != 1:
        raise BadValue(f"{what} must be a list of numbers, one for each point")
    if not np.isfinite(column).all():
        raise BadValue(f"{what} is not a finite number at point {np.argmin(np.isfinite(column)) + 1}. Leave it out")
    return column, unit
