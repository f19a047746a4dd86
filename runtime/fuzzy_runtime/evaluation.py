"""One call of a model: what all of its results share."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .derivatives import Derivatives, Entries, Floats
from .errors import PropagationError
from .gum import Covariance
from .inputs import Inputs
from .matrices import SMALL, Matrix, dense, hessian_of
from .probe import Rerun, probe
from .propagation import sensitivities, tuples


class Evaluation:
    """The outputs `values` with their derivatives by the first inputs, and their fuzzy intervals.

    `where` names the function in messages. `earlier` are the evaluations whose results were its arguments.
    """

    def __init__(
        self,
        values: Floats,
        derivatives: Derivatives,
        inputs: Inputs,
        *,
        form: str,
        where: str,
        rerun: Rerun | None = None,
        earlier: Sequence[tuple["Evaluation", tuple[int, ...]]] = (),
    ) -> None:
        self.values, self.derivatives, self.inputs = values, derivatives, inputs
        self.form, self.where, self.rerun, self.earlier = form, where, rerun, earlier
        self.probed: dict[int, list[str]] | None = None if rerun else {}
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

    @property
    def has_unexplained_zero(self) -> bool:
        uncertain = self.inputs.half_width > 0
        return bool(uncertain.any() and not (self.half_width.all() and self.c.sum(axis=0)[uncertain].all()))

    @cached_property
    def entries(self) -> Entries | None:
        return self.derivatives.entries() if len(self.values) * self.inputs.n > SMALL else None

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance(self.inputs)

    def gradients(self, outputs: Sequence[int]) -> Floats:
        """Unlike `g`, these include the inputs that have no error."""
        return dense(self.g[list(outputs)]) + 0.0 if self.inputs.half_width.all() else self._raw(outputs)

    def _raw(self, outputs: Sequence[int]) -> Floats:
        with np.errstate(all="ignore"):
            return self.derivatives.gradients(outputs) + 0.0

    def hessian(self, output: int) -> Matrix:
        with np.errstate(all="ignore"):
            return hessian_of(self.derivatives, self.entries, output, self.inputs.n)

    def probe(self, outputs: Sequence[int]) -> list[str]:
        """The probe's warnings for these outputs, and for the earlier results that went into them."""
        texts = self._own_warnings(outputs)
        return list(dict.fromkeys(texts + [text for each, rows in self.earlier for text in each._own_warnings(rows)]))

    def _own_warnings(self, outputs: Sequence[int]) -> list[str]:
        if self.probed is None and self.rerun:
            self.probed = probe(self.rerun, self.values, self.g, self.c, self.inputs, self.where)
        probed = self.probed or {}
        flagged = [output for output in outputs if output in probed]
        texts = [text for output in flagged[:3] for text in probed[output]]
        if len(flagged) > 3:
            texts.append(f"{self.where}: the probe doubts {len(flagged) - 3} more elements of this result.")
        return texts

    def __getstate__(self) -> dict[str, Any]:
        # The function may not exist where this is unpickled, so its probe is run now.
        self._own_warnings(())
        inherited = [text for each, rows in self.earlier for text in each._own_warnings(rows)]
        probed = dict(self.probed or {})
        if inherited:
            probed = {output: probed.get(output, []) + inherited for output in range(len(self.values))}
        return vars(self) | {"rerun": None, "earlier": (), "probed": probed}
