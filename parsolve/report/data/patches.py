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
    across = np.linspace(0, 1, pieces + 1)
    rest = np.ones(len(mesh), bool)
    if (charts := Charts.of(mesh)) is not None:
        along = np.linspace(0, 1, max(pieces, pieces_to_a_curve(mesh)) + 1)
        for cells, sides in mesh.alike(np.flatnonzero(charts.bend)):
            if (film := _film(mesh, charts, cells, sides, along, across)) is not None:
                rest[film.cells] = False
                yield film
    for curved in (False, True):
        t = np.linspace(-1, 1, max(pieces, pieces_to_a_curve(mesh) if curved else 1) + 1)
        for cells, sides in mesh.alike(np.flatnonzero(rest & (mesh.curved == curved))):
            corners = mesh.points[sides]
            simple = (_turns(corners) > 0).all(axis=1) & (not curved and sides.shape[1] <= 4)
            if simple.any():
                yield _bilinear(cells[simple], corners[simple], across)
            if not simple.all():
                cells = cells[~simple]
                sides = sides[~simple]
                yield from _general(mesh, cells, mesh.trace(sides, t)[0], across, curved)


def _film(
    mesh: Mesh, charts: Charts, cells: Array, sides: Array, along: Array, across: Array
) -> Patches | None:
    """Patches for thin curved cells, cut along rays from their centre of curvature.

    A chord of such a cell's side leaves the cell, so the pieces' corners on the inner and the outer
    side must lie on the same rays. There is a patch between each two vertices' rays. A cell that
    some ray crosses twice is left out.
    """

    def polar(owners: Array, points: Array) -> Array:
        """log(radius) + i angle, about the centre of curvature."""
        own = charts[owners]
        return own.offsets(points) * own.bend.reshape(-1, *[1] * (points.ndim - 1))

    start = polar(cells, mesh.points[sides]).imag
    end = np.roll(start, -1, axis=1)
    rays = np.sort(start, axis=1)
    middle = ((rays[:, 1:] + rays[:, :-1]) / 2)[..., None]
    # For each gap between rays, the sides that span it: (cells, gaps, sides).
    outer = (start[:, None] < middle) & (middle < end[:, None])
    inner = (end[:, None] < middle) & (middle < start[:, None])
    wide = np.diff(rays) > 1e-9 * np.ptp(rays, axis=1, keepdims=True)
    once = (outer.sum(axis=2) == 1) & (inner.sum(axis=2) == 1)
    row, gap = np.nonzero(wide & (once | ~wide).all(axis=1, keepdims=True))
    if not len(row):
        return None
    angles = rays[row, gap, None] + np.diff(rays)[row, gap, None] * along
    index = np.arange(len(row))[:, None]
    ends = []
    for spanning, sign in ((inner, -1), (outer, 1)):
        arcs = mesh.side_arcs(sides[row, spanning[row, gap].argmax(axis=1)])
        t = np.zeros(angles.shape)
        for halving in range(1, 46):  # bisection for the side's point on each ray
            t += sign * np.sign(angles - polar(cells[row], arcs.at(index, t)).imag) / 2**halving
        ends.append(arcs.at(index, t)[:, None])
    return Patches(cells[row], ends[0] + across[:, None] * (ends[1] - ends[0]), pointed=False)


def _general(
    mesh: Mesh, cells: Array, loops: Array, across: Array, bent: bool
) -> Iterator[Patches]:
    """A fan from the centre of each star-shaped cell, and a triangulation of any other.

    `loops` holds points along the cells' sides: (cells, sides, points).
    """
    centre = centres(mesh.select(cells))[0][:, None, None]
    rays = loops - centre
    seen = (cross(rays[..., :-1], rays[..., 1:]) > 0).all(axis=(1, 2))
    if seen.any():
        fans = centre[seen, None] + across[:, None] * rays[seen][:, :, None]
        yield Patches(np.repeat(cells[seen], loops.shape[1]), np.concatenate(fans), pointed=True)
    if not seen.all():
        outlines = (loops[~seen, :, :-1] if bent else loops[~seen, :, 0]).reshape((~seen).sum(), -1)
        count = outlines.shape[1]
        parts = chunks(len(outlines), 1_000_000 // count**2)
        triangles = np.concatenate([_ears(outlines[part]) for part in parts])
        yield _bilinear(np.repeat(cells[~seen], count - 2), triangles.reshape(-1, 3), across)


def _bilinear(cells: Array, corners: Array, steps: Array) -> Patches:
    """Convex quadrilaterals, or triangles as quadrilaterals whose last corner is the first."""
    a, b, c, d = (corners[:, i % corners.shape[1], None, None] for i in range(4))
    near = a + steps * (d - a)
    far = b + steps * (c - b)
    return Patches(cells, near + steps[:, None] * (far - near), pointed=corners.shape[1] == 3)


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
        best = np.where(covered > 3, -1, _turns(polygons) / size).argmax(axis=1)
        triangles.append(ears[rows, best])
        polygons = polygons[np.arange(count) != best[:, None]].reshape(len(rows), -1)
    return np.stack(triangles, axis=1)
