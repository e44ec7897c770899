"""Closed curves, as chains of arcs."""

from dataclasses import field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parsolve.arrays import Array, cross, ragged
from parsolve.geometry.curves.arcs import EPSILON, JUST_INSIDE, Arcs, along, crosses_ray
from parsolve.geometry.curves.proximity import boxes_of
from parsolve.geometry.curves.quadrature import gauss
from parsolve.records import record

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

CORNER_ANGLE = np.radians(0.5)  # a smaller turn is no corner
_FACET_TURN = np.radians(6)  # the most that the tangent may turn along a facet
_LONGEST_FACET = 1 / 16  # of the curve's size
_SHORTEST_FACET = 1e-9  # likewise: one this short is not halved, however far it turns


@record
class Curve:
    """A closed curve, periodic in its parameter. Four sets of parameters divide it:

    - `breaks`, where one Chebyshev series ends: arc i runs from breaks[i] to breaks[i + 1];
    - `joints`, where a mesh must have a vertex;
    - `corners`, the breaks at which the tangent jumps;
    - `facets`, between which it is nearly straight, for searches.
    """

    arcs: Arcs  # relative to `centre`, so that moving the curve loses no accuracy
    breaks: Array  # (arcs + 1,), increasing from 0
    joints: Array = field(default_factory=lambda: np.empty(0))
    centre: complex = 0j
    noise: float = 0.0  # the error of the points that the arcs were fitted to

    @property
    def period(self) -> float:
        return float(self.breaks[-1])

    @cached_property
    def area(self) -> float:
        """Positive if the curve runs anticlockwise."""
        t, weights = gauss(self.arcs.degree + 1)
        points = self.arcs.sample(t) - self.arcs.coefficients[0, 0]
        return float((cross(points, self.arcs.derivative.sample(t)) @ weights).sum() / 2)

    @cached_property
    def size(self) -> float:
        """The diagonal of the bounding box."""
        points = self.arcs.sample(np.linspace(-1, 1, 9))
        return float(np.hypot(np.ptp(points.real), np.ptp(points.imag)))

    @cached_property
    def corners(self) -> Array:
        """The breaks at which the tangent jumps."""
        ends = self.arcs.derivative.sample(np.array([-1 + JUST_INSIDE, 1 - JUST_INSIDE]))
        turn = np.angle(ends[:, 0] * np.roll(ends[:, 1], 1).conj())
        return self.breaks[:-1][np.abs(turn) > CORNER_ANGLE]

    def moved(self, offset: complex) -> "Curve":
        return replace(self, centre=self.centre + offset)

    def anticlockwise(self) -> "Curve":
        if self.area > 0:
            return self
        signs = (-1.0) ** np.arange(self.arcs.degree + 1)
        return Curve(
            arcs=Arcs(self.arcs.coefficients[::-1] * signs),
            breaks=self.period - self.breaks[::-1],
            joints=np.sort((self.period - self.joints) % self.period),
            centre=self.centre,
            noise=self.noise,
        )

    def at(self, t: Array) -> Array:
        return self.centre + self.arcs.at(*self._local(t))

    def velocity(self, t: Array) -> Array:
        index, s = self._local(t)
        return self.arcs.derivative.at(index, s) * (2 / np.diff(self.breaks)[index])

    def pieces(self, span: Array) -> Arcs:
        """The curve from span[:, 0] to span[:, 1], refitted as one arc each.

        No span may have a joint in its interior.
        """
        # A sample's error comes mostly from rounding its parameter, times the speed.
        speed = np.abs(self.velocity(span.mean(axis=1)))
        noise = EPSILON * (self.size + 2 * speed * np.abs(span).max(axis=1, initial=0))
        # A span that crosses a break also has the small mismatch of the two arcs there as noise.
        first, last = self._local(along(span, np.array([-0.999, 0.999])))[0].T
        noise += np.where(first == last, 0, 2 * self.noise)
        for degree in (24, 48, 96):
            arcs = Arcs.fit(lambda t: self.arcs.at(*self._local(along(span, t))), degree, noise)
            if arcs.degree < degree - 2:
                break
        return arcs.moved(self.centre)

    @cached_property
    def facets(self) -> Array:
        """Parameters from 0 to the period that cut the curve into short, nearly straight facets."""
        t = self.breaks
        # Measure the turn by tangents: chords would miss the tight bend at a slender tip.
        inside = np.linspace(-1, 1, 5) * (1 - 1e-6)
        for _ in range(32):
            span = np.stack([t[:-1], t[1:]], axis=1)
            velocity = self.velocity(along(span, inside))
            turn = np.abs(np.angle(velocity[:, 1:] * velocity[:, :-1].conj())).sum(axis=1)
            length = np.abs(velocity).mean(axis=1) * np.diff(t)
            split = (turn > _FACET_TURN) & (length > _SHORTEST_FACET * self.size)
            split |= length > _LONGEST_FACET * self.size
            if not split.any():
                break
            t = np.sort(np.concatenate([t, span[split].mean(axis=1)]))
        return t

    @cached_property
    def facet_arcs(self) -> Arcs:
        """The facets as arcs, relative to `centre`."""
        index, start = self._local(self.facets[:-1])
        end = start + 2 * np.diff(self.facets) / np.diff(self.breaks)[index]
        return self.arcs.restricted(index, np.stack([start, end], axis=1))

    @cached_property
    def bulges(self) -> Array:
        """A bound on how far each facet strays from its chord."""
        points = self.facet_arcs.sample(np.linspace(-1, 1, 7))
        chord = points[:, -1:] - points[:, :1]
        height = cross(chord, points - points[:, :1]) / np.maximum(np.abs(chord), 1e-300)
        return 1.5 * np.abs(height).max(axis=1)

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """The parameter of the curve's nearest point, and its distance, for points: (n,)."""
        arcs = self.facet_arcs
        local = points - self.centre
        index = self._tree.query(np.stack([local.real, local.imag], axis=1))[1]
        best = np.abs(arcs.at(index, arcs.foot(index, local, np.zeros(len(local)))) - local)
        # Any nearer facet has its middle within the best distance so far plus its own half length.
        point, index = _pairs_within(self._tree, local, best + self._reach.max())
        close = np.abs(arcs.at(index, 0.0) - local[point]) <= best[point] + self._reach[index]
        point = point[close]
        index = index[close]
        s = arcs.foot(index, local[point], np.zeros(len(point)))
        distance = np.abs(arcs.at(index, s) - local[point])
        order = np.lexsort((distance, point))
        first = order[np.searchsorted(point[order], np.arange(len(local)))]
        low = self.facets[index[first]]
        high = self.facets[index[first] + 1]
        return (low + (high - low) * (1 + s[first]) / 2) % self.period, distance[first]

    def bounds(self, margin: float) -> tuple[float, float, float, float]:
        """The least x and y, then the greatest, of a box that holds the curve with this margin."""
        left, bottom, minus_right, minus_top = (self._box - margin).tolist()
        x = self.centre.real
        y = self.centre.imag
        return x + left, y + bottom, x - minus_right, y - minus_top

    def encloses(self, points: Array) -> Array:
        """Whether each of points: (n,) is inside. On the curve itself either answer may come."""
        local = points - self.centre
        left, bottom, minus_right, minus_top = self._box
        in_box = (local.real >= left) & (local.real <= -minus_right)
        in_box &= (local.imag >= bottom) & (local.imag <= -minus_top)
        inside = np.zeros(points.shape, bool)
        if in_box.any():
            inside[in_box] = self._ray_crossings(local[in_box]) % 2 == 1
        return inside

    def _ray_crossings(self, local: Array) -> Array:
        """For each point, a count with the parity of the crossings of its ray towards +x.

        It counts the facets' chords that the ray crosses, and the bulges that the point lies in.
        """
        arcs = self.facet_arcs
        start = arcs.sample(np.array([-1.0]))[:, 0]
        end = np.roll(start, -1)
        left, bottom, minus_right, minus_top = boxes_of(start, end, self.bulges)
        # Pair each facet with the points that are level with its box.
        order = np.argsort(local.imag)
        first = np.searchsorted(local.imag[order], bottom)
        stop = np.searchsorted(local.imag[order], -minus_top, side="right")
        facet, place = ragged(stop - first)
        point = order[first[facet] + place]
        crossed = point[crosses_ray(start[facet], end[facet], local[point])]

        near = (local.real[point] >= left[facet]) & (local.real[point] <= -minus_right[facet])
        near &= ~arcs.straight[facet]
        point = point[near]
        facet = facet[near]
        height = np.abs(cross((end - start)[facet], local[point] - start[facet]))
        near = height <= (self.bulges * np.abs(end - start))[facet]
        point = point[near]
        facet = facet[near]
        if len(point):
            bulged = arcs.in_bulge(facet, local[point], start[facet], end[facet])
            crossed = np.concatenate([crossed, point[bulged]])
        return np.bincount(crossed, minlength=len(local))

    def _local(self, t: Array) -> tuple[Array, Array]:
        """The arc that holds each parameter, and the parameter on that arc."""
        t = np.mod(t, self.period)
        index = np.minimum(np.searchsorted(self.breaks, t, side="right"), len(self.arcs)) - 1
        low = self.breaks[index]
        high = self.breaks[index + 1]
        return index, 2 * (t - low) / (high - low) - 1

    @cached_property
    def _box(self) -> Array:
        """A box that holds the curve, relative to `centre`, in the form of `boxes_of`."""
        points = self.facet_arcs.sample(np.array([-1.0, 1.0]))
        return boxes_of(points[:, 0], points[:, 1], self.bulges).min(axis=1)

    @cached_property
    def _reach(self) -> Array:
        """How far each facet extends from its middle."""
        points = self.facet_arcs.sample(np.array([-1.0, 0.0, 1.0]))
        return 1.01 * np.abs(np.diff(points)).max(axis=1)

    @cached_property
    def _tree(self) -> "cKDTree":
        """A k-d tree of the facets' middles."""
        return tree_of(self.facet_arcs.sample(np.zeros(1))[:, 0])


def tree_of(points: Array) -> "cKDTree":
    """A k-d tree of complex points."""
    from scipy.spatial import cKDTree  # a tenth of a second, which many runs never need

    return cKDTree(np.stack([points.real, points.imag], axis=1))


def _pairs_within(tree: "cKDTree", points: Array, radius: Array | float) -> tuple[Array, Array]:
    """The pairs (point, entry of the tree) that lie within that point's radius."""
    xy = np.stack([points.real, points.imag], axis=1)
    radius = np.broadcast_to(radius, len(points))
    counts = tree.query_ball_point(xy, radius, return_length=True).astype(int)
    some = counts > 0
    found = tree.query_ball_point(xy[some], radius[some]) if some.any() else []
    return np.repeat(np.arange(len(points)), counts), np.concatenate([[], *found]).astype(int)
