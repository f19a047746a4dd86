"""Checking a generated module against its model, with none of the transformer's rules or intermediate forms."""
