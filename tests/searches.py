"""Random programs that decide by measured values: searches, loops with measured limits, kinks, steps and flags.

Each has a function `f(x, y, n, dark, light, flag)`, in which x and y are measured and lie between 1 and 3.
"""

import textwrap

import numpy as np

# Each finds t with {rising}(t) = a, or a quantity like it.
_SEARCHES = {
    "bisection": """
        low, high = 0.0, {top}
        for _ in range({passes}):
            middle = (low + high) / 2
            if {rising}(middle) > a:
                high = middle
            else:
                low = middle
        t = low
    """,
    "midpoint in a helper": """
        low, high = 0.0, {top}
        while high - low > {tolerance}:
            low, high = (low, half(low, high)) if {rising}(half(low, high)) > a else (half(low, high), high)
        t = high
    """,
    "copysign steps": """
        t, step = {top} / 2, {top} / 4
        for _ in range({passes}):
            t -= math.copysign(step, {rising}(t) - a)
            step /= 2
    """,
    "golden section": """
        low, high = 0.0, {top}
        for _ in range({passes}):
            left, right = high - 0.618 * (high - low), low + 0.618 * (high - low)
            if ({rising}(left) - a) ** 2 < ({rising}(right) - a) ** 2:
                high = right
            else:
                low = left
        t = half(low, high)
    """,
    "digit by digit": """
        t, step = 0.0, {top} / 10
        for _ in range(6):
            while {rising}(t + step) < a:
                t += step
            step /= 10
    """,
    "ten-pass table search": """
        low, high = 0, 1024
        for _ in range(10):
            middle = (low + high) // 2
            low, high = (middle, high) if {rising}(TABLE[middle]) < a else (low, middle)
        t = TABLE[low]
    """,
    "discharge": """
        v, t = 9 + a, 0.0
        while v > 9:
            t += v * 1e-4
            v -= v * 1e-3
    """,
    "measured limit": """
        t, s = 0.0, 0.0
        while s < a:
            t += math.exp(-s / a) * 0.01
            s += 0.01
    """,
    "measured count": """
        t = 0.0
        for k in range(int(a * 40)):
            t += a / (40 + k)
    """,
    "first guess": """
        t = {guess}
        while abs(t * t - a) > 0.3:
            t = (t + a / t) / 2
    """,
    "Newton": """
        t = {guess}
        while abs(t * t * t + t - a) > {tolerance}:
            t -= (t * t * t + t - a) / (3 * t * t + 1)
    """,
    "fixed point": """
        t, old = {guess}, 0.0
        while abs(t - old) > {tolerance}:
            t, old = math.sqrt(a + t), t
    """,
    "series": """
        t, term, k = 0.0, 1.0, 0
        while abs(term) > {tolerance}:
            t, k = t + term, k + 1
            term *= a / k
    """,
}
_FORMULAS = (
    "t = a + (0.3 if a > {near} else 0.0)",
    "t = a if a > {near} else a + (a - {near}) ** 2",
    "t = 1 + abs(a - {near})",
    "t = max(a, {near})",
    "t = a + math.floor(a * {fine}) % 2",
    "t = round(a, {digits})",
    "t = a + a % {period}",
    "t = np.interp(a, [0.0, {near}, 20.0], [0.0, 3.0, 4.0])",
    "t = a + (0.0 if math.isclose(a, {near}, rel_tol=1e-3) else 0.2)",
    "t = (dark * a - light * a) / 1000",
    "t = a ** n + flag * a - (not flag) * a * a",
    "t = a * (flag + flag) + n * a * n * n * n * n * n / 1000",
    "t = 2 * a if flag is True else 3 * a",
)
_PRELUDE = """\
TABLE = tuple(k / 200 for k in range(1025))
def half(low, high): return (low + high) / 2
def square(t): return t * t
def cubic(t): return t * t * t + t
def f(x, y, n, dark, light, flag):
"""


def program(chance):
    """A source, the measured values, and the exact arguments."""
    point = {"x": chance.uniform(1, 3), "y": chance.uniform(1, 3)}
    quantity = chance.choice(("x", "x * y / 2", "x + y / 3", "2 * x / y"))
    here = eval(quantity, dict(point))
    body = textwrap.dedent(chance.choice([*_SEARCHES.values(), *_FORMULAS])).strip()
    body = body.format(
        top=chance.choice(("8.0", "(4 * a)", "(3 + y)")),
        rising=chance.choice(("square", "cubic")),
        passes=chance.choice((12, 30, 50)),
        tolerance=chance.choice(("1e-12", "1e-9", "1e-7")),
        guess=chance.choice(("1.0", "a", "y")),
        near=repr(here * (1 + chance.choice((0, 1e-4, -3e-3, 0.2)))),
        fine=chance.choice((3, 1000, 1e7)),
        digits=chance.choice((1, 3, 8)),
        period=chance.choice((0.001, 0.7)),
    )
    result = chance.choice(("t + 0 * y", "t * y", "t + x + y", "t * x, y - t"))
    source = _PRELUDE + textwrap.indent(f"a = {quantity}\n{body}\nreturn {result}\n", "    ")
    whole = chance.choice((int, np.uint16, np.int16, np.int64))
    exact = {"n": chance.choice((int, np.uint8, np.int64))(3), "dark": whole(1000), "light": whole(3000)}
    return source, point, exact | {"flag": chance.choice((True, False, np.True_, np.False_))}
