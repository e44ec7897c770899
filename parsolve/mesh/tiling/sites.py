"""The places towards which tiles must shrink, since the solution is not smooth there.

Such a *site* is a singular node, a tight bend of a curve, a circle's centre or a point source. A
node is *regular* if the solution is smooth enough there without small tiles, and else *singular*.

This is decided on the feature curves, before there is a mesh. It only shapes the tiles: the corners
that get rings are found afterwards, on the mesh, by `mesh.corners`.
"""

import cmath
import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from parsolve.geometry.arrangement.features import OFF, FeatureCurve
from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.geometry.curves.curve import CORNER_ANGLE
from parsolve.geometry.curves.paths import Circle, Segment, Series, dot

_RIGHT = 1e-6  # how far a right angle may be off, in radians
_SHARP = 0.05  # a sharper wedge gets a tile of its own, in which its sides can be told apart
_FLOOR = 1.5  # of a curve's radius of curvature: the `floor` of the site that the curvature causes
_LEAST_BEND = 1e-3  # in radians: a piece of a curve that turns less gives no site
_REDUNDANT = 1.3  # a bend is left out if other sites give tiles within this factor of its own


class Site(NamedTuple):
    """A point near which tiles must be small. `site[axis]` is its x or y.

    A tile at the distance d may be `grading` times max(d + radius, floor) long.
    """

    x: float
    y: float
    radius: float = 0.0
    floor: float = 0.0
    node: int = NO_NODE  # a singular node, which gets a tile of its own
    circle_radius: float = 0.0  # of the circle whose centre this is, if any

    @staticmethod
    def at(point: complex, radius: float) -> "Site":
        return Site(point.real, point.imag, radius)

    def shrunk(self, factor: float) -> "Site":
        """For a grading that is this many times larger, with the same tiles on the curve itself."""
        radius = (self.radius + self.circle_radius) / factor - self.circle_radius
        return self._replace(radius=radius, floor=self.floor / factor)


class _Ray(NamedTuple):
    """A feature curve as it leaves a node."""

    heading: complex  # its unit tangent
    left: int  # the region on its left, or OFF
    right: int
    feature: FeatureCurve


def find_sites(
    nodes: dict[int, complex], features: list[FeatureCurve], sources: list[complex]
) -> list[Site]:
    """The singular nodes, the tight bends of curves, the circles' centres and the point sources."""
    rays = _rays_by_node(features)
    sites = [
        Site(z.real, z.imag, node=node) for node, z in nodes.items() if not _is_regular(rays[node])
    ]
    sites += _bends(features, sites)
    circles = [feature.path for feature in features if isinstance(feature.path, Circle)]
    for circle in dict.fromkeys(circles):  # each one once, in order
        site = Site(
            x=circle.centre.real,
            y=circle.centre.imag,
            radius=circle.radius / 2,
            floor=_FLOOR * circle.radius,
            circle_radius=circle.radius,
        )
        sites.append(site)
    # The solver subtracts a source's singularity, but its images lie just behind nearby curves.
    for source in sources:
        distance = min(feature.path.distance(source) for feature in features)
        sites.append(Site.at(source, radius=distance))
    return sites


def _rays_by_node(features: list[FeatureCurve]) -> dict[int, list[_Ray]]:
    rays: dict[int, list[_Ray]] = defaultdict(list)
    for feature in features:
        if feature.start != NO_NODE:
            forwards = feature.path.heading(feature.low, feature.high)
            backwards = feature.path.heading(feature.high, feature.low)
            rays[feature.start].append(_Ray(forwards, feature.left, feature.right, feature))
            rays[feature.end].append(_Ray(backwards, feature.right, feature.left, feature))
    return rays


def _is_regular(rays: list[_Ray]) -> bool:
    """Whether the node that these rays leave needs no grading.

    Such are a smooth joint, a wedge of at most 90 degrees between two boundaries, and a curve that
    meets a straight boundary at right angles.
    """
    if len(rays) == 2 and _continues(rays[0], rays[1], CORNER_ANGLE):
        return True
    bounding = [ray for ray in rays if OFF in (ray.left, ray.right)]
    if len(bounding) != 2:
        return False
    # The domain lies anticlockwise from the first, up to the last.
    first, last = bounding if bounding[0].left != OFF else bounding[::-1]
    if len(rays) == 2:
        return _SHARP < cmath.phase(last.heading / first.heading) < math.pi / 2 + _RIGHT
    if len(rays) > 3 or not all(isinstance(ray.feature.path, Segment) for ray in bounding):
        return False
    third = next(ray for ray in rays if ray not in bounding)
    return _continues(first, last, _RIGHT) and abs(dot(third.heading, first.heading)) < _RIGHT


def _continues(first: _Ray, second: _Ray, angle: float) -> bool:
    """Whether the rays belong to one boundary or to interfaces, and turn by less than `angle`."""
    same = first.feature.boundary == second.feature.boundary
    return same and abs(first.heading + second.heading) < angle


def _bends(features: list[FeatureCurve], corners: list[Site]) -> list[Site]:
    """Sites on curves other than circles, each with the radius of curvature there."""
    candidates = []
    for feature in features:
        path = feature.path
        if not isinstance(path, Series):
            continue
        inner = [
            t + lap
            for lap in path.laps
            for t in path.facets
            if feature.low < t + lap < feature.high
        ]
        for a, b in pairwise([feature.low, *inner, feature.high]):
            turn = path.turn(a, b)
            if turn > _LEAST_BEND:
                z = path.at((a + b) / 2)
                radius = abs(path.at(b) - path.at(a)) / turn
                candidates.append((radius, z.real, z.imag))
    sites: list[Site] = []
    for radius, x, y in sorted(candidates):  # the tightest first
        known = (*sites[::-1], *corners)
        if all(math.hypot(x - s.x, y - s.y) + s.radius > _REDUNDANT * radius for s in known):
            sites.append(Site(x, y, radius, floor=_FLOOR * radius))
    return sites
