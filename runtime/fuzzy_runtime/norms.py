"""Triangular norms, all built from their additive generator g."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from .errors import BadValue

Curve = Callable[[float], float]


@dataclass(frozen=True, repr=False)
class Norm:
    """A triangular norm T(a, b) = g⁻¹(g(a) + g(b)). Use `PRODUCT`, `LUKASIEWICZ` or their `transformed`."""

    name: str
    generator: Curve = field(hash=False)  # A user's φ need not be hashable.
    _inverse: Curve = field(compare=False)

    def __call__(self, a: float, b: float) -> float:
        return self.belief(self.generator(a) + self.generator(b))

    def belief(self, level: float) -> float:
        """g⁻¹(level), and 0 where the level passes g(0)."""
        return 0.0 if level >= self.generator(0.0) else self._inverse(level)

    def k(self, alpha: float) -> float:
        """How many σ the cut at α reaches beyond the systematic bound: √(2·g(α))."""
        if not 0 <= alpha <= 1:
            raise BadValue(f"alpha is a degree of belief between 0 and 1, such as 0.05, not {alpha!r}")
        return math.sqrt(abs(2 * self.generator(alpha)))

    def transformed(self, phi: Curve, phi_inverse: Curve | None = None) -> "Norm":
        """The norm φ⁻¹(T(φ(a), φ(b))). Without `phi_inverse`, φ is inverted numerically."""
        from .method.transformed_norm import transformed

        return transformed(self, phi, phi_inverse)

    def __repr__(self) -> str:
        return self.name.upper() if self.name in NAMED else f"<{self.name} norm>"

    def __reduce__(self) -> tuple[object, ...]:
        from .storage.pickles import made_by

        # A transformed norm holds functions, the user's and this module's, and those go by their names.
        return made_by("as_norm", self.name) if self.name in NAMED else (Norm, tuple(vars(self).values()))


# These have names so that a transformed norm, which holds them, can be pickled.
def _minus_log(belief: float) -> float:
    return -math.log(belief) if belief > 0 else math.inf


def _exp_minus(level: float) -> float:
    return math.exp(-level)


def _one_minus(x: float) -> float:
    return 1.0 - x


PRODUCT = Norm("product", _minus_log, _exp_minus)
LUKASIEWICZ = Norm("lukasiewicz", _one_minus, _one_minus)
NAMED = {norm.name: norm for norm in (PRODUCT, LUKASIEWICZ)}


def as_norm(norm: Norm | str) -> Norm:
    if isinstance(norm, Norm):
        return norm
    name = str(norm).lower().replace("ł", "l")
    if name not in NAMED:
        raise BadValue(f"the norm is 'product' or 'lukasiewicz', not {norm!r}")
    return NAMED[name]


def __getattr__(name: str) -> object:
    """Pickles of format 1 look here for the parts of a transformed norm."""
    if name not in ("_Composed", "_Inverted"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .method import transformed_norm

    return getattr(transformed_norm, name.removeprefix("_"))
