"""The user's text and our figures, as they are set on the page."""

import re
from typing import Any

from markupsafe import Markup, escape

from ...problems import printable

_NUMBER = re.compile(r"(?<![\w.])(-?)(\d+(?:\.\d+)?)(?:e([-+]\d+))?(?!\w)")


def as_text(value: Any) -> Any:
    """Control characters, such as those that reverse the text's direction, are shown and not obeyed."""
    return printable(value.expandtabs(4)) if type(value) is str else value


def figures(text: str) -> Markup:
    """With true minus signs and powers of ten."""

    def set_number(found: re.Match[str]) -> str:
        sign, digits, exponent = found.groups()
        power = f"×10<sup>{str(int(exponent)).replace('-', '−')}</sup>" if exponent else ""
        return sign.replace("-", "−") + digits + power

    return Markup(_NUMBER.sub(set_number, str(escape(printable(text)))))
