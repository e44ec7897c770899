"""Factoring stacks of small matrices."""

import numpy as np
from scipy.linalg import lapack

from parsolve.arrays import Array

# For many tiny matrices, LAPACK's cost for each call outweighs the arithmetic.
_TINY, _MANY = 10, 40


def transposed(stack: Array) -> Array:
    return stack.swapaxes(-1, -2)


def inverse_cholesky(stack: Array) -> Array:
    """For positive definite A: (cells, n, n), the lower triangular W with W A W^T = I.

    A matrix that is not positive definite gets NaN.
    """
    if stack.shape[1] == 0 or (stack.shape[1] <= _TINY and len(stack) > _MANY):
        return _eliminate(stack)
    result = np.empty(stack.shape)
    for i, matrix in enumerate(stack):
        upper, failed = lapack.dpotrf(matrix.T)
        result[i] = np.nan if failed else lapack.dtrtri(upper, overwrite_c=True)[0].T
    return result


def _eliminate(stack: Array) -> Array:
    """Bordering, a row at a time, with the cell index innermost."""
    matrix = stack.transpose(1, 2, 0).copy()
    result = np.zeros(matrix.shape)
    for j in range(len(matrix)):
        done = result[:j, :j]
        row = np.einsum("ikc,kc->ic", done, matrix[j, :j])
        result[j, j] = scale = 1 / np.sqrt(matrix[j, j] - np.einsum("ic,ic->c", row, row))
        result[j, :j] = np.einsum("ic,ikc->kc", row * -scale, done)
    return result.transpose(2, 0, 1).copy()
