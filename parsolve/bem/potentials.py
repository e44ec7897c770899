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
_NARROWEST = 2.0**-48  # in panels; a point that is not far from pieces this short gets NaN
_POINTS_AT_ONCE = 8192


@record
class LayerPotentials:
    """A trace u and a flux lambda, as Legendre coefficients: (panels, count)."""

    panels: Panels
    trace: Array
    flux: Array

    def on_curve(self, points: Array, panel: Array, t: Array) -> tuple[Array, Array]:
        """u and its complex gradient at points on, or within rounding of, `panel` at `t`."""
        value, du_dt, flux = self._densities(panel, t)
        velocity = self.panels.arcs.derivative.at(panel, t)
        speed = np.abs(velocity)
        gradient = (du_dt / speed - 1j * flux) * velocity / speed
        return value + dot(gradient, points - self.panels.arcs.at(panel, t)), gradient

    def potential(self, points: Array) -> tuple[Array, Array]:
        """K u - V lambda and its complex gradient, at points: (n,) off the curve."""
        count = len(self.panels)
        value = np.zeros(len(points))
        gradient = np.zeros(len(points), complex)
        # The pairs of a point and a node of the tree that are yet to be summed. At each depth,
        # node j is the piece of the curve from panel j * width to panel (j + 1) * width.
        point = np.arange(len(points))
        node = np.zeros(len(points), np.int64)
        width = 2.0 ** np.ceil(np.log2(count))
        while len(point) and width > _NARROWEST:
            nodes, piece = np.unique(node, return_inverse=True)
            pieces = self._pieces(nodes * width, np.minimum((nodes + 1) * width, count))
            far = np.abs(points[point] - pieces.centre[piece]) > _FAR * pieces.radius[piece]
            if far.any():
                target = point[far]
                piece = piece[far]
                values, derivatives = pieces.at(piece, points[target])
                value += np.bincount(target, values, len(points))
                # The gradient of Re F is the conjugate of F'.
                gradient += np.bincount(target, derivatives.real, len(points))
                gradient -= 1j * np.bincount(target, derivatives.imag, len(points))
            # The other pairs go on with both halves of their piece, as far as the curve reaches.
            width /= 2
            point = np.tile(point[~far], 2)
            node = (2 * node[~far] + [[0], [1]]).ravel()
            point = point[node * width < count]
            node = node[node * width < count]
        value[point] = np.nan
        return value / (2 * np.pi), gradient / (2 * np.pi)

    def _densities(self, panel: Array, t: Array) -> list[Array]:
        """u, du/dt and lambda."""
        series = [self.trace, legendre.legder(self.trace, axis=1), self.flux]
        return [legendre.legval(t, np.moveaxis(c[panel], -1, 0), tensor=False) for c in series]

    def _point(self, position: Array) -> Array:
        """The curve's point at a position counted in panels.

        The end of one piece is bitwise the start of the next, so their angles add up exactly.
        """
        whole = np.floor(position)
        return self.panels.arcs.at(whole.astype(int) % len(self.panels), 2 * (position - whole) - 1)

    def _pieces(self, low: Array, high: Array) -> "_Pieces":
        """The pieces of the curve between these positions, which are counted in panels."""
        # A piece has one part in each panel that it overlaps.
        counts = (np.ceil(high) - np.floor(low)).astype(int)
        piece, step = ragged(counts)
        panel = np.floor(low).astype(int)[piece] + step
        ends = np.stack([low[piece], high[piece]], axis=1)
        span = 2 * np.clip(ends - panel[:, None], 0, 1) - 1  # each part's range of t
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
        # With a margin, since the Gauss points stop short of the piece's ends.
        radius = 1.01 * np.maximum.reduceat(np.abs(y - centre[piece, None]).max(axis=1), first)
        mean_trace = np.add.reduceat(u.mean(axis=1), first) / counts
        charge = flux * np.abs(dy)
        dipole = -1j * (u - mean_trace[piece, None]) * dy / radius[piece, None]
        return _Pieces(
            centre=centre,
            radius=radius,
            mean_trace=mean_trace,
            start=self._point(low),
            end=self._point(high),
            first_part=first,
            densities=np.stack([charge, dipole, charge - 1j * du * weights], axis=1),
            scaled=(y - centre[piece, None]) / radius[piece, None],
        )


@record
class _Pieces:
    """Pieces of the curve, each made of parts of panels.

    The double layer of a piece's mean trace is known exactly, from the angle that the piece
    subtends. The rest of the trace shrinks with the piece, so rounding errors do not grow as a
    point nears the curve.
    """

    centre: Array
    radius: Array
    mean_trace: Array
    start: Array
    end: Array
    first_part: Array
    scaled: Array  # (parts, points): quadrature points, as (y - centre) / radius
    densities: Array  # (parts, 3, points): those of the two terms of F, and that of F'

    def at(self, piece: Array, points: Array) -> tuple[Array, Array]:
        """2 pi Re F and 2 pi F' of each piece at its point."""
        total_charge, series = self._laurent_series()
        value = np.empty(len(points))
        derivative = np.empty(len(points), complex)
        for chunk in chunks(len(points), _POINTS_AT_ONCE):
            j = piece[chunk]
            z = points[chunk]
            offset = z - self.centre[j]
            ratio = self.radius[j] / offset
            total = np.zeros((2, len(j)), complex)
            for coefficients in series[::-1]:
                total += coefficients.take(j, axis=1)
                total *= ratio
            angle = np.angle((self.end[j] - z) / (self.start[j] - z))
            value[chunk] = total_charge[j] * np.log(np.abs(offset)) - self.mean_trace[j] * angle
            value[chunk] += total[0].real
            derivative[chunk] = total[1]
        return value, derivative

    def _laurent_series(self) -> tuple[Array, Array]:
        """Each piece's integral of lambda, and the series of 2 pi F and of 2 pi F'.

        These are (terms, 2, pieces), in the powers of radius / (z - centre) from the first on.
        """
        moments = np.empty((_TERMS + 1, 3, len(self.first_part)), complex)
        power = np.ones_like(self.scaled)
        for term in range(_TERMS + 1):
            parts = np.einsum("pdq,pq->pd", self.densities, power)
            moments[term] = np.add.reduceat(parts, self.first_part).T
            power *= self.scaled
        logs = moments[1:, 0] / np.arange(1, _TERMS + 1)[:, None]
        series = np.stack([moments[:-1, 1] - logs, moments[:-1, 2] / self.radius], axis=1)
        return moments[0, 0].real, series
