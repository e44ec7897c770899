"""A closed spline through points, which keeps true corners sharp."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array, cross
from parsolve.errors import InputError
from parsolve.geometry.arrangement.figures import TOUCH
from parsolve.geometry.arrangement.meetings import self_contact
from parsolve.geometry.curves.arcs import EPSILON, Arcs
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.outlines.tips import THIN, crosses_at_a_tip, opened, without_thin_tips

SAME_POINT = 1e-9  # points closer than this, relative to the outline's size, are merged

_ON_A_LINE = 2e-6  # how far rounding to six digits moves a point off a line, relative to size
_LONG = 5  # collinear points are a straight side if it is this many times the steps beside it
_FEW = 7  # this many points or fewer are taken as a polygon


def outline(points: Array) -> Curve:
    """The anticlockwise cubic spline through the points, with chord length as its parameter.

    The result is bitwise the same for either direction and any starting point.
    """
    points = _canonical(np.asarray(points, complex))
    curve = _spline(points)
    if without_thin_tips(points, THIN[-1]).all() or not _touches_itself(curve):
        return curve
    # If no repair works, the check of the layout names the place where the curve touches itself.
    return next((each for each in _repairs(points) if not _touches_itself(each)), curve)


def _repairs(points: Array) -> Iterator[Curve]:
    """Candidate curves for an outline whose two surfaces touch or cross at a thin trailing edge.

    Rounding of the tabulated points causes that. The smallest repairs come first.
    """
    for thickness in THIN:
        kept = without_thin_tips(points, thickness)
        if not 3 <= kept.sum() < len(kept):
            continue
        # Leave the thin points out, provided that the spline still passes close to them.
        smooth = _spline(_canonical(points[kept]))
        if smooth.nearest(points[~kept])[1].max() <= 4 * thickness * _size(points):
            yield smooth
        # Or move them apart, and join them by straight lines, since a spline would overshoot.
        apart = opened(points, thickness)
        beside = ~(kept & np.roll(kept, 1) & np.roll(kept, -1))
        distinct = _canonical(apart)
        yield _spline(distinct, np.isin(distinct, apart[beside]))


def _touches_itself(curve: Curve) -> bool:
    # Twice the tolerance of `check_layout`, so that a curve which passes here passes there.
    tolerance = 2 * TOUCH * curve.size
    # `self_contact` does not compare a piece with the next one.
    if crosses_at_a_tip(curve, tolerance):
        return True
    return self_contact(curve, tolerance) is not None


def _spline(points: Array, forced_corners: Array | bool = False) -> Curve:
    size = _size(points)
    corner = _corners(points) | forced_corners
    kept, straight = _straight_stretches(points, corner, size)
    kept = np.roll(kept, shift := -_first(points[kept]))
    points = points[kept]
    corner = corner[kept]
    straight = np.roll(straight, shift)

    local = points - points[0]
    chord = np.roll(local, -1) - local
    length = np.abs(chord)
    leaving, arriving = _tangents(chord / length, length, corner, straight)
    # On -1 <= t <= 1, each cubic Hermite piece is its chord plus (t**2 - 1) (square + cube t).
    # `bulge` is that term in the Chebyshev basis.
    square = (arriving - leaving) * length / 8
    cube = (leaving + arriving - 2 * (chord / length)) * length / 8
    bulge = np.stack([-square / 2, -cube / 4, square / 2, cube / 4], axis=1)
    bulge[straight] = 0
    bulge[:, :2] += Arcs.segments(local, np.roll(local, -1)).coefficients
    breaks = np.concatenate([[0], np.cumsum(length / size)])
    arcs = Arcs(bulge[:, :2] if straight.all() else bulge)
    return Curve(arcs, breaks, breaks[:-1], complex(points[0]))


def _size(points: Array) -> float:
    return float(np.hypot(np.ptp(points.real), np.ptp(points.imag)))


def _first(points: Array) -> int:
    """The rightmost point; of several, the highest."""
    return int(np.lexsort((points.imag, points.real))[-1])


def _canonical(points: Array) -> Array:
    """The distinct points, anticlockwise from the rightmost."""
    if not np.isfinite(points).all():
        raise InputError("the outline has a point that is not finite")
    if len(points) >= 3:
        new = np.abs(points - np.roll(points, 1)) > SAME_POINT * _size(points)
        # From each run of nearly equal points keep the lowest leftmost, whatever the input order.
        run = np.cumsum(new) % max(new.sum(), 1)
        order = np.lexsort((points.imag, points.real, run))
        points = points[order[np.diff(run[order], prepend=-1) > 0]] + 0.0
    if len(points) < 3:
        raise InputError("an outline needs three different points")
    local = (points - points[0]) / _size(points)
    if np.abs(cross(local, local[np.abs(local).argmax()])).max() < 1e-12:
        raise InputError("the outline's points all lie on one line")
    if cross(local, np.roll(local, -1)).sum() < 0:
        points = points[::-1]
    return np.roll(points, -_first(points))


def _turns(points: Array) -> tuple[Array, Array]:
    """The turn at each point in degrees, and the length of the step that leaves it."""
    step = np.roll(points, -1) - points
    return np.degrees(np.angle(step / np.roll(step, 1))), np.abs(step)


def _corners(points: Array) -> Array:
    """A mask of the corners: points that turn much more than their neighbours predict.

    The angle alone does not decide, since a coarsely sampled round nose turns by more than a blunt
    trailing edge. But curvature grows towards a nose from both sides, and not towards a corner.
    """
    turn, length = _turns(points)
    angle = np.abs(turn)
    if len(points) <= _FEW:
        return angle > 1e-3
    curvature = angle / (length + np.roll(length, 1))

    def expected(way: int) -> Array:
        beside = np.roll(turn, way) * np.sign(turn)
        growth = np.roll(curvature, way) / np.maximum(np.roll(curvature, 2 * way), 1e-200)
        return np.maximum(beside, 0) * np.clip(growth, 1, 3)

    low, high = np.sort([expected(1), expected(-1)], axis=0)
    # The thresholds are not round numbers, so that common angles such as 30 or 45 degrees do not
    # fall on them, where rounding errors would decide.
    beside = np.maximum(np.roll(angle, 1), np.roll(angle, -1))
    corner = (angle > 3.7 * np.maximum(high, np.where(angle < 29, beside, 0))) & (angle > 8.5)
    corner |= (angle > 7.7 * low) & (angle > 29)
    corner |= (angle > 79) & (beside > 79)
    corner |= angle > 146
    # A sharp turn at the end of a long side is a chamfer. A fillet would start with a small turn.
    long = length > 2.3 * np.maximum(np.roll(length, 1), np.roll(length, -1))
    corner |= (long | np.roll(long, 1)) & (angle > 33)
    # A single point between two corners is too little to define a curve: make it a corner too.
    return corner | (np.roll(corner, 1) & np.roll(corner, -1) & (angle > 1e-3))


def _straight_stretches(points: Array, corner: Array, size: float) -> tuple[Array, Array]:
    """Merge collinear points into straight sides.

    Returns the indices of the points that remain, and for each whether it starts such a side.
    """
    count = len(points)
    straight = np.zeros(count, bool)
    ends = corner.copy()
    turn, length = _turns(points)

    def stretches(bounds: Array) -> tuple[Array, Array, Array, Array]:
        """Split the outline at the points in the mask `bounds`.

        For each step, return its stretch's first and last point, the length of the chord between
        them, and the stretch's greatest distance from that chord.
        """
        first = np.flatnonzero(bounds)
        stretch = (np.cumsum(bounds) - 1) % len(first)
        start = first[stretch]
        end = np.roll(first, -1)[stretch]
        chord = points[end] - points[start]
        height = np.abs(cross(points - points[start], chord / np.maximum(np.abs(chord), 1e-300)))
        most = np.zeros(len(first))
        np.maximum.at(most, stretch, np.where(chord == 0, np.inf, height))
        return start, end, np.abs(chord), most[stretch]

    if corner.any():
        _, _, chord, height = stretches(corner)
        straight = height <= np.minimum(_ON_A_LINE * size, 1e-3 * chord)
    noise = 16 * EPSILON * np.abs(points).max()
    bends = corner | (np.radians(np.abs(turn)) * np.minimum(length, np.roll(length, 1)) > noise)
    if bends.any():
        # In a rounded table three points can be collinear by chance. So a straight side must be
        # long, or have many points.
        start, end, chord, height = stretches(bends)
        beside = np.maximum(length[start - 1] * ~corner[start], length[end] * ~corner[end])
        # One long step is straight only if the curvature drops at both its ends. Otherwise it is
        # just a gap in the sampling of a curve.
        curvature = np.abs(turn) / (length + np.roll(length, 1))
        leaves = corner[start] | (curvature[start] < 0.3 * curvature[start - 1])
        arrives = corner[end] | (curvature[end] < 0.3 * np.roll(curvature, -1)[end])
        steps = (end - start) % count
        flat = ((chord > _LONG * beside) & ((steps > 1) | (leaves & arrives))) | (steps >= _LONG)
        flat &= ~straight & (height <= 1e-9 * size + noise)
        ends[start[flat]] = ends[end[flat]] = True
        straight |= flat
    kept = np.flatnonzero(ends | ~straight)
    return kept, straight[kept]


def _tangents(
    direction: Array, length: Array, corner: Array, straight: Array
) -> tuple[Array, Array]:
    """The spline's derivative at the start and at the end of each piece.

    The conditions are: C2 continuity between curved pieces, a common tangent with a straight
    piece, and a zero third derivative (a parabola) on a piece that ends at a corner.
    """
    before = np.roll(direction, 1)
    after_straight = np.roll(straight, 1)
    weight = length / (length + np.roll(length, 1))
    ends_in_corner = np.roll(corner, -1)
    leaving = arriving = direction
    # Solve the diagonally dominant system by Jacobi's method, which avoids importing SciPy. Each
    # sweep at least halves the error.
    for _ in range(60):
        slope = weight * (3 * before - np.roll(leaving, 1)) / 2
        slope += (1 - weight) * (3 * direction - arriving) / 2
        slope = np.where(straight, direction, np.where(after_straight, before, slope))
        ahead = np.roll(slope, -1)
        leaving = np.where(straight, direction, np.where(corner, 2 * direction - ahead, slope))
        arriving = np.where(ends_in_corner, 2 * direction - leaving, ahead)
    return leaving, arriving
