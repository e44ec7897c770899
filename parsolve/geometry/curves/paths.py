"""Smooth paths that are evaluated one point at a time: segments, circles and Chebyshev series.

A cross-section has few curves, and NumPy's overhead on so few would cost more than the work.
"""

import cmath
import math
from bisect import bisect_right
from functools import cached_property
from itertools import pairwise

from parsolve.geometry.curves.arcs import JUST_INSIDE
from parsolve.geometry.curves.curve import Curve
from parsolve.roots import root

Bounds = tuple[float, float, float, float]  # the least x and y, then the greatest

PARALLEL = 1e-14  # segments at a smaller angle than this are parallel, but for rounding
_FACET_TURN = math.radians(10)


def cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


def bounds_of(points: list[complex], margin: float = 0.0) -> Bounds:
    x = [z.real for z in points]
    y = [z.imag for z in points]
    return min(x) - margin, min(y) - margin, max(x) + margin, max(y) + margin


class Path:
    """z(t) for low <= t <= high. A closed path is periodic, and has no ends."""

    low: float
    high: float
    closed = False

    def at(self, t: float) -> complex:
        raise NotImplementedError

    def velocity(self, t: float) -> complex:
        raise NotImplementedError

    def foot(self, point: complex) -> float:
        """The parameter of the nearest point."""
        raise NotImplementedError

    def turn(self, a: float, b: float) -> float:
        """The integral of the absolute curvature from a to b."""
        raise NotImplementedError

    @property
    def extremes(self) -> list[tuple[float, int]]:
        """The parameters at which x (axis 0) or y (axis 1) turns back, each with that axis."""
        raise NotImplementedError

    @property
    def laps(self) -> tuple[float, ...]:
        """What may be added to a parameter: a part of a closed path can run on past `high`."""
        return (0.0, self.high - self.low) if self.closed else (0.0,)

    def extremes_between(self, a: float, b: float) -> list[tuple[float, int]]:
        shifted = ((t + lap, axis) for lap in self.laps for t, axis in self.extremes)
        return [(t, axis) for t, axis in shifted if a < t < b]

    def foot_between(self, point: complex, a: float, b: float) -> float:
        """The parameter of the nearest point from a to b, for a point near that part."""
        t = self.foot(point)
        if self.closed and t < a:
            t = t + self.high - self.low
        return min(max(t, a), b)

    def distance(self, point: complex) -> float:
        return abs(self.at(self.foot(point)) - point)

    def heading(self, t: float, towards: float) -> complex:
        """The unit tangent with which the path leaves t for the parameter `towards`."""
        velocity = self.velocity(t + JUST_INSIDE * (towards - t))
        return velocity / math.copysign(abs(velocity) or 1.0, towards - t)

    def bounds(self, margin: float) -> Bounds:
        knots = [self.low, self.high, *(t for t, _ in self.extremes)]
        return bounds_of([self.at(t) for t in knots], margin)


class Segment(Path):
    low = 0.0
    high = 1.0

    def __init__(self, start: complex, end: complex) -> None:
        self.start = start
        self.end = end
        self.chord = end - start

    def at(self, t: float) -> complex:
        return self.end if t == 1 else self.start + t * self.chord

    def velocity(self, t: float) -> complex:
        return self.chord

    def foot(self, point: complex) -> float:
        if not self.chord:
            return 0.0
        return min(max(((point - self.start) / self.chord).real, 0.0), 1.0)

    def turn(self, a: float, b: float) -> float:
        return 0.0

    @property
    def extremes(self) -> list[tuple[float, int]]:
        return []


class Circle(Path):
    low = 0.0
    high = math.tau
    closed = True

    def __init__(self, centre: complex, radius: float) -> None:
        self.centre = centre
        self.radius = radius

    def at(self, t: float) -> complex:
        return self.centre + cmath.rect(self.radius, t)

    def velocity(self, t: float) -> complex:
        return 1j * cmath.rect(self.radius, t)

    def foot(self, point: complex) -> float:
        return cmath.phase(point - self.centre) % math.tau

    def turn(self, a: float, b: float) -> float:
        return b - a

    @property
    def extremes(self) -> list[tuple[float, int]]:
        return [(0.0, 0), (math.pi / 2, 1), (math.pi, 0), (1.5 * math.pi, 1)]


class Series(Path):
    """`count` arcs of a curve from arc `first` on, in its parameter, which may pass its period."""

    def __init__(self, curve: Curve, first: int, count: int, closed: bool) -> None:
        self.curve = curve
        self.closed = closed
        total = len(curve.arcs)
        rows = [k % total for k in range(first, first + count)]
        self.breaks = [
            float(curve.breaks[k % total]) + curve.period * (k // total)
            for k in range(first, first + count + 1)
        ]
        self.low = self.breaks[0]
        self.high = self.breaks[-1]
        self._points = curve.arcs.coefficients[rows, ::-1].tolist()
        self._velocities = curve.arcs.derivative.coefficients[rows, ::-1].tolist()

    def _sum(self, series: list[list[complex]], t: float) -> tuple[complex, float]:
        """The series that covers t, summed by Clenshaw's recurrence; and the width of its span."""
        if self.closed and not self.low <= t <= self.high:
            t = self.low + (t - self.low) % (self.high - self.low)
        k = bisect_right(self.breaks, t, 1, len(series)) - 1
        width = self.breaks[k + 1] - self.breaks[k]
        twice = 4 * (t - self.breaks[k]) / width - 2  # twice the arc's own parameter
        a = b = 0j
        for term in series[k]:
            a, b = term + twice * a - b, a
        return a - twice / 2 * b, width

    def at(self, t: float) -> complex:
        return self.curve.centre + self._sum(self._points, t)[0]

    def velocity(self, t: float) -> complex:
        value, width = self._sum(self._velocities, t)
        return value * (2 / width)

    @cached_property
    def _turning(self) -> tuple[list[float], list[float]]:
        """The parameters of the facets' ends, and the total turn of the tangent up to each."""
        knots = [self.low]
        turns = [0.0]
        waiting = list(pairwise(self.breaks))[::-1]
        while waiting:
            a, b = waiting.pop()
            tangents = [self.velocity(a + (b - a) * s) for s in (1e-6, 0.25, 0.5, 0.75, 1 - 1e-6)]
            turn = sum(abs(cmath.phase(v * u.conjugate())) for u, v in pairwise(tangents))
            if turn > _FACET_TURN and b - a > 1e-10 * (self.high - self.low):
                waiting += [((a + b) / 2, b), (a, (a + b) / 2)]
            else:
                knots.append(b)
                turns.append(turns[-1] + turn)
        return knots, turns

    @property
    def facets(self) -> list[float]:
        """Parameters from `low` to `high`, between which the path is almost straight."""
        return self._turning[0]

    def turn(self, a: float, b: float) -> float:
        knots, turns = self._turning

        def up_to(t: float) -> float:
            laps = (t - self.low) // (self.high - self.low) if self.closed else 0
            t -= laps * (self.high - self.low)
            k = bisect_right(knots, t, 1, len(knots) - 1) - 1
            share = (t - knots[k]) / (knots[k + 1] - knots[k])
            return laps * turns[-1] + turns[k] + share * (turns[k + 1] - turns[k])

        return up_to(b) - up_to(a)

    @cached_property
    def extremes(self) -> list[tuple[float, int]]:
        knots = [a + (b - a) * s for a, b in pairwise(self.facets) for s in (0, 1 / 3, 2 / 3)]
        knots.append(self.high)
        if not self.closed:  # the speed may vanish at an end
            knots[0] += 1e-6 * (knots[1] - knots[0])
            knots[-1] += 1e-6 * (knots[-2] - knots[-1])
        velocities = [self.velocity(t) for t in knots]
        if self.closed:
            velocities[-1] = velocities[0]
        found = []
        for axis, unit in enumerate((1, 1j)):

            def rate(t: float, unit: complex = unit) -> float:
                return dot(self.velocity(t), unit)

            rates = [dot(velocity, unit) for velocity in velocities]
            for (a, b), (fa, fb) in zip(pairwise(knots), pairwise(rates), strict=True):
                if (fa < 0) != (fb < 0):
                    t = root(rate, a, b, fa, fb)
                    found.append((self.low if self.closed and t >= self.high else t, axis))
        return sorted(found)

    @cached_property
    def _chords(self) -> list[Segment]:
        return [Segment(a, b) for a, b in pairwise(self.at(t) for t in self.facets)]

    def project(self, point: complex, low: float, high: float) -> float:
        """The parameter of the point nearest to `point` on a facet, by Gauss-Newton steps."""
        t = (low + high) / 2
        for _ in range(40):
            velocity = self.velocity(t)
            step = dot(point - self.at(t), velocity) / (dot(velocity, velocity) or 1.0)
            # Never all the way to an end, where the speed may vanish.
            step = min(max(step, 0.99 * (low - t)), 0.99 * (high - t))
            t += step
            if abs(step) <= 1e-14 * (high - low) + 4e-16 * abs(t):
                break
        return t

    def foot(self, point: complex) -> float:
        return self.foot_between(point, self.low, self.high)

    def foot_between(self, point: complex, a: float, b: float) -> float:
        # A facet strays from its chord by less than a tenth of the chord's length.
        at_least = [chord.distance(point) - 0.1 * abs(chord.chord) for chord in self._chords]
        best = (math.inf, a)  # the least distance so far, and its parameter
        for k in sorted(range(len(at_least)), key=at_least.__getitem__):
            if at_least[k] > best[0]:
                break
            for lap in self.laps:
                low = max(self.facets[k] + lap, a)
                high = min(self.facets[k + 1] + lap, b)
                if low < high:
                    t = self.project(point, low, high)
                    for s in (t, low, high):
                        best = min(best, (abs(self.at(s) - point), s))
        return best[1]
