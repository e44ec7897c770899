"""Cutting a cell in two by a chord: along a given ray, or across the cell's middle.

A chord ends at an existing vertex where one is near, since a new vertex would leave a short side
and give the neighbour a hanging node. As in the editor, a side stands for the corner at its start.
"""

import cmath
import math
from itertools import pairwise
from typing import NamedTuple

from parsolve.mesh.local.editor import Editor, Side
from parsolve.mesh.refine import SMALLEST

_LEAST_ANGLE = math.radians(14)  # between a chord and the sides at a vertex where it ends
_MOST_DEVIATION = math.radians(19)  # by which a chord may turn to reach a vertex
_MOST_OFFSET = 0.17  # of a cell's length: how far a bisection may move to start at a vertex
_SHIFTS = (0, 0.11, -0.13, 0.23, -0.27)  # likewise: how far from the middle it is tried, in turn


class _LineCrossing(NamedTuple):
    """Where a line crosses a side of a cell."""

    distance: float  # along the line
    side: Side
    fraction: float  # of the side
    leaves: bool  # whether the line leaves the cell here


def cut_along(editor: Editor, origin: Side, direction: complex) -> Side | None:
    """Cut from a side's start to the opposite boundary. Returns the chord, or None on failure."""
    start = editor.points[origin.start]
    crossings = _crossings(editor, origin.cell, start, direction, origin)
    exits = [crossing for crossing in crossings if crossing.leaves and crossing.distance > 0]
    if not exits:
        return None
    side = exits[0].side
    fraction = exits[0].fraction
    hit = editor.at(side, fraction)

    def deviation(end: Side) -> float:
        chord = editor.points[end.start] - start
        return abs(cmath.phase(chord / direction)) if chord else math.pi

    ends = sorted((side, editor.after(side)), key=deviation)
    for end in ends:
        if deviation(end) < _MOST_DEVIATION and _sees(editor, origin, end, hit):
            return editor.join(origin, end)
    if not 1e-3 < fraction < 1 - 1e-3 and deviation(ends[0]) < 1e-3:
        return None  # the ray all but hits a vertex at which the chord may not end
    return editor.join(origin, editor.split(side, fraction))


def bisect(editor: Editor, cell: int) -> list[int]:
    """Cut a cell across its long axis. Returns its parts, or the cell if it cannot be cut."""
    outline = [point for side in editor.loops[cell] for point in editor.samples(side)[:-1]]
    middle, axis, length = _long_axis(outline)
    if length < 16 * SMALLEST * abs(middle):
        return [cell]
    for shift in _SHIFTS:
        if _cut_across(editor, cell, middle + shift * length * axis, axis, length):
            return [cell, len(editor.loops) - 1]
    return [cell]


def halve_arc(editor: Editor, side: Side) -> tuple[Side, Side]:
    """Split a side into halves, and cut its cell and its twin's along the normal between them."""
    second = editor.split(side, 0.5)
    for origin in (second, side.twin):
        if origin is not None:
            cut_along(editor, origin, 1j * editor.leaving(origin))
    return side, second


def _cut_across(editor: Editor, cell: int, through: complex, axis: complex, length: float) -> bool:
    """Try to cut a cell of this length near a point, at right angles to its axis."""
    normal = 1j * axis
    crossings = _crossings(editor, cell, through, normal)
    chords = [(a, b) for a, b in pairwise(crossings) if b.leaves and not a.leaves]
    if not chords:
        return False
    near, far = max(chords, key=lambda pair: pair[1].distance - pair[0].distance)
    # Start from the nearest vertex of the two sides that the line crosses, if one will do.
    origin = None
    direction = normal
    least_offset = math.inf
    for crossing, inwards in ((near, normal), (far, -1j * axis)):
        for side in (crossing.side, editor.after(crossing.side)):
            offset = abs(((editor.points[side.start] - through) / axis).real)
            if offset < least_offset and _leads_inside(editor, side, inwards):
                origin = side
                direction = inwards
                least_offset = offset
    if origin is None or least_offset > _MOST_OFFSET * length:
        if not 0.02 < near.fraction < 0.98:
            return False  # a new vertex would leave a tiny side
        origin = editor.split(near.side, near.fraction)
        direction = normal
    return cut_along(editor, origin, direction) is not None


def _crossings(
    editor: Editor, cell: int, through: complex, direction: complex, origin: Side | None = None
) -> list[_LineCrossing]:
    """Where a line crosses a cell's boundary, in order; but not at the start of `origin`."""
    to_real_axis = direction.conjugate() / abs(direction)

    def height(point: complex) -> float:
        return ((point - through) * to_real_axis).imag

    found = []
    for side in editor.loops[cell]:
        is_left = [height(point) > 0 for point in editor.samples(side)]
        steps = len(is_left) - 1
        # Leave out the two steps that touch the origin.
        first = 1 if side is origin else 0
        last = steps - 1 if origin is not None and side.end == origin.start else steps
        for step in range(first, last):
            if is_left[step] != is_left[step + 1]:
                fraction = editor.fraction_where(side, height, step / steps, (step + 1) / steps)
                distance = ((editor.at(side, fraction) - through) * to_real_axis).real
                found.append(_LineCrossing(distance, side, fraction, leaves=is_left[step + 1]))
    return sorted(found, key=lambda crossing: (crossing.distance, not crossing.leaves))


def _leads_inside(editor: Editor, side: Side, direction: complex) -> bool:
    """Whether a direction leads from a side's start well into its cell."""
    leaving = editor.leaving(side)
    angle = cmath.phase(direction / leaving) % math.tau
    corner = cmath.phase(editor.arriving(editor.before(side)) / leaving) % math.tau
    return _LEAST_ANGLE < angle < corner - _LEAST_ANGLE < math.tau - 2 * _LEAST_ANGLE


def _sees(editor: Editor, origin: Side, end: Side, hit: complex) -> bool:
    """Whether the chord between two sides' starts lies in the cell, clear of the sides at its ends.

    The chord from the start of `origin` to the point `hit` is known to lie in the cell.
    """
    a = editor.points[origin.start]
    b = editor.points[end.start]
    if not _leads_inside(editor, end, a - b):
        return False
    leaving = editor.leaving(origin)
    arriving = editor.arriving(editor.before(origin))
    angle = cmath.phase((b - a) / leaving)
    if min(abs(angle), abs(cmath.phase((b - a) / arriving))) < _LEAST_ANGLE:
        return False
    if (angle - cmath.phase((hit - a) / leaving)) ** 2 > 1:
        return abs(angle) > 1  # the two chords lie either side of a half turn, where phases jump
    # No vertex may lie in the triangle between the two chords.
    for side in editor.loops[origin.cell]:
        point = editor.points[side.start]
        turns = [((q - p).conjugate() * (point - p)).imag for p, q in ((a, b), (b, hit), (hit, a))]
        if point not in (a, b) and (min(turns) > 0 or max(turns) < 0):
            return False
    return True


def _long_axis(outline: list[complex]) -> tuple[complex, complex, float]:
    """A polygon's middle, the direction in which it is longest, and that length."""
    base = outline[0]
    points = [point - base for point in outline]
    edges = list(zip(points, [*points[1:], points[0]], strict=True))
    # The moments of its boundary, which stay accurate however thin it is.
    perimeter = sum(abs(b - a) for a, b in edges)
    centre = sum(abs(b - a) * (a + b) for a, b in edges) / (2 * perimeter)
    mean_square = sum(abs(b - a) * (a * a + a * b + b * b) for a, b in edges) / (3 * perimeter)
    # The mean of (z - centre)^2, whose phase is twice that of the principal axis.
    moment = mean_square - centre**2
    if abs(moment) < 0.002 * perimeter**2:  # nearly round, so cut across the longest side
        moment = max((b - a for a, b in edges), key=abs) ** 2
    axis = cmath.exp(0.5j * cmath.phase(moment))
    along = [((point - centre) / axis).real for point in points]
    middle = base + centre + axis * (max(along) + min(along)) / 2
    return middle, axis, max(along) - min(along)
