import numpy as np
import pytest

from fuzzy_runtime import LUKASIEWICZ, PRODUCT, FuzzyInterval, PBox

GRID = np.arange(-400, 401) / 100
PAIRS = [((0, 0.6), (0, 0.8)), ((0.5, 0.3), (0.25, 0.9)), ((0.7, 0), (0, 0.5))]


def side(e, systematic, sigma):
    """The parabolic membership function, written out."""
    excess = np.maximum(np.abs(e) - systematic, 0)
    return np.maximum(1 - excess**2 / (2 * sigma**2), 0) if sigma else (excess < 1e-9) * 1.0


@pytest.mark.parametrize(("a", "b"), PAIRS)
def test_williamson_downs_gives_the_lukasiewicz_sum(a, b):
    def negative(e, error):
        return np.where(e < 0, side(e, *error), 1)

    def positive(e, error):
        return np.where(e > 0, 1 - side(e, *error), 0)

    z, x = GRID[:, None], GRID[None, :]
    lower = np.maximum(negative(x, a) + negative(z - x, b) - 1, 0).max(axis=1)
    upper = np.minimum(positive(x, a) + positive(z - x, b), 1).min(axis=1)
    a, b = FuzzyInterval(*a, LUKASIEWICZ), FuzzyInterval(*b, LUKASIEWICZ)

    of_sum = PBox.from_fuzzy(a + b, GRID)
    assert of_sum.negative == pytest.approx(lower, abs=1e-3)
    assert of_sum.positive == pytest.approx(upper, abs=1e-3)
    sum_of = PBox.from_fuzzy(a, GRID) + PBox.from_fuzzy(b, GRID)
    assert np.interp(GRID, sum_of.errors, sum_of.negative) == pytest.approx(lower, abs=1e-9)
    assert np.interp(GRID, sum_of.errors, sum_of.positive) == pytest.approx(upper, abs=1e-9)


@pytest.mark.parametrize(("a", "b"), PAIRS)
def test_boxes_on_their_own_grids_add_up(a, b):
    boxes = [PBox.from_fuzzy(FuzzyInterval(*each, LUKASIEWICZ)) for each in (a, b)]
    total = (boxes[0] + boxes[1]).to_fuzzy(LUKASIEWICZ)
    assert (total.systematic, total.sigma) == pytest.approx((a[0] + b[0], np.hypot(a[1], b[1])), abs=0.01)


@pytest.mark.parametrize("norm", [PRODUCT, LUKASIEWICZ])
@pytest.mark.parametrize("scale", [1e-20, 1.0, 1e20])
@pytest.mark.parametrize("parts", [(0.37, 1.3), (0.0, 2.0), (1.5, 0.0), (0.0, 0.0), (1.0, 0.01), (1e-5, 1.0)])
def test_there_and_back(norm, scale, parts):
    back = PBox.from_fuzzy(FuzzyInterval(*parts, norm) * scale).to_fuzzy(norm) / scale
    assert (back.systematic, back.sigma) == pytest.approx(parts, abs=1e-6)


def test_a_box_of_another_shape_is_enclosed():
    box = PBox(GRID, np.clip(1 + GRID / 3, 0, 1), np.clip(GRID / 2, 0, 1))
    assert np.all(box.to_fuzzy().membership(GRID) >= box.membership(GRID) - 1e-9)


@pytest.mark.parametrize(
    "curves",
    [
        ([0, 1, 3], [0, 0.5, 1], [0, 0.5, 1]),
        ([0, 1, 2], [0, 0.6, 0.5], [0, 0.5, 1]),
        ([0, 1, 2], [0, 1], [0, 1]),
        ([0, 1, 2], [0, 0.5, 2], [0, 0.5, 1]),
        (1, 1, 1),
    ],
)
def test_bad_curves_are_refused(curves):
    with pytest.raises(ValueError, match="probability box"):
        PBox(*curves)
