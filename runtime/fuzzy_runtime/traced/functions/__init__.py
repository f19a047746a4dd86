"""Handlers for the functions that the table of rules cannot describe. Importing a module registers its handlers."""

from ..solvers import integrals, odes, optimize  # noqa: F401
from . import filters, linalg, moves, ordering, python, reductions, samples, special, tables, ufuncs  # noqa: F401
