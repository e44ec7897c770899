"""Closed curves cut where they meet, as arrays: what the Gmsh mesher divides into edges.

It takes only obstacles that lie apart. For layouts of every kind, see `arrangement`.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.geometry.arrangement.figures import TOUCH
from parsolve.geometry.curves.arcs import EPSILON, along
from parsolve.geometry.curves.contacts import Contacts, find_contacts
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.layout import Layout, Part, origin_for
from parsolve.records import record

BEYOND = -1  # the label of what lies outside the outer curve; obstacle i has -2 - i


@record
class Drawing:
    """A layout's anticlockwise curves: the outer one, the obstacles, then the regions."""

    parts: tuple[Part, ...]
    curves: tuple[Curve, ...]  # measured from `origin`, like every point here
    walls: int  # how many of them are not regions
    sources: Array
    origin: complex
    tolerance: Array  # (curves,)

    @staticmethod
    def of(layout: Layout) -> "Drawing":
        """The drawing of those parts that have a curve. At least one must."""
        every = (layout.outer, *layout.obstacles, *layout.regions)
        parts = tuple(part for part in every if part.curve is not None)
        curves = [part.curve.anticlockwise() for part in parts if part.curve is not None]
        origin = origin_for(curves[0].at(curves[0].facets))
        # Coordinates far from the origin carry a rounding error that may exceed TOUCH.
        rounding = 8 * EPSILON * max(abs(curve.centre) + curve.size for curve in curves)
        return Drawing(
            parts,
            tuple(curve.moved(-origin) if origin else curve for curve in curves),
            len(parts) - sum(part.curve is not None for part in layout.regions),
            np.array(layout.sources, complex) - origin,
            origin,
            np.array([TOUCH * curve.size + rounding for curve in curves]),
        )

    @cached_property
    def contacts(self) -> Contacts:
        return find_contacts(self.curves, self.tolerance)

    def in_domain(self, points: Array) -> Array:
        inside = self.curves[0].encloses(points)
        for curve in self.curves[1 : self.walls]:
            inside &= ~curve.encloses(points)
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
class Network:
    """A planar graph whose edges are smooth pieces of curves, which meet only at their ends.

    Each piece p has two half-edges, or halves: 2p runs along it and 2p + 1 back. So `nodes.ravel()`
    is where each half starts, and `labels.ravel()` what lies on its left.
    """

    drawing: Drawing
    curve: Array  # (pieces,), sorted
    span: Array  # (pieces, 2), increasing
    nodes: Array  # (pieces, 2): the ids of the nodes at the two ends
    labels: Array  # (pieces, 2), left and right: a mesh's `region`, or negative off the domain

    def __len__(self) -> int:
        return len(self.curve)

    def at(self, piece: Array, t: Array) -> Array:
        return self.drawing.at(self.curve[piece], t)

    @cached_property
    def ends(self) -> Array:
        """The points at which the halves start."""
        return self.drawing.at(self.curve, self.span).ravel()

    @cached_property
    def wedges(self) -> tuple[Array, Array]:
        """For each half, the next half anticlockwise around its start, and the angle to it."""
        inside = along(self.span, np.array([-1 + 1e-7, 1 - 1e-7]))
        tangent = (self.drawing.at(self.curve, inside, Curve.velocity) * [1, -1]).ravel()
        after, angle = _fan(self.nodes.ravel(), tangent)
        if angle.min() > 0.05:
            return after, angle
        # The two sides of a cusp have one tangent, so order them by short chords of equal length.
        after, angle = _fan(self.nodes.ravel(), self._short_chords())
        return after, angle + np.angle(tangent[after] * tangent.conj() * np.exp(-1j * angle))

    def _short_chords(self) -> Array:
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


def arrange(drawing: Drawing) -> Network:
    """The network of a valid drawing: its boundaries and interfaces, a shared stretch only once."""
    pieces, at_joint = cut(drawing)
    labels = np.zeros((len(pieces), 2), int)
    repeated = np.zeros(len(pieces), bool)
    for index, inside in sides_inside(pieces):
        if index >= drawing.walls:
            labels[inside & (labels >= 0)] = index - drawing.walls + 1
        else:
            labels[inside if index else ~inside] = BEYOND - index
        repeated |= (inside[:, 0] != inside[:, 1]) & (pieces.curve > index)
    kept = ~repeated & (labels[:, 0] != labels[:, 1]) & (labels.max(axis=1) >= 0)
    curve = pieces.curve[kept]
    span = pieces.span[kept]
    nodes = pieces.nodes[kept]

    # Rejoin pieces that were cut only by a curve which is hidden, or within a shared stretch.
    alone = np.bincount(nodes.ravel())[nodes[:, 0]] == 2
    goes_on = alone & ~at_joint[kept] & (nodes[:, 0] == np.roll(nodes[:, 1], 1))
    first = np.flatnonzero(~(goes_on & (curve == np.roll(curve, 1))))
    last = np.append(first[1:], len(curve)) - 1
    ids = np.unique(np.stack([nodes[first, 0], nodes[last, 1]], 1).ravel(), return_inverse=True)
    span = np.stack([span[first, 0], span[last, 1]], axis=1)
    return Network(drawing, curve[first], span, ids[1].reshape(-1, 2), labels[kept][first])


def cut(drawing: Drawing) -> tuple[Network, Array]:
    """Cut every curve at its joints and contacts.

    Returns the pieces, not yet labelled, and a mask of those that start at a joint.
    """
    contacts = drawing.contacts
    periods = np.array([curve.period for curve in drawing.curves])
    joints = [np.unique(np.concatenate([[0], c.joints, c.corners])) for c in drawing.curves]
    # Each curve's end is listed as a cut too, and is tied to its start to close the curve.
    counts = np.array([len(joint) + 1 for joint in joints])
    index = np.concatenate([np.repeat(np.arange(len(joints)), counts), contacts.curve.ravel()])
    closed = [np.append(joint, period) for joint, period in zip(joints, periods, strict=True)]
    t = np.concatenate([*closed, contacts.parameter.ravel()])
    total = int(counts.sum())
    ties = np.stack([np.cumsum(counts) - counts, np.cumsum(counts) - 1], axis=1)
    ties = np.concatenate([ties, np.arange(total, len(t)).reshape(-1, 2)])

    order = np.lexsort((t, index))
    between = np.stack([t[order][:-1], t[order][1:]], axis=1)
    steps = np.diff(drawing.at(index[order][1:], along(between, np.array([-1.0, 0.0, 1.0]))))
    apart = np.abs(steps).sum(axis=1) > 4 * drawing.tolerance[index[order][1:]]
    group = np.empty(len(t), int)
    group[order] = np.cumsum(np.append(False, apart | (np.diff(index[order]) > 0)))
    chosen = np.unique(group, return_index=True)[1]  # a joint, where the group has one
    node = _components(len(chosen), group[ties])

    start = np.flatnonzero(np.diff(index[chosen]) == 0)
    ends = np.stack([start, start + 1], axis=1)
    pieces = Network(drawing, index[chosen[start]], t[chosen[ends]], node[ends], 0 * ends)
    return pieces, chosen[start] < total


def sides_inside(pieces: Network) -> Iterator[tuple[int, Array]]:
    """For each curve, whether the left and the right of each piece lie in it: (pieces, 2)."""
    drawing = pieces.drawing
    t = pieces.span.mean(axis=1)
    middle = drawing.at(pieces.curve, t)
    for index, curve in enumerate(drawing.curves):
        own = pieces.curve == index
        inside = np.zeros((len(pieces), 2), bool)
        inside[~own] = curve.encloses(middle[~own])[:, None]
        inside[own, 0] = True
        on_curve = np.zeros(pieces.nodes.max() + 1, bool)
        on_curve[pieces.nodes[own]] = True
        rows = np.flatnonzero(~own & on_curve[pieces.nodes].all(axis=1))
        if len(rows):
            there, distance = curve.nearest(middle[rows])
            limit = np.minimum(drawing.tolerance[index], drawing.tolerance[pieces.curve[rows]])
            rows = rows[distance <= 2 * limit]
            there = there[distance <= 2 * limit]
            heading = drawing.at(pieces.curve[rows], t[rows], Curve.velocity)
            same_way = dot(heading, curve.velocity(there)) > 0
            inside[rows] = np.stack([same_way, ~same_way], axis=1)
        yield index, inside


def _components(count: int, ties: Array) -> Array:
    """Connected components: for each of `count` vertices, the least one that `ties` link it to."""
    label = np.arange(count)
    while (label[ties[:, 0]] != label[ties[:, 1]]).any():
        np.minimum.at(label, ties, label[ties[:, ::-1]])
    return label


def _fan(node: Array, direction: Array) -> tuple[Array, Array]:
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
