"""A calibration for programs as JSON, and the same for people at a terminal."""

from collections.abc import Sequence
from typing import Any

from fuzzy_runtime.calibration import Calibration
from fuzzy_runtime.rounding import rounded
from fuzzy_runtime.rounding.forms import digits_to_place_of
from fuzzy_runtime.storage.documents import plain

from ..problems import printable

FORMAT = 1
_PROPERTIES = ("a₁ < a₂", "−a₁/b₁ < −a₂/b₂", "b₂ < b₁", "1/b₂ > 1/b₁")


def document(calibration: Calibration, reading: Sequence[float] | None, alpha: float) -> Any:
    ends = calibration.x.min(), calibration.x.max()
    content: dict[str, Any] = {
        "format": FORMAT,
        "lower": calibration.lower._asdict(),
        "upper": calibration.upper._asdict(),
        "properties": calibration.properties,
        "count": len(calibration.x),
        "range": ends,
        "width": [max(calibration.upper.at(x) - calibration.lower.at(x), 0.0) for x in ends],
        "coverage": calibration.coverage,
        "warnings": calibration.warnings(alpha),
    }
    if reading:
        levin = calibration.levin(*reading)
        content["reading"] = {
            "given": [reading[0], reading[-1]],
            "enclosure": calibration.enclosure(*reading),
            "levin": levin,
            "levin_width": levin.width,
            "levin_proper": levin.proper,
        }
        content["warnings"] += calibration.doubts(reading[0], reading[-1]).values()
    return plain(content)


def show(content: dict[str, Any], labels: tuple[str, str]) -> None:
    (first, last), count = content["range"], content["count"]
    x, y = (name if label.lower() == name else f"{name} ({label})" for name, label in zip("xy", labels, strict=True))
    print(printable(f"{count:,} readings of {y}, for {x} from {first:.12g} to {last:.12g}"))
    # Enough digits that the printed lines are the corridor's, to a thousandth of its width.
    size = abs(content["lower"]["a"]) + abs(content["lower"]["b"]) * max(abs(first), abs(last))
    digits = min(max(digits_to_place_of(size, max(content["width"]), 4), 6), 17)
    for key in ("lower", "upper"):
        a, b = content[key].values()
        print(f"  {key} line   y = {a:.{digits}g} {'-' if b < 0 else '+'} {abs(b):.{digits}g} x")
    print("  width in y   {:.3g} at the lowest x, {:.3g} at the highest".format(*content["width"]))
    held = round(content["coverage"] * count)
    print(f"  coverage     {100 * content['coverage']:.3g} %: {held:,} of {count:,} lie in the corridor of the others")
    print("\nLevin's properties, for these data")
    for number, (text, holds) in enumerate(zip(_PROPERTIES, content["properties"], strict=True), 1):
        print(f"  {number}  {text:<17}{'holds' if holds else 'does not hold'}")
    if reading := content.get("reading"):
        low, high = reading["enclosure"]
        print("\nreading " + " to ".join(f"{end:.12g}" for end in dict.fromkeys(reading["given"])))
        print(
            f"  enclosure    [{low:.{digits}g}, {high:.{digits}g}]: x = {rounded(low / 2 + high / 2, (high - low) / 2)}"
        )
        low, high = reading["levin"]
        verdict = "proper" if reading["levin_proper"] else "improper, as the reading is narrower than the corridor"
        print(f"  Levin's      [{low:.{digits}g}, {high:.{digits}g}], width {reading['levin_width']:.3g}: {verdict}")
    for text in content["warnings"]:
        print(f"\nwarning: {printable(text)}")
