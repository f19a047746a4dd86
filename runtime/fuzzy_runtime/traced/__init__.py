"""The traced form: runs a model's own code on stand-ins that record each operation.

`run` is the way in. `rewrite`, `follow` and `calls` send each call of the model to a rule, a handler in `functions`
or more Python code. `values` and `protocols` are the stand-ins, which `operations` records on the `tape`. `doubts`
and `verdict` decide what to warn of, and `graph` gives the derivatives.
"""

from .interception.registry import HANDLERS
from .run import trace

__all__ = ["supported", "trace"]


def supported() -> list[str]:
    """The dotted names of the functions that have a handler of their own, beyond the table of rules."""
    names = {name.removesuffix(".__call__") for name in HANDLERS} - {"numpy.ufunc"}
    return sorted(name for name in names if "._" not in name)
