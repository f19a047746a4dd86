"""What our JSON files have in common."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BadValue


def plain(content: Any) -> Any:
    """The content in JSON's types, with null for a number that is not finite."""
    if isinstance(content, np.ndarray | np.generic):
        content = content.tolist()
    if isinstance(content, dict):
        return {key: plain(part) for key, part in content.items()}
    if isinstance(content, list | tuple):
        return [plain(part) for part in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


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
