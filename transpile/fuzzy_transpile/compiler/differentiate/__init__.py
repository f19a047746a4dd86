"""From flat code to expanded code: each statement's own partial derivatives, and then the chain rule once.

A branch, a loop or a helper counts as one step, whose partials come from the chain rule within it.
"""
