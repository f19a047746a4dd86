"""The method itself: from stated errors and derivatives to the fuzzy interval, the GUM view and the probe."""
