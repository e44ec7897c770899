"""The points near a sharp tip where an outline's two surfaces all but coincide.

Throughout, `points` go once around the outline, and `thickness` is relative to its size.
"""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.arrangement.meetings import SAME_PLACE, meetings
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.curves.paths import Series

# Thicknesses, over the outline's size, that rounding to between seven and four decimals can erase.
THIN = (1e-7, 1.5e-6, 5e-6, 1.5e-5, 5e-5, 1.5e-4, 2.5e-4)

_REACH = 0.25  # of the size: how far from a tip thin points are looked for
TIP_TURN = 146  # degrees: a point where the outline turns by more is a tip


def size_of(points: Array) -> float:
    """The diagonal of the bounding box."""
    return float(np.hypot(np.ptp(points.real), np.ptp(points.imag)))


def without_thin_tips(points: Array, thickness: float) -> Array:
    """A mask of the points to keep: False from each tip to where the body exceeds `thickness`."""
    kept = np.ones(len(points), bool)
    for thin, _, _ in _thin_points(points, thickness):
        kept[thin] = False
    return kept


def opened(points: Array, thickness: float) -> Array:
    """Anticlockwise points, with each thin tip widened to a wedge that ends this thick."""
    result = points.copy()
    for thin, middle, outward in _thin_points(points, thickness):
        result[thin] = middle + outward
    return result


def crosses_at_a_tip(curve: Curve, tolerance: float) -> bool:
    """Whether the two pieces of an anticlockwise spline that meet at a tip coincide or cross."""
    knots = curve.at(curve.joints)
    if (np.abs(knots - np.roll(knots, 2)) <= tolerance).any():
        return True
    for tip in _reversals(knots):
        leaving = Series(curve, tip, 1, closed=False)
        arriving = Series(curve, (tip - 1) % len(knots), 1, closed=False)
        for t, _ in meetings(leaving, arriving, tolerance):
            if abs(leaving.at(t) - knots[tip]) > SAME_PLACE * curve.size:
                return True
    return False


def _thin_points(points: Array, thickness: float) -> Iterator[tuple[Array, Array, Array]]:
    """The thin points of each surface at each tip.

    Yields their indices, the points of the camber line beside them, and the offsets from there to
    the surface of a wedge.
    """
    size = size_of(points)
    done: set[int] = set()
    for tip in _tips(points):
        if tip in done:
            continue
        # The surface that follows the tip is way 1, and the one that leads up to it is way -1.
        sides = {way: _side(points, tip, way, size) for way in (1, -1)}
        own = {way: points[side] - points[tip] for way, side in sides.items()}
        radius = {way: np.abs(offset) for way, offset in own.items()}
        # The points of the other surface that are as far from the tip.
        opposite = {
            way: np.interp(radius[way], np.maximum.accumulate(radius[-way]), own[-way])
            for way in sides
        }
        is_thin = np.concatenate([np.abs(own[w] - opposite[w]) <= thickness * size for w in sides])
        radii = np.concatenate([radius[way] for way in sides])
        reach = radii[is_thin & (radii <= _REACH * size)].max()
        if not reach:
            continue
        for way, side in sides.items():
            thin = (radius[way] > 0) & (radius[way] <= reach + thickness * size)
            middle = (own[way] + opposite[way])[thin] / 2
            done.update(side[thin].tolist())
            outward = -0.5j * way * middle * thickness * size / reach
            yield side[thin], points[tip] + middle, outward


def _tips(points: Array) -> list[int]:
    """The two ends of the body, even if slightly blunt, and the points where it doubles back."""
    one = int(np.abs(points - points.mean()).argmax())
    other = int(np.abs(points - points[one]).argmax())
    return list(dict.fromkeys([one, other, *_reversals(points)]))


def _reversals(points: Array) -> list[int]:
    step = np.roll(points, -1) - points
    turn = np.angle(step * np.roll(step, 1).conj())
    return np.flatnonzero(np.abs(turn) > np.radians(TIP_TURN)).tolist()


def _side(points: Array, tip: int, way: int, size: float) -> Array:
    """The indices from the tip along one surface, for as long as it leads away from the tip."""
    indices = (tip + way * np.arange(len(points))) % len(points)
    distance = np.abs(points[indices] - points[tip])
    ends = (np.diff(distance) < -THIN[-1] * size) | (distance[:-1] > _REACH * size)
    return indices[: np.append(ends, True).argmax() + 1]
