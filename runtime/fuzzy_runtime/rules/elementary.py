"""Arithmetic, the numeric builtins, `math`, and their numpy twins."""

from .rule import Rule

_GAMMA = {"psi": "special.digamma(x)"}
_GAUSSIAN = "2 / sqrt(pi) * exp(-x * x)"
_NEAR_ZERO = "abs(x) < rx"
_NEAR_A_WHOLE_NUMBER = "abs(x - floor(x + 0.5)) < rx"
# Either neighbour counts, since the further one moves more with y.
_NEAR_N_TIMES_Y = "abs(x - y * {n}) < rx + abs({n}) * ry"
_NEAR_A_MULTIPLE = " or ".join(_NEAR_N_TIMES_Y.format(n=n) for n in ("floor(x / y)", "(floor(x / y) + 1)"))
_NEAR_A_HALF_MULTIPLE = " or ".join(_NEAR_N_TIMES_Y.format(n=f"(floor(x / y + 0.5) {way} 0.5)") for way in "-+")
_NEAR_A_POWER_OF_TWO = "abs(x) <= rx or floor(log2(abs(x) - rx)) != floor(log2(abs(x) + rx))"

RULES = (
    Rule("operator.add numpy.add", ("1", "1")),
    Rule("operator.sub numpy.subtract", ("1", "-1")),
    Rule("operator.mul numpy.multiply", ("y", "x"), {"xy": "1"}),
    Rule("operator.truediv numpy.divide", ("1 / y", "-f / y"), {"xy": "-fx / y", "yy": "-2 * fy / y"}),
    Rule("operator.neg numpy.negative", ("-1",)),
    Rule("operator.pos numpy.positive builtins.float numpy.float64", ("1",)),
    Rule(
        "operator.pow builtins.pow math.pow numpy.power numpy.float_power",
        ("y * x ** (y - 1) if y else 0.0", "f * log(x) if x > 0 else nan if f else 0.0"),
        {
            "xx": "y * (y - 1) * x ** (y - 2) if y * (y - 1) else 0.0",
            "xy": "x ** (y - 1) * (1 + y * log(x)) if x > 0 else 0.0 if x == 0 and y > 1 else nan",
            "yy": "fy * log(x) if x > 0 else fy",
        },
        singular="x == 0 and y not in (0, 1) and y < 2",
    ),
    Rule("math.fma", ("y", "x", "1"), {"xy": "1"}),
    Rule("numpy.square", ("2 * x",), {"xx": "2"}),
    Rule("numpy.reciprocal", ("-f / x",), {"xx": "-2 * fx / x"}),
    Rule("math.sqrt numpy.sqrt", ("0.5 / f",), {"xx": "-fx * fx / f"}, singular="x == 0"),
    Rule("math.cbrt numpy.cbrt", ("f / (3 * x)",), {"xx": "-2 * fx / (3 * x)"}, singular="x == 0"),
    Rule(
        "math.hypot numpy.hypot",
        ("x / f", "y / f"),
        {"xx": "fy * fy / f", "xy": "-fx * fy / f", "yy": "fx * fx / f"},
        singular="x == 0 and y == 0",
    ),
    # Exponentials and logarithms
    Rule("math.exp numpy.exp", ("f",), {"xx": "f"}),
    Rule("math.expm1 numpy.expm1", ("exp(x)",), {"xx": "fx"}),
    Rule("math.exp2 numpy.exp2", ("f * log(2)",), {"xx": "fx * log(2)"}),
    Rule("math.log numpy.log", ("1 / x",), {"xx": "-fx / x"}),
    Rule(
        "math.log",
        ("1 / (x * ln_base)", "-f / (y * ln_base)"),
        {"xx": "-fx / x", "xy": "-fx / (y * ln_base)", "yy": "-fy * (ln_base + 2) / (y * ln_base)"},
        shared={"ln_base": "log(y)"},
    ),
    Rule("math.log10 numpy.log10", ("1 / (x * log(10))",), {"xx": "-fx / x"}),
    Rule("math.log2 numpy.log2", ("1 / (x * log(2))",), {"xx": "-fx / x"}),
    Rule("math.log1p numpy.log1p", ("1 / (1 + x)",), {"xx": "-fx * fx"}),
    Rule("numpy.logaddexp", ("exp(x - f)", "exp(y - f)"), {"xx": "fx * fy", "xy": "-fx * fy", "yy": "fx * fy"}),
    Rule("math.ldexp numpy.ldexp", ("2.0 ** y", None)),
    # Angles
    Rule("math.radians numpy.radians numpy.deg2rad", ("pi / 180",)),
    Rule("math.degrees numpy.degrees numpy.rad2deg", ("180 / pi",)),
    Rule("math.sin numpy.sin", ("cos(x)",), {"xx": "-f"}),
    Rule("math.cos numpy.cos", ("-sin(x)",), {"xx": "-f"}),
    Rule("math.tan numpy.tan", ("1 + f * f",), {"xx": "2 * f * fx"}),
    Rule("math.asin numpy.arcsin", ("1 / sqrt((1 - x) * (1 + x))",), {"xx": "x * fx ** 3"}, singular="abs(x) == 1"),
    Rule("math.acos numpy.arccos", ("-1 / sqrt((1 - x) * (1 + x))",), {"xx": "x * fx ** 3"}, singular="abs(x) == 1"),
    # Beyond the radius of its Taylor series, the rise is as good as a jump. That is atan(y / x) where x can reach 0.
    Rule("math.atan numpy.arctan", ("1 / (1 + x * x)",), {"xx": "-2 * x * fx * fx"}, opens="rx > hypot(x, 1)"),
    Rule(
        "math.atan2 numpy.arctan2",
        ("y / radius / radius", "-x / radius / radius"),
        {"xx": "2 * fx * fy", "xy": "fy * fy - fx * fx", "yy": "-2 * fx * fy"},
        shared={"radius": "hypot(x, y)"},
        kink="x == 0 and y < 0",
        opens="abs(x) < rx and y < ry",
        singular="x == 0 and y == 0",
    ),
    Rule(
        "numpy.sinc",
        # Near 0 the closed forms cancel, so the series stands in.
        ("(cos(angle) - f) / x if abs(x) > 1e-3 else pi * angle * (angle * angle / 30 - 1 / 3)",),
        {"xx": "-pi * pi * f - 2 * fx / x if abs(x) > 1e-3 else pi * pi * (angle * angle / 10 - 1 / 3)"},
        shared={"angle": "pi * x"},
    ),
    # Hyperbolic functions
    Rule("math.sinh numpy.sinh", ("cosh(x)",), {"xx": "f"}),
    Rule("math.cosh numpy.cosh", ("sinh(x)",), {"xx": "f"}),
    # 1 - f * f would lose all its digits in saturation.
    Rule(
        "math.tanh numpy.tanh",
        ("cosh(x) ** -2 if abs(x) < 700 else 0.0",),
        {"xx": "-2 * f * fx"},
        opens="rx > hypot(x, pi / 2)",
    ),  # as for atan
    Rule("math.asinh numpy.arcsinh", ("1 / hypot(1, x)",), {"xx": "-x * fx ** 3"}),
    Rule("math.acosh numpy.arccosh", ("1 / (sqrt(x - 1) * sqrt(x + 1))",), {"xx": "-x * fx ** 3"}, singular="x == 1"),
    Rule("math.atanh numpy.arctanh", ("1 / ((1 - x) * (1 + x))",), {"xx": "2 * x * fx * fx"}),
    # Error and gamma functions
    Rule("math.erf scipy.special.erf", (_GAUSSIAN,), {"xx": "-2 * x * fx"}),
    Rule("math.erfc scipy.special.erfc", ("-" + _GAUSSIAN,), {"xx": "-2 * x * fx"}),
    Rule("math.gamma scipy.special.gamma", ("f * psi",), {"xx": "fx * psi + f * special.polygamma(1, x)"}, _GAMMA),
    Rule("math.lgamma scipy.special.gammaln", ("special.digamma(x)",), {"xx": "1.0 * special.polygamma(1, x)"}),
    # Corners and jumps. The slope of abs is x / f, so that a complex x shows itself as a complex derivative.
    Rule(
        "builtins.abs operator.abs math.fabs numpy.absolute numpy.fabs",
        ("x / f if f else 1.0",),
        kink="x == 0",
        opens=_NEAR_ZERO,
    ),
    Rule(
        "builtins.max builtins.min numpy.maximum numpy.minimum numpy.fmax numpy.fmin",
        ("1.0 if f == x else 0.0", "0.0 if f == x else 1.0"),
        kink="x == y",
        opens="abs(x - y) < rx + ry",
    ),
    Rule(
        "numpy.clip",
        # A bound may be None. Where the bounds cross, the upper one wins.
        (
            "0.0 if f != x or (y is not None and f < y) else 1.0",
            "1.0 if x < f and f == y else 0.0",
            "1.0 if x > f or (y is not None and f < y) else 0.0",
        ),
        kink="x == y or x == z or (y == z and x < f)",
        opens="(y is not None and abs(x - y) < rx + ry) or (z is not None and abs(x - z) < rx + rz)"
        " or (y is not None and z is not None and abs(y - z) < ry + rz)",
    ),
    Rule(
        "math.copysign numpy.copysign",
        ("copysign(1.0, x) * copysign(1.0, y)", "0"),
        kink="x == 0 or y == 0",
        opens="abs(x) < rx or abs(y) < ry",
    ),
    Rule("numpy.sign", ("0",), kink="x == 0", opens=_NEAR_ZERO),
    Rule("numpy.heaviside", ("0", "1.0 if x == 0 else 0.0"), kink="x == 0", opens=_NEAR_ZERO),
    Rule(
        "operator.mod numpy.remainder math.fmod numpy.fmod builtins.divmod[1] numpy.divmod[1]",
        ("1", "(f - x) / y"),
        kink="f == 0",
        opens=_NEAR_A_MULTIPLE,
    ),
    Rule(
        "math.remainder",
        ("1", "(f - x) / y"),
        kink="abs(f) == abs(y) / 2",
        opens=_NEAR_A_HALF_MULTIPLE,
    ),
    Rule("math.modf[0] numpy.modf[0]", ("1",), kink="f == 0", opens=_NEAR_A_WHOLE_NUMBER),
    Rule(
        "math.frexp[0] numpy.frexp[0]", ("f / x",), kink="abs(f) == 0.5", opens=_NEAR_A_POWER_OF_TWO, singular="x == 0"
    ),
    Rule("math.nextafter numpy.nextafter", ("1", "0")),
    # Staircases
    Rule(
        "builtins.int math.floor math.ceil math.trunc math.modf[1] numpy.floor numpy.ceil numpy.trunc numpy.fix "
        "numpy.modf[1]",
        ("0",),
        opens=_NEAR_A_WHOLE_NUMBER,
        step=True,
    ),
    Rule("numpy.rint builtins.round numpy.round numpy.around", ("0",), opens="0.5 - abs(x - f) < rx", step=True),
    Rule("builtins.round numpy.round numpy.around", ("0", None), opens="0.5 / 10.0 ** y - abs(x - f) < rx", step=True),
    Rule("math.ulp math.frexp[1] numpy.spacing numpy.frexp[1]", ("0",), opens=_NEAR_A_POWER_OF_TWO, step=True),
    Rule(
        "operator.floordiv numpy.floor_divide builtins.divmod[0] numpy.divmod[0]",
        ("0", "0"),
        opens=_NEAR_A_MULTIPLE,
        step=True,
    ),
    # Constant tables
    Rule(
        "numpy.interp",
        ("rules.table_slope(x, y, z)", None, None),
        kink="x in list(y)",
        opens="rules.knot_distance(x, y) < rx",
    ),
    Rule("numpy.polyval", (None, "np.polyval(np.polyder(x), y)"), {"yy": "np.polyval(np.polyder(x, 2), y)"}),
)
