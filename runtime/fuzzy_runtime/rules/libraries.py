"""Which libraries' own code is differentiated, and which are left closed."""

import functools
import sys

# Their iterations and compiled parts are not the model's, so their calls go to rules and handlers.
FRAMEWORKS = ("numpy", "scipy", "pandas")
# Python code that is followed where no handler is known. Not so an optimiser, whose iteration has wrong derivatives.
FOLLOWED = (
    "numpy",
    "statistics",
    "scipy.constants",
    "scipy.integrate._quadrature",
    "scipy.spatial.distance",
    "scipy.stats",
    "scipy._external",
    "scipy._lib",
)
# These only carry values or show them, and some look at their caller's frame, so they are called as they are.
CARRIERS = (
    "abc",
    "bisect",
    "builtins",
    "collections",
    "concurrent",
    "contextlib",
    "copy",
    "dataclasses",
    "enum",
    "functools",
    "heapq",
    "inspect",
    "io",
    "itertools",
    "logging",
    "operator",
    "queue",
    "re",
    "sys",
    "threading",
    "types",
    "typing",
    "warnings",
)
# What numpy, scipy and Python call their least-squares fits, and numpy's classes that have a method `fit`.
FITS = (
    *("polyfit", "chebfit", "legfit", "lagfit", "hermfit", "hermefit", "lstsq", "nnls", "lsq_linear"),
    *("linregress", "linear_regression", "theilslopes", "siegelslopes", "curve_fit", "leastsq", "least_squares"),
)
SERIES = ("Polynomial", "Chebyshev", "Legendre", "Laguerre", "Hermite", "HermiteE")
PLOTTERS = ("matplotlib", "mpl_toolkits")
# The transformer writes none of these out: their Python code handles arrays, types and symbols, not arithmetic.
NOT_EXPANDED = (*FRAMEWORKS, *PLOTTERS, "numba", "sympy", "mpmath", *sys.stdlib_module_names)
TRACED_FORM = ("fuzzy_runtime.traced",)  # our own stand-ins and handlers


def is_within(name: object, packages: tuple[str, ...]) -> bool:
    """Whether a dotted name is that of one of the packages, or of something inside one."""
    return isinstance(name, str) and name.startswith(packages) and f"{name}.".startswith(_prefixes(packages))


@functools.cache
def _prefixes(packages: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{package}." for package in packages)
