"""scipy's special functions. An order or a degree must be exact."""

from .rule import Rule


def _bessel(kind: str, sign: str, flip: str) -> list[Rule]:
    """The recurrences for the derivatives, which unlike Bessel's equation hold at 0 too."""

    def first(order: str, at: str) -> str:
        return f"{flip}(special.{kind}v({order} - 1, {at}) {sign} special.{kind}v({order} + 1, {at})) / 2"

    def second(order: str, at: str) -> str:
        return f"(special.{kind}v({order} - 2, {at}) {sign} 2 * f + special.{kind}v({order} + 2, {at})) / 4"

    whole = Rule(f"scipy.special.{kind}n", (None, first("trunc(x)", "y")), {"yy": second("trunc(x)", "y")})
    return [
        *(Rule(f"scipy.special.{kind}{n}", (first(n, "x"),), {"xx": second(n, "x")}) for n in "01"),
        Rule(
            f"scipy.special.{kind}v",
            (None, first("x", "y")),
            {"yy": second("x", "y")},
            singular="y == 0 and x % 1 != 0 and x < 2",
        ),
        *([whole] if kind in "yk" else []),
    ]


_POLYGAMMA = {"both": "special.digamma(x + y)", "trigamma": "1.0 * special.polygamma(1, x + y)"}
_GAMMA_DENSITY = "exp(special.xlogy(x - 1, y) - y - special.gammaln(x))"
_CHI_SQUARED = "exp(special.xlogy(x / 2 - 1, y / 2) - y / 2 - special.gammaln(x / 2)) / 2"
_AMPLITUDE = {"root": "sqrt(1 - y * sin(x) ** 2)"}

RULES = (
    *_bessel("j", "-", ""),
    *_bessel("y", "-", ""),
    *_bessel("i", "+", ""),
    *_bessel("k", "+", "-"),
    Rule(
        "scipy.special.spherical_jn",
        (None, "1.0 * special.spherical_jn(x, y, True)"),
        {"yy": "(x * (x + 1) / (y * y) - 1) * f - 2 * fy / y if y else 2 / 15 * (x == 2) - 1 / 3 * (x == 0)"},
    ),
    # Student's and chi-squared distributions
    Rule(
        "scipy.special.stdtr",
        (None, "(1 + y * y / x) ** (-(x + 1) / 2) / (sqrt(x) * special.beta(0.5, x / 2))"),
        {"yy": "-fy * y * (x + 1) / (x + y * y)"},
    ),
    Rule("scipy.special.chdtr", (None, _CHI_SQUARED), {"yy": "fy * ((x / 2 - 1) / y - 0.5)"}),
    Rule("scipy.special.chdtrc", (None, "-" + _CHI_SQUARED), {"yy": "fy * ((x / 2 - 1) / y - 0.5)"}),
    # Logistic and normal distributions
    Rule("scipy.special.expit", ("f * special.expit(-x)",), {"xx": "fx * (1 - 2 * f)"}),
    Rule("scipy.special.log_expit", ("special.expit(-x)",), {"xx": "-fx * special.expit(x)"}),
    Rule("scipy.special.logit", ("1 / (x * (1 - x))",), {"xx": "(2 * x - 1) * fx * fx"}),
    Rule("scipy.special.ndtr", ("exp(-x * x / 2) / sqrt(2 * pi)",), {"xx": "-x * fx"}),
    Rule("scipy.special.log_ndtr", ("sqrt(2 / pi) / special.erfcx(-x / sqrt(2))",), {"xx": "-fx * (x + fx)"}),
    Rule("scipy.special.ndtri", ("sqrt(2 * pi) * exp(f * f / 2)",), {"xx": "f * fx * fx"}),
    # Relatives of the error function
    Rule("scipy.special.erfinv", ("sqrt(pi) / 2 * exp(f * f)",), {"xx": "2 * f * fx * fx"}),
    Rule("scipy.special.erfcinv", ("-sqrt(pi) / 2 * exp(f * f)",), {"xx": "2 * f * fx * fx"}),
    Rule("scipy.special.erfcx", ("2 * x * f - 2 / sqrt(pi)",), {"xx": "2 * (f + x * fx)"}),
    Rule("scipy.special.erfi", ("2 / sqrt(pi) * exp(x * x)",), {"xx": "2 * x * fx"}),
    Rule("scipy.special.dawsn", ("1 - 2 * x * f",), {"xx": "-2 * (f + x * fx)"}),
    Rule("scipy.special.fresnel[0]", ("sin(pi * x * x / 2)",), {"xx": "pi * x * cos(pi * x * x / 2)"}),
    Rule("scipy.special.fresnel[1]", ("cos(pi * x * x / 2)",), {"xx": "-pi * x * sin(pi * x * x / 2)"}),
    # Gamma and beta functions
    Rule("scipy.special.psi", ("1.0 * special.polygamma(1, x)",), {"xx": "1.0 * special.polygamma(2, x)"}),
    Rule(
        "scipy.special.polygamma",
        (None, "1.0 * special.polygamma(x + 1, y)"),
        {"yy": "1.0 * special.polygamma(x + 2, y)"},
    ),
    Rule(
        "scipy.special.betaln",
        ("special.digamma(x) - both", "special.digamma(y) - both"),
        {"xx": "special.polygamma(1, x) - trigamma", "xy": "-trigamma", "yy": "special.polygamma(1, y) - trigamma"},
        _POLYGAMMA,
    ),
    Rule(
        "scipy.special.beta",
        ("f * (special.digamma(x) - both)", "f * (special.digamma(y) - both)"),
        {
            "xx": "fx * fx / f + f * (special.polygamma(1, x) - trigamma)",
            "xy": "fx * fy / f - f * trigamma",
            "yy": "fy * fy / f + f * (special.polygamma(1, y) - trigamma)",
        },
        _POLYGAMMA,
    ),
    Rule("scipy.special.gammainc", (None, _GAMMA_DENSITY), {"yy": "fy * ((x - 1) / y - 1)"}),
    Rule("scipy.special.gammaincc", (None, "-" + _GAMMA_DENSITY), {"yy": "fy * ((x - 1) / y - 1)"}),
    Rule(
        "scipy.special.betainc",
        (None, None, "z ** (x - 1) * (1 - z) ** (y - 1) / special.beta(x, y)"),
        {"zz": "fz * ((x - 1) / z - (y - 1) / (1 - z))"},
    ),
    # Exponentials, logarithms and their integrals
    Rule("scipy.special.exp10", ("f * log(10)",), {"xx": "fx * log(10)"}),
    Rule("scipy.special.exp2", ("f * log(2)",), {"xx": "fx * log(2)"}),
    Rule("scipy.special.expm1", ("exp(x)",), {"xx": "fx"}),
    Rule("scipy.special.log1p", ("1 / (1 + x)",), {"xx": "-fx * fx"}),
    Rule("scipy.special.cbrt", ("f / (3 * x)",), {"xx": "-2 * fx / (3 * x)"}, singular="x == 0"),
    Rule("scipy.special.xlogy", ("log(y)", "x / y"), {"xy": "1 / y", "yy": "-fy / y"}, singular="y == 0"),
    Rule("scipy.special.exp1", ("-exp(-x) / x",), {"xx": "-fx * (1 + 1 / x)"}),
    Rule("scipy.special.expi", ("exp(x) / x",), {"xx": "fx * (1 - 1 / x)"}),
    Rule(
        "scipy.special.sici[0]",
        ("special.spherical_jn(0, abs(x))",),
        {"xx": "-copysign(1.0, x) * special.spherical_jn(1, abs(x))"},
    ),
    Rule("scipy.special.sici[1]", ("cos(x) / x",), {"xx": "-(sin(x) + fx) / x"}),
    # Elliptic integrals. By the parameter they are hypergeometric functions, which do not cancel near 0.
    Rule(
        "scipy.special.ellipk",
        ("pi / 8 * special.hyp2f1(1.5, 1.5, 2, x)",),
        {"xx": "9 * pi / 64 * special.hyp2f1(2.5, 2.5, 3, x)"},
    ),
    Rule(
        "scipy.special.ellipe",
        ("-pi / 8 * special.hyp2f1(0.5, 1.5, 2, x)",),
        {"xx": "-3 * pi / 64 * special.hyp2f1(1.5, 2.5, 3, x)"},
        singular="x == 1",
    ),
    Rule(
        "scipy.special.ellipkinc",
        ("1 / root", "(special.ellipeinc(x, y) / y - sin(2 * x) / (2 * root)) / (2 * (1 - y)) - f / (2 * y)"),
        {
            "xx": "y * sin(2 * x) / (2 * root ** 3)",
            "xy": "sin(x) ** 2 / (2 * root ** 3)",
            "yy": "(f / 4 - (1 - 2 * y) * fy - sin(2 * x) / (8 * root ** 3)) / (y * (1 - y))",
        },
        _AMPLITUDE,
    ),
    Rule(
        "scipy.special.ellipeinc",
        ("root", "(f - special.ellipkinc(x, y)) / (2 * y)"),
        {
            "xx": "-y * sin(2 * x) / (2 * root)",
            "xy": "-sin(x) ** 2 / (2 * root)",
            "yy": "(sin(2 * x) / (8 * root) - f / 4 - (1 - y) * fy) / (y * (1 - y))",
        },
        _AMPLITUDE,
    ),
    # Hypergeometric functions
    Rule(
        "scipy.special.hyp1f1",
        (None, None, "x / y * special.hyp1f1(x + 1, y + 1, z)"),
        {"zz": "x * (x + 1) / (y * (y + 1)) * special.hyp1f1(x + 2, y + 2, z)"},
    ),
    Rule(
        "scipy.special.hyp2f1",
        (None, None, None, "x * y / z * special.hyp2f1(x + 1, y + 1, z + 1, w)"),
        {"ww": "x * (x + 1) * y * (y + 1) / (z * (z + 1)) * special.hyp2f1(x + 2, y + 2, z + 2, w)"},
    ),
)
