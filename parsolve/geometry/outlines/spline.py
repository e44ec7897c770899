"""A closed spline through points, which keeps true corners sharp."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array, cross
from parsolve.errors import InputError
from parsolve.geometry.arrangement.figures import TOUCH
from parsolve.geometry.arrangement.meetings import self_contact
from parsolve.geometry.curves.arcs import Arcs
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.outlines.corners import find_corners, straight_sides
from parsolve.geometry.outlines.tips import (
    THIN,
    crosses_at_a_tip,
    opened,
    size_of,
    without_thin_tips,
)

SAME_POINT = 1e-9  # points closer than this, relative to the outline's size, are merged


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
        if smooth.nearest(points[~kept])[1].max() <= 4 * thickness * size_of(points):
            yield smooth
        # Or move them apart, and join them by straight lines, since a spline would overshoot.
        apart = opened(points, thickness)
        beside = ~(kept & np.roll(kept, 1) & np.roll(kept, -1))
        distinct = _canonical(apart)
        yield _spline(distinct, forced_corners=np.isin(distinct, apart[beside]))


def _touches_itself(curve: Curve) -> bool:
    # Twice the tolerance of `check_layout`, so that a curve which passes here passes there.
    tolerance = 2 * TOUCH * curve.size
    # `self_contact` does not compare a piece with the next one.
    if crosses_at_a_tip(curve, tolerance):
        return True
    return self_contact(curve, tolerance) is not None


def _spline(points: Array, forced_corners: Array | bool = False) -> Curve:
    """The spline through `_canonical` points. The mask `forced_corners` adds to their corners."""
    size = size_of(points)
    corner = find_corners(points) | forced_corners
    kept, straight = straight_sides(points, corner, size)
    shift = -_first(points[kept])
    kept = np.roll(kept, shift)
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


def _first(points: Array) -> int:
    """The rightmost point; of several, the highest."""
    return int(np.lexsort((points.imag, points.real))[-1])


def _canonical(points: Array) -> Array:
    """The distinct points, anticlockwise from the rightmost."""
    if not np.isfinite(points).all():
        raise InputError("the outline has a point that is not finite")
    if len(points) >= 3:
        new = np.abs(points - np.roll(points, 1)) > SAME_POINT * size_of(points)
        # From each run of nearly equal points keep the lowest leftmost, whatever the input order.
        run = np.cumsum(new) % max(new.sum(), 1)
        order = np.lexsort((points.imag, points.real, run))
        points = points[order[np.diff(run[order], prepend=-1) > 0]] + 0.0
    if len(points) < 3:
        raise InputError("an outline needs three different points")
    local = (points - points[0]) / size_of(points)
    if np.abs(cross(local, local[np.abs(local).argmax()])).max() < 1e-12:
        raise InputError("the outline's points all lie on one line")
    if cross(local, np.roll(local, -1)).sum() < 0:
        points = points[::-1]
    return np.roll(points, -_first(points))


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
        tangent = weight * (3 * before - np.roll(leaving, 1)) / 2
        tangent += (1 - weight) * (3 * direction - arriving) / 2
        tangent = np.where(straight, direction, np.where(after_straight, before, tangent))
        ahead = np.roll(tangent, -1)
        leaving = np.where(straight, direction, np.where(corner, 2 * direction - ahead, tangent))
        arriving = np.where(ends_in_corner, 2 * direction - leaving, ahead)
    return leaving, arriving
