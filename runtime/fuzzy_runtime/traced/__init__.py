"""The traced form: runs a model's own code on stand-ins that record each operation.

`run` is the way in, by way of `advice`, which makes good what a refusal says of --numeric. `interception` sends each
call of the model to a rule, a handler in `functions` or `solvers`, or more Python code. `protocols` has the stand-ins
and `values` takes them apart. `operations` records them on the tape, in `recording`, which gives the derivatives.
`diagnostics` decides what to warn of.
"""

from . import protocols  # noqa: F401  (first, since it and the rest import each other)
from .advice import trace
from .interception.registry import HANDLERS

__all__ = ["supported", "trace"]


def supported() -> list[str]:
    """The dotted names of the functions that have a handler of their own, beyond the table of rules."""
    names = {name.removesuffix(".__call__") for name in HANDLERS} - {"numpy.ufunc"}
    return sorted(name for name in names if "._" not in name)
