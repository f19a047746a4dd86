"""The arguments that several commands share."""

import argparse
from pathlib import Path


def parser(command: str, description: str) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(prog=f"fuzzy-transpile {command}", description=description, allow_abbrev=False)


def add_case(to: argparse.ArgumentParser) -> None:
    """What `LoadedModel.open` needs."""
    to.add_argument("model", type=Path, help="the model's .py file")
    to.add_argument("--inputs", type=Path, metavar="FILE", help="default: the model's name with .toml")
    to.add_argument("--function", metavar="NAME", help="needed only where the model has several")
    to.add_argument("--alpha", type=float, help="1 - P; default 0.05")
    to.add_argument("--norm", metavar="{product,lukasiewicz}", help="default: product")
    to.add_argument("--order", type=int, choices=(1, 2), help="default: 2")
    to.add_argument(
        "--numeric", action="append", default=[], metavar="DOTTED.NAME", help="allow finite differences for it"
    )


def add_limits(to: argparse.ArgumentParser) -> None:
    to.add_argument("--limits", nargs=2, type=float, metavar=("LOW", "HIGH"), help="say whether the result conforms")


def add_exact_cuts(to: argparse.ArgumentParser) -> None:
    words = "how many outputs get an exact cut; default: up to 25, and fewer for a slow model"
    to.add_argument("--exact-cuts", type=_count, metavar="N", help=words)


def _count(word: str) -> int:
    if not word.isdecimal():
        raise argparse.ArgumentTypeError("give a whole number, or 0 for none")
    return int(word)


def parse(using: argparse.ArgumentParser, arguments: list[str]) -> argparse.Namespace:
    # argparse would take -1e-3 and -inf for options, but not with a space in front.
    given = using.parse_args([f" {word}" if _is_negative_number(word) else word for word in arguments])
    if getattr(given, "limits", None) and not given.limits[0] <= given.limits[1]:
        using.error("--limits takes the low limit first, then the high one")
    return given


def _is_negative_number(word: str) -> bool:
    try:
        return word.startswith("-") and float(word) <= 0
    except ValueError:
        return False
