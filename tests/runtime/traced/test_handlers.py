"""Every handler, with each option of its library's signature and with constants in each of numpy's whole types.

The expected derivatives are differences of the library's own function.
"""

import dis
import inspect
import pkgutil
import re
import warnings

import numpy as np
import pytest

from fuzzy_runtime import Measurement
from fuzzy_runtime.errors import PropagationError
from fuzzy_runtime.structure import leaves
from fuzzy_runtime.traced.interception.registry import HANDLERS, When

# v and w are vectors, t is a rising one, m and n are matrices, and a and b are numbers.
CALLS = {
    "numpy": {
        "m": "sum cumsum prod cumprod max amax min amin nanmax nanmin ptp mean var std nansum nanmean nanvar nanstd "
        "trace sort median nanmedian argsort argmax argmin nanargmax nanargmin unique round around copy diag diagflat "
        "diagonal flip fliplr flipud imag real matrix_transpose ravel rot90 squeeze transpose tril triu array asarray "
        "asanyarray ascontiguousarray asfortranarray asarray_chkfinite nan_to_num any all count_nonzero zeros_like "
        "ones_like absolute conjugate atleast_3d linalg.inv linalg.det linalg.slogdet linalg.pinv linalg.eigvalsh "
        "linalg.norm fft.fft fft.ifft fft.rfft fft.irfft fft.fft2 fft.ifft2",
        "m @ m.T": "linalg.cholesky linalg.eigh",
        "m, n": "matmul inner dot vdot vecdot append isclose linalg.solve linalg.lstsq",
        "v, w": "convolve correlate polyval meshgrid broadcast_arrays trapezoid cov outer add subtract multiply hypot",
        "v, t": "gradient digitize",
        "t, v": "searchsorted",
        "t, v, 1": "polyfit",
        "m, 0, v[:3]": "average",
        "t[:-1] * 0.3 + t[1:] * 0.7, t, v": "interp",
        "a, t, v": "interp",
        "m, 0.4": "quantile percentile",
        "m, a, 300 * b": "clip",
        "[m, n]": "block concatenate stack hstack vstack dstack column_stack",
        "m, 1": "delete expand_dims repeat roll rollaxis tile take split array_split hsplit vsplit",
        "m, (3, 3)": "reshape resize broadcast_to",
        "m, 0, 1": "moveaxis swapaxes",
        "m, 1, a": "insert",
        "m, np.eye(3, dtype=int), 0": "take_along_axis",
        "[0, 1, 1], [m, n]": "choose",
        "[1, 0, 1], m": "compress extract",
        "[MASK], [m]": "select",
        "MASK, m, n": "where",
        "v, 2": "lib.stride_tricks.sliding_window_view",
        "m, m * m": "copyto",
        "m, a * a": "fill_diagonal full_like",
        "m, [1], a": "put",
        "m, MASK, a": "place putmask",
        "(3, 3), a": "full",
        "m, float": "astype",
        "v, float": "fromiter",
        "a, b": "linspace",
        "a, a + 3.5": "arange",
        "[0, 1, 1, 3, 0], v": "bincount",
        "v": "roots",
        "'i,i,i', v, w, t": "einsum",
    },
    "scipy": {
        "m": "linalg.inv linalg.det linalg.norm special.logsumexp signal.detrend signal.hilbert fft.fft fft.ifft "
        "fft.rfft fft.irfft fft.fft2 fft.ifft2 fft.dct fft.idct special.lambertw special.wofz",
        "m, n": "linalg.solve linalg.lstsq",
        "m, 2": "ndimage.gaussian_filter1d ndimage.uniform_filter1d",
        "m, 3, 1": "signal.savgol_filter",
        "SOS, m": "signal.sosfilt",
        "SOS, np.tile(m, 4)": "signal.sosfiltfilt",
        "[1, 2], [2, 1], m": "signal.lfilter",
        "[1, 2], [2, 1], np.tile(m, 4)": "signal.filtfilt",
        "m, t[:3]": "integrate.trapezoid integrate.cumulative_trapezoid integrate.simpson",
        "v, t": "integrate.trapezoid integrate.cumulative_trapezoid integrate.simpson",
        "v": "integrate.trapezoid integrate.cumulative_trapezoid integrate.simpson",
        "t, v": "stats.linregress",
        "v, a, b": "special.voigt_profile",
        "a, b": "special.gammainc special.gammaincc",
        "v, TCK": "interpolate.splev",
        "a, b, SURFACE": "interpolate.bisplev",
    },
    "math": {"a, b, 1": "hypot", "v, w": "dist"},
    "cmath": {"a, b": "rect", "a + 1j": "phase polar"},
    "builtins": {"a, b": "complex"},
    "statistics": {"list(v), a": "variance pvariance stdev pstdev"},
}
TEMPLATES = [
    (f"{home}.{name}", f"{home}.{name}({arguments}{{}})")
    for home, groups in CALLS.items()
    for arguments, names in groups.items()
    for name in names.split()
]
for name in ("CubicSpline", "InterpolatedUnivariateSpline", "interp1d", "make_interp_spline"):
    TEMPLATES += [(f"scipy.interpolate.{name}", f"scipy.interpolate.{name}(KNOTS, v{{}})(w * 2 - 1.9)")]
    TEMPLATES += [(f"scipy.interpolate.{name}.__call__", f"scipy.interpolate.{name}(KNOTS, v)(w{{}})")]
for name in ("Akima1DInterpolator", "PchipInterpolator", "CubicSpline", "UnivariateSpline", "interp1d"):
    TEMPLATES += [(f"scipy.interpolate.{name}.__call__", f"scipy.interpolate.{name}(KNOTS, KNOTS[::-1] ** 2)(w{{}})")]
TEMPLATES += [
    ("scipy.interpolate.RectBivariateSpline.__call__", "SHEET(a, b{})"),
    ("scipy.interpolate.RectBivariateSpline.ev", "SHEET.ev(v, w{})"),
    ("scipy.interpolate.RegularGridInterpolator.__call__", "GRID((a, b){})"),
]

# Values other than the default, by the name of the parameter. `spare` is an array of the shape of the result.
OPTIONS = {
    "out": ["spare"],
    "output": ["spare", "int"],
    "dtype": ["complex", "int"],
    "axis": ["0", "1"],
    "axes": ["(1, 0)"],
    "where": ["MASK", "MASK, initial=a"],
    "initial": ["a", "0"],
    "order": ["'F'", "1"],
    "mode": ["'same'", "'valid'", "'full'", "'wrap'", "'constant', cval=2.0"],
    "method": ["'nearest'", "'gust'"],
    "kind": ["'stable'", "'cubic'", "'previous'"],
    "norm": ["'ortho'"],
    "ord": ["1", "3", "np.inf"],
    "type": ["'constant'", "3"],
    "bc_type": ["'natural'", "((1, 0.5), (2, 4.0))", "([(1, 0.5)], [(2, 4.0)])"],
    "fill_value": ["'extrapolate'", "3.0, bounds_error=False"],
    "extrapolate": ["False", "'periodic'"],
    "ext": ["1", "3"],
    "UPLO": ["'U'"],
    "assume_a": ["'sym'"],
    "casting": ["'unsafe'"],
    "indexing": ["'ij'"],
    "side": ["'right'"],
    "padtype": ["'even'"],
    "alternative": ["'less'"],
    "weights": ["n, method='inverted_cdf'"],
    "zi": ["np.ones((3, 1))"],
    "mean": ["a"],
    "b": ["n"],
    "w": ["KNOTS + 1"],
    "s": ["(2, 4)"],
    "nu": ["1", "(1, 0)"],
    "shape": ["(2,)"],
    **{name: ["0.9", "a"] for name in ("left", "right", "default", "dx", "period", "rcond", "cond", "delta", "nan")},
    **{name: ["1", "2"] for name in ("ddof", "k", "n", "N", "offset", "der", "deriv", "decimals", "correction", "dy")},
    **{name: ["2"] for name in ("num", "count", "ndmin", "step", "radius", "truncate", "padlen", "start", "bp")},
    "tol": ["1e-12"],
    "minlength": ["6"],
    "origin": ["-1"],
}

SOURCE = """
import builtins, numpy
import scipy.fft, scipy.integrate, scipy.interpolate, scipy.linalg, scipy.ndimage, scipy.signal, scipy.stats
MASK = np.array([[1, 0, 1], [1, 1, 0], [0, 1, 1]], bool)
SOS = np.array([[0.1, 0.2, 0.1, 1.0, -0.9, 0.3]])
KNOTS = np.array([0, 1, 2, 4, 5])
TCK = scipy.interpolate.splrep(KNOTS, KNOTS[::-1] ** 2)
SHEET = scipy.interpolate.RectBivariateSpline(KNOTS, KNOTS, np.sin(np.outer(KNOTS, KNOTS)))
SURFACE = (*SHEET.tck, 3, 3)
GRID = scipy.interpolate.RegularGridInterpolator((KNOTS, KNOTS), np.uint8(200) - np.outer(KNOTS, KNOTS).astype("u1"))

def numbers(result):
    if hasattr(result, "intercept_stderr"):
        return result.slope, result.intercept, result.stderr, result.intercept_stderr
    if isinstance(result, tuple | list):
        return [numbers(part) for part in result[:2]]
    return () if result is None else (result.real, result.imag) if np.iscomplexobj(result) else result * 1.0

ARRAYS = {
    "v": np.array([1.1, 0.4, 2.3, 1.7, 3.1]),
    "w": np.array([2.6, 0.7, 1.3, 3.6, 0.3]),
    "t": np.array([0.2, 0.9, 1.5, 2.8, 3.9]),
    "m": np.array([[3.2, 0.3, 1.2], [0.7, 2.8, 0.1], [1.7, 0.9, 4.1]]),
    "n": np.array([[1.9, 2.3, 0.6], [0.2, 1.4, 3.3], [2.6, 1.1, 0.4]]),
}
MOVES = {key: np.sin(37 * array) / 50 for key, array in ARRAYS.items()}

def f(s):
    arrays = {key: ARRAYS[key] + MOVES[key] * (s + s * s) for key in ARRAYS if key in USED}
    names = globals() | arrays | dict(s=s, a=1.3 + s * s, b=2.2 + s**3, spare=None)
    names |= eval(f"dict({BEFORE})", names)
    return numbers(eval(CALL, names)), numbers(names["spare"]), list(arrays.values())  # It may write to them.
"""


def numbers(returned):
    return np.concatenate([np.ravel(leaf) for _, leaf in leaves(returned)]).astype(float)


def check(made, s):
    """Compare each output and its two derivatives with five-point differences, to a share of their own size."""
    step = 1e-3
    far_left, left, value, right, far_right = (numbers(made.f(s + k * step)) for k in range(-2, 3))
    slope = (8 * (right - left) - (far_right - far_left)) / (12 * step)
    curvature = (16 * (right + left) - (far_right + far_left) - 30 * value) / (12 * step**2)
    result, rows = made.trace(s), range(len(value))
    rounding = 1e-14 * (abs(value).max() + 1)
    np.testing.assert_allclose(numbers(result.returned), value, rtol=1e-12, atol=rounding)
    np.testing.assert_allclose(result.derivatives.gradients(rows)[:, 0], slope, rtol=1e-6, atol=1e2 * rounding / step)
    rows = [0, 1, int(abs(curvature).argmax())][: len(value)]  # Each takes a sweep.
    found = [result.derivatives.hessian_times(row, np.eye(1)).item() for row in rows]
    np.testing.assert_allclose(found, curvature[rows], rtol=1e-4, atol=1e2 * rounding / step**2)


@pytest.fixture
def made(model):
    return model(SOURCE)


def calling(made, call, before=""):
    """One model serves for all calls, which is quicker than a file for each."""
    made.namespace.update(CALL=call, BEFORE=before, USED=re.findall(r"\w+", call))
    return made


def outcome(made, call, before=""):
    """Whether a call is "right" or "refused", or is "invalid" even with plain numbers. Anything else fails."""
    calling(made, call, before)
    with warnings.catch_warnings(action="ignore"):
        try:
            values = numbers(made.f(0.3))
        except Exception:
            return "invalid"
        if not np.isfinite(values).all():
            return "invalid"
        try:
            check(made, 0.3)
        except PropagationError as refusal:
            assert re.match(r"model\.py:\d+: ", str(refusal)), refusal
            return "refused"
        except Exception as error:
            raise AssertionError(f"{before}; {call}") from error
    return "right"


def signature_of(name):
    try:
        return inspect.signature(pkgutil.resolve_name(name))
    except (ValueError, AttributeError):  # Some compiled functions publish none.
        return inspect.Signature()


def variants(name, template):
    """The call with each of the library's options set, one at a time."""
    for parameter in signature_of(name).parameters.values():
        flags = [repr(not parameter.default)] if isinstance(parameter.default, bool) else ["True"]
        for value in OPTIONS.get(parameter.name, flags) if parameter.default is not parameter.empty else ():
            if parameter.name == "where" and isinstance(pkgutil.resolve_name(name), np.ufunc):
                value += ", out=spare"  # or the rest of the result is whatever was in memory
            if (name, value) == ("numpy.fft.ifft2", "spare"):  # numpy itself ignores this one
                continue
            if name.startswith("scipy.special.") and parameter.name == "where":  # scipy itself crashes on this one
                continue
            before = f"spare = np.ones_like({template.format('')}) * s" if "spare" in value else ""
            yield template.format(f", {parameter.name}={value}"), before


@pytest.mark.parametrize(("name", "template"), TEMPLATES, ids=[template for _, template in TEMPLATES])
def test_each_option_is_modelled_or_refused(made, name, template):
    plainest = outcome(made, template.format(""))
    others = [outcome(made, call, before) for call, before in variants(name, template)]
    assert plainest != "refused" and "right" in (plainest, *others)


WHOLE = {
    "v": [0.9, 0.1, 1.0, 0.3, 0.6],
    "w": [0.8, 1.0, 0.2, 0.7, 0.1],
    "t": [0.0, 0.2, 0.5, 0.7, 1.0],
    "m": [[1.0, 0.2, 0.0], [0.1, 0.9, 0.3], [0.4, 0.0, 0.8]],
    "n": [[0.9, 0.6, 0.1], [0.0, 1.0, 0.3], [0.2, 0.1, 0.7]],
    "a": 0.01,
    "b": 1.0,
}
LARGEST = {"bool": 1, "uint8": 250, "uint16": 60_000, "int16": 30_000, "int32": 2e9, "int64": 9e9}


def variables(call):
    return sorted(set(re.findall(r"(?<![\w'])[vwtmnab]\b", call)))


# Those with a constant beside a measured value, but for the ones that only move numbers.
SEVERAL = [
    template
    for name, template in TEMPLATES
    if len(variables(template)) > 1 and not (name in HANDLERS and HANDLERS[name].when is When.STAND_IN)
]


@pytest.mark.parametrize("template", SEVERAL)
def test_no_derivative_is_worked_out_in_whole_numbers(made, template):
    call, found = template.format(""), []
    for name in variables(call):
        for kind, largest in LARGEST.items():
            constant = np.ceil(np.multiply(WHOLE[name], largest)).astype(kind).tolist()
            before = f"{name} = np.array({constant}, '{kind}')[()]"
            found.append(outcome(made, call, before))
            if found[-1] == "refused":  # only where the library's own value is spoilt, or floats are refused too
                with np.errstate(all="ignore"):
                    narrow = numbers(calling(made, call, before).f(0.3))
                    wide = numbers(calling(made, call, f"{before}.astype(float)").f(0.3))
                    is_spoilt = not np.allclose(narrow, wide, rtol=1e-5)
                assert is_spoilt or outcome(made, call, f"{before}.astype(float)") == "refused", before
    assert "right" in found


def test_every_formula_is_in_the_sweeps():
    formulas = {name for name, handler in HANDLERS.items() if hasattr(handler.run, "__wrapped__")}
    assert len(formulas) > 60 and formulas - {name for name, _ in TEMPLATES} == set()


# These change the result's shape, the speed or the checks, and so bear on no derivative.
NO_BEARING = {"keepdims", "check_finite", "optimize", "kind", "stable"}


@pytest.mark.parametrize("name", [name for name, handler in HANDLERS.items() if handler.when is not When.ALWAYS])
def test_a_handler_reads_its_parameters_as_the_library_does(name):
    handler, library = HANDLERS[name], signature_of(name).parameters
    theirs = [each for each in library.values() if each.name != "self"]
    body = inspect.unwrap(handler.run)
    code = (body.__init__ if inspect.isclass(body) else body).__code__
    loads = [step.argval for step in dis.get_instructions(code) if "LOAD" in step.opname]
    read = {*code.co_cellvars, *(word for each in loads for word in (each if type(each) is tuple else [each]))}
    for at, ours in enumerate(handler.parameters.signature.parameters.values()):
        assert ours.name in read | NO_BEARING, "a parameter is ignored"
        if ours.default is ours.empty or ours.name in NO_BEARING or not library:
            continue
        if ours.kind is not ours.KEYWORD_ONLY:
            assert theirs[at].name == ours.name
        default = library[ours.name].default
        assert default == ours.default or default is np._NoValue or ours.default is None


@pytest.mark.parametrize(
    "call",
    [
        "np.sum(m, where=MASK, initial=a)",
        "np.prod(m, 0, None, None, True, a, MASK)",
        "np.add.reduce(m, where=MASK, initial=a), np.max(m, where=MASK, initial=a), np.sum(m[:0], 0, initial=a)",
        "m.take([0, 4, 8, 1, 2], None, w), np.concatenate([v[:2], v[2:]], 0, t), m.compress([1, 1, 1], 0, n)",
        "np.tile(A=v, reps=2), np.choose(a=[0, 1, 1, 0, 1], choices=[v, w]), np.fft.rfft(a=v)",
        "np.fromiter(v, float, 3), np.fromiter(list(v), float, count=2), np.full(shape=2, fill_value=a)",
        "scipy.ndimage.gaussian_filter1d(v * v, 1.0, output=w), scipy.ndimage.uniform_filter1d(v, 3, -1, t)",
        "scipy.signal.detrend(v, overwrite_data=True) * v",
        "scipy.linalg.solve(m * 1, n * 1, overwrite_a=True, overwrite_b=True, check_finite=False)",
        "np.median(v * 1, overwrite_input=True)",
        "np.nan_to_num(v, copy=False).__imul__(a)",
        "np.divmod(v, 1.0, out=(None, w))[1]",
        "scipy.interpolate.CubicSpline(KNOTS, v, bc_type=((1, 0.5), (1, 4.0)))(a, nu=1)",
        "scipy.interpolate.CubicSpline(KNOTS, v, extrapolate='periodic')(a + 9)",
        "(scipy.interpolate.CubicSpline(KNOTS, v), v.__imul__(3))[0](a)",
        "scipy.interpolate.CubicSpline(KNOTS, v).derivative()(a), scipy.interpolate.CubicSpline(KNOTS, v).integrate(0, 3)",
        "scipy.interpolate.interp1d(KNOTS[::-1].astype('u1'), np.array([9, 7, 4, 2, 0], 'u1'))(a)",
        "np.vectorize(lambda x: x * x, otypes=[int])(v) * a, np.vectorize(lambda x: x * x, otypes=[float])(a)",
    ],
)
def test_modelled_options(made, call):
    assert outcome(made, f"[np.concatenate([np.ravel(part) for part in [*np.atleast_1d(0), *({call},)]])]") == "right"


@pytest.mark.parametrize(
    ("body", "text"),
    [
        ("np.interp(v, [0, 1], [1, 2], period=3)", "`period`"),
        ("scipy.linalg.solve(np.diag(v), v, assume_a='pos')", "`assume_a`"),
        ("np.einsum(v, [0], np.ones(4, 'u1'), [0])", "einsum has no rule"),
        ("np.multiply(v, 2, dtype=int, casting='unsafe')", "`dtype`"),
        ("np.median(v, overwrite_input=True) * v", "overwrites its argument"),
        ("scipy.ndimage.gaussian_filter1d(v, 1.0, output=OUTSIDE); OUTSIDE", "not made in this call"),
        ("scipy.ndimage.median_filter(v, 3, output=OUTSIDE); OUTSIDE", "median_filter has no rule"),
        ("c = scipy.interpolate.make_interp_spline(range(4), v, 1); v *= 2; c(0.5)", "has changed since"),
        ("scipy.integrate.trapezoid(v, np.array([9, 7, 4, 2], 'u1'))", "overflow"),
    ],
)
def test_refusals_say_why(model, body, text):
    made = model("v", body)
    made.namespace["OUTSIDE"] = np.zeros(4)
    for _ in range(2):  # The second time, an array from outside holds the very numbers that are written to it.
        with pytest.raises(PropagationError, match=rf"model\.py:\d: .*{text}"):
            made.trace(np.array([2.3, 0.4, 1.1, 1.7]))


def test_numba_converts_to_the_types_that_are_stated(model):
    source = """
    import numba
    @numba.njit("int64(float64)")
    def whole(x):
        return x * x
    @numba.njit("UniTuple(float64, 2)(int64, float64)")
    def scaled(n, x):
        return n * x, x * x
    @numba.vectorize(["int64(float64)"])
    def each(x):
        return x * x
    @numba.njit(locals={"n": numba.int64})
    def inside(x):
        n = x
        return n * x
    def f(x):
        return whole(x) * x, scaled(x, x=x), scaled(3.7, x), each(x) * x, each(np.array([x, 1.0])) * x
    """
    made = model(source)
    check(made, 2.5)
    made.f = made.namespace["inside"]
    with pytest.raises(PropagationError, match="`locals`"):
        made.trace(2.5)


@pytest.mark.parametrize(
    "body", ["np.vectorize(math.sin, otypes=[object])(x)", "np.array([math.sin(x), 2.0], dtype=object)"]
)
def test_floats_that_are_returned_as_objects_draw_no_warning(load, body):
    result = load(f"def f(x): return {body}").f(Measurement(0.7, std=0.01))
    assert np.ravel(result.gradient)[0] == pytest.approx(np.cos(0.7))
    assert not result.warnings and not result.probe()
