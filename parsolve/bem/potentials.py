"""K u - V lambda away from the curve, at any distance, by a tree of Laurent series.

With points as complex numbers it is the real part of

    F(z) = 1 / (2 pi)  integral of  lambda log(z - y) |dy| + i u dy / (y - z),

and, integrating by parts, F'(z) = 1 / (2 pi)  integral of  (lambda |dy| - i du) / (z - y).
The curve is halved, between panels and then within them, until a piece is far from the point.
"""

import numpy as np
from numpy.polynomial import legendre

from parsolve.arrays import Array, chunks, dot, offsets_of, ragged
from parsolve.bem.panels import Panels
from parsolve.geometry.curves.arcs import along
from parsolve.geometry.curves.quadrature import gauss
from parsolve.records import record

_FAR = 2.5  # a piece's series is used at points more than this many of its radii away
_TERMS = 34  # _FAR ** -_TERMS is 3e-14
_NARROWEST = 2.0**-48


@record
class LayerPotentials:
    """A trace u and a flux lambda, as Legendre coefficients: (panels, count)."""

    panels: Panels
    trace: Array
    flux: Array

    def on_curve(self, points: Array, panel: Array, t: Array) -> tuple[Array, Array]:
        """u and its complex gradient at points on, or within rounding of, `panel` at `t`."""
        value, slope, flux = self._densities(panel, t)
        velocity = self.panels.arcs.derivative.at(panel, t)
        speed = np.abs(velocity)
        gradient = (slope / speed - 1j * flux) * velocity / speed
        return value + dot(gradient, points - self.panels.arcs.at(panel, t)), gradient

    def potential(self, points: Array) -> tuple[Array, Array]:
        """K u - V lambda and its complex gradient, at points: (n,) off the curve."""
        count = len(self.panels)
        value = np.zeros(len(points))
        slope = np.zeros(len(points), complex)
        point = np.arange(len(points))
        node = np.zeros(len(points), np.int64)
        width = 2.0 ** np.ceil(np.log2(count))  # node j runs from panel j width to (j + 1) width
        while len(point) and width > _NARROWEST:
            nodes, slot = np.unique(node, return_inverse=True)
            pieces = self._pieces(nodes * width, np.minimum((nodes + 1) * width, count))
            far = np.abs(points[point] - pieces.centre[slot]) > _FAR * pieces.radius[slot]
            if far.any():
                target = point[far]
                slot = slot[far]
                more, steeper = pieces.at(slot, points[target])
                value += np.bincount(target, more, len(points))
                slope += np.bincount(target, steeper.real, len(points))
                slope -= 1j * np.bincount(target, steeper.imag, len(points))
            width /= 2
            point = np.tile(point[~far], 2)
            node = (2 * node[~far] + [[0], [1]]).ravel()
            point = point[node * width < count]
            node = node[node * width < count]
        value[point] = np.nan
        return value / (2 * np.pi), slope / (2 * np.pi)

    def _densities(self, panel: Array, t: Array) -> list[Array]:
        """u, du/dt and lambda."""
        series = self.trace, legendre.legder(self.trace, axis=1), self.flux
        return [legendre.legval(t, np.moveaxis(c[panel], -1, 0), tensor=False) for c in series]

    def _point(self, position: Array) -> Array:
        """The curve's point at a position counted in panels.

        The end of one piece is bitwise the start of the next, so their angles add up exactly.
        """
        whole = np.floor(position)
        return self.panels.arcs.at(whole.astype(int) % len(self.panels), 2 * (position - whole) - 1)

    def _pieces(self, low: Array, high: Array) -> "_Pieces":
        counts = (np.ceil(high) - np.floor(low)).astype(int)
        node, step = ragged(counts)
        panel = np.floor(low).astype(int)[node] + step
        span = 2 * np.clip(np.stack([low[node], high[node]], axis=1) - panel[:, None], 0, 1) - 1
        degree = max(self.trace.shape[1], self.flux.shape[1]) + self.panels.resolution
        t, weights = gauss(12 + degree // 2)
        t = along(span, t)
        weights = weights * np.diff(span) / 2
        panel = panel[:, None]
        y = self.panels.arcs.at(panel, t)
        dy = self.panels.arcs.derivative.at(panel, t) * weights
        u, du, flux = self._densities(panel, t)

        first = offsets_of(counts)[:-1]
        centre = np.add.reduceat(y.mean(axis=1), first) / counts
        radius = 1.01 * np.maximum.reduceat(np.abs(y - centre[node, None]).max(axis=1), first)
        level = np.add.reduceat(u.mean(axis=1), first) / counts
        charge = flux * np.abs(dy)
        dipole = -1j * (u - level[node, None]) * dy / radius[node, None]
        densities = np.stack([charge, dipole, charge - 1j * du * weights], axis=1)
        scaled = (y - centre[node, None]) / radius[node, None]
        ends = self._point(low), self._point(high)
        return _Pieces(centre, radius, level, *ends, first, scaled, densities)


@record
class _Pieces:
    """Pieces of the curve, each made of parts of panels.

    The double layer of a piece's mean trace `level` is known exactly, from the angle that the piece
    subtends. The rest of the trace shrinks with the piece, so rounding errors do not grow as a
    point nears the curve.
    """

    centre: Array
    radius: Array
    level: Array
    start: Array
    end: Array
    first: Array  # each piece's first part
    scaled: Array  # (parts, points): quadrature points, as (y - centre) / radius
    densities: Array  # (parts, 3, points): those of the two terms of F, and that of F'

    def at(self, piece: Array, points: Array) -> tuple[Array, Array]:
        """2 pi Re F and 2 pi F' of each piece at its point."""
        moments = np.empty((_TERMS + 1, 3, len(self.first)), complex)
        power = np.ones_like(self.scaled)
        for term in range(_TERMS + 1):
            parts = np.einsum("pdq,pq->pd", self.densities, power)
            moments[term] = np.add.reduceat(parts, self.first).T
            power *= self.scaled
        logs = moments[1:, 0] / np.arange(1, _TERMS + 1)[:, None]
        series = np.stack([moments[:-1, 1] - logs, moments[:-1, 2] / self.radius], axis=1)

        value = np.empty(len(points))
        slope = np.empty(len(points), complex)
        for part in chunks(len(points), 8192):
            j = piece[part]
            z = points[part]
            offset = z - self.centre[j]
            ratio = self.radius[j] / offset
            total = np.zeros((2, len(j)), complex)
            for coefficients in series[::-1]:
                total += coefficients.take(j, axis=1)
                total *= ratio
            angle = np.angle((self.end[j] - z) / (self.start[j] - z))
            value[part] = moments[0, 0, j].real * np.log(np.abs(offset)) - self.level[j] * angle
            value[part] += total[0].real
            slope[part] = total[1]
        return value, slope
