"""The outer curve, cut into panels."""

from functools import cached_property

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import Arcs
from parsolve.geometry.curves.curve import CORNER_ANGLE, Curve
from parsolve.geometry.curves.proximity import boxes_of, holding
from parsolve.geometry.curves.quadrature import gauss
from parsolve.records import record

ON_CURVE = 1e-9  # a point nearer than this, over the curve's size, is on it


@record
class Panels:
    """At least three arcs that form an anticlockwise loop, each starting where the last ends."""

    arcs: Arcs

    @staticmethod
    def along(curve: Curve, count: int) -> "Panels":
        """A smooth curve, cut into equal steps of its parameter."""
        t = np.linspace(0, curve.period, count + 1)
        return Panels(curve.pieces(np.stack([t[:-1], t[1:]], axis=1)))

    def __len__(self) -> int:
        return len(self.arcs)

    @cached_property
    def curve(self) -> Curve:
        return Curve(self.arcs, np.arange(len(self) + 1.0))

    @cached_property
    def middles(self) -> Array:
        """A point near each panel's middle: the constant term of its Chebyshev series."""
        return self.arcs.coefficients[:, 0]

    @cached_property
    def local(self) -> Arcs:
        """The panels, measured from their middles."""
        return self.arcs.moved(-self.middles)

    @cached_property
    def radii(self) -> Array:
        """How far each panel extends from its middle."""
        return np.abs(self.local.sample(np.linspace(-1, 1, 5))).max(axis=1)

    @cached_property
    def lengths(self) -> Array:
        t, weights = gauss(self.resolution // 2 + 1)
        return self.speeds(t) @ weights

    @cached_property
    def tangents(self) -> Array:
        """dz/dt at each panel's start and end: (panels, 2)."""
        return self.arcs.derivative.sample(np.array([-1.0, 1.0]))

    @cached_property
    def after_corner(self) -> Array:
        """Which panels start at a corner of the curve."""
        turn = np.angle(self.tangents[:, 0] * np.roll(self.tangents[:, 1], 1).conj())
        return np.abs(turn) > CORNER_ANGLE

    @cached_property
    def resolution(self) -> int:
        """The polynomial degree that resolves every panel's position and speed to rounding."""
        noise = 1e-14 * self.radii + 1e-16 * np.abs(self.middles)
        return max(self.arcs.degree, Arcs.fit(self.speeds, 48, noise).degree)

    @cached_property
    def scale(self) -> float:
        """The length by which |x - y| is divided in the kernel of V.

        V is positive definite if this exceeds the curve's diameter. The choice only shifts alpha,
        by a multiple of the net charge, which the solver takes out again.
        """
        return 2 * self.curve.size

    def speeds(self, t: Array) -> Array:
        """|dz/dt|: (panels, len(t))."""
        return np.abs(self.arcs.derivative.sample(t))

    def touching(self, points: Array) -> tuple[Array, Array, Array]:
        """The indices of the points that lie on the curve, and their panels and parameters."""
        tolerance = ON_CURVE * self.curve.size
        point, panel = holding(self._boxes, points)
        offset = points[point] - self.middles[panel]
        half = self.arcs.coefficients[panel, 1]
        # Only a point within a panel's bulge of its chord is worth projecting onto it.
        close = np.abs((offset / half).imag * half) <= self._bulges[panel] + tolerance
        point = point[close]
        panel = panel[close]
        offset = offset[close]
        along_chord = np.clip((offset / half[close]).real, -1, 1)
        t = self.local.foot(panel, offset, along_chord)
        on = np.flatnonzero(np.abs(self.local.at(panel, t) - offset) <= tolerance)
        on = on[np.unique(point[on], return_index=True)[1]]  # one panel for a point at a vertex
        return point[on], panel[on], t[on]

    @cached_property
    def _bulges(self) -> Array:
        """A bound on how far each panel strays from its chord, the linear part of its series."""
        return np.abs(self.arcs.coefficients[:, 2:]).sum(axis=1)

    @cached_property
    def _boxes(self) -> Array:
        half = self.arcs.coefficients[:, 1]
        margin = self._bulges + ON_CURVE * self.curve.size
        return boxes_of(self.middles - half, self.middles + half, margin)
