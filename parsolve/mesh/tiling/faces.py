"""The cells into which the cuts and the strands divide the domain."""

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
from parsolve.mesh.tiling.tiles import Tangled, Tiling

_DEGREE = 20  # an edge whose Chebyshev series is longer than this is halved


class _Edge(NamedTuple):
    """The angles only order the edges around a vertex, and need not be the true ones."""

    start: complex
    end: complex
    leaving: float  # the angle at which it leaves its start
    returning: float  # the angle at which it leaves its end, backwards
    left: int
    right: int
    feature: FeatureCurve | None = None
    low: float = 0.0
    high: float = 0.0

    @property
    def curved(self) -> bool:
        return self.feature is not None and not isinstance(self.feature.path, Segment)


def cells_of(tiling: Tiling, origin: complex) -> Mesh:
    """The faces of the planar graph of cuts and strands. A strip's faces still share names."""
    straight = _cut_edges(tiling)
    on_strands = [e for index in range(len(tiling.features)) for e in _strand_edges(tiling, index)]
    straight += [e for e in on_strands if not e.curved]
    curved = [e for e in on_strands if e.curved]
    curved, arcs = _resolved(_without_lenses(straight, curved))
    edges = curved + straight

    # Half 2e runs along edge e, and half 2e + 1 back.
    columns = list(zip(*edges, strict=True))
    point, angle, region = (np.array(columns[k : k + 2]).T.ravel() for k in (0, 2, 4))
    points, vertex = np.unique(point, return_inverse=True)
    half, counts = _loops(vertex, angle, region)
    offsets = offsets_of(counts)
    cell_region = region[half[offsets[:-1]]]
    wrong = (region[half] != np.repeat(cell_region, counts)) | np.repeat(counts < 3, counts)
    if wrong.any():
        raise Tangled(complex(point[half[wrong.argmax()]]))

    edge = half // 2
    on_strand = [INTERFACE if e.feature is None else e.feature.boundary for e in edges]
    boundary = np.array(on_strand, np.int32)[edge]
    arc = np.full(len(edges), STRAIGHT, np.int32)
    bent = np.flatnonzero(~arcs.straight)
    arc[bent] = np.arange(len(bent))
    span = np.outer((1 - 2 * (half % 2)) * (arc[edge] != STRAIGHT), [-1.0, 1.0])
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


def _cut_edges(tiling: Tiling) -> list[_Edge]:
    edges = []
    for cut in tiling.cuts:
        forward, back = (0.0, math.pi) if cut.axis else (math.pi / 2, -math.pi / 2)
        for a, b in pairwise(sorted({cut.low, cut.high, *cut.crossings, *cut.stops})):
            if (region := cut.region_at(b)) != OFF:
                edges.append(_Edge(cut.point(a), cut.point(b), forward, back, region, region))
    return edges


def _strand_edges(tiling: Tiling, index: int) -> list[_Edge]:
    feature = tiling.features[index]
    crossings = tiling.crossings[index]
    path = feature.path
    if isinstance(path, Segment):
        # A line to a far wall is so long that its parameter cannot tell close crossings apart.
        heading = path.chord / abs(path.chord)
        stations = sorted(crossings, key=lambda crossing: dot(crossing[1], heading))
    else:
        stations = sorted(crossings, key=lambda crossing: crossing[0])
    if feature.start == NO_NODE:
        t, point, way = stations[0]
        stations.append((t + feature.high - feature.low, point, way))
    else:
        first = tiling.nodes[feature.start]
        last = tiling.nodes[feature.end]
        stations = [(feature.low, first, 0j), *stations, (feature.high, last, 0j)]
    # At a node the chords give the order, even of strands with one tangent: such a node has a
    # tile of its own, so the chords end on that tile's edge.
    return [
        _Edge(
            p, q, phase(u or q - p), phase(-v or p - q), feature.left, feature.right, feature, a, b
        )
        for (a, p, u), (b, q, v) in pairwise(stations)
    ]


def _halves(edge: _Edge) -> list[_Edge]:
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
    """The curved edges, halved until short series hold them, and those series."""
    done: list[_Edge] = []
    parts = []
    for remaining in reversed(range(6)):
        if not edges:
            break
        edges, arcs = _fitted(edges)
        long = arcs.coefficients[:, _DEGREE + 1 :].any(axis=1) & (remaining > 0)
        done += [edge for edge, halve in zip(edges, long, strict=True) if not halve]
        kept = arcs.coefficients[~long]
        parts.append(Arcs(kept[:, : np.flatnonzero(kept.any(axis=0)).max(initial=1) + 1]))
        edges = [half for k in np.flatnonzero(long) for half in _halves(edges[k])]
    return done, Arcs.joined(parts)


def _fitted(edges: list[_Edge]) -> tuple[list[_Edge], Arcs]:
    """The edges in a new order, and arcs that end exactly at their vertices."""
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
    series[:, 0] = (start + end) / 2 - series[:, 2::2].sum(axis=1)
    series[:, 1] = (end - start) / 2 - series[:, 3::2].sum(axis=1)
    return edges, Arcs(series)


def _circular(radius: Array, span: Array) -> Arcs:
    """Arcs of circles about the origin, between these angles."""
    middle = span.mean(axis=1, keepdims=True)
    turned = radius[:, None] * np.exp(1j * middle)
    return Arcs.fit(lambda t: turned * np.exp(1j * along(span - middle, t)), _DEGREE)


def _loops(vertex: Array, angle: Array, region: Array) -> tuple[Array, Array]:
    """The halves that have the domain on their left, loop after loop; and the loops' lengths."""
    order = np.lexsort((angle, vertex))
    first = np.flatnonzero(np.diff(vertex[order], prepend=-1))
    previous = np.arange(len(order)) - 1
    previous[first] = np.append(first[1:], len(order)) - 1
    clockwise = np.empty_like(order)
    clockwise[order] = order[previous]
    following = clockwise[np.arange(len(order)) ^ 1].tolist()
    waiting = [True] * len(order)
    halves = []
    counts = []
    for half in np.flatnonzero(region != OFF).tolist():
        count = 0
        while waiting[half]:
            waiting[half] = False
            halves.append(half)
            half = following[half]
            count = count + 1
        if count:
            counts.append(count)
    return np.array(halves), np.array(counts)
