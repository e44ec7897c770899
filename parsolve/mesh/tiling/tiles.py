"""Upright rectangular tiles, the cuts between them, and the fragments of curves in each."""

import math
from bisect import bisect_left, insort
from dataclasses import dataclass, field
from itertools import pairwise

from parsolve.geometry.arrangement.features import OFF, FeatureCurve
from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.geometry.curves.paths import Circle, Segment
from parsolve.mesh.tiling.sites import Site
from parsolve.roots import root

# A point of a strand: x, y, the parameter, and whether a cut at this x, or at this y, is to be
# avoided. Index 0 or 1, an axis, picks a coordinate.
End = tuple[float, float, float, bool, bool]
# Part of a strand along which x and y are monotone: its two ends and the strand's index.
Fragment = tuple[End, End, int]


class Tangled(Exception):
    """Curves near this point are closer than rounding can tell apart."""

    def __init__(self, point: complex) -> None:
        self.point = point


@dataclass(eq=False, slots=True)
class Cut:
    """The segment from `low` to `high` on which the coordinate `axis` equals `level`."""

    axis: int
    level: float
    low: float
    high: float
    crossings: list[float] = field(default_factory=list)  # where strands cross it, in order
    regions: list[int] = field(default_factory=lambda: [OFF])  # before, between and after those
    stops: list[float] = field(default_factory=list)  # where other cuts end on it, in order

    def point(self, place: float) -> complex:
        return complex(place, self.level) if self.axis else complex(self.level, place)

    def region_at(self, place: float) -> int:
        return self.regions[bisect_left(self.crossings, place)]


@dataclass(eq=False, slots=True)
class Tile:
    cuts: list[Cut]  # its left, bottom, right and top
    bounds: list[float]  # the same, but no farther out than the domain's bounding box
    fragments: list[Fragment]
    sites: list[Site]  # those that may still find it too large
    nodes: list[tuple[float, float]]  # the regular ones, other than on the bounding box

    @property
    def size(self) -> float:
        left, bottom, right, top = self.bounds
        return max(right - left, top - bottom)

    @property
    def centre(self) -> complex:
        left, bottom, right, top = self.bounds
        return complex(left + right, bottom + top) / 2

    @property
    def off_domain(self) -> bool:
        return not self.fragments and self.cuts[1].region_at(self.cuts[0].level) == OFF


class Tiling:
    """A k-d partition of the plane, with the points at which its cuts cross the strands."""

    def __init__(
        self, nodes: dict[int, complex], features: list[FeatureCurve], sites: list[Site]
    ) -> None:
        self.nodes = nodes
        self.features = features
        self.cuts: list[Cut] = []
        # For each strand: the parameter, the point, and 1, i, -1 or -i for the way it crosses.
        self.crossings: list[list[tuple[float, complex, complex]]] = [[] for _ in features]
        fragments = [part for index in range(len(features)) for part in self._fragments(index)]
        x, y = ([end[axis] for part in fragments for end in part[:2]] for axis in (0, 1))
        box = self.box = [min(x), min(y), max(x), max(y)]
        # The first tile reaches beyond the domain, so that no wall lies on a cut.
        pad = max(box[2] - box[0], box[3] - box[1])
        wide = [box[0] - pad, box[1] - pad, box[2] + pad, box[3] + pad]
        cuts = [Cut(k % 2, wide[k], wide[1 - k % 2], wide[3 - k % 2]) for k in range(4)]
        singular = {site.node for site in sites}
        regular = [(z.real, z.imag) for node, z in nodes.items() if node not in singular]
        inner = [(x, y) for x, y in regular if box[0] < x < box[2] and box[1] < y < box[3]]
        self.root = Tile(cuts, box, fragments, sites, inner)
        # The straight strands along the bounding box, which serve as edges of the tiles there.
        self.along_box = {
            index
            for a, b, index in fragments
            if isinstance(features[index].path, Segment)
            and any(a[k % 2] == b[k % 2] == box[k] for k in range(4))
        }

    def _fragments(self, index: int) -> list[Fragment]:
        feature = self.features[index]
        path = feature.path
        loop = feature.start == NO_NODE
        ends: list[End] = []
        for t, axis in path.extremes if loop else path.extremes_between(feature.low, feature.high):
            z = feature.at(t)
            ends.append((z.real, z.imag, t, axis == 0, axis == 1))
        if loop:
            x, y, t, at_x, at_y = ends[0]
            ends.append((x, y, t + path.high - path.low, at_x, at_y))
        else:
            a = self.nodes[feature.start]
            b = self.nodes[feature.end]
            ends.insert(0, (a.real, a.imag, feature.low, True, True))
            ends.append((b.real, b.imag, feature.high, True, True))
        return [(a, b, index) for a, b in pairwise(ends)]

    def split(self, tile: Tile, axis: int, level: float) -> tuple[Tile, Tile]:
        """The tiles below and above a new cut."""
        foot = tile.cuts[1 - axis]
        head = tile.cuts[3 - axis]
        cut = Cut(axis, level, foot.level, head.level, [], [foot.region_at(level)])
        below: list[Fragment] = []
        above: list[Fragment] = []
        found = []  # each crossing of the cut, with the regions before and after it
        for fragment in tile.fragments:
            a, b, index = fragment
            rising = a[axis] < level
            if rising == (b[axis] < level):
                (below if rising else above).append(fragment)
                continue
            feature = self.features[index]
            t, place = _crossing(feature, a, b, axis, level)
            end = (place, level, t, True, True) if axis else (level, place, t, True, True)
            (below if rising else above).append((a, end, index))
            (above if rising else below).append((end, b, index))
            way = (1j if axis else 1) * (1 if rising else -1)
            self.crossings[index].append((t, cut.point(place), way))
            if rising == bool(axis):
                found.append((place, feature.left, feature.right))
            else:
                found.append((place, feature.right, feature.left))
        for place, before, after in sorted(found):
            if before != cut.regions[-1] or place in cut.crossings[-1:]:
                raise Tangled(cut.point(place))
            cut.crossings.append(place)
            cut.regions.append(after)
        if cut.regions[-1] != head.region_at(level):
            raise Tangled(cut.point(tile.bounds[3 - axis]))
        self.cuts.append(cut)
        insort(foot.stops, level)
        insort(head.stops, level)

        nodes = tile.nodes
        low = Tile(tile.cuts[:], tile.bounds[:], below, tile.sites, nodes)
        high = Tile(tile.cuts[:], tile.bounds[:], above, tile.sites, nodes)
        low.cuts[axis + 2] = high.cuts[axis] = cut
        low.bounds[axis + 2] = high.bounds[axis] = level
        if nodes:
            low.nodes = [node for node in nodes if node[axis] < level]
            high.nodes = [node for node in nodes if node[axis] >= level]
        return low, high


def _crossing(
    feature: FeatureCurve, a: End, b: End, axis: int, level: float
) -> tuple[float, float]:
    """Where a fragment crosses a cut: the parameter, and the other coordinate."""
    path = feature.path
    other = 1 - axis
    if isinstance(path, Segment):
        # Measure from the nearer end: the other may lie on a far wall, and would cost digits.
        a, b = (a, b) if abs(a[axis] - level) < abs(b[axis] - level) else (b, a)
        share = (level - a[axis]) / (b[axis] - a[axis])
        return a[2] + share * (b[2] - a[2]), a[other] + share * (b[other] - a[other])
    if isinstance(path, Circle) and not any(feature.shifts):
        offset = level - (path.centre.imag if axis else path.centre.real)
        angle = math.acos(min(max(offset / path.radius, -1.0), 1.0))
        t = (angle if a[axis] > b[axis] else -angle) + axis * math.pi / 2
        t += math.tau * round(((a[2] + b[2]) / 2 - t) / math.tau)
    else:

        def miss(t: float) -> float:
            z = feature.at(t)
            return (z.imag if axis else z.real) - level

        t = root(miss, a[2], b[2], a[axis] - level, b[axis] - level)
    z = feature.at(t)
    return t, z.real if axis else z.imag
