"""Batches of like cells, and quadrature on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from parsolve.arrays import Array, chunks, cross
from parsolve.geometry.quadrature import gauss, lagrange, lobatto
from parsolve.mesh.measures import centres
from parsolve.mesh.polygons import Mesh

_BATCH_VALUES = 300_000  # basis values in a batch: about what a core's cache holds
_MOST = 400
_FEWEST = 26  # cells, below which NumPy's cost for each call outweighs the cache


@dataclass(frozen=True, eq=False)
class Batch:
    """Cells of one region, with the same number of sides and the same kind of quadrature."""

    mesh: Mesh
    cells: Array  # (cells,)
    sides: Array  # (cells, sides)
    centre: Array  # (cells,), complex: what the rules measure their points from
    region: int
    curved: bool
    convex: bool  # and straight, with four sides at most: the image of a square

    def outline(self) -> tuple[Array, Array]:
        """The vertices, measured from the centre, and the sides' chords: each (cells, sides)."""
        corners = self.mesh.points.take(self.sides) - self.centre[:, None]
        return corners, _ahead(corners) - corners


@dataclass(frozen=True)
class Rim:
    """A quadrature rule on the boundaries of a batch's cells."""

    points: Array  # (cells, points), complex
    step: Array  # (cells, points), complex: the weight times dz/dt
    length: Array  # (cells, points): the weights for arc length
    nodes: Array  # (cells, skeleton), complex: where the skeleton unknowns sit
    basis: Array | None  # (points, skeleton): the traces' values; None if the points are the nodes


def batches(mesh: Mesh, order: int) -> Iterator[Batch]:
    """All cells of a mesh, in batches small enough to stay in cache."""
    for cells, sides in mesh.alike():
        corners = mesh.points[sides]
        centre = corners.mean(axis=1)
        curved = mesh.curved[cells]
        chords = _ahead(corners) - corners
        convex = (cross(chords, _ahead(chords)) >= 0).all(axis=1)
        convex &= ~curved & (sides.shape[1] <= 4)
        centre[~convex] = centres(mesh.select(cells[~convex]))[0]
        kind = 4 * mesh.region[cells] + 2 * curved + convex
        for value in np.unique(kind):
            rows = np.flatnonzero(kind == value)
            points = (order + 1) ** 2 * (1 if value % 2 else 2 * sides.shape[1]) + 8 * order
            size = max(_BATCH_VALUES // (points * (order + 1) * (order + 2) // 2), _FEWEST)
            for part in chunks(len(rows), min(size, _MOST)):
                at = rows[part]
                flags = bool(value & 2), bool(value & 1)
                yield Batch(mesh, cells[at], sides[at], centre[at], int(value // 4), *flags)


def volume_rule(batch: Batch, count: int) -> tuple[Array, Array, Array]:
    """x and y from the centre, and weights, each (cells, points); exact to degree 2 count - 2.

    A cell that is not the image of a square is a fan of triangles about its centre. If it is not
    star-shaped some of these count negatively, which keeps the rule exact.
    """
    if batch.convex:
        corners, chords = batch.outline()
        shape, jacobian = _square_rule(count, corners.shape[1])
        turns = cross(chords, _ahead(chords))
        return corners.real.copy() @ shape, corners.imag.copy() @ shape, turns @ jacobian
    t, along = gauss(_curved_count(batch, count - 1) if batch.curved else count)
    rim, velocity = _trace(batch, t)
    s, across = gauss(count)
    s = (1 + s) / 2
    points = (rim[..., None] * s).reshape(len(rim), -1)
    weights = (cross(rim, velocity) * along)[..., None] * (s * across / 2)
    return points.real.copy(), points.imag.copy(), weights.reshape(len(rim), -1)


def rim_rule(batch: Batch, order: int) -> Rim:
    """A rule for a polynomial of degree order - 1 times a trace or a polynomial of degree order."""
    cells, sides = batch.sides.shape
    t, weights = lobatto(order + 1)
    if not batch.curved:
        corners, chords = batch.outline()
        shape, spread = _straight_rim(order, sides)
        nodes = corners @ shape
        return Rim(nodes, chords @ spread, np.abs(chords) @ spread, nodes, None)
    nodes = _trace(batch, t[:-1])[0].reshape(cells, -1)
    t, weights = gauss(_curved_count(batch, order))
    points, velocity = _trace(batch, t)
    step: Array = (velocity * weights).reshape(cells, -1)
    length = np.abs(step)
    # In a tiny cell, rounding leaves the loop open by enough to give constants a gradient.
    step -= length * (step.sum(axis=1) / length.sum(axis=1))[:, None]
    return Rim(points.reshape(cells, -1), step, length, nodes, _around(lagrange(order, t), sides))


def _ahead(values: Array) -> Array:
    """For each side of each cell, the value of the next side."""
    return values.take(np.arange(1, values.shape[1] + 1), axis=1, mode="wrap")


def _curved_count(batch: Batch, order: int) -> int:
    return order + order // 2 + max(batch.mesh.arcs.degree // 2 + 1, 5)


def _trace(batch: Batch, t: Array) -> tuple[Array, Array]:
    points, velocity = batch.mesh.trace(batch.sides, t)
    return points - batch.centre[:, None, None], velocity


def _around(block: Array, sides: int) -> Array:
    """One side's matrix (rows, order + 1), set out for all sides: (sides rows, sides order)."""
    rows, order = block.shape[0], block.shape[1] - 1
    result = np.zeros((sides, rows, sides * order))
    for side in range(sides):
        result[side][:, (side * order + np.arange(order + 1)) % (sides * order)] = block
    return result.reshape(sides * rows, -1)


@cache
def _straight_rim(order: int, sides: int) -> tuple[Array, Array]:
    """Matrices from vertices to nodes, and from chords to the nodes' Gauss-Lobatto weights."""
    t, weights = lobatto(order + 1)
    linear = np.stack([1 - t[:-1], 1 + t[:-1]], axis=1) / 2
    return _around(linear, sides).T.copy(), _around(weights[None] / 2, sides)


@cache
def _square_rule(count: int, sides: int) -> tuple[Array, Array]:
    """Matrices from vertices to points, and from the Jacobians at the sides' ends to weights."""
    t, weights = gauss(count)
    a, b = (grid.ravel() for grid in np.meshgrid((1 + t) / 2, (1 + t) / 2))
    weights = np.outer(weights, weights).ravel() / 4
    shape = np.stack([(1 - a) * (1 - b), a * (1 - b), a * b, (1 - a) * b])
    if sides == 3:
        return np.stack([shape[0], shape[1], b]), np.tile(weights * (1 - b) / 3, (3, 1))
    return shape, np.roll(shape, -1, axis=0) * weights
