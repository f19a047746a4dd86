"""What the runtime raises."""


class PropagationError(Exception):
    """The uncertainty cannot be computed. The message names the line or the input, and the remedy."""


class NotExpanded(PropagationError):
    """Expanded code reached a statement that only the traced form can differentiate."""
