import numpy as np
import pytest
import scipy

V = np.array([1.1, 0.4, 2.3, 1.7])
M = np.array([[2.0, 0.3], [0.7, 1.4]])

MOVES = """
v[::-1] * v[0] + v[[0, 0, 2, 3]] * v[v > 1].sum()
v[:, None] * v / s
w = v[1:]; w *= s; w[0] = v[0] ** 2; v
b = np.zeros((2, 2)); row = b[1]; b[:] = v.reshape(2, 2) * s; row += row * row; b.T.ravel()
b = np.empty(4); np.multiply(v, s, out=b); np.sqrt(b, out=b, where=v > 1); b
b = np.ones(4); b[v > 1] = s * s; b.flat[1] = v[0] * s; b
b = np.arange(4) * 1.5; b += v * s; b
b = np.linspace(0, 1, 4).copy(); b[2] = s; b * v
b = np.zeros(3); np.add.at(b, [0, 0, 2, 1], v * v); b
b = np.eye(2); np.fill_diagonal(b, s * s); np.put(b, [1], v[0]); b
b = np.zeros(4); np.copyto(b, v * s, where=v > 1); b
b = v.copy(); b.sort(); b[0] *= s; b, v
b = np.full(3, s); b[0] = 2.0; b * np.full_like(v, s)[1:]
b = np.asarray(v); b[0] = s * s; v
b = np.array(v); b[0] = s * s; v, b
b = (v.reshape(2, 2).T * s).ravel("K"); b[1] = s; b
np.concatenate([v, [s, 2.0], np.ones(2)]) ** 2
np.stack([v, v * s]).T, np.vstack([v, v]) * s, np.column_stack([v, v**2]), np.hstack([v, s])
np.append(v, s * s), np.insert(v, 1, s), np.delete(v, 1), np.roll(v, 1) * v, np.tile(v, 2), np.repeat(v, 2)
np.r_[v, s] ** 2, np.c_[v, v * s]
np.where(v > 1, v * s, 3.0), np.select([v > 2, v > 1], [v * v, v * s], s), np.where(s > 0, s * s, 0)
np.array([[s, 1], [v[0] * s, 2]]), np.array([v, v * v]), np.asarray(s) ** 2, np.atleast_1d(s) * s
np.array([s, v[1]], dtype=object).sum() * np.float64(s), v.astype(float) * s if isinstance(v, np.ndarray) else 0
np.meshgrid(v, [s, 1.0])[0] * s, np.broadcast_arrays(v, s)[1] * v, np.split(v * v, 2)
np.diag(v) @ v, np.triu(np.outer(v, v)), np.pad(v, 1) * s, np.pad(v, 2, mode="edge"), np.block([v, s])
[a * b for a, b in zip(v, v.tolist())], len(v) * v.item(2), v.shape[0] * s, list(reversed(v))
np.fromiter((a * s for a in v), float), np.nan_to_num(v * s), np.take(v, [1, 2]) * s
[a * b for a, b in np.broadcast(v, s)], [a * a for _, a in np.ndenumerate(v)], sum(v.flat)
np.linspace(s, v[0], 3) ** 2, np.logspace(0, s, 3), np.arange(s, 3.0, v[1]), np.geomspace(s, v[2], 3)
np.lib.stride_tricks.sliding_window_view(v, 2).prod(axis=1)
np.piecewise(v, [v > 1], [lambda t: t * t * s, np.exp]), np.apply_along_axis(lambda r: r[0] * r[1], 0, v.reshape(2, 2))
np.vectorize(lambda a, b: math.exp(a * b) if a > 1 else a)(v, s), np.vectorize(math.erf)(v)
"""

REDUCTIONS = """
np.sum(v * v), v.mean() ** 2, v.std(), np.var(v, ddof=1), v.prod(), np.max(v * s), v.min() ** 2, np.ptp(v) * s
t = v.reshape(2, 2) ** 2; t.sum(0), t.mean(axis=1, keepdims=True), t.std(axis=0), t.max(axis=-1), np.prod(t, (0, 1))
np.cumsum(v * v), np.cumprod(v), v.reshape(2, 2).cumprod(axis=0), np.maximum.accumulate(v * s), np.cumsum([s, s * s])
np.diff(v * v), np.diff(v, 2, prepend=s), np.ediff1d(v * s), np.gradient(v * v, s), np.gradient(v * v, np.cumsum(v))
np.trapezoid(v * v, dx=s), np.trapezoid(v**2, v), np.average(v, weights=v * s), np.average([s, s * s])
np.median(v) * s, np.percentile(v, [30, 60]) * s, np.sort(v) * v, v[np.argsort(v)] * s, v[v.argmax()] * s
w = np.append(v, np.nan); np.nanmean(w * w), np.nansum(w * s), np.nanstd(w, ddof=1), np.nanmax(w * s), np.nanmedian(w)
np.cov(v, v * v), np.corrcoef(v, v * v)[0, 1], np.sum(v * v, where=v > 1), np.add.reduce(v * s), np.multiply.outer(v, v)
np.convolve(v, [s, 1.0]), np.convolve(v, v[:3], "same"), np.convolve(v[:2], v, "valid"), np.correlate(v, v[:2])
np.clip(v, 0.5, 2 * s) ** 2, v.clip(max=2.0) * s, np.maximum(v, s) ** 2, np.hypot(v, s), abs(v - 1) * s, v % s
np.bincount([0, 1, 1, 3], weights=v * v), np.unwrap(v * 5) * s, np.sinc(v), np.heaviside(v - 1, 0.5) * s
sum(v * v), math.fsum(v * s), max(v) * min(v), math.prod(v), sorted(v)[1] * s, math.dist(v[:2], v[2:])
statistics.mean(v) * s, statistics.stdev(v), statistics.pvariance(list(v), s), statistics.median(v) * s
statistics.fmean(a * a for a in v), statistics.geometric_mean(v), statistics.harmonic_mean(v)
statistics.linear_regression(list(v), list(v * v)), statistics.correlation(list(v), list(v**3))
statistics.NormalDist(v[0], s).cdf(v[1]), statistics.NormalDist().pdf(s), statistics.quantiles(v * s)
scipy.integrate.trapezoid(v * v, v), scipy.integrate.simpson(v * v, dx=s)
scipy.integrate.cumulative_trapezoid(v, v * s), scipy.integrate.cumulative_trapezoid(np.outer(v, v), axis=0, initial=0)
scipy.integrate.simpson(v[1:] ** 2, x=np.cumsum(v[1:])), scipy.integrate.simpson(v * s, x=np.cumsum(v)), scipy.integrate.simpson(v[:2] * s)
np.fft.rfft(v * s).real, abs(np.fft.fft(v)), np.fft.irfft(np.fft.rfft(v) * s), scipy.signal.detrend(v * v)
"""

TABLES = """
np.interp(v, [0, 1, 2], [1.0, 3.0, 2.0]) * s, np.interp(s, np.sort(v), v * v), np.interp(v, [1, 2], [0, s], s, s * s)
np.unique(v) * s, np.nanprod(v), np.polyint(v), np.vander(v, 3)
np.polyval(v, s), np.polyval([1, 2, 3], v), np.poly1d([1, 2, 3])(s), np.polyval(np.polyder(v), s), np.poly1d(v)(s)
np.polyfit([1, 2, 3, 5], v * v, 2), np.polyfit(v, v**3, 1, w=v), np.polyfit(v, [1, 2, 3, 5], 1, cov=True)
P.polynomial.polyval(s, v), P.Polynomial([1, 2, 3])(v), P.chebyshev.chebval(s, v), P.Polynomial(v)(s)
P.polynomial.polyfit(v, v**3, 1), P.Polynomial.fit([1, 2, 3, 5], v, 2)(s), P.Legendre([1, 2, 3])(s)
np.sort(np.roots([1.0, -v[2] * 2, s]).real), np.roots([v[0], v[1], v[2], s]).imag.max()
t, y = range(5), [1, 3, 2, 5, 4]; I.CubicSpline(t, y)(v), I.PchipInterpolator(t, y)(s)
t, y = range(5), [1, 3, 2, 5, 4]; I.interp1d(t, y)(v) * s, I.interp1d(t, y, "cubic")(s)
t = [1, 2, 3, 4, 5]; y = [1, 3, 2, 5, 4]; I.UnivariateSpline(t, y, s=0, ext=3)(v)
t, y = range(5), [1, 3, 2, 5, 4]; I.splev(v, I.splrep(t, y)), I.make_interp_spline(t, y, 1)(s)
t = np.arange(5.0); I.RectBivariateSpline(t, t, np.sin(np.outer(t, t)))(s, v[0])
scipy.interpolate.bisplev(s, v[0], [[0, 0, 2, 2], [0, 0, 1, 1], [1.0, 2.0, 4.0, 3.0], 1, 1])
I.interp1d([0, 1, 2, 3], v, fill_value="extrapolate")(3 * s)
I.CubicSpline([0, 1, 2, 3], v)(s), I.RegularGridInterpolator(([0, 2], [0, 3]), [[1, 2], [3, 7]])([s, v[0]])
"""

MATRICES = """
m @ m, m @ v[:2], v[:2] @ m, v @ v, np.dot(m, [1.0, 2.0]), np.ones((3, 2)) @ m, np.ones(4).dot(v * v), np.inner(m, m)
np.einsum("ij,jk->ik", m, m), np.einsum("ii", m * m), np.einsum("...j,j", m, v[:2])
np.tensordot(m, m, 2), np.trace(m @ m)
np.kron(m, m), np.cross(v[:3], v[1:]), np.vdot(m, m), np.linalg.matrix_power(m, 3), np.linalg.multi_dot([m, m, m])
np.linalg.solve(m, v[:2]), np.linalg.inv(m), np.linalg.solve([[1, 2], [3, 5]], m * m), scipy.linalg.solve(m, v[2:])
np.linalg.solve(np.stack([m, m @ m]), m), np.linalg.det(np.stack([m, m * m])), np.linalg.slogdet(m)[1]
np.linalg.det(m), np.linalg.det(np.outer(v[:3], v[1:]) + np.diag([m[0, 0], 0, 0]))
np.linalg.norm(v), np.linalg.norm(m), np.linalg.norm(m, axis=0), np.linalg.norm(v, 1), np.linalg.norm(v, np.inf)
np.linalg.lstsq(np.c_[v, np.ones(4)], m.ravel())[:2], np.linalg.pinv(np.c_[v, m.ravel()])
np.linalg.eigvalsh(m), np.linalg.eigh(m)[1] ** 2, np.linalg.cholesky(m)
z = np.linalg.solve(m + 1j * v.reshape(2, 2), [1, 2j]); z.real, z.imag, abs(np.linalg.det(m * (1 + 1j) + 1))
z = np.exp(1j * v) / (m[0, 0] + 1j); abs(z), np.angle(z), z.conj().imag, np.sum(z * z).real, np.std(z), np.real(z[0])
z = np.zeros(4, complex); z[:2] = m[0]; z.imag = v; z[3] = v[0] * 2j; np.sqrt(z).real, (z ** m[1, 0]).imag
"""


@pytest.mark.parametrize("body", (MOVES + REDUCTIONS + TABLES).replace("\n\n", "\n").strip().splitlines())
def test_vectors(model, body):
    made = model("v, s", body)
    made.namespace |= {"I": scipy.interpolate, "P": np.polynomial}
    made.check(V, 1.3)


@pytest.mark.parametrize("body", MATRICES.strip().splitlines())
def test_matrices(model, body):
    model("v, m", body).check(V, M)


def test_the_callers_array_is_not_written_to(model):
    readings = V.copy()
    model("v", "v *= 2; v").trace(readings)
    assert (readings == V).all()


def test_a_cross_product_with_exact_parts(model):
    model("x, y", "np.cross([x, y, 1], [1, 2, y])").check(1.3, 0.7)


def test_numbas_vectorize(model):
    source = """
    import numba
    @numba.vectorize
    def g(a, b):
        return math.exp(a) * b
    def f(x, y):
        return g(x, y), g(np.array([x, y]), 2.0)
    """
    model(source).check(1.3, 0.7)
