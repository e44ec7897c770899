"""Upright rectangular tiles, the cuts between them, and the fragments of curves in each.

This module keeps the books as tiles are split. Where to split them is decided in `cuts.py`.

- An *axis* is 0 for x and 1 for y. A *cut* is a segment on which that coordinate is constant, and
  equals the cut's *level*. So a cut with the axis 0 is vertical.
- A *place* on a cut is the value of the other coordinate.
- A *fragment* is a part of a feature curve that lies in one tile, and along which both x and y are
  monotone. So a cut crosses it at most once, and its ends tell whether it does.
- A rectangle's edges are listed as left, bottom, right, top. So along an axis it reaches from
  `bounds[axis]` to `bounds[axis + 2]`, and a cut through it runs from edge `1 - axis` to edge
  `3 - axis`.
"""

import math
from bisect import bisect_left, insort
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from parsolve.geometry.arrangement.features import OFF, FeatureCurve
from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.geometry.curves.paths import Circle, Segment
from parsolve.mesh.tiling.sites import Site
from parsolve.roots import root


class FragmentEnd(NamedTuple):
    """A point of a feature curve. `end[axis]` is its x or y."""

    x: float
    y: float
    t: float  # the curve's parameter
    # Whether cuts should keep clear of this x, and of this y. They avoid both at a node and where
    # another cut crosses, and elsewhere the one at which they would be tangent to the curve.
    avoid_x: bool = True
    avoid_y: bool = True


# A fragment's two ends, in the order of their parameters, and the index of its feature curve.
Fragment = tuple[FragmentEnd, FragmentEnd, int]


class CutCrossing(NamedTuple):
    """Where a feature curve crosses a cut."""

    t: float  # the curve's parameter
    point: complex
    direction: complex  # 1, i, -1 or -i: the cut's normal, on the side to which the curve goes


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
    crossings: list[float] = field(default_factory=list)  # the places where curves cross, in order
    regions: list[int] = field(default_factory=lambda: [OFF])  # before, between and after those
    stops: list[float] = field(default_factory=list)  # the places where other cuts end, in order

    def point(self, place: float) -> complex:
        return complex(place, self.level) if self.axis else complex(self.level, place)

    def region_at(self, place: float) -> int:
        return self.regions[bisect_left(self.crossings, place)]


@dataclass(eq=False, slots=True)
class Tile:
    """A rectangle between four cuts, with what lies in it."""

    cuts: list[Cut]  # on its left, bottom, right and top
    bounds: list[float]  # their levels, but no farther out than the domain's bounding box
    fragments: list[Fragment]
    sites: list[Site]  # those for which it may still be too large
    regular_nodes: list[tuple[float, float]]  # their x and y; but not those on the bounding box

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
        """Whether no curve enters it, and its lower left corner lies outside the domain."""
        return not self.fragments and self.cuts[1].region_at(self.cuts[0].level) == OFF


class Tiling:
    """A k-d partition of the plane, with the points at which its cuts cross the feature curves."""

    def __init__(
        self, nodes: dict[int, complex], features: list[FeatureCurve], sites: list[Site]
    ) -> None:
        self.nodes = nodes
        self.features = features
        self.cuts: list[Cut] = []
        self.crossings: list[list[CutCrossing]] = [[] for _ in features]  # for each feature curve
        fragments = [part for index in range(len(features)) for part in self._fragments(index)]
        ends = [end for a, b, _ in fragments for end in (a, b)]
        left = min(end.x for end in ends)
        bottom = min(end.y for end in ends)
        right = max(end.x for end in ends)
        top = max(end.y for end in ends)
        self.box = [left, bottom, right, top]  # the domain's bounding box
        singular = {site.node for site in sites}
        regular_nodes = [
            (z.real, z.imag)
            for node, z in nodes.items()
            if node not in singular and left < z.real < right and bottom < z.imag < top
        ]
        self.root = Tile(_cuts_around(self.box), self.box, fragments, sites, regular_nodes)
        # The straight feature curves along the bounding box, which serve as edges of tiles there.
        self.along_box = {
            index
            for a, b, index in fragments
            if isinstance(features[index].path, Segment)
            and any(a[edge % 2] == b[edge % 2] == self.box[edge] for edge in range(4))
        }

    def _fragments(self, index: int) -> list[Fragment]:
        """A whole feature curve, broken at the points where x or y turns back."""
        feature = self.features[index]
        path = feature.path
        is_loop = feature.start == NO_NODE
        extremes = path.extremes if is_loop else path.extremes_between(feature.low, feature.high)
        ends = []
        for t, axis in extremes:
            z = feature.at(t)
            ends.append(FragmentEnd(z.real, z.imag, t, avoid_x=axis == 0, avoid_y=axis == 1))
        if is_loop:
            ends.append(ends[0]._replace(t=ends[0].t + path.high - path.low))
        else:
            first = self.nodes[feature.start]
            last = self.nodes[feature.end]
            ends.insert(0, FragmentEnd(first.real, first.imag, feature.low))
            ends.append(FragmentEnd(last.real, last.imag, feature.high))
        return [(a, b, index) for a, b in pairwise(ends)]

    def split(self, tile: Tile, axis: int, level: float) -> tuple[Tile, Tile]:
        """Make a new cut through a tile. Returns the tiles below and above its level."""
        foot = tile.cuts[1 - axis]
        head = tile.cuts[3 - axis]
        cut = Cut(axis, level, foot.level, head.level, regions=[foot.region_at(level)])
        below, above = self._divide_fragments(tile, cut)
        if cut.regions[-1] != head.region_at(level):
            raise Tangled(cut.point(tile.bounds[3 - axis]))
        self.cuts.append(cut)
        insort(foot.stops, level)
        insort(head.stops, level)

        nodes = tile.regular_nodes
        low = Tile(tile.cuts[:], tile.bounds[:], below, tile.sites, nodes)
        high = Tile(tile.cuts[:], tile.bounds[:], above, tile.sites, nodes)
        low.cuts[axis + 2] = high.cuts[axis] = cut
        low.bounds[axis + 2] = high.bounds[axis] = level
        if nodes:
            low.regular_nodes = [node for node in nodes if node[axis] < level]
            high.regular_nodes = [node for node in nodes if node[axis] >= level]
        return low, high

    def _divide_fragments(self, tile: Tile, cut: Cut) -> tuple[list[Fragment], list[Fragment]]:
        """A tile's fragments below and above a new cut.

        Those that cross it are broken there. Each crossing is recorded for the curve and the cut.
        """
        axis = cut.axis
        level = cut.level
        below: list[Fragment] = []
        above: list[Fragment] = []
        found = []  # each crossing's place, with the regions before and after it along the cut
        for fragment in tile.fragments:
            a, b, index = fragment
            starts_below = a[axis] < level
            starting_half = below if starts_below else above
            ending_half = below if b[axis] < level else above
            if starting_half is ending_half:
                starting_half.append(fragment)
                continue
            feature = self.features[index]
            t, place = _crossing(feature, a, b, axis, level)
            end = FragmentEnd(place, level, t) if axis else FragmentEnd(level, place, t)
            starting_half.append((a, end, index))
            ending_half.append((end, b, index))
            direction = (1j if axis else 1) * (1 if starts_below else -1)
            self.crossings[index].append(CutCrossing(t, cut.point(place), direction))
            if direction in (1j, -1):  # the cut meets the curve's left first
                found.append((place, feature.left, feature.right))
            else:
                found.append((place, feature.right, feature.left))
        for place, before, after in sorted(found):
            # Regions that do not match up show that rounding has put crossings out of order.
            if before != cut.regions[-1] or (cut.crossings and place == cut.crossings[-1]):
                raise Tangled(cut.point(place))
            cut.crossings.append(place)
            cut.regions.append(after)
        return below, above


def _cuts_around(box: list[float]) -> list[Cut]:
    """The first tile's cuts. They lie well outside the box, so that no boundary lies on a cut."""
    margin = max(box[2] - box[0], box[3] - box[1])
    left = box[0] - margin
    bottom = box[1] - margin
    right = box[2] + margin
    top = box[3] + margin
    return [
        Cut(axis=0, level=left, low=bottom, high=top),
        Cut(axis=1, level=bottom, low=left, high=right),
        Cut(axis=0, level=right, low=bottom, high=top),
        Cut(axis=1, level=top, low=left, high=right),
    ]


def _crossing(
    feature: FeatureCurve, a: FragmentEnd, b: FragmentEnd, axis: int, level: float
) -> tuple[float, float]:
    """Where the fragment from a to b crosses a cut: the curve's parameter, and the place."""
    path = feature.path
    other = 1 - axis
    if isinstance(path, Segment):
        # Measure from the nearer end: the other may lie on a far wall, and would cost digits.
        a_is_nearer = abs(a[axis] - level) < abs(b[axis] - level)
        near = a if a_is_nearer else b
        far = b if a_is_nearer else a
        fraction = (level - near[axis]) / (far[axis] - near[axis])
        t = near.t + fraction * (far.t - near.t)
        return t, near[other] + fraction * (far[other] - near[other])
    if isinstance(path, Circle) and not any(feature.shifts):
        offset = level - (path.centre.imag if axis else path.centre.real)
        angle = math.acos(min(max(offset / path.radius, -1.0), 1.0))
        t = (angle if a[axis] > b[axis] else -angle) + axis * math.pi / 2
        t += math.tau * round(((a.t + b.t) / 2 - t) / math.tau)  # into the fragment's own lap
    else:

        def miss(t: float) -> float:
            z = feature.at(t)
            return (z.imag if axis else z.real) - level

        t = root(miss, a.t, b.t, a[axis] - level, b[axis] - level)
    z = feature.at(t)
    return t, z.real if axis else z.imag
