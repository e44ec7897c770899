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


@record
class Locator:
    mesh: Mesh
    length: float = np.inf  # that of the geometry's finite parts, if cells may be far longer

    def find(self, points: Array) -> tuple[Array, Array]:
        """For points: (n,), the cells, and by how much the points miss them.

        The miss is 0 inside a cell, positive on or just outside its boundary, and infinite where
        no cell is found. Of equal misses the first cell wins, however the mesh is partitioned.
        """
        cells = np.zeros(len(points), int)
        miss = np.full(len(points), np.inf)
        for part in chunks(len(points) if len(self.mesh) else 0, 30_000):
            here = points[part]
            point, cell = holding(self._boxes, here)
            gap = np.where(self._holds(cell, here[point]), 0, np.inf)
            lost = np.bincount(point[gap == 0], minlength=len(here))[point] == 0
            gap[lost] = self._distance(cell[lost], here[point[lost]]) + np.finfo(float).tiny
            best = np.flatnonzero(gap <= self._slack[cell])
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
        pair, side, here, start, end = self._against_sides(cell, points[point])
        region = mesh.region[cell[pair]]
        twin = mesh.twin[side]
        rounding = EPSILON * (2 * np.abs(here + mesh.origin) + 16 * (np.abs(start) + np.abs(end)))
        distance, tangent = self._to_sides(cell[pair], side, here, start, end)
        is_face = (twin < 0) | (region != mesh.region[mesh.owner[twin]])
        touching = np.flatnonzero(is_face & (distance <= rounding))
        for row in np.unique(point[pair[touching]]).tolist():
            faces = touching[point[pair[touching]] == row]
            inward = 1j * tangent[faces] / np.abs(tangent[faces])
            is_opposed = (np.abs(inward[:, None] + inward) < _OPPOSED).any(axis=1)
            best = np.lexsort((inward.real, inward.imag.round(9), region[faces], is_opposed))[-1]
            steps[row] = 2 * rounding[faces].max() * inward[best] * is_opposed[best]
        return steps

    @cached_property
    def _slack(self) -> Array:
        size = diameters(self.mesh)
        mesh = self.mesh
        typed = _SLACK / 5 * np.abs(mesh.points[mesh.offsets[:-1]] + mesh.origin)
        return np.minimum(np.clip(typed, _SLACK * size, 0.01 * size), _SLACK * self.length)

    @cached_property
    def _bulge(self) -> Array:
        """A bound on how far each side strays from its chord."""
        bent = np.flatnonzero(self.mesh.arc != STRAIGHT)
        bulge = np.zeros(len(self.mesh.arc))
        bulge[bent] = 2 * np.abs(self.mesh.side_arcs(bent).coefficients[:, 2:]).sum(axis=1)
        return bulge

    @cached_property
    def _boxes(self) -> Array:
        mesh = self.mesh
        first = self.mesh.offsets[:-1]
        low, high = [
            pick.reduceat(mesh.points.real, first) + 1j * pick.reduceat(mesh.points.imag, first)
            for pick in (np.minimum, np.maximum)
        ]
        margin = np.maximum.reduceat(self._bulge, first) + self._slack
        return boxes_of(low, high, margin)

    def _against_sides(self, cells: Array, points: Array) -> tuple[Array, ...]:
        """Each pair's sides: the pair, the side, the point, and the side's ends."""
        pair, place = ragged(self.mesh.counts[cells])
        side = self.mesh.offsets[cells][pair] + place
        ends = self.mesh.points[side], self.mesh.points[self.mesh.following[side]]
        return pair, side, points[pair], *ends

    def _holds(self, cells: Array, points: Array) -> Array:
        pair, side, points, start, end = self._against_sides(cells, points)
        flips = crosses_ray(start, end, points)
        bent = np.flatnonzero(self._bulge[side])
        chord = end[bent] - start[bent]
        height = np.abs(((points[bent] - start[bent]) / chord).imag * chord)
        bent = bent[height <= self._bulge[side[bent]]]
        if len(bent):
            sides, slot = np.unique(side[bent], return_inverse=True)
            arcs = self.mesh.side_arcs(sides)
            flips[bent] ^= arcs.in_bulge(slot, points[bent], start[bent], end[bent])
        return np.bincount(pair[flips], minlength=len(cells)) % 2 == 1

    def _distance(self, cells: Array, points: Array) -> Array:
        """From points to the boundaries of cells; exact where it is within the slack."""
        pair, *against = self._against_sides(cells, points)
        distance = self._to_sides(cells[pair], *against)[0]
        return np.minimum.reduceat(distance, np.searchsorted(pair, np.arange(len(cells))))

    def _to_sides(
        self, cells: Array, side: Array, points: Array, start: Array, end: Array
    ) -> tuple[Array, Array]:
        """The same to single sides, and each side's direction where it is nearest."""
        share = fraction_nearest(start, end, points)
        tangent = end - start
        distance = np.abs(start + share * tangent - points)
        bulge = self._bulge[side]
        bent = np.flatnonzero((bulge > 0) & (distance <= bulge + self._slack[cells]))
        if len(bent):
            sides, slot = np.unique(side[bent], return_inverse=True)
            arcs = self.mesh.side_arcs(sides)
            t = arcs.foot(slot, points[bent], 2 * share[bent] - 1)
            distance[bent] = np.abs(arcs.at(slot, t) - points[bent])
            tangent[bent] = arcs.derivative.at(slot, t)
        return distance, tangent
