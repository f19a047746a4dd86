"""One call of a model: what all of its results share."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import PropagationError
from .derivatives import Derivatives, Entries, Floats
from .inputs import Inputs
from .matrices import Listed, Matrix, dense, hessian_of, listing, quick_entries
from .probe import Grounds, Rerun, is_strongly_curved
from .propagation import sensitivities, tuples

if TYPE_CHECKING:
    from ..gum import Covariance

_MOST_KEPT = 2**21  # Derivatives that earlier evaluations may hold on to, for a probe that may never be asked for.


class Evaluation:
    """The outputs `values` with their derivatives by the first inputs, and their fuzzy intervals.

    `where` names the function in messages. `earlier` are the evaluations whose results were its arguments.
    `rerun` and `grounds` are for the probe.
    """

    grounds: Grounds | None = None  # Pickles of the first release have none.

    def __init__(
        self,
        values: Floats,
        derivatives: Derivatives,
        inputs: Inputs,
        *,
        form: str,
        where: str,
        rerun: Rerun | None = None,
        grounds: Grounds | None = None,
        earlier: Sequence[tuple["Evaluation", tuple[int, ...]]] = (),
    ) -> None:
        self.values, self.derivatives, self.inputs = values, derivatives, inputs
        self.form, self.where, self.rerun, self.grounds, self.earlier = form, where, rerun, grounds, earlier
        self.probed: dict[int, list[str]] | None = None if rerun else {}
        self.inherited: list[str] = []  # The probe's warnings for the earlier evaluations that were let go.
        self.size = len(derivatives.listing.hessian[0]) + inputs.n if isinstance(derivatives, Listed) else 0
        if sum(each.size for each, _ in earlier if each.rerun) > _MOST_KEPT:
            for each, _ in earlier:
                vars(each).update(each._detached())
            self.inherited, self.earlier = self._earlier_warnings(), ()
        with np.errstate(all="ignore"):
            self.g, self.e, self.bounded, self.too_wide = sensitivities(derivatives, len(values), inputs)
            self.c = abs(self.g) + self.e
            missing = np.flatnonzero(~np.isfinite(self.c.max(axis=0) if self._is_dense else self.c.sum(axis=0)))
            if missing.size:
                raise PropagationError(
                    f"{where}: the derivatives by {inputs.name(int(missing[0]))} are not finite at this point. "
                    "Check the model's domain and the inputs' units."
                )
            self.systematic, self.sigma = tuples(self.g, self.e, inputs)
            self.half_width = self.systematic + inputs.settings.k * self.sigma

    @property
    def _is_dense(self) -> bool:
        return isinstance(self.c, np.ndarray) and self.c.size > 0

    @cached_property
    def unexplained_zeros(self) -> Any:
        """For each output, whether it has no error though an input has; or whether such an input moves no output."""
        uncertain = self.inputs.half_width > 0
        if not uncertain.any():
            return np.zeros(len(self.values), bool)
        return (self.half_width == 0) | (not self.c.sum(axis=0)[uncertain].all())

    @property
    def is_strongly_curved(self) -> bool:
        with np.errstate(all="ignore"):
            if not is_strongly_curved(self.c, abs(self.g)).sum() and self.inputs.correlation is None:
                return False  # Each coefficient grows too little, and so does their sum.
            systematic, sigma = tuples(self.g, None, self.inputs)
            return bool(is_strongly_curved(self.half_width, systematic + self.inputs.settings.k * sigma).any())

    @cached_property
    def entries(self) -> Entries | None:
        return quick_entries(self.derivatives, len(self.values), self.inputs.n)

    @cached_property
    def covariance(self) -> "Covariance":
        from ..gum import Covariance

        return Covariance(self.inputs)

    @cached_property
    def cuts(self) -> dict[Any, Any]:
        """The exact cuts that have been found, by their level."""
        return {}

    @cached_property
    def plain_numbers(self) -> list[tuple[str, float]]:
        """The numbers that this call was given with no error, by name, for the GUM budget."""
        return self.grounds.plain_numbers() if self.grounds else []

    def all_plain_numbers(self) -> list[tuple[str, float]]:
        """With those of the earlier calls."""
        calls = [self, *(each for each, _ in self.earlier)]
        return list(dict.fromkeys(pair for each in calls for pair in each.plain_numbers))

    def gradients(self, outputs: Sequence[int]) -> Floats:
        """Unlike `g`, these include the inputs that have no error."""
        return dense(self.g[list(outputs)]) + 0.0 if self.inputs.half_width.all() else self._raw(outputs)

    def _raw(self, outputs: Sequence[int]) -> Floats:
        with np.errstate(all="ignore"):
            return self.derivatives.gradients(outputs) + 0.0

    def hessian(self, output: int) -> Matrix:
        with np.errstate(all="ignore"):
            return hessian_of(self.derivatives, self.entries, output, self.inputs.n)

    def listing(self, outputs: Sequence[int], most: int) -> Entries | None:
        with np.errstate(all="ignore"):
            return listing(self.derivatives, self.entries, outputs, self.inputs.n, most)

    def probe(self, outputs: Sequence[int]) -> list[str]:
        """The probe's warnings for these outputs, and for the earlier results that went into them."""
        return list(dict.fromkeys(self._own_warnings(outputs) + self._earlier_warnings()))

    def findings(self) -> dict[int, list[str]]:
        """The probe's warnings by output. It runs once."""
        if self.probed is None and self.rerun and self.grounds:
            from .probe.run import probe

            self.probed = probe(self, self.rerun, self.grounds)
        return self.probed or {}

    def _own_warnings(self, outputs: Sequence[int]) -> list[str]:
        probed = self.findings()
        flagged = [output for output in outputs if output in probed]
        texts = [text for output in flagged[:3] for text in probed[output]]
        if len(flagged) > 3:
            texts.append(f"{self.where}: the probe doubts {len(flagged) - 3} more elements of this result.")
        return texts

    def _earlier_warnings(self) -> list[str]:
        texts = [text for each, rows in self.earlier for text in each._own_warnings(rows) + each.inherited]
        return list(dict.fromkeys(self.inherited + texts))

    def _detached(self) -> dict[str, Any]:
        """The attributes that let go of the function and the earlier evaluations, whose probes are run now."""
        return {
            "probed": self.findings(),
            "plain_numbers": self.plain_numbers,
            "inherited": self._earlier_warnings(),
            "rerun": None,
            "grounds": None,
            "earlier": (),
            "cuts": {},
        }

    def __getstate__(self) -> dict[str, Any]:
        # The function may not exist where this is unpickled.
        state = vars(self) | self._detached() | {"plain_numbers": self.all_plain_numbers()}
        state.pop("covariance", None)
        return state
