"""Where two smooth paths cross or touch, and where a curve meets itself."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import JUST_INSIDE
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.curves.paths import (
    PARALLEL,
    Bounds,
    Circle,
    Path,
    Segment,
    Series,
    bounds_of,
    cross,
)
from parsolve.geometry.curves.proximity import boxes_of, overlapping, separation
from parsolve.roots import root

Meeting = tuple[float, float]  # the parameter on each path
Span = tuple[float, float]

_TANGENT = 1e-6  # paths that meet at a smaller angle are tangent
# Two points of a curve that are this close along it, relative to its size, are no contact with
# itself. The two sides of a cusp are within the tolerance of each other for about that far.
SAME_PLACE = 1e-5


def meetings(first: Path, second: Path, tolerance: float) -> list[Meeting]:
    """One meeting for each crossing or contact, and the ends of any part that the paths share.

    Paths that graze each other stay within the tolerance for a while, and may cross twice
    there. That is one contact: at an end of a path if there is one, else at the closest point.
    """
    found = _ends_on(first, second, tolerance)
    found += [(s, t) for t, s in _ends_on(second, first, tolerance)]
    if isinstance(first, Segment) and isinstance(second, Segment):
        return found or _two_segments(first, second)
    if isinstance(first, Circle) and isinstance(second, Circle):
        return _two_circles(first, second, tolerance)
    if isinstance(first, Segment) and isinstance(second, Circle):
        others = _segment_and_circle(first, second, tolerance)
    elif isinstance(first, Circle) and isinstance(second, Segment):
        others = [(s, t) for t, s in _segment_and_circle(second, first, tolerance)]
    else:
        others = _by_facets(first, second, tolerance)
    for s, t in others:
        is_known = any(
            stays_on(first, s, a, second, tolerance) and stays_on(second, t, b, first, tolerance)
            for a, b in found
        )
        if not is_known:
            found.append((s, t))
    return found


def self_contact(curve: Curve, tolerance: float) -> complex | None:
    """A point at which a curve crosses or touches itself, or None.

    The curve's facets are taken as paths, and those that lie close together go to `meetings`. A
    facet is not compared with the next one.
    """
    start, end = curve.facet_arcs.sample(np.array([-1.0, 1.0])).T
    facets = Curve(curve.facet_arcs, breaks=np.arange(len(start) + 1.0))
    arc_length = np.append(0, np.cumsum(np.abs(end - start)))  # up to the start of each facet

    @cache
    def path_of(facet: int) -> Path:
        if facets.arcs.straight[facet]:
            return Segment(complex(start[facet]), complex(end[facet]))
        return Series(facets, facet, 1, closed=False)

    def distance_along(facet: int, t: float) -> float:
        share = t - path_of(facet).low
        return float(arc_length[facet] * (1 - share) + arc_length[facet + 1] * share)

    for i, j in _close_facets(start, end, curve.bulges + tolerance):
        for s, t in _contact_samples(path_of(i), path_of(j), tolerance):
            apart = distance_along(j, t) - distance_along(i, s)
            if min(apart, arc_length[-1] - apart) > SAME_PLACE * curve.size:
                return curve.centre + path_of(i).at(s)
    return None


def _close_facets(start: Array, end: Array, margin: Array) -> list[tuple[int, int]]:
    """The sorted pairs of a closed curve's facets, not adjacent, that are within their margins."""
    boxes = boxes_of(start, end, margin)
    i, j = overlapping(boxes, boxes)
    not_adjacent = (j - i > 1) & (j - i < len(start) - 1)
    i = i[not_adjacent]
    j = j[not_adjacent]
    close = separation(start[i], end[i], start[j], end[j]) <= margin[i] + margin[j]
    return sorted(zip(i[close].tolist(), j[close].tolist(), strict=True))


def _contact_samples(first: Path, second: Path, tolerance: float) -> Iterator[Meeting]:
    """Where two facets meet; and then, since a contact may run on along them, more points of it."""
    found = meetings(first, second, tolerance)
    yield from found
    if found:
        samples = np.linspace(first.low, first.high, 9).tolist()
        yield from _points_on(first, samples, second, tolerance)


def _ends_on(path: Path, other: Path, tolerance: float) -> list[Meeting]:
    """The meetings at which an end of the path lies on the other."""
    return [] if path.closed else _points_on(path, [path.low, path.high], other, tolerance)


def _points_on(path: Path, parameters: list[float], other: Path, tolerance: float) -> list[Meeting]:
    """A meeting for each of these points of the path that lies on the other."""
    found = []
    for s in parameters:
        point = path.at(s)
        t = other.foot(point)
        if abs(other.at(t) - point) <= tolerance:
            found.append((s, t))
    return found


def stays_on(path: Path, a: float, b: float, other: Path, tolerance: float) -> bool:
    """Whether a path stays within the tolerance of another between its parameters a and b.

    Two points are tested, since the middle alone might lie on the other by symmetry.
    """
    step = math.remainder(b - a, path.high - path.low) if path.closed else b - a
    return all(other.distance(path.at(a + share * step)) <= tolerance for share in (0.5, 0.19))


def grazes(first: Path, second: Path, meeting: Meeting) -> bool:
    """Whether paths are tangent at a meeting that is an end of neither."""
    for path, t in zip((first, second), meeting, strict=True):
        if not path.closed and t in (path.low, path.high):
            return False
    u = first.velocity(meeting[0])
    v = second.velocity(meeting[1])
    return abs(cross(u, v)) < _TANGENT * abs(u) * abs(v)


def _two_segments(first: Segment, second: Segment) -> list[Meeting]:
    sine = cross(first.chord, second.chord)
    offset = second.start - first.start
    if abs(sine) <= PARALLEL * abs(first.chord) * abs(second.chord):
        return []
    s = cross(offset, second.chord) / sine
    t = ((first.at(s) - second.start) / second.chord).real
    return [(s, t)] if 0 < s < 1 and 0 < t < 1 else []


def _segment_and_circle(line: Segment, circle: Circle, tolerance: float) -> list[Meeting]:
    length = abs(line.chord)
    local = (circle.centre - line.start) * (line.chord / length).conjugate()
    depth = circle.radius - abs(local.imag)
    if depth < -tolerance:
        return []
    half = math.sqrt(depth * (circle.radius + abs(local.imag))) if depth > tolerance else 0.0
    places = sorted({(local.real - half) / length, (local.real + half) / length})
    return [(s, circle.foot(line.at(s))) for s in places if 0 < s < 1]


def _two_circles(first: Circle, second: Circle, tolerance: float) -> list[Meeting]:
    a = first.radius
    b = second.radius
    offset = second.centre - first.centre
    distance = abs(offset)
    if distance + abs(a - b) <= tolerance:
        return [(0.0, 0.0)]
    # How far the circles are from touching externally, and internally. Both positive if they cross.
    outside = a + b - distance
    inside = distance - abs(a - b)
    if min(outside, inside) < -tolerance:
        return []
    if outside <= tolerance:
        points = [a + 0j]
    elif inside <= tolerance:
        points = [complex(math.copysign(a, a - b))]
    else:
        x = (distance + (a - b) * (a + b) / distance) / 2
        y = math.sqrt(outside * inside * (a + b + distance) * (distance + abs(a - b))) / 2
        points = [complex(x, y / distance), complex(x, -y / distance)]
    points = [first.centre + point * (offset / distance) for point in points]
    return [(first.foot(point), second.foot(point)) for point in points]


def _facet_boxes(path: Path, margin: float) -> list[tuple[Span, float, Bounds]]:
    """Each facet's span, length and bounding box. A line or circle is one, of infinite length."""
    if not isinstance(path, Series):
        return [((path.low, path.high), math.inf, path.bounds(margin))]
    points = [path.at(t) for t in path.facets]
    return [
        ((a, b), abs(q - p), bounds_of([p, q], margin + 0.5 * path.turn(a, b) * abs(q - p)))
        for (a, b), (p, q) in zip(pairwise(path.facets), pairwise(points), strict=True)
    ]


def _by_facets(first: Path, second: Path, tolerance: float) -> list[Meeting]:
    """The meetings of general paths, found facet by facet: tangencies first, then crossings."""
    found: list[tuple[bool, float, float]] = []
    others = _facet_boxes(second, 0.0)
    for span, length, (left, bottom, right, top) in _facet_boxes(first, tolerance):
        for other, other_length, box in others:
            if box[0] > right or box[2] < left or box[1] > top or box[3] < bottom:
                continue
            if length <= other_length:
                found += _facet_meetings(first, span, second, other, tolerance)
            else:
                swapped = _facet_meetings(second, other, first, span, tolerance)
                found += [(crosses, s, t) for crosses, t, s in swapped]
    return [(s, t) for _, s, t in sorted(found)]


def _widened(path: Path, span: Span) -> Span:
    """A little more than a facet, so that a meeting at its very end is not lost to rounding."""
    a = span[0] - 1e-3 * (span[1] - span[0])
    b = span[1] + 1e-3 * (span[1] - span[0])
    return (a, b) if path.closed else (max(a, path.low), min(b, path.high))


def _zeros(f: Callable[[float], float], knots: list[float]) -> list[float]:
    """A zero between each two knots at which f has opposite signs."""
    steps = pairwise((t, f(t)) for t in knots)
    return [root(f, a, b, fa, fb) for (a, fa), (b, fb) in steps if (fa < 0) != (fb < 0)]


def _facet_meetings(
    path: Path, span: Span, other: Path, other_span: Span, tolerance: float
) -> list[tuple[bool, float, float]]:
    """Where a facet meets a longer one: whether it crosses, and the parameter on each path.

    These are the zeros and the small extrema of its `height`, the signed distance from that facet.
    """
    low, high = _widened(other, other_span)

    def foot(s: float) -> float:
        point = path.at(s)
        return other.project(point, low, high) if isinstance(other, Series) else other.foot(point)

    def tangent(t: float) -> complex:
        if not other.closed:
            inset = JUST_INSIDE * (high - low)
            t = min(max(t, other.low + inset), other.high - inset)
        velocity = other.velocity(t)
        return velocity / (abs(velocity) or 1.0)

    def height(s: float) -> float:
        t = foot(s)
        return cross(tangent(t), path.at(s) - other.at(t))

    def height_derivative(s: float) -> float:
        return cross(tangent(foot(s)), path.velocity(s))

    a, b = _widened(path, span)
    knots = [a + (b - a) * k / 4 for k in range(5)]
    heights = [height(s) for s in knots]
    if min(map(abs, heights)) > tolerance + 2 * (max(heights) - min(heights)):
        return []  # the facets run side by side
    coincide = max(map(abs, heights)) <= tolerance
    extrema = [] if coincide else _zeros(height_derivative, knots)
    knots = sorted(knots + extrema)
    zeros = [knots[2]] if coincide else _zeros(height, knots)  # any shared point will do
    candidates = [(False, s, foot(s)) for s in extrema] + [(True, s, foot(s)) for s in zeros]
    return [
        (crosses, s, t)
        for crosses, s, t in candidates
        if abs(path.at(s) - other.at(t)) <= tolerance
    ]
