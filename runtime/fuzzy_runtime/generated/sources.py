"""Whether the other modules whose code was expanded are still as they were."""

import hashlib
import importlib.util
import warnings
from collections.abc import Mapping

from .origin import Origin


def digest(source: bytes) -> str:
    """The hash of a source file. Line endings do not count, since version control changes them."""
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()


def warn_of_changes(origin: Origin, relies_on: Mapping[str, str]) -> tuple[str, ...]:
    texts = tuple(
        f"{origin.source}: {module} has changed since the model was transpiled, so the expanded code is set aside "
        "and the model is traced. Transpile it again."
        for module, expected in relies_on.items()
        if _digest_of(module, origin.namespace.get("__package__")) != expected
    )
    for text in texts:
        warnings.warn(text, stacklevel=3)
    return texts


def _digest_of(module: str, package: str | None) -> str | None:
    try:
        spec = importlib.util.find_spec(module, package)
        return digest(spec.loader.get_data(spec.origin))  # type: ignore[union-attr]
    except (ImportError, AttributeError, OSError, ValueError):
        return None
