"""Handlers for the functions that the table of rules cannot describe. Importing a module registers its handlers."""

from . import moves, ordering, python, reductions, ufuncs

__all__ = ["moves", "ordering", "python", "reductions", "ufuncs"]
