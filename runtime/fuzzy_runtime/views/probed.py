"""A result with all that the probe has to say of it."""

from ..result import Result


def probed(result: Result, *more: str) -> Result:
    """A copy whose warnings include the probe's, whether or not the result was suspect, and any `more`."""
    twin = Result()
    for name in Result.__slots__:
        if hasattr(result, name):
            setattr(twin, name, getattr(result, name))
    twin._warnings = tuple(dict.fromkeys([*result.warnings, *result.probe(), *more]))
    return twin
