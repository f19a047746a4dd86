import inspect
import itertools

import numpy as np
import pytest

from fuzzy_runtime.cut.proof import Attained, Input, Output, prove
from fuzzy_runtime.cut.region import Point, Region


class Case:
    """A model over a region. Its starting points come from sampling, so nothing here rests on the search."""

    def __init__(self, model, centre, below=0.0, above=None, factor=None):
        n = len(centre)
        below, above = (
            np.broadcast_to(np.array(each, float), n) for each in (below, below if above is None else above)
        )
        factor = np.zeros((n, 0)) if factor is None else np.array(factor, float)
        route = next(iter(model.expansion.outputs), ())
        self.model, self.route, self.region = model, route, Region(np.array(centre, float), below, above, factor)
        defaults = [each.default for each in inspect.signature(model.original).parameters.values()][n:]
        self.output = Output(model.expansion, [*map(Input, range(n)), *defaults], route)

    def value(self, point):
        value = self.model.original(*self.region.inputs_at(point).tolist())
        return float(value[self.route[0]] if self.route else value)

    def samples(self, count):
        """Corners, faces and the inside of the box, with the surface and the inside of the ball."""
        chance, region = np.random.default_rng(1), self.region
        corners = itertools.product((0.0, 1.0), repeat=region.n)
        for shares in [*corners, *np.clip(chance.uniform(-0.2, 1.2, (count, region.n)), 0, 1)]:
            z = chance.normal(size=region.rank)
            z *= min(1.0, chance.uniform(0, 2)) / (np.linalg.norm(z) or 1.0)
            point = Point(
                np.where(np.array(shares) == 1, region.above, shares * (region.below + region.above) - region.below), z
            )
            yield Attained(point, self.value(point))

    def proof(self, count=0, **options):
        """With no samples, both ends start from the middle."""
        seen = list(self.samples(count)) if count else [Attained(self.region.middle, self.value(self.region.middle))]
        lowest, highest = (pick(seen, key=lambda each: each.value) for pick in (min, max))
        return prove(self.output, self.region, lowest, highest, **options)


@pytest.fixture
def case(load):
    return lambda source, *region, **options: Case(load(source).f, *region, **options)
