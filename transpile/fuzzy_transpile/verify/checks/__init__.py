"""The checks that are made at one point, a module for each."""
