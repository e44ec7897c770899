"""Batches of like cells, and quadrature on them."""

from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np

from parsolve.arrays import Array, chunks, cross
from parsolve.geometry.curves.quadrature import gauss, lagrange, lobatto
from parsolve.mesh.charts import Charts
from parsolve.mesh.measures import centres
from parsolve.mesh.polygons import Mesh
from parsolve.records import record
from parsolve.vem.strips import between, ruled_strips

_BATCH_VALUES = 300_000  # basis values in a batch: about what a core's cache holds
_FLAT = 1e-14  # a smaller turn is that of a hanging node
_MOST = 400
_FEWEST = 8  # cells, below which NumPy's cost for each call outweighs the cache


@record
class Batch:
    """Cells of one region, with the same number of sides and the same kind of quadrature."""

    mesh: Mesh
    cells: Array  # (cells,)
    sides: Array  # (cells, sides)
    centre: Array  # (cells,), complex: what the rules measure their points from
    region: int
    curved: bool
    corners: Array | None  # (cells, 3 or 4), from the centre, if the cells are images of a square
    strips: Array | None  # else (cells, strips, 2): pairs of sides, if `ruled_strips` finds them
    charts: Charts | None  # if the cells have them, all rules are in the charts' coordinates

    @cached_property
    def degree(self) -> int:
        """That of the Chebyshev series which hold the sides."""
        usual = self.mesh.arcs.degree
        return usual if usual <= 16 else self.mesh.side_arcs(self.sides.ravel()).degree


@record
class BoundaryRule:
    """A quadrature rule on the boundaries of a batch's cells."""

    points: Array  # (cells, points), complex
    step: Array  # (cells, points), complex: the weight times dz/dt
    length: Array  # (cells, points): the weights for arc length
    nodes: Array  # (cells, skeleton), complex: where the skeleton unknowns sit
    basis: Array | None  # (points, skeleton): the traces' values; None if the points are the nodes


def batches(mesh: Mesh, order: int, fans: bool = False) -> Iterator[Batch]:
    """All cells of a mesh, in batches small enough to stay in cache.

    `fans` picks the quadrature of the paper's studies: a fan of triangles in every star-shaped
    cell that is curved or has over four sides. Integrals of data depend slightly on the rule.
    """
    charts = Charts.of(mesh)
    for cells, sides in mesh.alike():
        points = mesh.points[sides]
        curved = mesh.curved[cells]
        centre = points.mean(axis=1)
        # Not from the centre: rounding could then merge the ends of a tiny side, and hide a corner.
        corners, convex = _convex_corners(points)
        corners = corners - centre[:, None]
        convex &= ~curved & (not fans or sides.shape[1] <= 4)
        charted = np.zeros(len(cells), bool) if charts is None else charts.bend[cells] != 0
        strips, used = ruled_strips(mesh, cells, sides, ~convex, charts)
        if fans and (rather := (used > 0) & ~charted).any():
            used[rather] *= ~centres(mesh.select(cells[rather]))[1]
        if (fanned := ~convex & (used == 0)).any():
            centre[fanned] = centres(mesh.select(cells[fanned]))[0]
        if charts is not None:
            centre[charted] = charts.centre[cells[charted]]
        kind = (mesh.region[cells] * sides.shape[1] + used) * 8 + 4 * charted + 2 * curved + convex
        for value in np.unique(kind).tolist():
            rows = np.flatnonzero(kind == value)
            first = rows[0]  # stands for them all
            patches = 1 if convex[first] else used[first] or sides.shape[1]
            count = (order + 1) ** 2 * patches * (2 if curved[first] else 1) + 8 * order
            size = max(_BATCH_VALUES // (count * (order + 1) * (order + 2) // 2), _FEWEST)
            for part in chunks(len(rows), min(size, _MOST)):
                at = rows[part]
                yield Batch(
                    *(mesh, cells[at], sides[at], centre[at]),
                    *(int(mesh.region[cells[first]]), bool(curved[first])),
                    corners[at] if convex[first] else None,
                    strips[at, : used[first]] if used[first] else None,
                    charts[cells[at]] if charts and charted[first] else None,
                )


def _convex_corners(points: Array) -> tuple[Array, Array]:
    """Up to four vertices of each polygon, and whether it is convex with no other corner."""
    chords = _ahead(points) - points
    if points.shape[1] <= 4:
        return points, (cross(chords, _ahead(chords)) >= 0).all(axis=1)
    turn = np.angle(_ahead(chords) * chords.conj())  # at the end of each side
    by_turn = np.argsort(-turn, axis=1, kind="stable")
    others = np.abs(np.take_along_axis(turn, by_turn[:, 4:], axis=1)).max(axis=1)
    return np.take_along_axis(_ahead(points), np.sort(by_turn[:, :4]), axis=1), others < _FLAT


def volume_rule(batch: Batch, count: int) -> tuple[Array, Array, Array]:
    """x and y from the centre, and weights, each (cells, points); exact to degree 2 count - 2.

    A cell that is neither the image of a square nor made of ruled strips is a fan of triangles
    about its centre. If it is not star-shaped some of these count negatively, which keeps the
    rule exact.
    """
    if batch.corners is not None:
        corners = batch.corners
        chords = _ahead(batch.corners) - batch.corners
        shape, jacobian = _square_rule(count, corners.shape[1])
        turns = cross(chords, _ahead(chords))
        return corners.real.copy() @ shape, corners.imag.copy() @ shape, turns @ jacobian
    t, along = gauss(_curved_count(batch, count - 1) if batch.curved else count)
    outline, velocity = _trace(batch, t)
    s, across = gauss(count)
    s = (1 + s) / 2
    if batch.strips is None:
        points = outline[..., None] * s
        jacobian = cross(outline, velocity)[..., None] * s
    else:
        points, jacobian = between(outline, velocity, batch.strips, s)
    points = points.reshape(len(outline), -1)
    weights = jacobian * np.outer(along, across / 2)
    return points.real.copy(), points.imag.copy(), weights.reshape(len(outline), -1)


def cell_rules(mesh: Mesh, count: int) -> Iterator[tuple[Array, Array, Array]]:
    """Some cells at a time: the cells, points in the user's coordinates, and weights."""
    for batch in batches(mesh, count - 1):
        x, y, weights = volume_rule(batch, count)
        points = x + 1j * y + batch.centre[:, None]
        if batch.charts is not None:
            points = batch.charts.points(x + 1j * y)
            weights = weights / np.abs(batch.charts.derivative(points)) ** 2
        yield batch.cells, points + mesh.origin, weights


def boundary_rule(batch: Batch, order: int) -> BoundaryRule:
    """A rule for a polynomial of degree order - 1 times a trace or a polynomial of degree order."""
    cells, sides = batch.sides.shape
    t, weights = lobatto(order + 1)
    if not batch.curved:
        corners = batch.mesh.points.take(batch.sides) - batch.centre[:, None]
        chords = _ahead(corners) - corners
        shape, spread = _straight_boundary(order, sides)
        nodes = corners @ shape
        return BoundaryRule(nodes, chords @ spread, np.abs(chords) @ spread, nodes, None)
    nodes = _trace(batch, t[:-1])[0].reshape(cells, -1)
    t, weights = gauss(_curved_count(batch, order))
    points, velocity = _trace(batch, t)
    step: Array = (velocity * weights).reshape(cells, -1)
    length = np.abs(step)
    # Make the steps sum to zero. In a tiny cell their rounding would give constants a gradient.
    step -= length * (step.sum(axis=1) / length.sum(axis=1))[:, None]
    return BoundaryRule(
        points.reshape(cells, -1), step, length, nodes, _around(lagrange(order, t), sides)
    )


def _ahead(values: Array) -> Array:
    """For each side of each cell, the value of the next side."""
    return values.take(np.arange(1, values.shape[1] + 1), axis=1, mode="wrap")


def _curved_count(batch: Batch, order: int) -> int:
    return order + order // 2 + max(batch.degree // 2 + 1, 5)


def _trace(batch: Batch, t: Array) -> tuple[Array, Array]:
    points, velocity = batch.mesh.trace(batch.sides, t)
    if batch.charts is not None:
        return batch.charts.offsets(points), velocity * batch.charts.derivative(points)
    return points - batch.centre[:, None, None], velocity


def _around(block: Array, sides: int) -> Array:
    """One side's matrix (rows, order + 1), set out for all sides: (sides rows, sides order)."""
    rows = block.shape[0]
    order = block.shape[1] - 1
    result = np.zeros((sides, rows, sides * order))
    for side in range(sides):
        result[side][:, (side * order + np.arange(order + 1)) % (sides * order)] = block
    return result.reshape(sides * rows, -1)


@cache
def _straight_boundary(order: int, sides: int) -> tuple[Array, Array]:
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
