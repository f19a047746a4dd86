"""What our JSON files have in common."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BadValue
from ..structure import Route, map_leaves


def plain(content: Any) -> Any:
    """The content as `json` can write it, with null for a number that is not finite."""
    return map_leaves(_plain_leaf, content)


def _plain_leaf(_: Route, leaf: Any) -> Any:
    if isinstance(leaf, np.ndarray | np.generic):
        return plain(leaf.tolist())
    return None if isinstance(leaf, float) and not math.isfinite(leaf) else leaf


def read_document(path: str | os.PathLike[str], kind: str, newest: int) -> dict[str, Any]:
    """The content of one of our JSON files, once its kind and format are known to be ones that can be read."""
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise BadValue(f"{path} is not JSON ({error}). Save it again.") from None
    if not isinstance(document, dict) or document.get("kind") != kind or type(document.get("format")) is not int:
        raise BadValue(f'{path} does not hold {kind}: it lacks "kind": "{kind}" or its "format".')
    if not 1 <= document["format"] <= newest:
        raise BadValue(f"{path} has format {document['format']}, and this version reads up to {newest}. Upgrade.")
    return document
