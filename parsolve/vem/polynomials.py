"""Polynomials on cells: an orthonormal basis to compute with, and monomials to store.

Monomials are taken in a cell's frame, the coordinates (a, b) in which it has its centroid at 0
and unit covariance, and are ordered 1, a, b, a^2, ab, b^2, ... A frame is five numbers
(x0, y0, p, q, s): a = p (x - x0) and b = q (x - x0) + s (y - y0).
"""

import numpy as np

from parsolve.arrays import Array
from parsolve.vem.small_matrices import gram, inverse_cholesky, transposed

_REPEAT_FROM = 7  # the degree from which one sweep of Gram-Schmidt needs a second
_SMALL_DRIFT = 1e-8  # a loss of orthonormality whose square is below rounding


def dimension(degree: int) -> int:
    """The number of monomials up to this degree."""
    return (degree + 1) * (degree + 2) // 2


def degree_of(count: int) -> int:
    """The inverse of `dimension`."""
    return int((np.sqrt(8 * count + 1) - 3) / 2 + 0.5)


def orthonormal_basis(
    x: Array, y: Array, weights: Array, degree: int, inside: bool = True
) -> tuple[Array, ...]:
    """The basis that is orthonormal for weights summing to 1, ordered by degree.

    x, y: (cells, points); weights: (cells, inner) belong to the first points, and the others are
    only carried along. Returns the values: (cells, basis, points), the coefficients of the
    monomials: (cells, basis, monomials), and the frames: (cells, 5). Unless `inside`, the values
    at the first points are left out.

    Each degree comes from multiplying the last by a coordinate (Arnoldi's process), which unlike
    a factorisation of the monomials' Gram matrix keeps full accuracy at high degree.
    """
    cells, points = x.shape
    inner = weights.shape[1]
    size = dimension(degree)
    frames, a, b = _fitted_frames(x, y, weights)

    # Each row holds a basis function's values and then its coefficients, so that one linear
    # combination of rows updates both.
    basis = np.zeros((cells, size, points + size))
    values = basis[:, :, :points]
    monomials = basis[:, :, points:]
    values[:, 0] = 1
    values[:, 1] = a
    values[:, 2] = b
    monomials[:, :3, :3] = np.eye(3)
    weights = weights[:, None]
    for d in range(2, degree + 1):
        # The functions of degree d - 1 are the rows last:known. Multiply each by a, and the final
        # one by b too.
        last = dimension(d - 2)
        known = dimension(d - 1)
        new = np.zeros((cells, d + 1, points + size))
        np.multiply(values[:, last:known], a[:, None], out=new[:, :d, :points])
        np.multiply(values[:, known - 1], b, out=new[:, d, :points])
        for e in range(d):
            source = slice(dimension(e - 1), dimension(e))
            target = points + dimension(e)
            new[:, :d, target : target + e + 1] = monomials[:, last:known, source]
            new[:, d, target + 1 : target + e + 2] = monomials[:, known - 1, source]
        # Orthonormalise these. But for rounding, they are orthogonal already to all degrees below
        # d - 2, so those are skipped if a second sweep follows.
        recent = slice(dimension(d - 3) if degree >= _REPEAT_FROM else 0, known)
        overlap = (new[:, :, :inner] * weights) @ transposed(basis[:, recent, :inner])
        new -= overlap @ basis[:, recent]
        products = (new[:, :, :inner] * weights) @ transposed(new[:, :, :inner])
        np.matmul(inverse_cholesky(products), new, out=basis[:, known : known + d + 1])
    wanted = basis if inside else basis[:, :, inner:]
    if degree >= _REPEAT_FROM:
        wanted = _whitening(_products(values[..., :inner], weights)) @ wanted
    return wanted[:, :, :-size], wanted[:, :, -size:], frames


def _fitted_frames(x: Array, y: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The cells' frames, and the coordinates a and b of all points in them."""
    inner = weights.shape[1]

    def inner_product(f: Array, g: Array) -> Array:
        return np.einsum("cq,cq->c", f[:, :inner], g[:, :inner])[:, None]

    x0 = inner_product(weights, x)
    y0 = inner_product(weights, y)
    a = x - x0
    b = y - y0
    weighted = weights * a[:, :inner]
    p = 1 / np.sqrt(inner_product(weighted, a))
    shear = inner_product(weighted, b) * p**2
    b -= shear * a
    s = 1 / np.sqrt(inner_product(weights * b[:, :inner], b))
    a *= p
    b *= s
    return np.concatenate([x0, y0, p, -shear * s, s], axis=1), a, b


def _products(values: Array, weights: Array) -> Array:
    """The Gram matrices of the functions with these values."""
    if weights.min() < 0:  # in a fan over a cell that is not star-shaped
        return (values * weights) @ transposed(values)
    return gram(values * np.sqrt(weights))


def _whitening(products: Array) -> Array:
    """The lower triangular matrices that restore the orthonormality which rounding has cost."""
    identity = np.eye(products.shape[1])
    drift = products - identity
    if not np.abs(drift).max() < _SMALL_DRIFT:
        return inverse_cholesky(products)
    return identity - drift * (np.tri(len(identity)) - identity / 2)  # to first order


def monomial_values(a: Array, b: Array, degree: int) -> Array:
    """1, a, b, a^2, ab, b^2, ... along a new last axis."""
    values = np.empty((dimension(degree), *a.shape))
    values[0] = 1
    for d in range(1, degree + 1):
        last = dimension(d - 2)
        known = dimension(d - 1)
        np.multiply(values[last:known], a, out=values[known : known + d])
        np.multiply(values[known - 1], b, out=values[known + d])
    return np.moveaxis(values, 0, -1)


def monomials_at(frames: Array, points: Array, degree: int) -> tuple[Array, Array]:
    """The monomials and their complex gradients at points: (cells, points, monomials)."""
    a, b = _in_frame(frames, points.real.T, points.imag.T)
    values = monomial_values(a.T, b.T, degree)
    total = np.repeat(np.arange(degree + 1), np.arange(1, degree + 2))  # each monomial's degree
    index = np.arange(len(total))
    of_b = index - total * (total + 1) // 2  # the power of b
    d_da = values[..., index - total] * (total - of_b)
    d_db = values[..., index - total - 1] * of_b
    p, q, s = frames.T[2:, :, None, None]
    return values, p * d_da + (q + 1j * s) * d_db


def evaluate(frames: Array, coefficients: Array, x: Array, y: Array) -> Array:
    """Each cell's polynomial at its points x, y: (..., cells).

    frames: (cells, 5); coefficients: (cells, monomials).
    """
    return _horner(coefficients.T.copy(), *_in_frame(frames, x, y))


def gradient(frames: Array, coefficients: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """d/dx and d/dy of what `evaluate` gives."""
    degree = degree_of(coefficients.shape[1])
    # For each monomial of the derivatives: its degree, its power of b, and the index of a times it.
    total = np.repeat(np.arange(degree), np.arange(1, degree + 1))
    of_b = np.arange(len(total)) - dimension(total - 1)  # type: ignore[arg-type]
    times_a = np.arange(len(total)) + total + 1
    d_da = coefficients.T[times_a] * (total - of_b + 1)[:, None]
    d_db = coefficients.T[times_a + 1] * (of_b + 1)[:, None]
    a, b = _in_frame(frames, x, y)
    p, q, s = frames.T[2:]
    return _horner(p * d_da + q * d_db, a, b), _horner(s * d_db, a, b)


def _in_frame(frames: Array, x: Array, y: Array) -> tuple[Array, Array]:
    x0, y0, p, q, s = frames.T.copy()
    dx = x - x0
    return p * dx, q * dx + s * (y - y0)


def _horner(coefficients: Array, a: Array, b: Array) -> Array:
    """Horner's rule in b, over polynomials in a. coefficients: (monomials, cells)."""
    degree = degree_of(len(coefficients))
    total = np.empty(a.shape)
    inner = np.empty(a.shape)
    total[...] = coefficients[-1]
    for power in range(degree - 1, -1, -1):
        np.multiply(a, coefficients[dimension(degree - 1) + power], out=inner)
        for d in range(degree - 1, power, -1):
            inner += coefficients[dimension(d - 1) + power]
            inner *= a
        total *= b
        total += inner
        total += coefficients[dimension(power - 1) + power]
    return total
