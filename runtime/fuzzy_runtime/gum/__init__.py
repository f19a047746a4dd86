"""The GUM view of a result, beside the fuzzy one: JCGM 100, with the Monte Carlo of 101 and the conformity of 106.

`errors` lays out what was stated. `covariance` propagates that by the derivatives, and `monte_carlo` by running the
original function. `view` is what `result.gum` gives, with its `budget` and `conformity`.
"""

from .covariance import Covariance
from .view import Gum

__all__ = ["Covariance", "Gum"]
