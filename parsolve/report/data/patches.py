"""Cutting curved polygons into pieces that a viewer can draw: straight and convex."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array, chunks, cross
from parsolve.mesh.charts import Charts
from parsolve.mesh.measures import centres
from parsolve.mesh.polygons import STRAIGHT, Mesh
from parsolve.records import record

_TURN = np.radians(3)  # how far a curve may turn from one straight piece to the next
_MOST_PIECES = 32
_HALVINGS = 45  # of a bisection, which then is near to rounding
_MOST_PAIRS = 1_000_000  # of corners, that ear clipping compares at once


@record
class Patches:
    """Grids of points. From [i, j], the steps in i and then in j turn anticlockwise."""

    cells: Array  # (patches,): the cell that each lies in
    points: Array  # (patches, rows, columns), complex, in the mesh's coordinates
    pointed: bool  # whether the first row is a single point, repeated


def pieces_to_a_curve(mesh: Mesh) -> int:
    """How many straight pieces make any curved side look smooth."""
    velocity = mesh.trace(np.flatnonzero(mesh.arc != STRAIGHT), np.linspace(-1, 1, 9))[1]
    turns = np.abs(np.angle(velocity[:, 1:] * velocity[:, :-1].conj())).sum(axis=1)
    return int(np.clip(np.ceil(turns.max(initial=0) / _TURN), 1, _MOST_PIECES))


def patches(mesh: Mesh, pieces: int) -> Iterator[Patches]:
    """Cover each cell exactly once, with at least this many pieces to a side."""
    steps = np.linspace(0, 1, pieces + 1)
    curve_pieces = max(pieces, pieces_to_a_curve(mesh))
    uncovered = np.ones(len(mesh), bool)
    if (charts := Charts.of(mesh)) is not None:
        curve_steps = np.linspace(0, 1, curve_pieces + 1)
        for cells, sides in mesh.by_side_count(np.flatnonzero(charts.bend)):
            film = _film(mesh, charts, cells, sides, angular=curve_steps, radial=steps)
            if film is not None:
                uncovered[film.cells] = False
                yield film
    for curved in (False, True):
        t = np.linspace(-1, 1, (curve_pieces if curved else pieces) + 1)
        for cells, sides in mesh.by_side_count(np.flatnonzero(uncovered & (mesh.curved == curved))):
            corners = mesh.points[sides]
            is_convex = (_turns(corners) > 0).all(axis=1)
            simple = is_convex & (not curved and sides.shape[1] <= 4)
            if simple.any():
                yield _bilinear(cells[simple], corners[simple], steps)
            if not simple.all():
                loops = mesh.trace(sides[~simple], t)[0]
                yield from _general(mesh, cells[~simple], loops, steps, curved)


def _film(
    mesh: Mesh, charts: Charts, cells: Array, sides: Array, angular: Array, radial: Array
) -> Patches | None:
    """Patches for thin curved cells, cut along rays from their centre of curvature.

    A chord of such a cell's side leaves the cell, so the pieces' corners on the inner and the outer
    side must lie on the same rays. There is a patch between each two vertices' rays, which is cut
    at the fractions `angular` and `radial`. A cell that some ray crosses twice is left out.
    """

    def angle_of(owners: Array, points: Array) -> Array:
        """The angle about the centre of curvature of the cell that owns each row of points."""
        chart = charts[owners]
        return (chart.offsets(points) * chart.bend[:, None]).imag

    start = angle_of(cells, mesh.points[sides])
    end = np.roll(start, -1, axis=1)
    rays = np.sort(start, axis=1)
    middle = ((rays[:, 1:] + rays[:, :-1]) / 2)[..., None]
    # For each gap between rays, the sides that span it: (cells, gaps, sides).
    outer = (start[:, None] < middle) & (middle < end[:, None])
    inner = (end[:, None] < middle) & (middle < start[:, None])
    wide = np.diff(rays) > 1e-9 * np.ptp(rays, axis=1, keepdims=True)
    crossed_once = (outer.sum(axis=2) == 1) & (inner.sum(axis=2) == 1)
    row, gap = np.nonzero(wide & (crossed_once | ~wide).all(axis=1, keepdims=True))
    if not len(row):
        return None
    angles = rays[row, gap, None] + np.diff(rays)[row, gap, None] * angular
    index = np.arange(len(row))[:, None]

    def on_rays(spanning: Array, sign: int) -> Array:
        """Where the sides meet the rays at `angles`. `sign` is that of d angle / dt along them.

        This bisects for all points at once. `roots.root` would take them one by one, far slower.
        """
        arcs = mesh.side_arcs(sides[row, spanning[row, gap].argmax(axis=1)])
        t = np.zeros(angles.shape)
        for halving in range(1, _HALVINGS + 1):
            t += sign * np.sign(angles - angle_of(cells[row], arcs.at(index, t))) / 2**halving
        return arcs.at(index, t)[:, None]

    on_inner = on_rays(inner, sign=-1)
    on_outer = on_rays(outer, sign=1)
    return Patches(cells[row], on_inner + radial[:, None] * (on_outer - on_inner), pointed=False)


def _general(
    mesh: Mesh, cells: Array, loops: Array, steps: Array, curved: bool
) -> Iterator[Patches]:
    """A fan from the centre of each star-shaped cell, and a triangulation of any other.

    `loops` holds points along the cells' sides: (cells, sides, points).
    """
    centre = centres(mesh.select(cells))[0][:, None, None]
    rays = loops - centre
    is_star = (cross(rays[..., :-1], rays[..., 1:]) > 0).all(axis=(1, 2))
    if is_star.any():
        fans = centre[is_star, None] + steps[:, None] * rays[is_star][:, :, None]
        yield Patches(np.repeat(cells[is_star], loops.shape[1]), np.concatenate(fans), pointed=True)
    if not is_star.all():
        others = cells[~is_star]
        corners = loops[~is_star, :, :-1] if curved else loops[~is_star, :, 0]
        polygons = corners.reshape(len(others), -1)
        count = polygons.shape[1]
        batches = chunks(len(polygons), _MOST_PAIRS // count**2)
        triangles = np.concatenate([_ears(polygons[batch]) for batch in batches])
        yield _bilinear(np.repeat(others, count - 2), triangles.reshape(-1, 3), steps)


def _bilinear(cells: Array, corners: Array, steps: Array) -> Patches:
    """Convex quadrilaterals, or triangles as quadrilaterals whose last corner is the first."""
    pointed = corners.shape[1] == 3
    a = corners[:, 0, None, None]
    b = corners[:, 1, None, None]
    c = corners[:, 2, None, None]
    d = a if pointed else corners[:, 3, None, None]
    first_row = a + steps * (d - a)
    last_row = b + steps * (c - b)
    return Patches(cells, first_row + steps[:, None] * (last_row - first_row), pointed)


def _turns(corners: Array) -> Array:
    """Positive at each convex corner of polygons: (polygons, corners)."""
    return cross(corners - np.roll(corners, 1, axis=1), np.roll(corners, -1, axis=1) - corners)


def _ears(polygons: Array) -> Array:
    """Triangles: (polygons, corners - 2, 3), by ear clipping, the best-shaped ear first."""
    rows = np.arange(len(polygons))
    triangles = []
    for count in range(polygons.shape[1], 2, -1):
        ears = np.stack([np.roll(polygons, shift, axis=1) for shift in (1, 0, -1)], axis=2)
        edges = np.roll(ears, -1, axis=2) - ears
        size = (np.abs(edges) ** 2).sum(axis=2)
        depth = cross(edges[..., None], polygons[:, None, None] - ears[..., None]).min(axis=2)
        # An ear must hold no other corner, not even on its edge: hence the allowance for rounding.
        covered = (depth >= -1e-12 * size[..., None]).sum(axis=2)
        quality = np.where(covered > 3, -1, _turns(polygons) / size)
        best = quality.argmax(axis=1)
        triangles.append(ears[rows, best])
        polygons = polygons[np.arange(count) != best[:, None]].reshape(len(rows), -1)
    return np.stack(triangles, axis=1)
