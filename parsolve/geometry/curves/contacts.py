"""Where curves cross or touch each other, or themselves."""

from collections.abc import Callable, Sequence

import numpy as np

from parsolve.arrays import Array, cross
from parsolve.geometry.curves.arcs import Arcs
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.curves.proximity import boxes_of, overlapping, separation
from parsolve.records import record

_SAME_PLACE = 1e-5  # of a curve's size: points this close along it are not a self-contact


@record
class Contacts:
    """Points that two curves share. A shared stretch gives many, its ends among them."""

    curve: Array  # (contacts, 2), the lower index first
    parameter: Array  # (contacts, 2)
    point: Array  # (contacts,)


def find_contacts(curves: Sequence[Curve], tolerance: Array) -> Contacts:
    """All contacts. Two curves touch where they are within the lesser of their tolerances."""
    arcs = Arcs.joined([curve.facet_arcs.moved(curve.centre) for curve in curves])
    counts = np.array([len(curve.facet_arcs) for curve in curves])
    owner = np.repeat(np.arange(len(curves)), counts)
    low = np.concatenate([curve.facets[:-1] for curve in curves])
    high = np.concatenate([curve.facets[1:] for curve in curves])
    start, end = arcs.sample(np.array([-1.0, 1.0])).T
    margin = np.concatenate([curve.bulges for curve in curves]) + tolerance[owner]

    boxes = boxes_of(start, end, margin)
    i, j = overlapping(boxes, boxes)
    neighbours = (owner[i] == owner[j]) & ((j == i + 1) | (j == i + counts[owner[i]] - 1))
    i, j = i[(i < j) & ~neighbours], j[(i < j) & ~neighbours]
    close = separation(start[i], end[i], start[j], end[j]) <= margin[i] + margin[j]
    order = np.lexsort((j[close], i[close]))
    i = i[close][order]
    j = j[close][order]
    if not len(i):
        return Contacts(np.empty((0, 2), int), np.empty((0, 2)), np.empty(0, complex))

    pair, s, t = _meetings(arcs, i, j, np.minimum(tolerance[owner[i]], tolerance[owner[j]]))
    facet = np.stack([i[pair], j[pair]], axis=1)
    share = (1 + np.stack([s, t], axis=1)) / 2
    length = np.abs(end - start)
    travelled = np.cumsum(length)[facet] - length[facet] * (1 - share)
    apart = travelled[:, 1] - travelled[:, 0]
    index = owner[facet[:, 0]]
    apart = np.minimum(apart, np.bincount(owner, length)[index] - apart)
    sizes = np.array([curve.size for curve in curves])
    true = (index != owner[facet[:, 1]]) | (apart > _SAME_PLACE * sizes[index])
    parameter = low[facet] * (1 - share) + high[facet] * share
    return Contacts(owner[facet][true], parameter[true], arcs.at(facet[:, 0], s)[true])


def _meetings(arcs: Arcs, i: Array, j: Array, tolerance: Array) -> tuple[Array, Array, Array]:
    """Where the almost flat arcs i and j meet: the pair, and the parameter on each."""

    def project(points: Array, onto: Array) -> Array:
        return arcs.foot(onto, points, np.zeros(points.shape))

    def across(series: Arcs, pair: Array, s: Array) -> Array:
        """Arc i's signed distance from arc j; or, given the derivative series, its rate."""
        t = project(arcs.at(i[pair], s), j[pair])
        tangent = arcs.derivative.at(j[pair], t * (1 - 1e-9))  # the speed vanishes at a cusp
        vector = series.at(i[pair], s) - (arcs.at(j[pair], t) if series is arcs else 0)
        return cross(tangent, vector) / np.maximum(np.abs(tangent), 1e-300)

    def zeros(series: Arcs, knots: Array) -> tuple[Array, Array, Array]:
        values = across(series, np.arange(len(i))[:, None], knots)
        sign = np.sign(values) * (np.abs(values) > tolerance[:, None])
        pair, k = np.nonzero(sign[:, :-1] * sign[:, 1:] < 0)
        bracket = knots[pair, k], knots[pair, k + 1], values[pair, k], values[pair, k + 1]
        return pair, k, _root(lambda s: across(series, pair, s), *bracket)

    # Add the distance's extrema to the knots. It is then monotone between two knots, and has at
    # most one zero there.
    knots = np.tile(np.linspace(-1, 1, 9), (len(i), 1))
    pair, k, extrema = zeros(arcs.derivative, knots[:, ::2])
    knots[pair, 2 * k + 1] = extrema
    pair, _, crossings = zeros(arcs, knots)

    ends = project(arcs.at(j[:, None], np.array([-1.0, 1.0])), i[:, None])
    others = np.concatenate([knots, ends], axis=1)
    pair = np.concatenate([pair, np.repeat(np.arange(len(i)), others.shape[1])])
    s = np.concatenate([crossings, others.ravel()])
    points = arcs.at(i[pair], s)
    t = project(points, j[pair])
    touch = np.abs(arcs.at(j[pair], t) - points) <= tolerance[pair]
    return pair[touch], s[touch], t[touch]


def _root(f: Callable[[Array], Array], a: Array, b: Array, fa: Array, fb: Array) -> Array:
    """A zero of f in each bracket, by the Illinois variant of false position."""
    for _ in range(40 if len(a) else 0):
        c = b - (b - a) * fb / np.where(fb == fa, 1, fb - fa)
        if np.abs(c - b).max() < 1e-13:
            return c
        fc = f(c)
        passed = np.sign(fc) != np.sign(fb)
        a = np.where(passed, b, a)
        fa = np.where(passed, fb, fa / 2)
        b = c
        fb = fc
    return b
