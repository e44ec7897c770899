"""Finding the cell that holds a point."""

from functools import cached_property

import numpy as np

from parsolve.arrays import Array, chunks, ragged
from parsolve.geometry.curves.arcs import EPSILON, crosses_ray
from parsolve.geometry.curves.proximity import boxes_of, fraction_nearest, holding
from parsolve.mesh.measures import diameters
from parsolve.mesh.polygons import STRAIGHT, Mesh
from parsolve.records import record

_SLACK = 1e-5  # of a cell's size or place: a point typed to six digits still lies on its boundary
_OPPOSED = 1e-3  # radians by which the normals of two faces may miss being opposite
_POINTS_AT_ONCE = 30_000  # bounds the memory


@record
class _PointsAndSides:
    """Pairs of a point and a cell, spread out to one row for each side of the cell."""

    pair: Array  # the index of the row's pair
    cell: Array
    side: Array
    point: Array
    start: Array  # of the side
    end: Array


@record
class Locator:
    """Locates points, which are measured from the mesh's origin."""

    mesh: Mesh
    length: float = np.inf  # the size of the geometry's finite parts, if cells may be far longer

    def find(self, points: Array) -> tuple[Array, Array]:
        """For points: (n,), the cells, and by how much the points miss them.

        The miss is 0 inside a cell, positive on or just outside its boundary, and infinite where
        no cell is found. Of equal misses the first cell wins, however the mesh is partitioned.
        """
        cells = np.zeros(len(points), int)
        miss = np.full(len(points), np.inf)
        if not len(self.mesh):
            return cells, miss
        for part in chunks(len(points), _POINTS_AT_ONCE):
            here = points[part]
            point, cell = holding(self._boxes, here)
            gap = np.where(self._holds(cell, here[point]), 0, np.inf)
            # Distances are needed only for the points that no cell holds.
            lost = np.bincount(point[gap == 0], minlength=len(here))[point] == 0
            gap[lost] = self._distance(cell[lost], here[point[lost]]) + np.finfo(float).tiny
            best = np.flatnonzero(gap <= self._slack[cell])
            # Each point's best cell comes last, and so overwrites its others.
            best = best[np.lexsort((cell[best], gap[best], point[best]))][::-1]
            cells[part][point[best]] = cell[best]
            miss[part][point[best]] = gap[best]
        return cells, miss

    def steps_aside(self, points: Array) -> Array:
        """For points on an interface or a strip, a step of a few roundings off it; else 0.

        It leads into the later of two regions, or else upwards, or else to the right.
        """
        mesh = self.mesh
        steps = np.zeros(len(points), complex)
        point, cell = holding(self._boxes, points)
        rows = self._with_sides(cell, points[point])
        point = point[rows.pair]
        region = mesh.region[rows.cell]
        twin = mesh.twin[rows.side]
        of_point = 2 * np.abs(rows.point + mesh.origin)
        of_side = 16 * (np.abs(rows.start) + np.abs(rows.end))
        rounding = EPSILON * (of_point + of_side)
        distance, tangent = self._distance_to_sides(rows)
        # A face is a side on a boundary or an interface. Those of a strip or an interface come in
        # pairs, with opposite normals.
        is_face = (twin < 0) | (region != mesh.region[mesh.owner[twin]])
        touching = np.flatnonzero(is_face & (distance <= rounding))
        for index in np.unique(point[touching]).tolist():
            faces = touching[point[touching] == index]
            inward = 1j * tangent[faces] / np.abs(tangent[faces])
            is_opposed = (np.abs(inward[:, None] + inward) < _OPPOSED).any(axis=1)
            best = np.lexsort((inward.real, inward.imag.round(9), region[faces], is_opposed))[-1]
            steps[index] = 2 * rounding[faces].max() * inward[best] * is_opposed[best]
        return steps

    @cached_property
    def _slack(self) -> Array:
        """For each cell, how far outside it a point may lie and still be found."""
        mesh = self.mesh
        size = diameters(mesh)
        typing_error = _SLACK / 5 * np.abs(mesh.points[mesh.offsets[:-1]] + mesh.origin)
        return np.minimum(np.clip(typing_error, _SLACK * size, 0.01 * size), _SLACK * self.length)

    @cached_property
    def _bulge(self) -> Array:
        """A bound on how far each side strays from its chord."""
        bent = np.flatnonzero(self.mesh.arc != STRAIGHT)
        bulge = np.zeros(len(self.mesh.arc))
        bulge[bent] = 2 * np.abs(self.mesh.side_arcs(bent).coefficients[:, 2:]).sum(axis=1)
        return bulge

    @cached_property
    def _boxes(self) -> Array:
        """For each cell, a bounding box of all the points that may be found in it."""
        first = self.mesh.offsets[:-1]
        x = self.mesh.points.real
        y = self.mesh.points.imag
        low = np.minimum.reduceat(x, first) + 1j * np.minimum.reduceat(y, first)
        high = np.maximum.reduceat(x, first) + 1j * np.maximum.reduceat(y, first)
        margin = np.maximum.reduceat(self._bulge, first) + self._slack
        return boxes_of(low, high, margin)

    def _with_sides(self, cells: Array, points: Array) -> _PointsAndSides:
        mesh = self.mesh
        pair, place = ragged(mesh.counts[cells])
        side = mesh.offsets[cells][pair] + place
        return _PointsAndSides(
            pair=pair,
            cell=cells[pair],
            side=side,
            point=points[pair],
            start=mesh.points[side],
            end=mesh.points[mesh.following[side]],
        )

    def _holds(self, cells: Array, points: Array) -> Array:
        """Whether each cell holds its point, so that a ray from it crosses an odd number of sides.

        The ray is tested against chords. A point between an arc and its chord reverses that result.
        """
        rows = self._with_sides(cells, points)
        crosses = crosses_ray(rows.start, rows.end, rows.point)
        bent = np.flatnonzero(self._bulge[rows.side])
        chord = rows.end[bent] - rows.start[bent]
        height = np.abs(((rows.point[bent] - rows.start[bent]) / chord).imag * chord)
        bent = bent[height <= self._bulge[rows.side[bent]]]
        if len(bent):
            sides, slot = np.unique(rows.side[bent], return_inverse=True)
            arcs = self.mesh.side_arcs(sides)
            crosses[bent] ^= arcs.in_bulge(slot, rows.point[bent], rows.start[bent], rows.end[bent])
        return np.bincount(rows.pair[crosses], minlength=len(cells)) % 2 == 1

    def _distance(self, cells: Array, points: Array) -> Array:
        """From points to the boundaries of cells; exact where it is within the slack."""
        rows = self._with_sides(cells, points)
        distance = self._distance_to_sides(rows)[0]
        return np.minimum.reduceat(distance, np.searchsorted(rows.pair, np.arange(len(cells))))

    def _distance_to_sides(self, rows: _PointsAndSides) -> tuple[Array, Array]:
        """From each row's point to its side, and the side's direction where it is nearest.

        An arc that is certainly farther away than the slack is taken as its chord.
        """
        fraction = fraction_nearest(rows.start, rows.end, rows.point)
        tangent = rows.end - rows.start
        distance = np.abs(rows.start + fraction * tangent - rows.point)
        bulge = self._bulge[rows.side]
        bent = np.flatnonzero((bulge > 0) & (distance <= bulge + self._slack[rows.cell]))
        if len(bent):
            sides, slot = np.unique(rows.side[bent], return_inverse=True)
            arcs = self.mesh.side_arcs(sides)
            t = arcs.foot(slot, rows.point[bent], 2 * fraction[bent] - 1)
            distance[bent] = np.abs(arcs.at(slot, t) - rows.point[bent])
            tangent[bent] = arcs.derivative.at(slot, t)
        return distance, tangent
