"""One call of a model: its arguments, the fast call, and the full call that stands behind that."""
