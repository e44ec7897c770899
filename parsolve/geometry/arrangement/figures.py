"""Each shape of a layout as a chain of smooth paths, with a test for the points inside it."""

import math
from functools import cached_property
from itertools import pairwise

from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.curves.paths import Bounds, Circle, Path, Segment, Series, bounds_of
from parsolve.geometry.curves.shapes import radius_of, true_joints
from parsolve.geometry.layout import Box, Part
from parsolve.records import record
from parsolve.roots import root

TOUCH = 1e-9  # of the smaller shape's size: shapes that come nearer than this touch


@record
class Figure:
    """The outline of one shape: anticlockwise if it is `solid`, and otherwise an open chain."""

    part: Part
    paths: list[Path]
    solid: bool
    rounding: float  # the error of its coordinates
    touch: float  # the touching tolerance, over its size

    @cached_property
    def bounds(self) -> Bounds:
        boxes = [path.bounds(0.0) for path in self.paths]
        return bounds_of([complex(*box[k : k + 2]) for box in boxes for k in (0, 2)])

    @cached_property
    def size(self) -> float:
        left, bottom, right, top = self.bounds
        return math.hypot(right - left, top - bottom)

    @cached_property
    def tolerance(self) -> float:
        return self.touch * self.size + self.rounding

    @cached_property
    def _monotone(self) -> list[tuple[Path, float, float, complex, complex]]:
        """The outline, cut into consecutive pieces along which both x and y are monotone."""
        spans = [
            (path, a, b)
            for path in self.paths
            for a, b in pairwise([path.low, *(t for t, _ in path.extremes), path.high])
        ]
        points = [path.at(a) for path, a, _ in spans]
        ends = pairwise([*points, points[0]])
        return [(*span, start, end) for span, (start, end) in zip(spans, ends, strict=True)]

    def encloses(self, point: complex) -> bool:
        """Whether the point is inside. On the outline itself either answer may come."""
        first = self.paths[0]
        x = point.real
        y = point.imag
        if isinstance(first, Circle):
            return abs(point - first.centre) < first.radius
        inside = False
        for path, a, b, start, end in self._monotone if self.solid else ():
            if (start.imag > y) == (end.imag > y) or x > max(start.real, end.real):
                continue
            if x < min(start.real, end.real):
                inside = not inside
            else:

                def height(t: float, path: Path = path) -> float:
                    return path.at(t).imag - y

                inside ^= path.at(root(height, a, b, start.imag - y, end.imag - y)).real > x
        return inside

    def distance(self, point: complex) -> float:
        return min(path.distance(point) for path in self.paths)


def figure_of(part: Part, origin: complex, frame: Box, rounding: float, touch: float) -> Figure:
    """A part's own shape, measured from `origin`. An endless one is cut off at `frame`."""
    if part.curve is not None:
        return Figure(part, _paths_of(part.curve, origin, rounding), True, rounding, touch)
    points = [point - origin for point in part.polyline]
    solid = False
    if part.box is not None:
        box = part.box.moved(-origin)
        left = max(box.left, frame.left)
        right = min(box.right, frame.right)
        bottom = max(box.bottom, frame.bottom)
        top = min(box.top, frame.top)
        points = [complex(left, bottom), complex(right, top)]
        solid = left < right and bottom < top
        if solid:
            points = [points[0], complex(right, bottom), points[1], complex(left, top), points[0]]
    lines: list[Path] = [_line(a, b, rounding) for a, b in pairwise(points) if a != b]
    return Figure(part, lines, solid, rounding, touch)


def _line(start: complex, end: complex, rounding: float) -> Segment:
    """A segment, made exactly horizontal or vertical if it is so to within rounding."""
    chord = end - start
    if abs(chord.imag) <= rounding < 1e-6 * abs(chord.real):
        end = complex(end.real, start.imag)
    elif abs(chord.real) <= rounding < 1e-6 * abs(chord.imag):
        end = complex(start.real, end.imag)
    return Segment(start, end)


def _paths_of(curve: Curve, origin: complex, rounding: float) -> list[Path]:
    radius = radius_of(curve)
    if radius is not None:
        return [Circle(complex(curve.centre - origin), radius)]
    curve = curve.anticlockwise()
    curve = curve.moved(-origin) if origin else curve
    count = len(curve.arcs)
    starts = list(range(count)) if curve.arcs.degree <= 3 else true_joints(curve).tolist()
    if not starts:
        return [Series(curve, 0, count, closed=True)]
    straight = curve.arcs.straight.tolist()
    centre = complex(curve.centre)
    middle, half = curve.arcs.coefficients[:, :2].T.tolist()
    paths: list[Path] = []
    for first, stop in pairwise([*starts, starts[0] + count]):
        if all(straight[k % count] for k in range(first, stop)):
            last = (stop - 1) % count
            start = middle[first] - half[first]
            end = middle[last] + half[last]
            paths.append(_line(centre + start, centre + end, rounding))
        else:
            paths.append(Series(curve, first, stop - first, closed=False))
    return paths
