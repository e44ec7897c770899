"""Multiplying and factoring stacks of small matrices."""

import numpy as np
from scipy.linalg import lapack

from parsolve.arrays import Array

# For many tiny matrices, LAPACK's cost for each call outweighs the arithmetic.
_TINY_SIZE = 10
_MANY_MATRICES = 120
# From this many multiplications on, it is quicker to let BLAS compute half of a symmetric product.
_SYMMETRIC_FROM = 400_000


def transposed(stack: Array) -> Array:
    return stack.swapaxes(-1, -2)


def gram(rows: Array) -> Array:
    """The products of each matrix's rows with each other."""
    # NumPy takes BLAS's symmetric product if both factors are the same array.
    is_large = rows.shape[1] ** 2 * rows.shape[2] > _SYMMETRIC_FROM
    return rows @ (transposed(rows) if is_large else transposed(rows).copy())


def inverse_cholesky(stack: Array) -> Array:
    """For positive definite A: (cells, n, n), the lower triangular W with W A W^T = I.

    A matrix that is not positive definite gets NaN.
    """
    if stack.shape[1] == 0 or (stack.shape[1] <= _TINY_SIZE and len(stack) > _MANY_MATRICES):
        return _by_bordering(stack)
    result = stack.copy()
    for matrix in transposed(result):  # each in Fortran's order, so that LAPACK works in place
        failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True)[1]
        if failed or lapack.dtrtri(matrix, lower=True, overwrite_c=True)[1]:
            matrix[:] = np.nan
    return transposed(result)


def _by_bordering(stack: Array) -> Array:
    """`inverse_cholesky` for all matrices at once, adding one row of W at a time.

    The cell index is made the innermost, so that NumPy's loops are long.
    """
    matrix = stack.transpose(1, 2, 0).copy()
    result = np.zeros(matrix.shape)
    for j in range(len(matrix)):
        done = result[:j, :j]
        row = np.einsum("ikc,kc->ic", done, matrix[j, :j])
        scale = 1 / np.sqrt(matrix[j, j] - np.einsum("ic,ic->c", row, row))
        result[j, j] = scale
        result[j, :j] = np.einsum("ic,ikc->kc", row * -scale, done)
    return result.transpose(2, 0, 1).copy()
