"""Seeded random models that mix flags, whole numbers, steps, tables and NaN, and columns to run them on."""

from random import Random

import numpy as np

HEADER = """
TABLE = (3, 1, 4, 1, 5)
MIXED = [2, 0.5, True, -7]
NESTED = ((1, 2.5), (3, -1.0), (0, 4.0))
COUNTS = np.array([200, 3, 90], dtype=np.uint8)
WIDE = np.array([2**40, -3, 7])
LOOKUP = {0: 1.5, 1: 2, 2: -1}
def scaled(u, table):
    return u * table[0][1] + len(table[1])
"""
# In a template, W stands for a whole number, B for a flag, F for a float and N for any of them.
_SHAPES = {
    "B": [
        *("N > N", "N <= N", "N == N", "N != N", "0 < N < 3", "not N", "B and B", "B or B", "B & B", "B | B", "B ^ B"),
        *(
            "B is True",
            "max(N, N) is False",
            "min(N, N) is not None",
            "W in (0, 2, 3)",
            "N not in TABLE",
            "bool(N)",
            "math.isnan(F)",
        ),
        *("isinstance(N, int)", "isinstance(N, bool)", "np.sqrt(abs(F)) > 1"),
    ],
    "W": [
        *("int(F)", "round(F)", "math.floor(F)", "math.ceil(F)", "round(F * 6.02e23)", "int(F * 1e7)", "int(B)"),
        *("W + W", "W - W", "W * W", "W * W * W", "W // W", "W % W", "W % 7", "-W", "abs(W)", "~W", "W ** 2", "W ** 3"),
        *("B + B", "B - B", "B * B", "-B", "~B", "W + B", "sum((B, B, W))", "1 << W % 80", "W >> W", "W & W", "W | B"),
        *("max(W, W)", "min(W, B)", "TABLE[W]", "TABLE[W % 5]", "TABLE[B]", "COUNTS[W % 3]", "WIDE[W % 3]"),
        *("NESTED[W % 3][0]", "W if B else W", "divmod(W, W)[1]", "math.factorial(W % 23)", "W or W", "np.abs(W)"),
    ],
    "F": [
        *("F + N", "F - N", "N * F", "N / N", "F // N", "F % N", "10 ** (W % 60 - 30)", "N ** (W % 7 - 3)", "F ** F"),
        *(
            "pow(N, 0.5)",
            "max(N, N)",
            "min(F, N)",
            "np.maximum(F, N)",
            "np.clip(F, -1, 2)",
            "N if B else N",
            "float(N)",
        ),
        *("math.sqrt(N)", "np.sqrt(F)", "np.log(F)", "math.log(N, N)", "math.hypot(N, N)", "math.atan2(W, -1)"),
        *(
            "math.copysign(1, W)",
            "MIXED[W % 4]",
            "NESTED[W % 3][1]",
            "LOOKUP[W % 4]",
            "np.interp(N, [0, 1, 3], [1, 5, 2])",
        ),
        *("scaled(F, ((1, 2), (3,)))", "math.fsum((F, N, N))", "N and F", "F * 1e200", "np.floor(N)", "round(F, 1)"),
    ],
}
_LEAVES = {
    "B": ["flag", "x > 2", "x > 4", "t < 0", "True"],
    "W": ["n", "stamp", "int(t)", "int(x)", "0", "2", "-3", "1_700_000_000_000_000_000"],
    "F": ["x", "t", "t", "0.5", "-2.0", "math.nan"],
}
_STATEMENTS = [
    *["{name} = {value}"] * 4,
    "if {test}:\n        {name} = {value}\n    else:\n        {name} = {other}",
    "{name} = {value}\n    for k in range({count}):\n        {name} = {name} * (k + 2) + ({other})",
]


class _Writer:
    def __init__(self, seed):
        self.chance, self.leaves = Random(seed), {kind: list(names) for kind, names in _LEAVES.items()}

    def expression(self, kind, depth):
        kind = self.chance.choice("BWWFF") if kind == "N" else kind
        if not depth or self.chance.random() < 0.2:
            return self.chance.choice(self.leaves[kind])
        shape = self.chance.choice(_SHAPES[kind])
        around = zip(" " + shape, shape, shape[1:] + " ", strict=False)
        return "".join(
            f"({self.expression(letter, depth - 1)})"
            if letter in "BWFN" and not (before.isalpha() or after.isalpha())
            else letter
            for before, letter, after in around
        )

    def statement(self, name):
        kind = self.chance.choice("BWWF")
        text = self.chance.choice(_STATEMENTS).format(
            name=name,
            value=self.expression(kind, 2),
            other=self.expression(kind, 1),
            test=self.expression("B", 1),
            count=self.chance.choice(["3", "n % 4", "30"]),
        )
        self.leaves[kind] += [name] * 3
        return text


def program(seed, outputs=2):
    """The text of `f(x, t, n, stamp, flag)`. Each variable reaches an output, beside a slope that is never 0."""
    writer, names = _Writer(seed), [f"v{at}" for at in range(outputs)]
    lines = [*map(writer.statement, names), "return " + ", ".join(f"1e-3 * x + {name}" for name in names)]
    return HEADER + "def f(x, t, n, stamp, flag):\n" + "".join(f"    {line}\n" for line in lines)


def columns(rows):
    """The values of x, which is to be measured, and the exact columns. Few distinct ones, so that blocks stay large."""
    chance = np.random.default_rng(0)
    return (
        chance.uniform(0.1, 6, rows),
        chance.choice([-2.5, -0.3, 0.0, 0.7, 1.0, 2.5, 19.2], rows),
        chance.choice([0, 1, 2, 5, 70, 255], rows).astype(np.uint8),
        1_700_000_000_000_000_000 + chance.integers(0, 1000, rows),
        chance.random(rows) < 0.5,
    )
