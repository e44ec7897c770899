"""Ragged arrays, held flat.

A point of the plane is the complex number x + iy everywhere inside the package.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def offsets_of(counts: Array) -> Array:
    """Where each of the rows with these lengths starts, and then their total."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def ragged(counts: Array) -> tuple[Array, Array]:
    """For each entry of rows with these lengths, its row and its place in that row."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - offsets_of(counts)[row]


def chunks(count: int, size: int) -> Iterator[slice]:
    """Slices of about equal length, at most `size`, that cover range(count)."""
    pieces = -(-count // max(int(size), 1))
    for piece in range(pieces):
        yield slice(count * piece // pieces, count * (piece + 1) // pieces)


def cross(a: Array, b: Array) -> Array:
    """The cross product of plane vectors: positive where b points to the left of a."""
    return a.real * b.imag - a.imag * b.real


def dot(a: Array, b: Array) -> Array:
    """The dot product of plane vectors."""
    return a.real * b.real + a.imag * b.imag


def connected_components(count: int, first: Array, second: Array) -> Array:
    """Label the vertices of a graph whose edges join first[i] to second[i].

    The labels count from 0, in the order of each component's smallest vertex.
    """
    from scipy import sparse  # reading a table of results needs no SciPy
    from scipy.sparse import csgraph

    graph = sparse.coo_matrix((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def as_pairs(array: Array) -> Array:
    """Complex numbers as a last axis of x and y. A real array is returned as it is."""
    if not np.iscomplexobj(array):
        return array
    return np.ascontiguousarray(array).view(float).reshape(*array.shape, 2)
