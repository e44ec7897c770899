"""Factoring stacks of small matrices, where LAPACK's cost for each call would dominate."""

import numpy as np

from parsolve.arrays import Array

_LARGEST_ELIMINATED = 10
_FEW = 24  # matrices, for which NumPy's cost for each call dominates instead


def transposed(stack: Array) -> Array:
    return stack.swapaxes(-1, -2)


def inverse_cholesky(stack: Array) -> Array:
    """For positive definite A: (cells, n, n), the lower triangular W with W A W^T = I."""
    size = stack.shape[1]
    if size <= _LARGEST_ELIMINATED:
        return _eliminate(stack) if len(stack) > _FEW else _by_lapack(stack)
    half = size // 2
    result = np.zeros(stack.shape)
    first = result[:, :half, :half] = inverse_cholesky(stack[:, :half, :half])
    below = stack[:, half:, :half] @ transposed(first)
    second = inverse_cholesky(stack[:, half:, half:] - below @ transposed(below.copy()))
    result[:, half:, half:] = second
    result[:, half:, :half] = -(second @ below) @ first
    return result


def _by_lapack(stack: Array) -> Array:
    try:
        return np.linalg.inv(np.linalg.cholesky(stack))
    except np.linalg.LinAlgError:  # elimination marks the matrix at fault, with NaN
        return _eliminate(stack)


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
