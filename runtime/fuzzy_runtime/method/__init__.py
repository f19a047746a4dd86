"""The method itself: from stated errors and derivatives to the fuzzy interval and the probe."""
