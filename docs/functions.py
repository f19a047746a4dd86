"""Print docs/functions.md from the table of rules. `make golden` runs this."""

import textwrap
from itertools import groupby

from fuzzy_runtime.rules.rule import ARGUMENTS
from fuzzy_runtime.rules.table import RULES
from fuzzy_runtime.traced import supported

INTRODUCTION = """\
# Functions

This page is generated from the table of rules. [Supported Python](supported.md) has the rest.

## With a rule

These are expanded on scalars, and traced on arrays. The arguments are x, y, z and w, the result is f, and fx is its
derivative by x. An argument with no derivative listed must be exact.

| function | first derivatives | not smooth |
|---|---|---|"""


def row(rule):
    names = ", ".join(name.removeprefix("builtins.") for name in rule.functions.split())
    first = [f"`f{argument} = {text}`" for argument, text in zip(ARGUMENTS, rule.first, strict=False) if text]
    first += [f"`{name} = {text}`" for name, text in rule.shared.items() if any(name in each for each in first)]
    rough = ["steps"] if rule.step else []
    rough += [f"{kind}: `{where}`" for kind, where in (("kink", rule.kink), ("singular", rule.singular)) if where]
    return f"| {names} | {', '.join(first)} | {', '.join(rough)} |"


def page():
    lines = [INTRODUCTION, *map(row, RULES), "", "## Traced only", ""]
    names = {*supported(), "math.sumprod"}  # So that the page is the same on Python 3.11, which lacks it.
    parts = sorted(name.split(".", 1 + name.startswith(("scipy.", "concurrent."))) for name in names)
    for module, members in groupby(sorted(parts, key=lambda each: each[:-1]), key=lambda each: ".".join(each[:-1])):
        listed = f"- **{module}:** {', '.join(each[-1] for each in members)}"
        lines.append(textwrap.fill(listed, 120, subsequent_indent="  "))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(page(), end="")
