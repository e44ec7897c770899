"""Geometric rings around a corner.

The cells at the corner are first cut into a fan of narrow sectors. Chords at radii that shrink
by a fixed ratio then cut each sector into trapezoids, and leave a small triangle at the tip.

A *sector* is a cell at the corner, and is given by its side that starts there. Its two *rays* are
the parts of its boundary that lead away from the corner, and the rest is its *far outline*.
"""

import cmath
import math
from itertools import pairwise

from parsolve.mesh.local.chords import bisect, cut_along
from parsolve.mesh.local.editor import Editor, Side
from parsolve.mesh.polygons import STRAIGHT
from parsolve.mesh.refine import SMALLEST
from parsolve.records import record


@record
class RingShape:
    ratio: float  # of one ring's radius to that of the ring around it
    widest: float  # a sector's angle


NARROW_RINGS = RingShape(ratio=0.38, widest=math.radians(40))  # for the paper's elements
WIDE_RINGS = RingShape(ratio=0.25, widest=math.radians(70))  # for harmonic cells

_MOST_TURN = math.radians(25)  # of a curved side that leaves the corner
_STRAIGHT_ON = math.radians(22)  # by which a ray may turn at a hanging node
_NEAR_ENOUGH = 0.08  # of a ring's radius: a vertex that misses it by less will do
_LARGEST_REST = 3.2  # of a sector beyond narrow rings: its area over its squared distance
_CLEAR = 0.6  # the first ring's radius, at most, over the distance to any other side


def add_rings(editor: Editor, counts: dict[int, int], shape: RingShape) -> list[int]:
    """Add this many rings around each vertex. Returns those where rounding allows no more."""
    side_at = {side.start: side for loop in editor.loops for side in loop if side.start in counts}
    exhausted = []
    for vertex, count in counts.items():
        if count > 0 and not _add_rings_at(editor, side_at[vertex], count, shape):
            exhausted.append(vertex)
    return exhausted


def cut_into_sectors(editor: Editor, vertices: list[int], widest: float) -> None:
    """Cut the cells around each vertex along rays, until none is much wider than this angle."""
    side_at = {side.start: side for loop in editor.loops for side in loop}
    for vertex in vertices:
        for sector in _sectors_around(editor, side_at[vertex]):
            _cut_into_fan(editor, sector, widest)


def _add_rings_at(editor: Editor, side: Side, count: int, shape: RingShape) -> bool:
    """Add rings around a side's start, from the outside in. Returns whether any had room."""
    for sector in _sectors_around(editor, side):
        _cut_into_fan(editor, sector, shape.widest)
    sectors = _sectors_around(editor, side)
    corner = editor.points[side.start]
    radius = _first_radius(editor, sectors, shape.ratio)
    largest_rest = (
        _LARGEST_REST * shape.widest / NARROW_RINGS.widest * (NARROW_RINGS.ratio / shape.ratio) ** 2
    )
    for ring in range(count):
        if radius <= SMALLEST * max(abs(corner), 1e-60):
            return ring > 0
        for sector in sectors:
            leaving = _at_radius(editor, sector, corner, radius, outwards=True)
            returning = _at_radius(editor, editor.before(sector), corner, radius, outwards=False)
            editor.join(leaving, returning)
            if ring == 0 and _area_for_distance(editor, leaving.cell, corner) > largest_rest:
                bisect(editor, leaving.cell)
        radius *= shape.ratio
    return True


def _area_for_distance(editor: Editor, cell: int, corner: complex) -> float:
    """A cell's area, over the square of its distance from the corner."""
    points = [editor.points[side.start] - corner for side in editor.loops[cell]]
    area = sum((a.conjugate() * b).imag for a, b in pairwise([*points, points[0]])) / 2
    return area / min(map(abs, points)) ** 2


def _sectors_around(editor: Editor, side: Side) -> list[Side]:
    """The sides that start at this one's vertex, anticlockwise, from a boundary if it has one."""
    first = side  # goes clockwise, to a boundary or right round
    while first.twin is not None and editor.after(first.twin) is not side:
        first = editor.after(first.twin)
    sectors = [first]
    following = editor.before(first).twin
    while following is not None and following is not first:
        sectors.append(following)
        following = editor.before(following).twin
    return sectors


def _cut_into_fan(editor: Editor, sector: Side, widest: float) -> None:
    """Cut a cell into narrow sectors from the start of this side."""
    while abs(editor.turn(sector)) > _MOST_TURN:
        editor.split(sector, 0.5)
    closing = editor.before(sector)
    while abs(editor.turn(closing)) > _MOST_TURN:
        closing = editor.split(closing, 0.5)
    rest: Side | None = sector
    while rest is not None:
        angle = opening(editor, rest)
        count = math.ceil(angle / widest - 0.25)  # a little too wide is not worth another cut
        if count < 2:
            return
        rest = cut_along(editor, rest, editor.leaving(rest) * cmath.exp(1j * angle / count))


def _far_outline(editor: Editor, sector: Side) -> list[complex]:
    """Points along a sector's far outline, measured from the corner.

    A ray goes on through hanging nodes, for as long as it keeps its direction.
    """
    loop = editor.loops[sector.cell]
    corner = editor.points[sector.start]
    at = loop.index(sector)
    far = (loop[at:] + loop[:at])[1:-1]

    def goes_on(near: int, beyond: int, heading: complex) -> bool:
        step = editor.points[beyond] - editor.points[near]
        return len(far) > 1 and abs(cmath.phase(step / heading)) < _STRAIGHT_ON

    heading = editor.leaving(sector)
    while goes_on(far[0].start, far[0].end, heading):
        del far[0]
    heading = editor.arriving(loop[at - 1])
    while goes_on(far[-1].end, far[-1].start, heading):
        del far[-1]
    points = [point for side in far for point in editor.samples(side)[:-1]]
    return [point - corner for point in (*points, editor.points[far[-1].end])]


def opening(editor: Editor, sector: Side) -> float:
    """The angle at the corner, summed round the cell, so that a cusp is not taken for a slit."""
    rays = [editor.leaving(sector), *_far_outline(editor, sector)]
    rays.append(editor.arriving(editor.before(sector)))
    return sum(cmath.phase(b / a) for a, b in pairwise(rays))


def _first_radius(editor: Editor, sectors: list[Side], ratio: float) -> float:
    """The outermost ring's radius: `ratio` times the longest ray, if the far outlines allow."""
    nearest = math.inf
    farthest = 0.0
    for sector in sectors:
        outline = _far_outline(editor, sector)
        farthest = max(farthest, abs(outline[0]), abs(outline[-1]))
        for a, b in pairwise(outline):
            fraction = min(max((-a / (b - a)).real, 0), 1) if a != b else 0
            nearest = min(nearest, abs(a + fraction * (b - a)))
    return min(ratio * farthest, _CLEAR * nearest)


def _at_radius(editor: Editor, side: Side, corner: complex, radius: float, outwards: bool) -> Side:
    """The side that starts at this distance from the corner, on the ray that begins with `side`.

    It is made by a split, unless a vertex is near enough. The ray's sides run `outwards`, away from
    the corner, or else towards it.
    """
    while True:
        at_start = abs(editor.points[side.start] - corner)
        at_end = abs(editor.points[side.end] - corner)
        inner = at_start if outwards else at_end
        outer = at_end if outwards else at_start
        if outer > (1 + _NEAR_ENOUGH) * radius:
            break
        if outer > (1 - _NEAR_ENOUGH) * radius:
            return editor.after(side) if outwards else side
        side = editor.after(side) if outwards else editor.before(side)
    if side.arc != STRAIGHT:
        fraction = editor.fraction_where(side, lambda z: abs(z - corner) - radius)
        return editor.split(side, fraction)
    fraction = (radius - inner) / (outer - inner)
    return editor.split(side, fraction if outwards else 1 - fraction)
