"""Products of matrices, and linear algebra by perturbing the plain solution to second order."""

import functools
import operator
import string
from typing import Any

import numpy as np

from ..diagnostics import doubts
from ..interception.calls import call
from ..interception.registry import composite, computes
from ..operations import underived
from ..values import as_array, is_measured, pin, plain
from .reductions import contract, gathered, total


@composite("numpy", "matmul")
def _matmul(a: Any, b: Any, /) -> Any:
    a, b = as_array(a), as_array(b)
    if b.ndim == 1:
        return contract(a, b)
    return contract(a, b.mT) if a.ndim == 1 else contract(a[..., :, None, :], b.mT[..., None, :, :])


@composite("numpy", "inner")
def _inner(a: Any, b: Any, /) -> Any:
    a, b = as_array(a), as_array(b)
    return contract(a.reshape(-1, 1, a.shape[-1]), b.reshape(-1, b.shape[-1])) if a.ndim and b.ndim else a * b


@composite("numpy", "dot")
def _dot(a: Any, b: Any) -> Any:
    b = as_array(b)
    return _inner(a, b.mT if b.ndim > 1 and np.ndim(plain(a)) else b)


@composite("numpy", "vdot")
def _vdot(a: Any, b: Any, /) -> Any:
    return contract(as_array(a).conj().reshape(-1), as_array(b).reshape(-1))


@composite("numpy", "vecdot")
def _vecdot(a: Any, b: Any, /) -> Any:
    return contract(as_array(a).conj(), as_array(b))


@composite("numpy", "trace")
def _trace(a: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    return total(as_array(a).diagonal(offset, axis1, axis2))


@composite("numpy", "einsum")
def _einsum(subscripts: object, /, *operands: Any, optimize: object = False) -> Any:
    if not isinstance(subscripts, str):
        return NotImplemented
    given, arrow, wanted = subscripts.replace(" ", "").partition("->")
    arrays = [as_array(operand) for operand in operands]
    hidden = [a.ndim - len(term.replace("...", "")) for a, term in zip(arrays, given.split(","), strict=True)]
    spare = "".join(letter for letter in string.ascii_letters if letter not in subscripts)[: max(hidden)]
    if not arrow:
        wanted = "..." + "".join(sorted(c for c in given if c.isalpha() and given.count(c) == 1))
    terms = [term.replace("...", spare[len(spare) - n :]) for term, n in zip(given.split(","), hidden, strict=True)]
    kept = wanted.replace("...", spare)
    letters = kept + "".join(sorted(set("".join(terms)) - set(kept)))
    factors = []
    for array, term in zip(arrays, terms, strict=True):
        # Without a sum, einsum only moves numbers.
        own = "".join(letter for letter in letters if letter in term)
        places = np.einsum(f"{term}->{own}", np.arange(array.size).reshape(array.shape))
        factors.append(as_array(array.reshape(-1)[places])[tuple(slice(None) if c in own else None for c in letters)])
    return total(gathered(functools.reduce(operator.mul, factors), tuple(range(len(kept), len(letters)))))


@composite("numpy", "convolve")
def _convolve(a: Any, v: Any, mode: str = "full") -> Any:
    short, long = sorted((as_array(a).reshape(-1), as_array(v).reshape(-1)), key=len)
    margin = np.zeros(len(short) - 1)
    windows = np.arange(len(long) + len(margin))[:, None] + np.arange(len(short))
    full = contract(call(np.concatenate, [margin, long, margin])[windows], short[::-1])
    count = len(np.convolve(plain(short), plain(long), mode))  # type: ignore[call-overload]
    start = (len(full) - count) // 2  # Each mode takes the middle.
    return full[start : start + count]


def _change(a: Any) -> Any:
    """The departure of `a` from its value: 0, with the derivatives of `a`."""
    return pin(np.zeros_like(plain(a), np.result_type(plain(a), float)), a)


@composite("numpy.linalg", "solve")
@composite("scipy.linalg", "solve")
def _solve(a: Any, b: Any, *, check_finite: bool = True) -> Any:
    a, b = as_array(a), as_array(b)
    b = b[:, None] if b.ndim == 1 else b
    inverse = np.linalg.inv(plain(a))
    x = as_array(_matmul(inverse, b))
    if not is_measured(a):
        return x
    # The series of (A + E)⁻¹ b, whose third term is the last that second derivatives see.
    step = as_array(_matmul(inverse, _change(a)))
    return x - _matmul(step, x - _matmul(step, x))


@composite("numpy.linalg", "inv")
@composite("scipy.linalg", "inv")
def _inverse(a: Any, *, check_finite: bool = True) -> Any:
    return _solve(a, np.eye(np.shape(plain(a))[-1]))


@composite("numpy.linalg", "det")
@composite("scipy.linalg", "det")
def _determinant(a: Any, *, check_finite: bool = True) -> Any:
    """In the basis of the singular vectors, so that a singular matrix is no exception."""
    a = as_array(a)
    if a.ndim > 2:
        return [_determinant(matrix) for matrix in a]
    u, s, vh = np.linalg.svd(plain(a))
    e = u.conj().T @ _change(a) @ vh.conj().T
    one = np.eye(len(s), dtype=bool)
    without = np.where(one[:, None] | one, 1.0, s).prod(axis=-1)  # the product of all singular values but i and j
    diagonal = e.diagonal()
    pairs = np.sum((diagonal[:, None] * diagonal - e * e.T) * np.triu(without, 1))
    return np.linalg.det(u) * np.linalg.det(vh) * (diagonal @ without.diagonal() + pairs)


@composite("numpy.linalg", "slogdet")
def _log_determinant(a: Any) -> Any:
    if np.iscomplexobj(plain(a)):
        return NotImplemented
    e = np.linalg.inv(plain(a)) @ _change(as_array(a))
    return 0.0, _trace(e - e @ e / 2, 0, -2, -1)


def _least_squares(a: Any, b: Any, inverse: Any) -> Any:
    """Chord steps on the normal equations, written with the pseudo-inverse so as not to square the condition."""
    x = inverse @ b
    if is_measured(a):
        value, change = plain(x), _change(a)
        for _ in range(2):
            residual = b - a @ x
            x = pin(value.copy(), x + inverse @ (residual + inverse.conj().T @ (change.conj().T @ residual)))
    return x


@computes("scipy.linalg", "lstsq")
def _scipy_lstsq(function: Any, a: Any, b: Any, cond: Any = None, *, check_finite: bool = True) -> Any:
    return _lstsq(functools.partial(function, check_finite=check_finite), a, b, cond)


@computes("numpy.linalg", "lstsq")
def _lstsq(function: Any, a: Any, b: Any, rcond: Any = None) -> Any:
    a, b = as_array(a), as_array(b)
    x, squares, rank, singular = function(plain(a), plain(b), plain(rcond))
    if a.ndim != 2:
        return NotImplemented
    if is_measured(a) and rank < a.shape[1]:
        return NotImplemented
    u, s, vh = np.linalg.svd(plain(a), full_matrices=False)
    x = pin(x, _least_squares(a, b, (vh[:rank].conj().T / s[:rank]) @ u[:, :rank].conj().T))
    if np.size(squares):
        residual = b - a @ x
        squares = pin(squares, np.sum((residual * residual.conj()).real, axis=0))
    return x, squares, rank, underived(singular, a, "the singular values from {code} have no rule.")


@composite("numpy.linalg", "pinv")
def _pseudo_inverse(a: Any) -> Any:
    a = as_array(a)
    if a.ndim != 2 or np.linalg.matrix_rank(plain(a)) < min(a.shape):
        return NotImplemented
    if a.shape[0] < a.shape[1]:
        return _pseudo_inverse(a.T).T
    return _least_squares(a, np.eye(len(a)), np.linalg.pinv(plain(a)))


@composite("numpy.linalg", "cholesky")
def _cholesky(a: Any) -> Any:
    a = as_array(a)
    if a.ndim != 2 or a.dtype.kind == "c":
        return NotImplemented
    columns: list[Any] = []
    for j in range(len(a)):
        column = a[:, j] - sum(earlier * earlier[j] for earlier in columns)
        columns.append(call(np.where, np.arange(len(a)) >= j, column / np.sqrt(column[j]), 0.0))
    return call(np.stack, columns, axis=1)


@computes("numpy.linalg", "eigh eigvalsh")
def _symmetric_eigenvalues(function: Any, a: Any) -> Any:
    """Rayleigh-Schrödinger perturbation theory. Equal eigenvalues divide by 0, and so have no derivative."""
    a = as_array(a)
    if a.ndim != 2 or a.dtype.kind == "c":
        return NotImplemented
    result = function(plain(a))
    values, vectors = np.linalg.eigh(plain(a))
    lower = call(np.tril, _change(a))
    e = vectors.T @ (lower + call(np.tril, lower, -1).T) @ vectors
    gaps = values - values[:, None] + np.diag(np.full(len(a), np.inf))
    gaps[abs(gaps) < 1e-12 * abs(values).max()] = 0.0
    with np.errstate(all="ignore"):
        first = e / gaps
        shifted = e.diagonal() + np.sum(e * first, axis=0)
        rising = as_array(pin(values.copy(), shifted))
        doubts.compare(operator.lt, rising[:-1], rising[1:])  # They change places where they cross.
        if function.__name__ == "eigvalsh":
            return pin(result, shifted)
        a._tape.note_solver("{code} may choose other signs for its vectors within the inputs' errors")
        second = (e @ first - first * e.diagonal()) / gaps - call(np.diag, np.sum(first * first, axis=0) / 2)
        return pin(result, (shifted, vectors @ (first + second)))


@composite("numpy.linalg", "norm")
@composite("scipy.linalg", "norm")
def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False, *, check_finite: bool = True) -> Any:
    x = as_array(x)
    matrix = (x.ndim if axis is None else np.size(axis)) == 2
    if ord in (None, "fro") or (ord == 2 and not matrix):
        x = gathered(x, axis)
        return np.sqrt(total(x.real**2 + x.imag**2 if x.dtype.kind == "c" else x**2))
    if matrix or ord == 0:
        return NotImplemented
    if abs(ord) == np.inf:
        return (np.max if ord > 0 else np.min)(abs(x), axis=axis)
    return np.sum(abs(x) ** ord, axis=axis) ** (1 / ord)


@composite("numpy", "correlate")
def _correlate(a: Any, v: Any, mode: str = "valid") -> Any:
    if mode not in ("valid", "full") and len(v) > len(a):
        return NotImplemented
    return _convolve(a, as_array(v)[::-1].conj(), mode)
