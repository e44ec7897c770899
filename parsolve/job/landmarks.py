"""The points of a layout at which its boundary data switch, where the mesh must know of them.

On an endless boundary such points may be all that gives the problem a size and a place. On any
boundary, a piece that is much narrower than the shapes needs small cells to be seen at all.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import CaseError
from parsolve.geometry.curves.arcs import EPSILON, Arcs
from parsolve.geometry.enclosure import core_of
from parsolve.geometry.layout import Box, Landmark, Layout, Part
from parsolve.job.formulas.fields import Field
from parsolve.job.formulas.switches import switches_along, turning_points
from parsolve.job.settings import Boundary

_NARROW = 0.1  # of the core's half-width. A mesh of the shapes alone resolves wider pieces.
# An endless side is searched as a chain of segments, which end at these distances from an axis.
_DECADES = 10.0 ** np.arange(-30, 31)
# A Python function is sampled at these distances from the axis instead.
SAMPLED_FROM = 1e-12
SAMPLED_TO = 1e12
SAMPLES_TO_A_DECADE = 100
_SAMPLED = np.geomspace(SAMPLED_FROM, SAMPLED_TO, 24 * SAMPLES_TO_A_DECADE + 1)
_OCTAVES = 2.0 ** np.arange(-100, 100)  # the distances at which a bump's width is sought
_FINEST = 1e-12  # of the coordinates
_PLATEAU = 4  # octaves, over which the values must all but stop spreading
_UNDERFLOW = 1e-290
_SETTLED = 1e-9  # of its range: a function that is nearer to its last value has reached that


def landmarks_of(layout: Layout, boundaries: Sequence[Boundary]) -> tuple[Landmark, ...]:
    """Those of a layout that has none yet."""
    landmarks: list[Landmark] = []
    for part, boundary in zip((layout.outer, *layout.obstacles), boundaries, strict=True):
        if boundary.condition.data.constant is not None:
            continue
        outline = Arcs.joined([arcs for shape in part.shapes() for arcs in _outline(shape)])
        points, spacing = _spaced(*_switches_on(part, outline, boundary))
        flanks, widths = _flanks(outline, boundary.condition.data, points)
        points = np.append(points, flanks)
        spacing = np.append(spacing, widths)
        matters = (spacing < _NARROW * core_of(layout)[1]) | boundary.endless
        matters &= _within_wall(layout, points)
        landmarks += map(Landmark, points[matters].tolist(), spacing[matters].tolist())
    return tuple(landmarks)


def _switches_on(part: Part, outline: Arcs, boundary: Boundary) -> tuple[Array, Array]:
    """The points, and the distance within which another one is the same."""
    if isinstance(formula := boundary.condition.data.definition, str):
        found = switches_along(outline, formula)
        return found.points, found.noise
    boxes = [shape.box for shape in part.shapes() if shape.box is not None and boundary.endless]
    ends: list[complex] = []
    for samples in (side for box in boxes for side in _sides(box, _SAMPLED)):
        with suppress(CaseError):  # a function need not be defined so far from the mesh
            ends += _ends_of_change(samples, boundary.condition.data.unchecked_at(samples))
    return np.array(ends, complex), np.zeros(len(ends))


def _spaced(points: Array, noise: Array) -> tuple[Array, Array]:
    """The distinct points, and the distance from each to the nearest other."""
    gaps = np.abs(points[:, None] - points)
    # Near an axis, a switch such as that of abs(x - 1) < 1 is only as exact as the formula's 1.
    is_same = gaps <= np.maximum.outer(noise, noise) + 64 * EPSILON * gaps.max(initial=0)
    is_first = ~np.tril(is_same, -1).any(axis=1)
    spacing = np.where(is_same, np.inf, gaps).min(axis=1, initial=np.inf)
    return points[is_first], spacing[is_first]


def _flanks(outline: Arcs, data: Field, switches: Array) -> tuple[Array, Array]:
    """The two flanks of each bump or step that has no switch near it, and its width.

    However such a feature is written, some term of the formula turns at it. Going out from there,
    the values spread, and then stop spreading.
    """
    if not isinstance(data.definition, str):
        return np.empty(0, complex), np.empty(0)
    centres, tangents = turning_points(outline, data.definition)
    found = np.array([_width(data, *place) for place in zip(centres, tangents, strict=True)])
    flanks: list[complex] = []
    widths: list[float] = []
    # The narrowest come first, since from a point far off any of them seems as wide as it is far.
    for row in np.argsort(found, kind="stable")[: np.isfinite(found).sum()]:
        centre = centres[row]
        width = found[row]
        gaps = np.abs(np.append(switches, flanks) - centre)
        noise = _FINEST * (abs(centre) + gaps.max(initial=0)) + _OCTAVES[0]
        if (gaps <= 4 * max(width, noise)).any():
            continue
        half = width * tangents[row]
        flanks += [centre - half, centre + half] if width else [centre]
        widths += [width, width] if width else [np.inf]
    return np.array(flanks, complex), np.array(widths)


def _width(data: Field, centre: complex, tangent: complex) -> float:
    """How far from a point the values stop spreading: 0 at a jump; infinite if they never do."""
    offsets = _OCTAVES[_FINEST * abs(centre) < _OCTAVES]
    values = data.unchecked_at(centre + tangent * np.outer([-1, 0, 1], offsets))
    with np.errstate(invalid="ignore", over="ignore"):
        spread = np.maximum.accumulate(np.ptp(values, axis=0))
        is_real = spread > _SETTLED * np.abs(values).max(axis=0) + _UNDERFLOW
        stops = is_real[:-_PLATEAU] & (spread[_PLATEAU:] < 1.5 * spread[:-_PLATEAU])
    if not stops.any():
        return np.inf
    return 0.0 if stops[0] else float(offsets[stops.argmax()])


def _outline(shape: Part) -> Iterator[Arcs]:
    if shape.curve is not None:
        yield shape.curve.arcs.moved(shape.curve.centre)
    chains = [np.array(shape.polyline)] if shape.box is None else _sides(shape.box, _DECADES)
    yield from (Arcs.segments(points[:-1], points[1:]) for points in chains if len(points))


def _sides(box: Box, distances: Array) -> Iterator[Array]:
    """Points along each side of a box: its corners, and those at these distances from an axis."""
    stops = np.concatenate([-distances[::-1], [0], distances])
    x = (box.left, box.right)
    y = (box.bottom, box.top)
    for along, (low, high), across, levels in ((1, x, 1j, y), (1j, y, 1, x)):
        places = np.concatenate([[low], stops[(low < stops) & (stops < high)], [high]])
        for level in dict.fromkeys(levels):
            if np.isfinite(level) and low < high:
                yield along * places[np.isfinite(places)] + across * level


def _ends_of_change(points: Array, values: Array) -> list[complex]:
    """The samples beyond which a function keeps its first value, and its last."""
    if not np.isfinite(values).all() or not (noise := _SETTLED * np.ptp(values)):
        return []
    first = np.argmax(np.abs(values - values[0]) > noise) - 1
    last = len(values) - np.argmax(np.abs(values[::-1] - values[-1]) > noise)
    # A function that changes up to the last sample, as an applied field does, has no such ends.
    return [points[at] for at in (first, last) if 0 < at < len(points) - 1]


def _within_wall(layout: Layout, points: Array) -> Array:
    """An endless shape may be cut off by a wall, and its data then do not count beyond that."""
    if layout.outer.curve is None or not layout.closed:
        return np.ones(len(points), bool)
    return np.abs(points - layout.outer.curve.centre) <= layout.outer.curve.size
