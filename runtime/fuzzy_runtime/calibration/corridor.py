"""The two straight lines of least area that hold a set of points, and how well they suit the points."""

from typing import Any, NamedTuple

import numpy as np

from ..method.derivatives import Floats

ROUNDING = 4 * float(np.finfo(float).eps)


class Line(NamedTuple):
    """y = a + b·x"""

    a: float
    b: float

    def at(self, x: Any) -> Any:
        return self.a + self.b * x

    def solve(self, y: Any) -> Any:
        return (y - self.a) / self.b

    def noise(self, x: Any) -> Any:
        """A bound on the rounding error of `at`."""
        return ROUNDING * (abs(self.a) + abs(self.b * x))


def corridor(x: Floats, y: Floats) -> tuple[Line, Line]:
    """The lower and the upper line. The area is the range times the width at its middle, so each is found alone."""
    mirrored = _floor(x, -y)[0]
    return _floor(x, y)[0], Line(0.0 - mirrored.a, 0.0 - mirrored.b)


def _floor(x: Floats, y: Floats) -> tuple[Line, list[int]]:
    """The line below all points that is highest at the middle of their range, and the points that decide it."""
    from scipy.optimize import isotonic_regression

    order = np.lexsort((y, x))
    lowest = order[np.r_[True, np.diff(x[order]) > 0]]
    steps = np.diff(x[lowest])
    # Pooling neighbouring slopes until they only increase leaves the edges of the lower convex hull.
    hull = lowest[isotonic_regression(np.diff(y[lowest]) / steps, weights=steps).blocks]
    slopes = np.diff(y[hull]) / np.diff(x[hull])
    from_middle = x[hull] - (x.min() / 2 + x.max() / 2)
    nearest = int(np.argmin(np.abs(from_middle)))
    if 0 < nearest < len(slopes) and abs(from_middle[nearest]) <= ROUNDING * np.abs(x).max():
        slope = min(max(_least_squares_slope(x, y), slopes[nearest - 1]), slopes[nearest])
    else:
        slope = slopes[min(int(np.searchsorted(from_middle, 0, side="right")), len(slopes)) - 1]
    deciding = [hull[0], *hull[max(nearest - 1, 0) : nearest + 2], hull[-1]]
    return Line(float(np.min(y - slope * x)), float(slope)), [int(each) for each in deciding]


def _least_squares_slope(x: Floats, y: Floats) -> float:
    centred = (x - x.mean()) / np.ptp(x)
    return float(centred @ (y - y.mean()) / (centred @ centred) / np.ptp(x))


def held_when_left_out(x: Floats, y: Floats) -> int:
    """How many points lie in the corridor of all the others. Only one that decides a line can lie outside it."""
    held = len(x)
    for point in {*_floor(x, y)[1], *_floor(x, -y)[1]}:
        rest = np.arange(len(x)) != point
        if np.ptp(x[rest]) == 0:
            held -= 1
            continue
        lower, upper = corridor(x[rest], y[rest])
        slack = 4 * max(line.noise(np.abs(x).max()) for line in (lower, upper))
        held -= not lower.at(x[point]) - slack <= y[point] <= upper.at(x[point]) + slack
    return held


def curvature(x: Floats, y: Floats) -> float | None:
    """How many times less the points scatter about a parabola or a cubic than about a line, if that is no accident."""
    from scipy.special import fdtrc

    u, v = (x - x.mean()) / np.ptp(x), (y - y.mean()) / np.ptp(y)

    def squares(degree: int) -> float:
        powers = np.vander(u, degree + 1)
        return max(float(np.sum((v - powers @ np.linalg.lstsq(powers, v)[0]) ** 2)), ROUNDING**2)

    straight = squares(1)
    for degree in range(2, min(4, len(np.unique(x)), len(x) - 1)):
        curved, dof = squares(degree), len(x) - degree - 1
        gain = (straight / (len(x) - 2) / (curved / dof)) ** 0.5
        if gain >= 1.5 and fdtrc(degree - 1, dof, (straight - curved) / (degree - 1) / (curved / dof)) < 0.005:
            return float(gain)
    return None
