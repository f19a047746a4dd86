"""Expanding each kind of expression."""
