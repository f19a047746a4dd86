"""Turn a measurement model into a module that computes its value, derivatives and fuzzy interval."""
