"""Names as mathematical symbols: `rho_air` is ρ with the subscript "air"."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from markupsafe import Markup

from ....problems import printable

_GREEK = {unicodedata.name(letter).split()[-1].lower(): letter for letter in "αβγδεζηθικμνξπρστυφχψω"} | {"lambda": "λ"}
_GREEK |= {name.title(): letter.upper() for name, letter in _GREEK.items() if letter in "γδθλξπσφψω"}
_STEM_AND_SUBSCRIPT = re.compile(r"([^\W\d_]+)(?:(\d+)|_([^\W_]+))?")


def element(tag: str, *content: str, **attributes: str) -> Markup:
    """A MathML element. Content that is not `Markup` yet is text, whatever it holds."""
    inside = Markup().join(each if isinstance(each, Markup) else printable(each) for each in content)
    stated = Markup().join(Markup(' {}="{}"').format(*each) for each in attributes.items())
    return Markup("<{0}{1}>{2}</{0}>").format(tag, stated, inside)


class Symbols:
    """The symbols of one page. Names that would look alike, such as `r0` and `r_0`, are left as they are spelt."""

    def __init__(self, names: Iterable[str]) -> None:
        self.uses = Counter(_parts(name) for name in set(names))

    def __call__(self, name: str) -> Markup:
        stem, subscript = self._parts(name)
        letters = element("mi", stem) if len(stem) == 1 else element("mi", stem, **{"class": "word"})
        if not subscript:
            return letters
        return element("msub", letters, element("mn" if subscript.isdigit() else "mi", subscript))

    def is_letter(self, name: str) -> bool:
        """Whether it can stand beside another factor with no sign between them."""
        return len(self._parts(name)[0]) == 1

    def _parts(self, name: str) -> tuple[str, str]:
        parts = _parts(name)
        return parts if self.uses[parts] <= 1 else (name, "")


def _parts(name: str) -> tuple[str, str]:
    found = _STEM_AND_SUBSCRIPT.fullmatch(name.removesuffix("_"))  # As in lambda_.
    if not found or len(stem := _GREEK.get(found[1], found[1])) > 1:
        return name, ""
    subscript = found[2] or found[3] or ""
    return stem, _GREEK.get(subscript, subscript)
