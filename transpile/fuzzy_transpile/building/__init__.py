"""Keeping generated files up to date, by hand or as a build step."""
