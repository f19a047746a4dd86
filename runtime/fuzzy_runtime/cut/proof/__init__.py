"""Proving an enclosure of a model's range, by running its expanded code on intervals."""

from ..region import Region
from .claim import Attained, Input, Output, Proof

__all__ = ["Attained", "Input", "Output", "Proof", "prove"]


def prove(output: Output, region: Region, lowest: Attained, highest: Attained) -> Proof:
    """Enclose all values that the output takes over the region, or say why that cannot be done."""
    return Proof(None, "interval arithmetic is not available")
