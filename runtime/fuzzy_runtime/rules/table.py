"""The one table of derivatives, from which both the expanded and the traced form are made."""

import sys

from . import elementary, special

RULES = (*elementary.RULES, *special.RULES)
# By dotted name and number of arguments.
TABLE = {(name, len(rule.first)): rule for rule in RULES for name in rule.functions.split()}

_HOMES = ("builtins", "math", "cmath", "operator", "numpy", "numpy.linalg", "scipy.special", "statistics")


def dotted_name(function: object) -> str | None:
    """The name under which the table would list a function, however the model came by it."""
    name = getattr(function, "__name__", None)
    if isinstance(name, str):
        for home in _HOMES:
            if home in sys.modules and vars(sys.modules[home]).get(name) is function:
                if home == "statistics" and getattr(function, "__module__", None) != home:
                    break  # It only imports that name.
                return f"{home}.{name}"
    return None
