"""Geometric rings around a corner.

The cells at the corner are first cut into a fan of narrow sectors. Chords at radii that shrink
by a fixed ratio then cut each sector into trapezoids, and leave a small triangle at the tip.
"""

import cmath
import math
from itertools import pairwise

from parsolve.mesh.local.chords import bisect, cut_along
from parsolve.mesh.local.editor import Editor, Side
from parsolve.mesh.polygons import STRAIGHT
from parsolve.mesh.refine import SMALLEST

RATIO = 0.38  # of one ring's radius to that of the ring around it
_WIDEST = math.radians(40)  # a sector's angle
_MOST_TURN = math.radians(25)  # of a curved side that leaves the corner
_STRAIGHT_ON = math.radians(22)  # by which a ray from the corner may turn
_NEAR_ENOUGH = 0.08  # of a ring's radius: a vertex that misses it by less will do
_LARGEST_REST = 3.2  # of a sector beyond the rings: its area over its squared distance
_CLEAR = 0.6  # the first ring's radius, at most, over the distance to any other side


def add_rings(editor: Editor, counts: dict[int, int]) -> list[int]:
    """Add this many rings around each vertex. Returns those where rounding allows no more."""
    corners = {side.start: side for loop in editor.loops for side in loop if side.start in counts}
    wanted = {vertex: count for vertex, count in counts.items() if count > 0}
    return [v for v, count in wanted.items() if not _ring(editor, corners[v], count)]


def _ring(editor: Editor, side: Side, count: int) -> bool:
    """Whether there was room for any ring."""
    for wedge in _around(editor, side):
        _fan(editor, wedge)
    wedges = _around(editor, side)
    corner = editor.points[side.start]
    radius = _first_radius(editor, wedges)
    for ring in range(count):
        if radius <= SMALLEST * max(abs(corner), 1e-60):
            return ring > 0
        for wedge in wedges:
            leaving = _at_radius(editor, wedge, corner, radius, outwards=True)
            editor.join(leaving, _at_radius(editor, editor.before(wedge), corner, radius, False))
            if ring == 0 and _is_large(editor, leaving.cell, corner):
                bisect(editor, leaving.cell)
        radius *= RATIO
    return True


def _is_large(editor: Editor, cell: int, corner: complex) -> bool:
    """Whether what the rings leave of a sector is too large for its distance from the corner."""
    points = [editor.points[side.start] - corner for side in editor.loops[cell]]
    area = sum((a.conjugate() * b).imag for a, b in pairwise([*points, points[0]])) / 2
    return area > _LARGEST_REST * min(map(abs, points)) ** 2


def _around(editor: Editor, side: Side) -> list[Side]:
    """The sides that start at this one's vertex, anticlockwise, from a boundary if it has one."""
    first = side
    while first.twin is not None and editor.after(first.twin) is not side:
        first = editor.after(first.twin)
    wedges = [first]
    while (following := editor.before(wedges[-1]).twin) not in (None, first):
        wedges.append(following)  # type: ignore[arg-type]
    return wedges


def _fan(editor: Editor, wedge: Side) -> None:
    """Cut a cell into narrow sectors from the start of this side."""
    while abs(editor.turn(wedge)) > _MOST_TURN:
        editor.split(wedge, 0.5)
    while abs(editor.turn(closing := editor.before(wedge))) > _MOST_TURN:
        editor.split(closing, 0.5)
    rest: Side | None = wedge
    while rest is not None:
        angle = _opening(editor, rest)
        sectors = math.ceil(angle / _WIDEST - 0.25)
        if sectors < 2:
            return
        rest = cut_along(editor, rest, editor.leaving(rest) * cmath.exp(1j * angle / sectors))


def _far_outline(editor: Editor, wedge: Side) -> list[complex]:
    """From the corner, the points of a cell's boundary between the two rays that leave it.

    A ray goes on through hanging nodes, for as long as it keeps its direction.
    """
    loop = editor.loops[wedge.cell]
    corner = editor.points[wedge.start]
    at = loop.index(wedge)
    far = (loop[at:] + loop[:at])[1:-1]

    def goes_on(near: int, beyond: int, heading: complex) -> bool:
        step = editor.points[beyond] - editor.points[near]
        return len(far) > 1 and abs(cmath.phase(step / heading)) < _STRAIGHT_ON

    heading = editor.leaving(wedge)
    while goes_on(far[0].start, far[0].end, heading):
        del far[0]
    heading = editor.arriving(loop[at - 1])
    while goes_on(far[-1].end, far[-1].start, heading):
        del far[-1]
    points = [point for side in far for point in editor.samples(side)[:-1]]
    return [point - corner for point in (*points, editor.points[far[-1].end])]


def _opening(editor: Editor, wedge: Side) -> float:
    """The angle at the corner, summed round the cell, so that a cusp is not taken for a slit."""
    rays = [editor.leaving(wedge), *_far_outline(editor, wedge)]
    rays.append(editor.arriving(editor.before(wedge)))
    return sum(cmath.phase(b / a) for a, b in pairwise(rays))


def _first_radius(editor: Editor, wedges: list[Side]) -> float:
    nearest = math.inf
    farthest = 0.0
    for wedge in wedges:
        outline = _far_outline(editor, wedge)
        farthest = max(farthest, abs(outline[0]), abs(outline[-1]))
        for a, b in pairwise(outline):
            share = min(max((-a / (b - a)).real, 0), 1) if a != b else 0
            nearest = min(nearest, abs(a + share * (b - a)))
    return min(RATIO * farthest, _CLEAR * nearest)


def _at_radius(editor: Editor, side: Side, corner: complex, radius: float, outwards: bool) -> Side:
    """The side that starts at this distance from the corner, on the ray that begins with `side`."""
    while True:
        near, far = (side.start, side.end) if outwards else (side.end, side.start)
        low = abs(editor.points[near] - corner)
        high = abs(editor.points[far] - corner)
        if high > (1 + _NEAR_ENOUGH) * radius:
            break
        if high > (1 - _NEAR_ENOUGH) * radius:
            return editor.after(side) if outwards else side
        side = editor.after(side) if outwards else editor.before(side)
    if side.arc != STRAIGHT:
        return editor.split(side, editor.share_where(side, lambda z: abs(z - corner) - radius))
    share = (radius - low) / (high - low)
    return editor.split(side, share if outwards else 1 - share)
