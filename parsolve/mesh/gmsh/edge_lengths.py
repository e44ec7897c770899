"""The edge length wanted along each curve, sampled at steps that are shorter than that length."""

from functools import cached_property

import numpy as np

from parsolve.arrays import Array, cross, dot, ragged
from parsolve.geometry.curves.arcs import along
from parsolve.geometry.curves.curve import tree_of
from parsolve.geometry.curves.proximity import boxes_of, fraction_nearest, overlapping
from parsolve.mesh.gmsh.graph import CurveGraph, rows_at_starts
from parsolve.mesh.gmsh.sizes import NO_SEEDS, SHORTEST, Seeds, SizeFunction, requested_size
from parsolve.records import record

TURN = np.radians(15)  # how far an edge turns: 24 edges to a circle
_LONGEST_ON_CURVE = 1 / 10  # the longest edge wanted, over the size of its curve
_LONGEST_ON_PIECE = 1.4  # and over the length of its piece
_GAP = 1.5  # an edge's length over the width of the gap that it borders
_FACING = np.radians(35)  # the two sides of a wedge blunter than this form no gap
_KINK = np.radians(20)  # a corner that turns by more is a tip, whose gap to other curves counts


@record
class Steps:
    """Short steps along all pieces, in order."""

    piece: Array  # (steps,)
    span: Array  # (steps, 2)
    points: Array  # (steps, 3): start, middle and end

    @cached_property
    def length(self) -> Array:
        return np.maximum(np.abs(np.diff(self.points)).sum(axis=1), 1e-300)

    @cached_property
    def heading(self) -> Array:
        chord = self.points[:, 2] - self.points[:, 0]
        return chord / np.maximum(np.abs(chord), 1e-300)

    def divided(self, graph: CurveGraph, counts: Array) -> "Steps":
        """Each step divided into its count of equal parts."""
        row, place = ragged(counts)
        share = (place[:, None] + np.arange(2)) / counts[row, None]
        span = self.span[row, :1] * (1 - share) + self.span[row, 1:] * share
        points = self.points[row]
        new = counts[row] > 1
        points[new] = graph.at(self.piece[row[new]], along(span[new], np.linspace(-1, 1, 3)))
        return Steps(self.piece[row], span, points)


def wanted_lengths(
    graph: CurveGraph, size: SizeFunction | None, extra: Seeds, budget: int
) -> tuple[Steps, Array]:
    """Steps, no more than about `budget`, and the edge length wanted at the middle of each."""
    domain = graph.domain
    steps = _facets(graph)
    piece_lengths = np.bincount(steps.piece, steps.length)
    longest = np.minimum(_LONGEST_ON_CURVE * graph.curve_sizes, _LONGEST_ON_PIECE * piece_lengths)
    shortest = SHORTEST * domain.outer.size
    tips = _tips(graph)
    fixed = extra + _between_tips(graph.ends[tips])
    # The solver subtracts a source's singularity, but its images lie just behind nearby curves.
    fixed += Seeds(domain.sources, np.full(len(domain.sources), shortest))
    while True:
        middle = steps.points[:, 1]
        chords = np.diff(steps.points)
        turn = np.maximum(2 * np.abs(np.angle(chords[:, 1] * chords[:, 0].conj())), 1e-9)
        wanted = np.minimum(longest[steps.piece], TURN * steps.length / turn)
        wanted = np.minimum(wanted, _requested_beside(graph, size, steps))
        gaps = _gaps(graph, steps, tips)
        seeds = Seeds(middle, wanted) + fixed + gaps
        seeds = Seeds(seeds.points, np.maximum(seeds.lengths, shortest))
        allowed = np.minimum(wanted, seeds(middle))
        # Divide the steps that are too long, but gradually, since shorter ones see more detail.
        counts = np.ceil(1.5 * steps.length / np.maximum(allowed, shortest))
        counts = np.minimum(counts, 4).astype(int)
        if counts.max() == 1 or counts.sum() > budget:
            return steps, allowed
        steps = steps.divided(graph, counts)


def _requested_beside(graph: CurveGraph, size: SizeFunction | None, steps: Steps) -> Array:
    """The user's size just inside the domain, since it may jump or end at a curve."""
    aside = 0.5j * steps.heading * graph.domain.tolerance[graph.curve[steps.piece]]
    points = steps.points[:, 1:2] + aside[:, None] * [1, -1]
    in_domain = graph.in_domain[steps.piece]
    lengths = np.full(points.shape, np.inf)
    lengths[in_domain] = requested_size(graph.domain, size, points[in_domain])
    return lengths.min(axis=1)


def _facets(graph: CurveGraph) -> Steps:
    """Every piece, divided at its curve's facets."""
    pieces = []
    spans = []
    for curve, rows in graph.domain.by_curve(graph.curve):
        low, high = graph.span[rows].T
        # A facet's end just beside a piece's would leave a step too short to have a direction.
        margin = np.minimum(1e-2 * (high - low), np.diff(curve.facets).min() / 4)
        first = np.searchsorted(curve.facets, low + margin, side="right")
        counts = np.searchsorted(curve.facets, high - margin) - first + 1
        row, place = ragged(counts)
        start = np.where(place == 0, low[row], curve.facets[first[row] + place - 1])
        end = np.where(place == counts[row] - 1, high[row], curve.facets[first[row] + place])
        pieces.append(rows[row])
        spans.append(np.stack([start, end], axis=1))
    piece = np.concatenate(pieces)
    span = np.concatenate(spans)
    return Steps(piece, span, graph.at(piece, along(span, np.linspace(-1, 1, 3))))


def _tips(graph: CurveGraph) -> Array:
    """One half for each node at which curves branch or turn sharply."""
    sharp = np.flatnonzero(np.abs(graph.wedges[1] - np.pi) > _KINK)
    return sharp[np.unique(graph.nodes.ravel()[sharp], return_index=True)[1]]


def _between_tips(tips: Array) -> Seeds:
    """Lengths that fit the distance from each tip to the nearest other one."""
    if len(tips) < 2:
        return NO_SEEDS
    tree = tree_of(tips)
    return Seeds(tips, _GAP * tree.query(tree.data, 2)[0][:, 1])


def _gaps(graph: CurveGraph, steps: Steps, tips: Array) -> Seeds:
    """Lengths that fit the gaps between steps, or tips and steps, that face across the domain.

    Each gap is measured from a point i, which is a step's middle or a tip, to a step j.
    """
    start, middle, end = steps.points.T
    points = np.append(middle, graph.ends[tips])
    # Search only this far: a wider gap would not call for a shorter step.
    reach = 4 * np.append(steps.length, steps.length[rows_at_starts(steps.piece, tips)])
    i, j = overlapping(boxes_of(points, points, reach), boxes_of(start, end))
    heading = np.append(steps.heading, np.zeros(len(tips)))
    parallel = np.abs(dot(heading[i], steps.heading[j])) > np.cos(_FACING)
    keep = (i != j) & (parallel | (i >= len(middle)))
    i = i[keep]
    j = j[keep]

    # Take step j as a parabola and not as its chord: a gap may be far narrower than its bulge.
    u = fraction_nearest(start[j], end[j], points[i])
    bulge = 1j * steps.heading * cross(steps.heading, middle - start)
    gap = start[j] + (end - start)[j] * u + 4 * u * (1 - u) * bulge[j] - points[i]
    width = np.abs(gap)

    # The gap must be nearly normal to step j, and must lie in the domain at both its ends.
    in_domain = graph.in_domain[steps.piece]
    side = cross(steps.heading[j], gap)
    facing = (np.abs(side) > 0.8 * width) & in_domain[j, (side > 0).astype(int)]
    facing &= width > 10 * graph.domain.tolerance[graph.curve[steps.piece[j]]]
    in_domain = np.concatenate([in_domain, np.ones((len(tips), 2), bool)])
    facing &= in_domain[i, (cross(heading[i], gap) < 0).astype(int)]

    widths = np.full(len(points), np.inf)
    np.minimum.at(widths, i[facing], width[facing])
    rows = np.flatnonzero(widths < np.inf)
    rows = rows[~_in_wedge(graph, points[rows], widths[rows])]
    return Seeds(points[rows], _GAP * widths[rows])


def _in_wedge(graph: CurveGraph, points: Array, widths: Array) -> Array:
    """Which gaps are only the tip of a sharp wedge, where refining would never end."""
    after, angle = graph.wedges
    half = np.flatnonzero((angle < 1.5 * _FACING) & graph.in_domain.ravel())
    sizes = graph.curve_sizes
    reach = _LONGEST_ON_CURVE * np.minimum(sizes[half // 2], sizes[after[half] // 2])
    tips = graph.ends[half]
    i, j = overlapping(boxes_of(points, points), boxes_of(tips, tips, reach))
    distance = np.abs(points[i] - tips[j])
    in_wedge = (distance < reach[j]) & (widths[i] > angle[half[j]] * distance / 3)
    return np.bincount(i[in_wedge], minlength=len(points)) > 0
