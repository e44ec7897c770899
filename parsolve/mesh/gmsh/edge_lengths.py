"""The edge length wanted along each curve, sampled at steps that are shorter than that length."""

from functools import cached_property

import numpy as np

from parsolve.arrays import Array, cross, dot, ragged
from parsolve.geometry.arrangement.network import Network
from parsolve.geometry.curves.arcs import along
from parsolve.geometry.curves.curve import tree_of
from parsolve.geometry.curves.proximity import boxes_of, fraction_nearest, overlapping
from parsolve.mesh.gmsh.sizes import NO_SEEDS, SHORTEST, Seeds, SizeFunction, asked
from parsolve.records import record

TURN = np.radians(15)  # how far an edge turns: 24 edges to a circle
_SHARE = 1 / 10  # of a curve's size: its longest edge
_GAP = 1.5  # an edge's length over the width of the gap that it borders
_JOINTS = 1.4  # the longest edge wanted on a piece, over the length of the piece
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

    def divided(self, network: Network, counts: Array) -> "Steps":
        row, place = ragged(counts)
        share = (place[:, None] + np.arange(2)) / counts[row, None]
        span = self.span[row, :1] * (1 - share) + self.span[row, 1:] * share
        points = self.points[row]
        new = counts[row] > 1
        points[new] = network.at(self.piece[row[new]], along(span[new], np.linspace(-1, 1, 3)))
        return Steps(self.piece[row], span, points)


def wanted_lengths(
    network: Network, size: SizeFunction | None, extra: Seeds, budget: int
) -> tuple[Steps, Array]:
    """Steps, no more than about `budget`, and the edge length wanted at the middle of each."""
    drawing = network.drawing
    sizes = np.array([curve.size for curve in drawing.curves])[network.curve]
    steps = _facets(network)
    lengths = np.bincount(steps.piece, steps.length)
    longest = np.minimum(_SHARE * sizes, _JOINTS * lengths)
    shortest = SHORTEST * drawing.curves[0].size
    tips = _tips(network)
    fixed = extra + _between_tips(network.ends[tips])
    # The solver subtracts a source's singularity, but its images lie just behind nearby curves.
    fixed += Seeds(drawing.sources, np.full(len(drawing.sources), shortest))
    while True:
        middle = steps.points[:, 1]
        halves = np.diff(steps.points)
        turn = np.maximum(2 * np.abs(np.angle(halves[:, 1] * halves[:, 0].conj())), 1e-9)
        wanted = np.minimum(longest[steps.piece], TURN * steps.length / turn)
        wanted = np.minimum(wanted, _asked_beside(network, size, steps))
        gaps = _gaps(network, steps, tips)
        seeds = Seeds(middle, wanted) + fixed + gaps
        seeds = Seeds(seeds.points, np.maximum(seeds.lengths, shortest))
        allowed = np.minimum(wanted, seeds(middle))
        counts = np.ceil(1.5 * steps.length / np.maximum(allowed, shortest))
        counts = np.minimum(counts, 4).astype(int)
        if counts.max() == 1 or counts.sum() > budget:
            return steps, allowed
        steps = steps.divided(network, counts)


def _asked_beside(network: Network, size: SizeFunction | None, steps: Steps) -> Array:
    """The user's size just inside the domain, since it may jump or end at a curve."""
    aside = 0.5j * steps.heading * network.drawing.tolerance[network.curve[steps.piece]]
    points = steps.points[:, 1:2] + aside[:, None] * [1, -1]
    open_ = network.labels[steps.piece] >= 0
    lengths = np.full(points.shape, np.inf)
    lengths[open_] = asked(network.drawing, size, points[open_])
    return lengths.min(axis=1)


def _facets(network: Network) -> Steps:
    """Every piece, divided at its curve's facets."""
    pieces = []
    spans = []
    for curve, rows in network.drawing.by_curve(network.curve):
        low, high = network.span[rows].T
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
    return Steps(piece, span, network.at(piece, along(span, np.linspace(-1, 1, 3))))


def _tips(network: Network) -> Array:
    """One half for each node at which curves branch or turn sharply."""
    sharp = np.flatnonzero(np.abs(network.wedges[1] - np.pi) > _KINK)
    return sharp[np.unique(network.nodes.ravel()[sharp], return_index=True)[1]]


def _between_tips(tips: Array) -> Seeds:
    if len(tips) < 2:
        return NO_SEEDS
    tree = tree_of(tips)
    return Seeds(tips, _GAP * tree.query(tree.data, 2)[0][:, 1])


def _gaps(network: Network, steps: Steps, tips: Array) -> Seeds:
    """Lengths that fit the gaps between steps, or tips and steps, that face across the domain."""
    start, middle, end = steps.points.T
    points = np.append(middle, network.ends[tips])
    # Search only this far: a wider gap would not call for a shorter step.
    at_ends = np.searchsorted(steps.piece, tips // 2 + tips % 2) - tips % 2
    reach = 4 * np.append(steps.length, steps.length[at_ends])
    i, j = overlapping(boxes_of(points, points, reach), boxes_of(start, end))
    heading = np.append(steps.heading, np.zeros(len(tips)))
    parallel = np.abs(dot(heading[i], steps.heading[j])) > np.cos(_FACING)
    keep = (i != j) & (parallel | (i >= len(middle)))
    i = i[keep]
    j = j[keep]

    # A parabola stands for the step: a gap may be far narrower than the step's bulge.
    u = fraction_nearest(start[j], end[j], points[i])
    bulge = 1j * steps.heading * cross(steps.heading, middle - start)
    across = start[j] + (end - start)[j] * u + 4 * u * (1 - u) * bulge[j] - points[i]
    width = np.abs(across)
    open_ = network.labels[steps.piece] >= 0
    side = cross(steps.heading[j], across)
    facing = (np.abs(side) > 0.8 * width) & open_[j, (side > 0).astype(int)]
    facing &= width > 10 * network.drawing.tolerance[network.curve[steps.piece[j]]]
    own_open = np.concatenate([open_, np.ones((len(tips), 2), bool)])
    facing &= own_open[i, (cross(heading[i], across) < 0).astype(int)]

    widths = np.full(len(points), np.inf)
    np.minimum.at(widths, i[facing], width[facing])
    rows = np.flatnonzero(widths < np.inf)
    rows = rows[~_in_wedge(network, points[rows], widths[rows])]
    return Seeds(points[rows], _GAP * widths[rows])


def _in_wedge(network: Network, points: Array, widths: Array) -> Array:
    """Which gaps are only the tip of a sharp wedge, where refining would never end."""
    after, angle = network.wedges
    half = np.flatnonzero((angle < 1.5 * _FACING) & (network.labels.ravel() >= 0))
    sizes = np.array([curve.size for curve in network.drawing.curves])[network.curve]
    reach = _SHARE * np.minimum(sizes[half // 2], sizes[after[half] // 2])
    tips = network.ends[half]
    i, j = overlapping(boxes_of(points, points), boxes_of(tips, tips, reach))
    distance = np.abs(points[i] - tips[j])
    explained = (distance < reach[j]) & (widths[i] > angle[half[j]] * distance / 3)
    return np.bincount(i[explained], minlength=len(points)) > 0
