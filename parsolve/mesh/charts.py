"""Conformal charts that straighten thin, curved cells.

Across a film that is much thinner than its bulge, polynomials in x and y are all but linearly
dependent. Such a cell takes its polynomials in

    w = centre + log(1 + bend (z - centre)) / bend

instead, which unrolls the circles about the point centre - 1 / bend into parallel lines. The map
is conformal, so the integral of grad u . grad v is the same in w as in z. Other cells have
bend = 0, and w = z.
"""

from collections.abc import Sequence

import numpy as np

from parsolve.arrays import Array
from parsolve.mesh.polygons import STRAIGHT, Mesh
from parsolve.records import record

_SAMPLES = np.array([-1, -0.5, 0, 0.5])
_SLENDER = 0.15  # a cell's width over its length, below which a chart is tried


@record
class Charts:
    """One chart for each cell. Points come as (cells, ...), each row in its own cell's chart."""

    centre: Array
    bend: Array

    @staticmethod
    def of(mesh: Mesh) -> "Charts | None":
        """A mesh's charts, or None if no cell needs one."""
        centre, bend = np.zeros((2, len(mesh)), complex)
        for cells, sides in mesh.alike(np.flatnonzero(mesh.curved)):
            points = mesh.trace(sides, _SAMPLES)[0]
            flat = points.reshape(len(cells), -1)
            width, length = extents(flat)
            rows = np.flatnonzero(width < _SLENDER * length)
            if len(rows):
                trial = _about_longest_arc(points[rows], mesh.arc[sides[rows]] != STRAIGHT)
                helps = extents(trial.offsets(flat[rows]))[0] < 0.6 * width[rows]
                chosen = cells[rows[helps]]
                centre[chosen] = trial.centre[helps]
                bend[chosen] = trial.bend[helps]
        return Charts(centre, bend) if bend.any() else None

    @staticmethod
    def joined(parts: Sequence["Charts | None"], counts: Sequence[int]) -> "Charts | None":
        """Those of several parts of a mesh, which have these numbers of cells."""
        if not any(parts):
            return None
        own = [
            part or Charts(*np.zeros((2, n), complex))
            for part, n in zip(parts, counts, strict=True)
        ]
        return Charts(
            np.concatenate([c.centre for c in own]), np.concatenate([c.bend for c in own])
        )

    def __getitem__(self, cells: Array) -> "Charts":
        return Charts(self.centre[cells], self.bend[cells])

    def offsets(self, points: Array) -> Array:
        """w - centre."""
        centre, bend = self._against(points)
        step = bend * (points - centre)
        # NumPy's complex log1p loses the digits of a small argument.
        log = np.log1p(2 * step.real + np.abs(step) ** 2) / 2 + 1j * np.angle(1 + step)
        return np.where(bend == 0, points - centre, log / np.where(bend == 0, 1, bend))

    def straightened(self, points: Array) -> Array:
        """w."""
        return self._against(points)[0] + self.offsets(points)

    def derivative(self, points: Array) -> Array:
        """dw/dz. A gradient with respect to w, times the conjugate of this, is that in z."""
        centre, bend = self._against(points)
        return 1 / (1 + bend * (points - centre))

    def points(self, offsets: Array) -> Array:
        """The inverse of `offsets`, for cells with a bend."""
        centre, bend = self._against(offsets)
        return centre + np.expm1(bend * offsets) / bend

    def _against(self, points: Array) -> tuple[Array, Array]:
        shape = (-1,) + (1,) * (points.ndim - 1)
        return self.centre.reshape(shape), self.bend.reshape(shape)


def extents(points: Array) -> tuple[Array, Array]:
    """The width and the length of each row of points, across and along its principal axis."""
    points = points - points.mean(axis=1, keepdims=True)
    points = points * np.exp(-0.5j * np.angle((points * points).sum(axis=1, keepdims=True)))
    return np.ptp(points.imag, axis=1), np.ptp(points.real, axis=1)


def _about_longest_arc(points: Array, curved: Array) -> Charts:
    """Charts about the centre of curvature of each cell's longest curved side."""
    start = points[..., 0]
    middle = points[..., 2]
    end = np.roll(points[..., 0], -1, axis=1)
    longest = np.arange(len(points)), (np.abs(end - start) * curved).argmax(axis=1)
    before = start[longest] - middle[longest]
    after = end[longest] - middle[longest]
    # Inversion in the middle point maps the circle through the three points onto a line.
    line = 1 / after - 1 / before
    bend = -2j * line / np.abs(line) * ((1 / before) * line.conj() / np.abs(line)).imag
    on_arc = Charts(middle[longest], np.where(bend == 0, 1e-30, bend))
    # Move the chart's centre into the cell: a quadrature rule fans out from it.
    centre = on_arc.points(on_arc.offsets(points.reshape(len(points), -1)).mean(axis=1))
    return Charts(centre, bend * on_arc.derivative(centre))
