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


def components(count: int, first: Array, second: Array) -> Array:
    """For each of `count` things, the least that a chain of pairs (first, second) ties it to."""
    label = np.arange(count)
    while (apart := label[first] != label[second]).any():
        a = label[first[apart]]
        b = label[second[apart]]
        np.minimum.at(label, np.maximum(a, b), np.minimum(a, b))
        while (label[label] != label).any():
            label = label[label]
    return label
