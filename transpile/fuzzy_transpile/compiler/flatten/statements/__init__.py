"""Expanding each kind of statement."""
