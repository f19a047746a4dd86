"""scipy's special functions."""

from .rule import Rule

RULES = (Rule("scipy.special.expit", ("f * special.expit(-x)",), {"xx": "fx * (1 - 2 * f)"}),)
