"""From a model's function to flat code, which computes the same values in the same order and has no derivatives yet.

In flat code each measured number has a variable, which a `Measure` or an `Invoke` assigns. A `Measure` holds one
formula that is short enough to differentiate by hand. Each place where an error could change the way through the code
has a `Decide`. What cannot be put in that form raises `Unsupported`, and is left to the traced form.
"""
