"""Batches of cells that are computed together, and quadrature on them."""

from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np

from parsolve.arrays import Array, chunks, cross
from parsolve.geometry.curves.quadrature import gauss, lagrange, lobatto
from parsolve.mesh.charts import Charts
from parsolve.mesh.measures import centres
from parsolve.mesh.polygons import Mesh
from parsolve.records import record
from parsolve.vem.ruled_patches import ruled_patches, sample_patches

_BATCH_VALUES = 300_000  # basis values in a batch: about what a core's cache holds
_MOST_CELLS = 400
_FEWEST_CELLS = 8  # with fewer, NumPy's cost for each call outweighs the gain from the cache
_FLAT = 1e-14  # a vertex at which the boundary turns by less is a hanging node, not a corner
_MODEST_DEGREE = 16  # up to this degree of the mesh's arcs, a batch does not look for a lower one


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
    patches: Array | None  # else (cells, patches, 2): pairs of sides, if `ruled_patches` finds them
    charts: Charts | None  # if the cells have them, all rules are in the charts' coordinates

    @cached_property
    def degree(self) -> int:
        """The degree of the Chebyshev series that describe the sides."""
        if self.mesh.arcs.degree <= _MODEST_DEGREE:
            return self.mesh.arcs.degree
        return self.mesh.side_arcs(self.sides.ravel()).degree


@record
class BoundaryRule:
    """A quadrature rule on the boundaries of a batch's cells."""

    points: Array  # (cells, points), complex
    step: Array  # (cells, points), complex: the weight times dz/dt
    length: Array  # (cells, points): the weights for arc length
    nodes: Array  # (cells, skeleton), complex: where the skeleton unknowns sit
    basis: Array | None  # (points, skeleton): the traces' values; None if the points are the nodes


@record
class _Coverings:
    """How the quadrature covers each of some cells that have the same number of sides.

    A cell is the image of a square if it can be; else ruled patches; else a fan of triangles.
    """

    centre: Array  # (cells,), complex
    corners: Array  # (cells, 3 or 4), from the centre
    from_square: Array  # (cells,): whether the cell is the image of a square, with those corners
    patches: Array  # (cells, most patches, 2)
    patch_count: Array  # (cells,): how many of those the cell uses
    has_chart: Array  # (cells,)


def batches(mesh: Mesh, order: int, fans: bool = False) -> Iterator[Batch]:
    """All cells of a mesh, in batches small enough to stay in cache.

    `fans` picks the quadrature of the paper's studies: a fan of triangles in every star-shaped
    cell that is curved or has over four sides. Integrals of data depend slightly on the rule.
    """
    charts = Charts.of(mesh)
    for cells, sides in mesh.by_side_count():
        coverings = _coverings(mesh, cells, sides, charts, fans)
        region = mesh.region[cells]
        curved = mesh.curved[cells]
        # One number for all that the cells of a batch must share.
        flags = 4 * coverings.has_chart + 2 * curved + coverings.from_square
        kind = (region * sides.shape[1] + coverings.patch_count) * 8 + flags
        for value in np.unique(kind).tolist():
            rows = np.flatnonzero(kind == value)
            first = rows[0]  # stands for them all
            from_square = coverings.from_square[first]
            patch_count = coverings.patch_count[first]
            has_chart = coverings.has_chart[first]
            pieces = 1 if from_square else patch_count or sides.shape[1]
            for part in chunks(len(rows), _batch_size(order, pieces, curved[first])):
                at = rows[part]
                yield Batch(
                    mesh=mesh,
                    cells=cells[at],
                    sides=sides[at],
                    centre=coverings.centre[at],
                    region=int(region[first]),
                    curved=bool(curved[first]),
                    corners=coverings.corners[at] if from_square else None,
                    patches=coverings.patches[at, :patch_count] if patch_count else None,
                    charts=charts[cells[at]] if charts and has_chart else None,
                )


def _coverings(
    mesh: Mesh, cells: Array, sides: Array, charts: Charts | None, fans: bool
) -> _Coverings:
    points = mesh.points[sides]
    centre = points.mean(axis=1)
    # Find the corners before subtracting the centre. That subtraction could round the ends of a
    # tiny side to the same point, and so hide a corner.
    corners, convex = _convex_corners(points)
    corners = corners - centre[:, None]
    from_square = convex & ~mesh.curved[cells] & (not fans or sides.shape[1] <= 4)
    has_chart = np.zeros(len(cells), bool) if charts is None else charts.bend[cells] != 0
    patches, patch_count = ruled_patches(mesh, cells, sides, wanted=~from_square, charts=charts)
    if fans and (prefers_fan := (patch_count > 0) & ~has_chart).any():
        _, star_shaped = centres(mesh.select(cells[prefers_fan]))
        patch_count[prefers_fan] *= ~star_shaped
    is_fan = ~from_square & (patch_count == 0)
    if is_fan.any():
        centre[is_fan], _ = centres(mesh.select(cells[is_fan]))
    if charts is not None:
        centre[has_chart] = charts.centre[cells[has_chart]]
    return _Coverings(centre, corners, from_square, patches, patch_count, has_chart)


def _batch_size(order: int, pieces: int, curved: bool) -> int:
    """The most cells in a batch, if each is covered by this many squares, patches or triangles."""
    points = (order + 1) ** 2 * pieces * (2 if curved else 1) + 8 * order  # roughly, in one cell
    basis_values = points * (order + 1) * (order + 2) // 2
    return min(max(_BATCH_VALUES // basis_values, _FEWEST_CELLS), _MOST_CELLS)


def _convex_corners(points: Array) -> tuple[Array, Array]:
    """Up to four vertices of each polygon, and whether it is convex with no other corner."""
    chords = _of_next_side(points) - points
    if points.shape[1] <= 4:
        return points, (cross(chords, _of_next_side(chords)) >= 0).all(axis=1)
    turn = np.angle(_of_next_side(chords) * chords.conj())  # at the end of each side
    by_turn = np.argsort(-turn, axis=1, kind="stable")
    corners = np.take_along_axis(_of_next_side(points), np.sort(by_turn[:, :4]), axis=1)
    other_turns = np.take_along_axis(turn, by_turn[:, 4:], axis=1)
    return corners, np.abs(other_turns).max(axis=1) < _FLAT


def volume_rule(batch: Batch, count: int) -> tuple[Array, Array, Array]:
    """x and y from the centre, and weights, each (cells, points); exact to degree 2 count - 2.

    A cell that is neither the image of a square nor made of ruled patches is a fan of triangles
    about its centre. If it is not star-shaped some of these count negatively, which keeps the
    rule exact.
    """
    if batch.corners is not None:
        corners = batch.corners
        chords = _of_next_side(corners) - corners
        shape, jacobian = _square_rule(count, corners.shape[1])
        turns = cross(chords, _of_next_side(chords))
        return corners.real.copy() @ shape, corners.imag.copy() @ shape, turns @ jacobian
    t, t_weights = gauss(_curved_count(batch, count - 1) if batch.curved else count)
    outline, velocity = _sample_sides(batch, t)
    s, s_weights = gauss(count)
    s = (1 + s) / 2
    if batch.patches is None:
        points = outline[..., None] * s
        jacobian = cross(outline, velocity)[..., None] * s
    else:
        points, jacobian = sample_patches(outline, velocity, batch.patches, s)
    points = points.reshape(len(outline), -1)
    weights = jacobian * np.outer(t_weights, s_weights / 2)
    return points.real.copy(), points.imag.copy(), weights.reshape(len(outline), -1)


def cell_rules(mesh: Mesh, count: int) -> Iterator[tuple[Array, Array, Array]]:
    """For each batch: its cells, the quadrature points in the user's coordinates, and weights."""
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
        chords = _of_next_side(corners) - corners
        shape, to_weights = _straight_boundary(order, sides)
        nodes = corners @ shape
        return BoundaryRule(
            points=nodes,
            step=chords @ to_weights,
            length=np.abs(chords) @ to_weights,
            nodes=nodes,
            basis=None,
        )
    nodes = _sample_sides(batch, t[:-1])[0].reshape(cells, -1)
    t, weights = gauss(_curved_count(batch, order))
    points, velocity = _sample_sides(batch, t)
    step: Array = (velocity * weights).reshape(cells, -1)
    length = np.abs(step)
    # Make the steps sum to zero. In a tiny cell their rounding would give constants a gradient.
    step -= length * (step.sum(axis=1) / length.sum(axis=1))[:, None]
    return BoundaryRule(
        points=points.reshape(cells, -1),
        step=step,
        length=length,
        nodes=nodes,
        basis=_on_all_sides(lagrange(order, t), sides),
    )


def _of_next_side(values: Array) -> Array:
    """For each side of each cell, the value of the next side."""
    return values.take(np.arange(1, values.shape[1] + 1), axis=1, mode="wrap")


def _curved_count(batch: Batch, order: int) -> int:
    """The number of Gauss points along a curved side, where integrands have a higher degree."""
    return order + order // 2 + max(batch.degree // 2 + 1, 5)


def _sample_sides(batch: Batch, t: Array) -> tuple[Array, Array]:
    """Points from the centre and velocities, each (cells, sides, t); in the charts, if any."""
    points, velocity = batch.mesh.trace(batch.sides, t)
    if batch.charts is not None:
        return batch.charts.offsets(points), velocity * batch.charts.derivative(points)
    return points - batch.centre[:, None, None], velocity


def _on_all_sides(block: Array, sides: int) -> Array:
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
    return _on_all_sides(linear, sides).T.copy(), _on_all_sides(weights[None] / 2, sides)


@cache
def _square_rule(count: int, sides: int) -> tuple[Array, Array]:
    """Matrices from vertices to points, and from the Jacobians at the sides' ends to weights."""
    t, weights = gauss(count)
    a, b = (grid.ravel() for grid in np.meshgrid((1 + t) / 2, (1 + t) / 2))
    weights = np.outer(weights, weights).ravel() / 4
    shape = np.stack([(1 - a) * (1 - b), a * (1 - b), a * b, (1 - a) * b])
    if sides == 3:  # a triangle is a square whose last two vertices coincide
        return np.stack([shape[0], shape[1], b]), np.tile(weights * (1 - b) / 3, (3, 1))
    return shape, np.roll(shape, -1, axis=0) * weights
