"""Handlers for the functions that the table of rules cannot describe. Importing a module registers its handlers."""

from . import (
    filters,
    integrals,
    linalg,
    moves,
    odes,
    ordering,
    python,
    reductions,
    samples,
    solvers,
    special,
    tables,
    ufuncs,
)

__all__ = [
    "filters",
    "integrals",
    "linalg",
    "moves",
    "odes",
    "ordering",
    "python",
    "reductions",
    "samples",
    "solvers",
    "special",
    "tables",
    "ufuncs",
]
