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

_SAMPLES = np.array([-1, -0.5, 0, 0.5])  # along each side; its end is the next side's start
_SLENDER = 0.15  # a cell's width over its length, below which a chart is tried
_WORTHWHILE = 0.6  # a chart is kept if it leaves the cell less than this fraction of its width


@record
class Charts:
    """One chart for each cell. Points come as (cells, ...), each row in its own cell's chart."""

    centre: Array
    bend: Array

    @staticmethod
    def of(mesh: Mesh) -> "Charts | None":
        """A mesh's charts, or None if no cell needs one."""
        centre = np.zeros(len(mesh), complex)
        bend = np.zeros(len(mesh), complex)
        for cells, sides in mesh.by_side_count(np.flatnonzero(mesh.curved)):
            points = mesh.trace(sides, _SAMPLES)[0]
            outlines = points.reshape(len(cells), -1)
            width, length = extents(outlines)
            rows = np.flatnonzero(width < _SLENDER * length)
            if len(rows):
                candidates = _about_longest_arc(points[rows], mesh.arc[sides[rows]] != STRAIGHT)
                new_width = extents(candidates.offsets(outlines[rows]))[0]
                helps = new_width < _WORTHWHILE * width[rows]
                chosen = cells[rows[helps]]
                centre[chosen] = candidates.centre[helps]
                bend[chosen] = candidates.bend[helps]
        return Charts(centre, bend) if bend.any() else None

    @staticmethod
    def joined(parts: Sequence["Charts | None"], counts: Sequence[int]) -> "Charts | None":
        """The charts of several parts of a mesh, in order. `counts` are the parts' cell counts."""
        if not any(parts):
            return None
        filled = [
            part or Charts(np.zeros(count, complex), np.zeros(count, complex))
            for part, count in zip(parts, counts, strict=True)
        ]
        return Charts(
            centre=np.concatenate([part.centre for part in filled]),
            bend=np.concatenate([part.bend for part in filled]),
        )

    def __getitem__(self, cells: Array | slice) -> "Charts":
        return Charts(self.centre[cells], self.bend[cells])

    def about(self, origin: Array) -> "Charts":
        """The same for points that are measured from each cell's `origin`.

        Without a bend, their `offsets` are then the points themselves.
        """
        return Charts(np.where(self.bend == 0, 0, self.centre - origin), self.bend)

    def offsets(self, points: Array) -> Array:
        """The values of w - centre at the points z."""
        centre, bend = self._shaped_for(points)
        step = bend * (points - centre)
        # NumPy's complex log1p loses the digits of a small argument.
        log = np.log1p(2 * step.real + np.abs(step) ** 2) / 2 + 1j * np.angle(1 + step)
        return np.where(bend == 0, points - centre, log / np.where(bend == 0, 1, bend))

    def straightened(self, points: Array) -> Array:
        """The values of w at the points z."""
        return self._shaped_for(points)[0] + self.offsets(points)

    def derivative(self, points: Array) -> Array:
        """dw/dz. A gradient with respect to w, times the conjugate of this, is that in z."""
        centre, bend = self._shaped_for(points)
        return 1 / (1 + bend * (points - centre))

    def points(self, offsets: Array) -> Array:
        """The inverse of `offsets`, for cells with a bend."""
        centre, bend = self._shaped_for(offsets)
        return centre + np.expm1(bend * offsets) / bend

    def _shaped_for(self, points: Array) -> tuple[Array, Array]:
        """The centres and the bends, shaped so that they broadcast against these points."""
        shape = (-1,) + (1,) * (points.ndim - 1)
        return self.centre.reshape(shape), self.bend.reshape(shape)


def extents(points: Array) -> tuple[Array, Array]:
    """The width and the length of each row of points, across and along its principal axis."""
    points = points - points.mean(axis=1, keepdims=True)
    points = points * np.exp(-0.5j * np.angle((points * points).sum(axis=1, keepdims=True)))
    return np.ptp(points.imag, axis=1), np.ptp(points.real, axis=1)


def _about_longest_arc(points: Array, curved: Array) -> Charts:
    """Charts about the centre of curvature of each cell's longest curved side.

    `points`: (cells, sides, samples) lie at `_SAMPLES`, and `curved`: (cells, sides) marks arcs.
    """
    start = points[..., 0]
    middle = points[..., 2]
    end = np.roll(start, -1, axis=1)
    longest = np.arange(len(points)), (np.abs(end - start) * curved).argmax(axis=1)
    before = start[longest] - middle[longest]
    after = end[longest] - middle[longest]
    # Inversion in the middle point maps the circle through the three points onto a line.
    line = 1 / after - 1 / before
    bend = -2j * line / np.abs(line) * ((1 / before) * line.conj() / np.abs(line)).imag
    on_arc = Charts(middle[longest], np.where(bend == 0, 1e-30, bend))  # `points` divides by bend
    # Move the chart's centre into the cell: a quadrature rule fans out from it.
    centre = on_arc.points(on_arc.offsets(points.reshape(len(points), -1)).mean(axis=1))
    return Charts(centre, bend * on_arc.derivative(centre))
