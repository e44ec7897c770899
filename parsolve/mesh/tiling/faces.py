"""The cells into which the cuts and the feature curves divide the domain.

Broken at every point where they meet, the cuts and the curves are the edges of a planar graph. The
cells are that graph's *faces*. Each edge gives two *half-edges*, one in each direction, and each
half-edge belongs to the face on its left. A face is traced by taking the sharpest left turn at each
vertex. Its half-edges become the cell's sides.
"""

import math
from cmath import phase
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from parsolve.arrays import Array, offsets_of
from parsolve.geometry.arrangement.features import INTERFACE, OFF, FeatureCurve
from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.geometry.curves.arcs import Arcs, along
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.curves.paths import Circle, Segment, Series, dot
from parsolve.mesh.polygons import INTERIOR, STRAIGHT, Mesh
from parsolve.mesh.tiling.tiles import CutCrossing, Tangled, Tiling

_DEGREE = 20  # an edge whose Chebyshev series is longer than this is halved
_MOST_HALVINGS = 5  # of one edge, for that reason


class _Edge(NamedTuple):
    """An edge of the graph: a piece of a cut or of a feature curve.

    Its angles only serve to order the edges around a vertex, and need not be the true ones.
    """

    start: complex
    end: complex
    leaving: float  # the angle at which it leaves its start
    returning: float  # the angle at which it leaves its end, backwards
    left: int  # the region on its left, or OFF
    right: int
    feature: FeatureCurve | None = None  # None on a cut
    low: float = 0.0  # the feature curve's parameter at the start
    high: float = 0.0

    @property
    def curved(self) -> bool:
        return self.feature is not None and not isinstance(self.feature.path, Segment)


def cells_of(tiling: Tiling, origin: complex) -> Mesh:
    """The mesh of a finished tiling. A strip's two faces share their ids until it is `unzipped`."""
    edges, arcs = _edges_of(tiling)

    # Half-edge 2e runs along edge e, and 2e + 1 runs back. Each has a start, an angle at which it
    # leaves that, and a region on its left.
    starts, ends, leaving, returning, left, right, *_ = zip(*edges, strict=True)
    point = np.array([starts, ends]).T.ravel()
    angle = np.array([leaving, returning]).T.ravel()
    region = np.array([left, right]).T.ravel()
    points, vertex = np.unique(point, return_inverse=True)
    half, counts = _faces(vertex, angle, region)
    offsets = offsets_of(counts)
    cell_region = region[half[offsets[:-1]]]
    # If rounding has put edges out of order, some face has two regions, or too few sides.
    wrong = (region[half] != np.repeat(cell_region, counts)) | np.repeat(counts < 3, counts)
    if wrong.any():
        raise Tangled(complex(point[half[wrong.argmax()]]))

    edge = half // 2
    edge_boundary = [INTERFACE if e.feature is None else e.feature.boundary for e in edges]
    boundary = np.array(edge_boundary, np.int32)[edge]
    arc = np.full(len(edges), STRAIGHT, np.int32)
    bent = np.flatnonzero(~arcs.straight)
    arc[bent] = np.arange(len(bent))
    direction = 1 - 2 * (half % 2)
    span = np.outer(direction * (arc[edge] != STRAIGHT), [-1.0, 1.0])
    return Mesh(
        offsets=offsets,
        region=cell_region.astype(np.int32),
        cell=np.arange(len(counts)),
        points=point[half],
        vertex=vertex[half],
        edge=edge,
        arc=arc[edge],
        span=span,
        boundary=np.where(boundary == INTERFACE, INTERIOR, boundary).astype(np.int32),
        arcs=arcs[bent],
        limits=(len(points), len(edges), len(counts)),
        origin=origin,
    )


def _edges_of(tiling: Tiling) -> tuple[list[_Edge], Arcs]:
    """All the graph's edges, with the curved ones first; and the arcs of the curved ones."""
    straight = _cut_edges(tiling)
    curved = []
    for index in range(len(tiling.features)):
        for edge in _feature_edges(tiling, index):
            if edge.curved:
                curved.append(edge)
            else:
                straight.append(edge)
    curved, arcs = _resolved(_without_lenses(straight, curved))
    return curved + straight, arcs


def _cut_edges(tiling: Tiling) -> list[_Edge]:
    """The pieces of the cuts that lie in the domain."""
    edges = []
    for cut in tiling.cuts:
        leaving = 0.0 if cut.axis else math.pi / 2
        returning = math.pi if cut.axis else -math.pi / 2
        for a, b in pairwise(sorted({cut.low, cut.high, *cut.crossings, *cut.stops})):
            region = cut.region_at(b)
            if region != OFF:
                edges.append(_Edge(cut.point(a), cut.point(b), leaving, returning, region, region))
    return edges


def _feature_edges(tiling: Tiling, index: int) -> list[_Edge]:
    """The pieces into which the cuts break a feature curve."""
    feature = tiling.features[index]
    crossings = tiling.crossings[index]
    path = feature.path
    if isinstance(path, Segment):
        # A line to a far wall is so long that its parameter cannot tell close crossings apart.
        heading = path.chord / abs(path.chord)
        breaks = sorted(crossings, key=lambda crossing: dot(crossing.point, heading))
    else:
        breaks = sorted(crossings, key=lambda crossing: crossing.t)
    if feature.start == NO_NODE:  # a closed loop, which comes back to its first crossing
        breaks.append(breaks[0]._replace(t=breaks[0].t + feature.high - feature.low))
    else:
        first = CutCrossing(feature.low, tiling.nodes[feature.start], direction=0j)
        last = CutCrossing(feature.high, tiling.nodes[feature.end], direction=0j)
        breaks = [first, *breaks, last]
    # A node has no direction, so there the chord gives the angle. That orders even curves with one
    # tangent: such a node has a tile of its own, so their chords end on that tile's edge.
    return [
        _Edge(
            start=a.point,
            end=b.point,
            leaving=phase(a.direction or b.point - a.point),
            returning=phase(-b.direction or a.point - b.point),
            left=feature.left,
            right=feature.right,
            feature=feature,
            low=a.t,
            high=b.t,
        )
        for a, b in pairwise(breaks)
    ]


def _halves(edge: _Edge) -> list[_Edge]:
    """A curved edge's halves. They alone meet at the new vertex, so any two angles do there."""
    assert edge.feature is not None
    t = (edge.low + edge.high) / 2
    middle = edge.feature.at(t)
    return [
        edge._replace(end=middle, returning=0.0, high=t),
        edge._replace(start=middle, leaving=1.0, low=t),
    ]


def _without_lenses(straight: list[_Edge], curved: list[_Edge]) -> list[_Edge]:
    """The curved edges, halved where they would bound a cell with only two sides."""
    if not curved:
        return curved
    pairs = Counter((edge.start, edge.end) for edge in straight + curved)
    result = []
    for edge in curved:
        lens = pairs[edge.start, edge.end] + pairs[edge.end, edge.start] > 1
        result += _halves(edge) if lens else [edge]
    return result


def _resolved(edges: list[_Edge]) -> tuple[list[_Edge], Arcs]:
    """The curved edges, halved until short Chebyshev series describe them; and those series."""
    done: list[_Edge] = []
    parts = []
    for remaining in range(_MOST_HALVINGS, -1, -1):
        if not edges:
            break
        edges, arcs = _fitted(edges)
        long = arcs.coefficients[:, _DEGREE + 1 :].any(axis=1) & (remaining > 0)
        done += [edge for edge, halve in zip(edges, long, strict=True) if not halve]
        kept = arcs.coefficients[~long]
        degree = np.flatnonzero(kept.any(axis=0)).max(initial=1)
        parts.append(Arcs(kept[:, : degree + 1]))
        edges = [half for k in np.flatnonzero(long) for half in _halves(edges[k])]
    return done, Arcs.joined(parts)


def _fitted(edges: list[_Edge]) -> tuple[list[_Edge], Arcs]:
    """The edges in a new order, and arcs that end exactly at their vertices."""
    # The edges of one curve are fitted together, and so are those of all circles, under None.
    groups: dict[Curve | None, list[_Edge]] = defaultdict(list)
    radii = []
    for edge in edges:
        path = edge.feature.path if edge.feature else None
        groups[path.curve if isinstance(path, Series) else None].append(edge)
        if isinstance(path, Circle):
            radii.append(path.radius)
    parts = []
    for curve, group in groups.items():
        span = np.array([(edge.low, edge.high) for edge in group])
        parts.append(_circular(np.array(radii), span) if curve is None else curve.pieces(span))
    edges = [edge for group in groups.values() for edge in group]
    series = Arcs.joined(parts).coefficients
    start, end = np.array([(edge.start, edge.end) for edge in edges]).T
    # T_k(1) = 1 and T_k(-1) = (-1)^k, so the first two coefficients can set both ends.
    series[:, 0] = (start + end) / 2 - series[:, 2::2].sum(axis=1)
    series[:, 1] = (end - start) / 2 - series[:, 3::2].sum(axis=1)
    return edges, Arcs(series)


def _circular(radius: Array, span: Array) -> Arcs:
    """Arcs of circles about the origin, between these angles."""
    middle = span.mean(axis=1, keepdims=True)
    turned = radius[:, None] * np.exp(1j * middle)
    return Arcs.fit(lambda t: turned * np.exp(1j * along(span - middle, t)), _DEGREE)


def _faces(vertex: Array, angle: Array, region: Array) -> tuple[Array, Array]:
    """Trace the faces in the domain. Returns their half-edges, face by face, and their counts."""
    # Sort the half-edges anticlockwise round their starts, to find each one's clockwise neighbour.
    order = np.lexsort((angle, vertex))
    first = np.flatnonzero(np.diff(vertex[order], prepend=-1))
    previous = np.arange(len(order)) - 1
    previous[first] = np.append(first[1:], len(order)) - 1
    clockwise = np.empty_like(order)
    clockwise[order] = order[previous]
    # Round a face, a half-edge is followed by the clockwise neighbour of its own reverse.
    reverse = np.arange(len(order)) ^ 1
    following = clockwise[reverse].tolist()
    waiting = [True] * len(order)
    halves = []
    counts = []
    for half in np.flatnonzero(region != OFF).tolist():
        count = 0
        while waiting[half]:
            waiting[half] = False
            halves.append(half)
            half = following[half]
            count += 1
        if count:
            counts.append(count)
    return np.array(halves), np.array(counts)
