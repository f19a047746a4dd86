"""What the runtime raises."""


class PropagationError(Exception):
    """The uncertainty cannot be computed. The message names the line or the input, and the remedy."""


class NotExpanded(PropagationError):
    """Expanded code reached a statement that only the traced form can differentiate."""


class BadValue(PropagationError, ValueError):
    """An amount, a correlation, a norm or an option that makes no sense."""


class UncertaintyWarning(UserWarning):
    """A result's bound is not to be trusted. The same text stands in its `warnings`."""
