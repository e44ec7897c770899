"""An arrangement's feature curves as arrays, which is the form that this mesher works with."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.arrangement.features import OFF
from parsolve.geometry.arrangement.figures import touching_tolerances
from parsolve.geometry.arrangement.validity import arranged
from parsolve.geometry.curves.arcs import JUST_INSIDE, along
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.layout import Layout, origin_for
from parsolve.records import record

_CUSP = 0.05  # the tangents of a wedge that is sharper than this may not tell its sides apart


@record
class Domain:
    """A layout's anticlockwise curves: the outer one, the obstacles', then the regions'."""

    curves: tuple[Curve, ...]  # measured from `origin`, like every point here
    boundary_count: int  # how many of them are not regions
    sources: Array
    origin: complex
    tolerance: Array  # (curves,): a point that is nearer to a curve lies on it

    @staticmethod
    def of(layout: Layout) -> "Domain":
        curves = [part.curve.anticlockwise() for part in layout.shapes() if part.curve is not None]
        origin = origin_for(curves[0].at(curves[0].facets))
        return Domain(
            curves=tuple(curve.moved(-origin) if origin else curve for curve in curves),
            boundary_count=1 + len(layout.obstacles),
            sources=np.array(layout.sources, complex) - origin,
            origin=origin,
            tolerance=np.array(touching_tolerances(curves)),
        )

    @property
    def outer(self) -> Curve:
        return self.curves[0]

    def contains(self, points: Array) -> Array:
        inside = self.outer.encloses(points)
        for obstacle in self.curves[1 : self.boundary_count]:
            inside &= ~obstacle.encloses(points)
        return inside

    def by_curve(self, index: Array) -> Iterator[tuple[Curve, Array]]:
        """Each curve that occurs in `index`, with the rows of `index` at which it occurs."""
        order = np.argsort(index, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(index[order])) + 1):
            if len(rows):
                yield self.curves[index[rows[0]]], rows

    def at(self, index: Array, t: Array, method: Callable[..., Array] = Curve.at) -> Array:
        """The points of curves index: (n,) at t: (n, ...), or what another method gives."""
        points = np.empty(t.shape, complex)
        for curve, rows in self.by_curve(index):
            points[rows] = method(curve, t[rows])
        return points


@record
class CurveGraph:
    """A planar graph whose edges are feature curves between joints. These are called *pieces*.

    Each piece p has two half-edges, or *halves*: 2p runs along it and 2p + 1 back. So
    `nodes.ravel()` is where each half starts, and `regions.ravel()` what lies on its left.
    """

    domain: Domain
    curve: Array  # (pieces,), sorted: an index into the domain's curves
    span: Array  # (pieces, 2), increasing: that curve's parameters at the two ends
    nodes: Array  # (pieces, 2): the ids of the nodes at the two ends
    regions: Array  # (pieces, 2), left and right: a mesh's `region`, or OFF
    boundary: Array  # (pieces,): a mesh's `boundary`, or INTERFACE

    @staticmethod
    def of(layout: Layout) -> "CurveGraph":
        """The graph of a layout that consists of closed curves, without holes or further pieces."""
        pieces = arranged(layout).features_between_joints
        domain = Domain.of(layout)
        curve = np.array([piece.figure for piece in pieces])
        span = np.array([(piece.low, piece.high) for piece in pieces])
        nodes = np.array([(piece.start, piece.end) for piece in pieces])
        periods = np.array([each.period for each in domain.curves])
        return CurveGraph(
            domain=domain,
            curve=curve,
            span=span,
            nodes=_numbered_along_curves(nodes, curve, span % periods[curve, None]),
            regions=np.array([(piece.left, piece.right) for piece in pieces]),
            boundary=np.array([piece.boundary for piece in pieces]),
        )

    def __len__(self) -> int:
        return len(self.curve)

    def at(self, piece: Array, t: Array) -> Array:
        return self.domain.at(self.curve[piece], t)

    @cached_property
    def in_domain(self) -> Array:
        """Whether the left and the right of each piece lie in the domain: (pieces, 2)."""
        return self.regions != OFF

    @cached_property
    def curve_sizes(self) -> Array:
        """The size of each piece's whole curve."""
        return np.array([curve.size for curve in self.domain.curves])[self.curve]

    @cached_property
    def ends(self) -> Array:
        """The points at which the halves start."""
        return self.domain.at(self.curve, self.span).ravel()

    @cached_property
    def wedges(self) -> tuple[Array, Array]:
        """For each half, the next half anticlockwise around its start, and the angle to it."""
        inside = along(self.span, np.array([-1 + JUST_INSIDE, 1 - JUST_INSIDE]))
        tangent = (self.domain.at(self.curve, inside, Curve.velocity) * [1, -1]).ravel()
        after, angle = _next_around_node(self.nodes.ravel(), tangent)
        if angle.min() > _CUSP:
            return after, angle
        # The two sides of a cusp have one tangent, so order them by short chords of equal length.
        after, angle = _next_around_node(self.nodes.ravel(), self._short_chords())
        return after, angle + np.angle(tangent[after] * tangent.conj() * np.exp(-1j * angle))

    def _short_chords(self) -> Array:
        """A short chord from the start of each half. Those at one node have the same length."""
        nodes = self.nodes.ravel()
        piece = np.arange(2 * len(self)) // 2
        start = self.span.ravel()
        step = (self.span[:, ::-1] - self.span).ravel() / 2
        chord = self.at(piece, start + step) - self.ends
        reach = np.full(nodes.max() + 1, np.inf)
        np.minimum.at(reach, nodes, np.abs(chord) / 50)
        # A chord's length grows like the step in the parameter, or like its square at a cusp.
        # Rescaling the step by the power 0.6 of the length's ratio converges for both.
        for _ in range(10):
            step = step * (reach[nodes] / np.maximum(np.abs(chord), 1e-300)) ** 0.6
            chord = self.at(piece, start + step) - self.ends
        return chord


def rows_at_starts(piece: Array, halves: Array) -> Array:
    """Of rows that run along the pieces in order, the one at which each of the halves starts.

    That is its piece's first row, or its last if the half runs back.
    """
    back = halves % 2
    return np.searchsorted(piece, halves // 2 + back) - back


def _numbered_along_curves(nodes: Array, curve: Array, t: Array) -> Array:
    """The nodes, numbered from 0 in the order in which the curves pass them, one after another.

    Gmsh gets its points in this order, so another order could give a job another mesh.
    """
    order = np.lexsort((t.ravel(), np.repeat(curve, 2)))
    ids, first_passed = np.unique(nodes.ravel()[order], return_index=True)
    rank = np.argsort(np.argsort(first_passed))
    return rank[np.searchsorted(ids, nodes)]


def _next_around_node(node: Array, direction: Array) -> tuple[Array, Array]:
    """For each direction, the next one anticlockwise at its node, and the angle between."""
    angle = np.angle(direction)
    order = np.lexsort((angle, node))
    last = np.flatnonzero(np.diff(node[order], append=-1))
    following = np.arange(1, len(node) + 1)
    following[last] = np.append(0, last[:-1] + 1)
    after = np.empty(len(node), int)
    after[order] = order[following]
    turn = angle[after] - angle
    turn[order[last]] += 2 * np.pi
    return after, turn
