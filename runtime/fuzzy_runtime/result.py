"""The result of a model: a value with its derivatives and its error.

A call on the quick path needs only the class, so what its properties need is imported when they are used.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import numpy as np

from .errors import PropagationError
from .method.settings import Settings

if TYPE_CHECKING:
    from .cut.exact import ExactCut
    from .gum import Gum
    from .interval import FuzzyInterval
    from .method.derivatives import Floats
    from .method.evaluation import Evaluation
    from .method.inputs import Inputs

# A float, or an array if the model returns one. Only the caller knows which, so the array is spelt Any: a type checker
# then takes the float's operations and the array's, and asks for no test between them.
FloatOrArray: TypeAlias = float | Any


class Result:
    """A model's output. For an array, every field has the array's shape in front, and `result[i]` is one element.

    All but `value` and `interval` is computed when it is asked for. A result may be passed to another model, and keeps
    its dependence on its inputs.
    """

    __slots__ = ("_call", "_outputs", "_tuple", "_warnings", "interval", "value")

    value: FloatOrArray
    """What the original function returns."""
    interval: tuple[FloatOrArray, FloatOrArray]
    """(low, high): the value ± the half-width."""
    _tuple: tuple[Any, ...]  # It starts with Δ₀ and σ.
    # An Evaluation; or, from the quick path, (model, arguments, derivatives), which gives one on demand.
    _call: Any
    # The quick path leaves these two unset where they are 0 and empty.
    _outputs: Any
    _warnings: tuple[str, ...]

    @classmethod
    def _of(cls, evaluation: Evaluation, outputs: Any, value: Any, warnings: tuple[str, ...]) -> Result:
        result = cls()
        result.value, result._call, result._outputs, result._warnings = value, evaluation, outputs, warnings
        parts = evaluation.systematic, evaluation.sigma, evaluation.half_width, evaluation.values
        systematic, sigma, half_width, centre = (result._shaped(part[outputs].ravel()) for part in parts)
        result._tuple, result.interval = (systematic, sigma), (centre - half_width, centre + half_width)
        return result

    @property
    def _evaluation(self) -> Evaluation:
        call = self._call
        if isinstance(call, tuple):
            self._call = call = call[0]._complete(*call[1:])
        evaluation: Evaluation = call
        return evaluation

    @property
    def settings(self) -> Settings:
        """The norm, α, order and coverage factor k under which it was evaluated."""
        call = self._call
        chosen: Settings = call[0]._settings if isinstance(call, tuple) else call.inputs.settings
        return chosen

    @property
    def first_inputs(self) -> Inputs:
        """The measurements that it rests on, through any earlier results, with their tuples and correlations."""
        return self._evaluation.inputs

    @property
    def _rows(self) -> list[int]:
        rows: list[int] = np.ravel(getattr(self, "_outputs", 0)).tolist()
        return rows

    def _shaped(self, rows: Any) -> Any:
        shaped = np.reshape(rows, np.shape(self.value) + np.shape(rows)[1:])
        return shaped if shaped.ndim else float(shaped)

    @property
    def fuzzy(self) -> FuzzyInterval:
        """The error at the order asked for."""
        from .interval import FuzzyInterval

        return FuzzyInterval(self._tuple[0], self._tuple[1], self.settings.norm)

    @property
    def first_order(self) -> FuzzyInterval:
        """The error from the gradient alone."""
        from .interval import FuzzyInterval
        from .method.propagation import tuples

        if self.settings.order == 1:
            return self.fuzzy
        systematic, sigma = tuples(self._evaluation.g[self._rows], None, self._evaluation.inputs)
        return FuzzyInterval(self._shaped(systematic), self._shaped(sigma), self.settings.norm)

    @property
    def alpha(self) -> float:
        """The degree of belief at which `interval` is cut: 0.05 for 95 %."""
        return float(self.settings.alpha)

    @property
    def half_width(self) -> FloatOrArray:
        """Δ₀ + k(α)·σ."""
        return self._tuple[0] + self.settings.k * self._tuple[1]

    @property
    def form(self) -> str:
        """Which form computed the derivatives: "expanded" or "traced"."""
        return "expanded" if isinstance(self._call, tuple) else self._evaluation.form

    @property
    def curvature(self) -> str:
        """How the second-order term was found: "exact", or as an upper "bound" where the inputs are very many."""
        return "exact" if self._evaluation.bounded.isdisjoint(self._rows) else "bound"

    @property
    def warnings(self) -> list[str]:
        """The reasons not to trust the interval, each with its line. Those of its inputs are among them."""
        return list(getattr(self, "_warnings", ()))

    @property
    def inputs(self) -> list[str]:
        """The names of the measured inputs, in the order of `gradient`. An array has one for each element."""
        return list(self._evaluation.inputs.names)

    @property
    def gradient(self) -> Floats:
        """The sensitivity coefficients: the derivative by each of `inputs`, along the last axis."""
        from .views.arrays import gradient

        return gradient(self)

    @property
    def hessian(self) -> Floats:
        """The second derivatives by each pair of `inputs`, along the last two axes."""
        from .views.arrays import hessian

        return hessian(self)

    @property
    def gum(self) -> Gum:
        """The same result in the terms of JCGM 100: standard uncertainty, degrees of freedom and coverage factor."""
        from .gum import Gum

        return Gum(self)

    @property
    def budget(self) -> list[Any]:
        """A dict for each input, the largest `contribution` first. `pandas.DataFrame(result.budget)` is the table.

        `contribution` is the input's half-width times its coefficient c. The shares are of Δ₀ and of σ².
        """
        from .views.budget import budget

        return budget(self)

    def exact_cut(self, alpha: float | None = None, *, prove: bool = True, same_tuples: bool = False) -> ExactCut:
        """The range of the original function over the inputs' errors, with the inputs at each end, and its proof.

        At another `alpha` the inputs are converted anew, as a call at that α would, unless they keep the `same_tuples`.
        """
        from .cut.exact import exact_cut

        return exact_cut(self._evaluation, self._rows, np.shape(self.value), alpha, prove, same_tuples)

    def probe(self) -> list[str]:
        """Run the original function around the point, and warn wherever the derivatives do not describe it.

        A result that was suspect has been probed already, and has these among its `warnings`.
        """
        return self._evaluation.probe(self._rows)

    def conformity(self, low: float, high: float) -> str:
        """Whether the interval lies inside the limits ("conforms"), outside ("does not conform") or is "undecided".

        An interval that has a warning decides nothing.
        """
        if not low <= high or np.ndim(self.value):
            raise PropagationError(f"conformity needs a single result and limits low <= high, not {low} and {high}")
        if self.warnings:
            return "undecided"
        if low <= self.interval[0] and self.interval[1] <= high:
            return "conforms"
        return "does not conform" if self.interval[1] < low or high < self.interval[0] else "undecided"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON, with all that a later model needs to keep its dependence on the inputs."""
        from .storage import saved

        saved.write(path, [saved.Output("result", None, self)])

    @staticmethod
    def load(path: str | os.PathLike[str], output: str | None = None, unit: str | None = None) -> Result:
        """Read a saved result. `output` picks one of several by name. One saved with a unit is converted to `unit`."""
        from .storage import saved

        return Result._of(*saved.read(path, output, unit))

    def __getitem__(self, index: Any) -> Result:
        value = self._array()[index]
        return self._of(self._evaluation, self._outputs[index], value, self._warnings)

    def __iter__(self) -> Iterator[Result]:
        return (self[index] for index in range(len(self._array())))

    def _array(self) -> Any:
        if not np.ndim(self.value):
            raise TypeError("this result is a single number, not an array")
        return self.value

    def __float__(self) -> NoReturn:
        raise TypeError("float() would drop this result's error: pass it to a transpiled model, or take its .value")

    def __reduce__(self) -> tuple[Any, ...]:
        from .storage.pickles import reduced

        return reduced(self)

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        state = {name: getattr(self, name) for name in self.__slots__ if hasattr(self, name)}
        return None, state | {"_call": self._evaluation}

    def __format__(self, spec: str) -> str:
        from .rounding import rounded

        if not spec and not np.ndim(self.value):
            return rounded(self.value, self.half_width, is_doubted=bool(self.warnings))
        from .rounding.forms import formatted

        if spec.endswith(("S", "SL")):
            raise ValueError("digits in brackets are read as a standard uncertainty, so write f'{result.gum:S}'")
        return formatted(self.value, self.half_width, spec, is_doubted=bool(self.warnings))

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return f"<Result {self}{f', warnings: {len(self.warnings)}' if self.warnings else ''}>"

    def _repr_html_(self) -> str:
        from .views.notebook import as_html

        return as_html(self)
