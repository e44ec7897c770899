"""Cutting a cell in two along a ray. A cut ends at an existing vertex where one is near."""

import cmath
import math
from itertools import pairwise
from typing import NamedTuple

from parsolve.mesh.local.editor import Editor, Side
from parsolve.mesh.refine import SMALLEST

_LEAST_ANGLE = math.radians(14)  # between a chord and the sides at a vertex where it ends
_SNAP = math.radians(19)  # by which a chord may turn to reach a vertex
_SHIFT = 0.17  # of a cell's length: how far from its middle a cut may move to start at a vertex


class Crossing(NamedTuple):
    distance: float
    side: Side
    share: float
    leaves: bool  # whether the line leaves the cell here


def cut_along(editor: Editor, origin: Side, direction: complex) -> Side | None:
    """Cut from a side's start to the opposite boundary, and return the chord, if it can be done."""
    start = editor.points[origin.start]
    ahead = [c for c in _crossings(editor, origin.cell, start, direction, origin) if c.leaves]
    ahead = [crossing for crossing in ahead if crossing.distance > 0]
    if not ahead:
        return None
    _, side, share, _ = ahead[0]
    hit = editor.at(side, share)

    def deviation(end: Side) -> float:
        chord = editor.points[end.start] - start
        return abs(cmath.phase(chord / direction)) if chord else math.pi

    for end in sorted((side, editor.after(side)), key=deviation):
        if deviation(end) < _SNAP and _sees(editor, origin, end, hit):
            return editor.join(origin, end)
    if not 1e-3 < share < 1 - 1e-3 and min(map(deviation, (side, editor.after(side)))) < 1e-3:
        return None
    return editor.join(origin, editor.split(side, share))


def bisect(editor: Editor, cell: int) -> list[int]:
    """Cut a cell across its long axis. Returns its parts, or the cell if it cannot be cut."""
    outline = [point for side in editor.loops[cell] for point in editor.samples(side)[:-1]]
    middle, axis, length = _long_axis(outline)
    if length < 16 * SMALLEST * abs(middle):
        return [cell]
    for shift in (0, 0.11, -0.13, 0.23, -0.27):
        through = middle + shift * length * axis
        crossings = _crossings(editor, cell, through, 1j * axis)
        chords = [(a, b) for a, b in pairwise(crossings) if b.leaves and not a.leaves]
        if not chords:
            continue
        near, far = max(chords, key=lambda pair: pair[1].distance - pair[0].distance)
        starts = [
            (abs(((editor.points[side.start] - through) / axis).real), side, direction)
            for crossing, direction in ((near, 1j * axis), (far, -1j * axis))
            for side in (crossing.side, editor.after(crossing.side))
            if _opens(editor, side, direction)
        ]
        offset, origin, direction = min(starts, key=lambda s: s[0], default=(math.inf, None, 0j))
        if origin is None or offset > _SHIFT * length:
            if not 0.02 < near.share < 0.98:
                continue
            origin = editor.split(near.side, near.share)
            direction = 1j * axis
        if cut_along(editor, origin, direction):
            return [cell, len(editor.loops) - 1]
    return [cell]


def halve_arc(editor: Editor, side: Side) -> tuple[Side, Side]:
    """Split a side into halves, and cut the cells on both its faces along the normal between."""
    second = editor.split(side, 0.5)
    for origin in filter(None, (second, side.twin)):
        cut_along(editor, origin, 1j * editor.leaving(origin))
    return side, second


def _crossings(
    editor: Editor, cell: int, through: complex, direction: complex, origin: Side | None = None
) -> list[Crossing]:
    """Where a line crosses a cell's boundary, in order; but not at the start of `origin`."""
    back = direction.conjugate() / abs(direction)

    def height(point: complex) -> float:
        return ((point - through) * back).imag

    found = []
    for side in editor.loops[cell]:
        left = [height(point) > 0 for point in editor.samples(side)]
        steps = len(left) - 1
        first = int(side is origin)
        last = steps - int(origin is not None and side.end == origin.start)
        for step in range(first, last):
            if left[step] != left[step + 1]:
                share = editor.share_where(side, height, step / steps, (step + 1) / steps)
                distance = ((editor.at(side, share) - through) * back).real
                found.append(Crossing(distance, side, share, left[step + 1]))
    return sorted(found, key=lambda crossing: (crossing.distance, not crossing.leaves))


def _opens(editor: Editor, side: Side, direction: complex) -> bool:
    """Whether a direction leads from a side's start well into its cell."""
    leaving = editor.leaving(side)
    angle = cmath.phase(direction / leaving) % math.tau
    corner = cmath.phase(editor.arriving(editor.before(side)) / leaving) % math.tau
    return _LEAST_ANGLE < angle < corner - _LEAST_ANGLE < math.tau - 2 * _LEAST_ANGLE


def _sees(editor: Editor, origin: Side, end: Side, hit: complex) -> bool:
    """Whether the chord between two sides' starts is sound, given that the one to `hit` is."""
    a = editor.points[origin.start]
    b = editor.points[end.start]
    if not _opens(editor, end, a - b):
        return False
    leaving = editor.leaving(origin)
    arriving = editor.arriving(editor.before(origin))
    if min(abs(cmath.phase((b - a) / wall)) for wall in (leaving, arriving)) < _LEAST_ANGLE:
        return False
    if (cmath.phase((b - a) / leaving) - cmath.phase((hit - a) / leaving)) ** 2 > 1:
        return abs(cmath.phase((b - a) / leaving)) > 1  # the two lie either side of a half turn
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
    total = sum(abs(b - a) for a, b in edges)
    centre = sum(abs(b - a) * (a + b) for a, b in edges) / (2 * total)
    square = sum(abs(b - a) * (a * a + a * b + b * b) for a, b in edges) / (3 * total) - centre**2
    if abs(square) < 0.002 * total**2:  # nearly round, so cut across the longest side
        square = max((b - a for a, b in edges), key=abs) ** 2
    axis = cmath.exp(0.5j * cmath.phase(square))
    along = [((point - centre) / axis).real for point in points]
    return base + centre + axis * (max(along) + min(along)) / 2, axis, max(along) - min(along)
