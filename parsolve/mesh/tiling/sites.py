"""The places towards which tiles must shrink, since the solution is not smooth there."""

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


class Site(NamedTuple):
    """A tile at the distance d may be `grading` times max(d + radius, floor) long."""

    x: float
    y: float
    radius: float = 0.0
    floor: float = 0.0
    node: int = NO_NODE  # a singular node, which gets a tile of its own
    circle: float = 0.0  # the radius of the circle whose centre this is


class _Ray(NamedTuple):
    """A strand as it leaves a node."""

    heading: complex
    left: int
    right: int
    feature: FeatureCurve


def find_sites(
    nodes: dict[int, complex], features: list[FeatureCurve], sources: list[complex]
) -> list[Site]:
    """The singular nodes, the tight bends of curves, and the point sources."""
    rays: dict[int, list[_Ray]] = defaultdict(list)
    for s in features:
        if s.start != NO_NODE:
            rays[s.start].append(_Ray(s.path.heading(s.low, s.high), s.left, s.right, s))
            rays[s.end].append(_Ray(s.path.heading(s.high, s.low), s.right, s.left, s))
    sites = [Site(z.real, z.imag, node=n) for n, z in nodes.items() if not _regular(rays[n])]
    sites += _bends(features, sites)
    for circle in dict.fromkeys(s.path for s in features if isinstance(s.path, Circle)):
        z = circle.centre
        radius = circle.radius
        sites.append(Site(z.real, z.imag, radius / 2, 1.5 * radius, circle=radius))
    # The solver subtracts a source's singularity, but its images lie just behind nearby curves.
    for z in sources:
        sites.append(Site(z.real, z.imag, min(s.path.distance(z) for s in features)))
    return sites


def _regular(rays: list[_Ray]) -> bool:
    """Whether a node needs no grading.

    Such are a smooth joint, a wedge of at most 90 degrees between two boundaries, and a strand
    that meets a straight boundary at right angles.
    """
    walls = [ray for ray in rays if OFF in (ray.left, ray.right)]
    if len(rays) == 2 and _continues(rays[0], rays[1], CORNER_ANGLE):
        return True
    if len(walls) != 2:
        return False
    first, last = walls if walls[0].left != OFF else walls[::-1]
    if len(rays) == 2:
        return _SHARP < cmath.phase(last.heading / first.heading) < math.pi / 2 + _RIGHT
    if len(rays) > 3 or not all(isinstance(ray.feature.path, Segment) for ray in walls):
        return False
    third = next(ray for ray in rays if ray not in walls)
    return _continues(first, last, _RIGHT) and abs(dot(third.heading, first.heading)) < _RIGHT


def _continues(first: _Ray, second: _Ray, angle: float) -> bool:
    same = first.feature.boundary == second.feature.boundary
    return same and abs(first.heading + second.heading) < angle


def _bends(features: list[FeatureCurve], corners: list[Site]) -> list[Site]:
    """Points of curves other than circles, each with its radius of curvature."""
    candidates = []
    for feature in features:
        path = feature.path
        if not isinstance(path, Series):
            continue
        laps = (0.0, path.high - path.low) if path.closed else (0.0,)
        inner = [
            t + lap for lap in laps for t in path.facets if feature.low < t + lap < feature.high
        ]
        for a, b in pairwise([feature.low, *inner, feature.high]):
            if (turn := path.turn(a, b)) > 1e-3:
                z = path.at((a + b) / 2)
                candidates.append((abs(path.at(b) - path.at(a)) / turn, z.real, z.imag))
    sites: list[Site] = []
    for radius, x, y in sorted(candidates):
        # Leave out a site that asks for little more than one already there.
        known = (*sites[::-1], *corners)
        if all(math.hypot(x - s.x, y - s.y) + s.radius > 1.3 * radius for s in known):
            sites.append(Site(x, y, radius, 1.5 * radius))
    return sites
