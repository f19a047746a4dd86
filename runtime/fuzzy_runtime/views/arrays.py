"""A result's derivatives as dense arrays, where memory allows."""

import numpy as np

from ..method.derivatives import Floats
from ..method.matrices import check_fits, dense
from ..result import Result


def gradient(result: Result) -> Floats:
    check_fits((len(result._rows), result._evaluation.inputs.n), "the gradient")
    return np.asarray(result._shaped(result._evaluation.gradients(result._rows)))


def hessian(result: Result) -> Floats:
    n = result._evaluation.inputs.n
    check_fits((*np.shape(result.value), n, n), "the Hessian")
    if not np.ndim(result.value):
        single = dense(result._evaluation.hessian(result._rows[0]))
        single += 0.0  # Turns -0.0 into 0.0.
        return single
    hessians = np.zeros((len(result._rows), n, n))
    for index, row in enumerate(result._rows):
        hessians[index] += dense(result._evaluation.hessian(row))
    return np.asarray(result._shaped(hessians))
