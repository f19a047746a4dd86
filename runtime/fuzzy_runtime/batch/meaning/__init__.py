"""Rewriting the specialised functions so that arrays and machine code give what Python gives, or give up on the row.

This is where the two differ:

| in Python                             | in numpy or numba            | so a batch                               |
|---------------------------------------|------------------------------|------------------------------------------|
| a flag counts as 0 or 1               | `+` of flags is `or`         | does their arithmetic in floats          |
| whole numbers have no limit           | int64 wraps                  | uses int64 only where a result must fit, |
|                                       |                              | and otherwise floats, up to `EXACT`      |
| a failed operation raises             | it gives NaN, infinity or 0  | notes a result that is not finite        |
| `max` keeps a NaN only if it is first | it always does, or never     | compares as Python does                  |
| `is` and `isinstance` see a type      | a column has one for all     | answers from the kind, if that is sure   |

`kinds` finds which of these a variable may be, `arithmetic` rewrites one operation, `expressions` and `statements` walk
the code. Each function gains a variable `__check`, which is 0 until an operation has failed, and is returned last.
"""

from .statements import Meaning

__all__ = ["Meaning"]
