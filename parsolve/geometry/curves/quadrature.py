"""Quadrature rules and nodal bases on [-1, 1]. The cached arrays must not be changed."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from parsolve.arrays import Array


@cache
def gauss(count: int, pieces: int = 1) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights, `count` on each of `pieces` equal parts."""
    # The eigenvalues of the three-term recurrence, polished by one step of Newton's method.
    k = np.arange(1, count)
    nodes = np.linalg.eigvalsh(np.diag(k / np.sqrt(4 * k**2 - 1), -1))
    before, last = legendre.legvander(nodes, count).T[-2:]
    nodes -= last * (nodes**2 - 1) / (count * (nodes * last - before))
    nodes = (nodes - nodes[::-1]) / 2
    # NumPy's `leggauss` is slower, and its weights lose two digits by 40 points.
    squares = legendre.legvander(nodes, count - 1) ** 2
    weights = 1 / (squares @ (np.arange(count) + 0.5))
    middles = 2 * np.arange(pieces) + 1 - pieces
    return (middles[:, None] + nodes).ravel() / pieces, np.tile(weights / pieces, pieces)


@cache
def lobatto(count: int) -> tuple[Array, Array]:
    """Gauss-Lobatto nodes and weights, exact to degree 2 count - 3."""
    last = legendre.Legendre.basis(count - 1)
    inner = last.deriv().roots().real
    if count > 2:
        inner = inner - last.deriv()(inner) / last.deriv(2)(inner)
    nodes = np.concatenate([[-1.0], (inner - inner[::-1]) / 2, [1.0]])
    return nodes, 2 / (count * (count - 1) * last(nodes) ** 2)


@cache
def log_weights(count: int) -> Array:
    """Weights at the Gauss nodes for the integral of f(t) log((1 + t) / 2).

    Exact where f is a polynomial of degree below `count`.
    """
    nodes, weights = gauss(count)
    degree = np.arange(1, count)
    moments = np.concatenate([[-1.0], -((-1.0) ** degree) / (degree * (degree + 1))])
    return weights * (legendre.legvander(nodes, count - 1) @ (moments * (2 * np.arange(count) + 1)))


@cache
def lobatto_to_legendre(degree: int) -> Array:
    """The matrix from a polynomial's Gauss-Lobatto values to its Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(lobatto(degree + 1)[0], degree))


def lagrange(degree: int, t: Array) -> Array:
    """The Lagrange basis of the Gauss-Lobatto nodes at t: (*t.shape, degree + 1)."""
    return legendre.legvander(t, degree) @ lobatto_to_legendre(degree)
