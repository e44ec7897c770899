"""Each shape of a layout as a chain of smooth paths, with a test for the points inside it."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import field
from functools import cached_property
from itertools import pairwise

from parsolve.geometry.curves.arcs import EPSILON
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.curves.paths import Bounds, Circle, Path, Segment, Series
from parsolve.geometry.curves.primitives import nonsmooth_breaks, radius_of
from parsolve.geometry.layout import Box, Part
from parsolve.records import record
from parsolve.roots import root

TOUCH = 1e-9  # of the smaller shape's size: shapes that come nearer than this touch


def rounding_within(distance: float) -> float:
    """The error of coordinates within this distance of (0, 0). Far out, it exceeds TOUCH."""
    return 8 * EPSILON * distance


def touching_tolerances(curves: Sequence[Curve]) -> list[float]:
    """Like `Figure.tolerance`, for curves that are not part of an arrangement."""
    rounding = rounding_within(max((abs(c.centre) + c.size for c in curves), default=0.0))
    return [TOUCH * curve.size + rounding for curve in curves]


@record
class Figure:
    """The outline of one shape: anticlockwise if it `has_area`, and otherwise an open chain."""

    part: Part
    paths: list[Path]
    has_area: bool
    rounding: float  # the error of its coordinates
    touch: float  # the touching tolerance, over its size
    curve: Curve | None = None  # what the paths follow, if the shape is a closed curve
    # For each path, the curve's parameter at its `low` and at its `high`.
    spans: dict[Path, tuple[float, float]] = field(default_factory=dict)

    @cached_property
    def bounds(self) -> Bounds:
        boxes = [path.bounds(0.0) for path in self.paths]
        left, bottom, right, top = zip(*boxes, strict=True)
        return min(left), min(bottom), max(right), max(top)

    @cached_property
    def size(self) -> float:
        left, bottom, right, top = self.bounds
        return math.hypot(right - left, top - bottom)

    @cached_property
    def tolerance(self) -> float:
        return self.touch * self.size + self.rounding

    @cached_property
    def _monotone(self) -> list[tuple[Path, float, float, complex, complex]]:
        """The outline, cut into consecutive pieces along which both x and y are monotone.

        Each is a path, two of its parameters, and the points there.
        """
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
        if not self.has_area:
            return False
        # Count the crossings of the ray from the point towards +x.
        inside = False
        for path, a, b, start, end in self._monotone:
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

    def curve_parameter(self, path: Path, t: float) -> float:
        """The parameter of `curve` at a point of one of the paths. It may exceed the period."""
        low, high = self.spans[path]
        share = (t - path.low) / (path.high - path.low)
        return low * (1 - share) + high * share


def figure_of(part: Part, origin: complex, frame: Box, rounding: float, touch: float) -> Figure:
    """A part's own shape, measured from `origin`. An endless one is cut off at `frame`."""
    if part.curve is not None:
        curve = part.curve.anticlockwise()
        if origin:
            curve = curve.moved(-origin)
        spans = _paths_of(curve, radius_of(part.curve), rounding)
        return Figure(
            part,
            list(spans),
            has_area=True,
            rounding=rounding,
            touch=touch,
            curve=curve,
            spans=spans,
        )
    points = [point - origin for point in part.polyline]
    has_area = False
    if part.box is not None:
        box = part.box.moved(-origin)
        left = max(box.left, frame.left)
        right = min(box.right, frame.right)
        bottom = max(box.bottom, frame.bottom)
        top = min(box.top, frame.top)
        points = [complex(left, bottom), complex(right, top)]
        has_area = left < right and bottom < top
        if has_area:
            points = [points[0], complex(right, bottom), points[1], complex(left, top), points[0]]
    segments: list[Path] = [_segment(a, b, rounding) for a, b in pairwise(points) if a != b]
    return Figure(part, segments, has_area, rounding, touch)


def _segment(start: complex, end: complex, rounding: float) -> Segment:
    """A segment, made exactly horizontal or vertical if it is so to within rounding."""
    chord = end - start
    if abs(chord.imag) <= rounding < 1e-6 * abs(chord.real):
        end = complex(end.real, start.imag)
    elif abs(chord.real) <= rounding < 1e-6 * abs(chord.imag):
        end = complex(start.real, end.imag)
    return Segment(start, end)


def _paths_of(
    curve: Curve, radius: float | None, rounding: float
) -> dict[Path, tuple[float, float]]:
    """The smooth paths of a curve, in order, each with the span of the curve that it covers.

    `radius` is given if the curve is a circle.
    """
    centre = complex(curve.centre)
    if radius is not None:
        # The curve may start at any angle. Its first arc ends a quarter turn further on.
        start_angle = cmath.phase(curve.arcs.coefficients[0].sum()) - math.pi / 2
        return {Circle(centre, radius): (-start_angle, math.tau - start_angle)}
    count = len(curve.arcs)
    # Each side of a polygon and each cubic of a spline is a path of its own.
    starts = list(range(count)) if curve.arcs.degree <= 3 else nonsmooth_breaks(curve).tolist()
    if not starts:
        return {Series(curve, 0, count, closed=True): (0.0, curve.period)}
    straight = curve.arcs.straight.tolist()
    middle, half = curve.arcs.coefficients[:, :2].T.tolist()
    breaks = [*curve.breaks.tolist(), *(curve.breaks[1:] + curve.period).tolist()]  # for two laps
    spans: dict[Path, tuple[float, float]] = {}
    for first, stop in pairwise([*starts, starts[0] + count]):
        path: Path
        if all(straight[k % count] for k in range(first, stop)):
            last = (stop - 1) % count
            start = middle[first] - half[first]
            end = middle[last] + half[last]
            path = _segment(centre + start, centre + end, rounding)
        else:
            path = Series(curve, first, stop - first, closed=False)
        spans[path] = breaks[first], breaks[stop]
    return spans
