"""Pickling a model. The module's text goes along, so that a worker needs no file, and cannot pick up another of the
same name."""

import linecache
import sys
from pathlib import Path
from typing import Any

from ..generated import loader
from ..generated.model import Model
from ..generated.origin import Origin
from ..norms import Norm
from .pickles import made_by


def text_of(origin: Origin) -> loader.Text:
    if text := origin.namespace.get("__fuzzy_text__"):
        return loader.Text(*text)
    package = origin.namespace.get("__package__") or ""
    folder = Path(origin.file).absolute().parents[len(package.split(".")) if package else 0]
    code = "".join(linecache.getlines(origin.file, origin.namespace))
    return loader.Text(code, str(Path(origin.file).absolute()), package, str(folder))


def reduced(model: Model[Any]) -> tuple[Any, ...]:
    home, chosen = model.origin.namespace["__name__"], model.settings
    return made_by("unpickled", home, text_of(model.origin), model.__name__, chosen.norm, chosen.alpha, chosen.order)


def unpickled(home: str, text: loader.Text, name: str, norm: Norm, alpha: float, order: int) -> Model[Any]:
    """Pickles name this function, so it keeps its name and its parameters."""
    found = getattr(sys.modules.get(home), name, None)
    if not (isinstance(found, Model) and text_of(found.origin).code == text.code):
        found = getattr(sys.modules.get(text.name) or loader.run(text), name)
    chosen = found.settings
    same = (chosen.norm, chosen.alpha, chosen.order) == (norm, alpha, order)
    restored: Model[Any] = found if same else found.using(norm=norm, alpha=alpha, order=order)
    return restored
