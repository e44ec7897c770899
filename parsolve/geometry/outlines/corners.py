"""Which of an outline's points are corners, and which lie along straight sides.

Throughout, `points` go once around the outline, and step i leads from point i to the next.
"""

import numpy as np

from parsolve.arrays import Array, cross
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.geometry.outlines.tips import TIP_TURN
from parsolve.records import record

_ON_A_LINE = 2e-6  # how far rounding to six digits moves a point off a line, relative to size
_LONG = 5  # collinear points are a straight side if it is this many times the steps beside it
_FEW = 7  # this many points or fewer are taken as a polygon


def _turns(points: Array) -> tuple[Array, Array]:
    """The turn at each point in degrees, and the length of the step that leaves it."""
    step = np.roll(points, -1) - points
    return np.degrees(np.angle(step / np.roll(step, 1))), np.abs(step)


def find_corners(points: Array) -> Array:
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
        """The turn that the two points before (way 1) or after (way -1) predict."""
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
    corner |= angle > TIP_TURN
    # A sharp turn at the end of a long side is a chamfer. A fillet would start with a small turn.
    long = length > 2.3 * np.maximum(np.roll(length, 1), np.roll(length, -1))
    corner |= (long | np.roll(long, 1)) & (angle > 33)
    # A single point between two corners is too little to define a curve: make it a corner too.
    return corner | (np.roll(corner, 1) & np.roll(corner, -1) & (angle > 1e-3))


@record
class _Runs:
    """The outline, split into runs of steps. Each array gives, for each step, a fact of its run."""

    start: Array  # its first point
    end: Array  # its last point
    chord: Array  # the distance between those
    height: Array  # its greatest distance from the line through them

    @staticmethod
    def between(points: Array, bounds: Array) -> "_Runs":
        """The runs between the points in the mask `bounds`."""
        first = np.flatnonzero(bounds)
        run = (np.cumsum(bounds) - 1) % len(first)
        start = first[run]
        end = np.roll(first, -1)[run]
        chord = points[end] - points[start]
        height = np.abs(cross(points - points[start], chord / np.maximum(np.abs(chord), 1e-300)))
        greatest = np.zeros(len(first))
        np.maximum.at(greatest, run, np.where(chord == 0, np.inf, height))
        return _Runs(start, end, np.abs(chord), greatest[run])


def straight_sides(points: Array, corner: Array, size: float) -> tuple[Array, Array]:
    """Merge collinear points into straight sides.

    Returns the indices of the points that remain, and for each whether it starts such a side.
    """
    straight = np.zeros(len(points), bool)
    ends = corner.copy()
    # From corner to corner, a side is straight if it is so to within the rounding of a table.
    if corner.any():
        runs = _Runs.between(points, corner)
        straight = runs.height <= np.minimum(_ON_A_LINE * size, 1e-3 * runs.chord)
    # Elsewhere, as between two fillets, its points must be collinear to machine precision.
    turn, length = _turns(points)
    noise = 16 * EPSILON * np.abs(points).max()
    bends = corner | (np.radians(np.abs(turn)) * np.minimum(length, np.roll(length, 1)) > noise)
    if bends.any():
        runs = _Runs.between(points, bends)
        flat = _meant_straight(runs, corner, turn, length)
        flat &= ~straight & (runs.height <= 1e-9 * size + noise)
        ends[runs.start[flat]] = True
        ends[runs.end[flat]] = True
        straight |= flat
    kept = np.flatnonzero(ends | ~straight)
    return kept, straight[kept]


def _meant_straight(runs: _Runs, corner: Array, turn: Array, length: Array) -> Array:
    """Which runs of collinear points are long, or have many points.

    In a rounded table, three points can be collinear by chance.
    """
    start = runs.start
    end = runs.end
    steps = (end - start) % len(corner)
    beside = np.maximum(length[start - 1] * ~corner[start], length[end] * ~corner[end])
    long = runs.chord > _LONG * beside
    # One long step is straight only if the curvature drops at both its ends. Otherwise it is just a
    # gap in the sampling of a curve.
    curvature = np.abs(turn) / (length + np.roll(length, 1))
    drops_at_start = corner[start] | (curvature[start] < 0.3 * curvature[start - 1])
    drops_at_end = corner[end] | (curvature[end] < 0.3 * np.roll(curvature, -1)[end])
    return (long & ((steps > 1) | (drops_at_start & drops_at_end))) | (steps >= _LONG)
