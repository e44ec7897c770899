"""Smooth arcs as Chebyshev series, accurate to rounding error.

Circles, formulas, splines and the edges of high-order elements all become this one kind of array,
which can be batched, sent to other ranks and stored.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from parsolve.arrays import Array, cross, dot
from parsolve.records import record

EPSILON = float(np.finfo(float).eps)
# A tangent at an end is taken this far inside, as a fraction, since the speed vanishes at a cusp.
JUST_INSIDE = 1e-7


@record
class Arcs:
    """Arcs z(t) over -1 <= t <= 1.

    In every method `index` picks arcs, and broadcasts against the other arguments.
    """

    coefficients: Array  # (arcs, degree + 1), complex

    def __len__(self) -> int:
        return len(self.coefficients)

    @property
    def degree(self) -> int:
        return self.coefficients.shape[1] - 1

    @cached_property
    def straight(self) -> Array:
        """Which arcs are straight segments with a linear parametrisation."""
        return ~self.coefficients[:, 2:].any(axis=1)

    @cached_property
    def derivative(self) -> "Arcs":
        """dz/dt."""
        return Arcs(chebyshev.chebder(self.coefficients, axis=1))

    @staticmethod
    def segments(start: Array, end: Array) -> "Arcs":
        return Arcs(np.stack([(start + end) / 2, (end - start) / 2], axis=1).astype(complex))

    @staticmethod
    def joined(parts: Sequence["Arcs"]) -> "Arcs":
        """The arcs of all parts, in order."""
        degree = max([1, *(part.degree for part in parts)])
        rows = [np.pad(part.coefficients, ((0, 0), (0, degree - part.degree))) for part in parts]
        return Arcs(np.concatenate([np.empty((0, degree + 1), complex), *rows]))

    @staticmethod
    def fit(sample: Callable[[Array], Array], degree: int, noise: Array | float = 0.0) -> "Arcs":
        """Interpolate `sample`, which maps t: (nodes,) to points: (arcs, nodes).

        Trailing terms at the level of the samples' rounding, or of `noise`, are dropped, so an
        arc is resolved if its last terms come out zero.
        """
        nodes, transform = _interpolation(degree)
        values = np.asarray(sample(nodes), dtype=complex)
        middle = (values[:, :1] + values[:, -1:]) / 2
        coefficients = (values - middle) @ transform
        floor = np.maximum(2 * EPSILON * np.abs(values).max(axis=1, initial=0), noise)
        matters = np.abs(coefficients) > floor[:, None]
        matters[:, :2] = True
        kept = np.logical_or.accumulate(matters[:, ::-1], axis=1)[:, ::-1]
        # Fold the dropped terms into the first two. This keeps the end points, so arcs still meet.
        dropped = np.where(kept, 0, coefficients)
        coefficients[~kept] = 0
        coefficients[:, 0] += dropped[:, ::2].sum(axis=1)
        coefficients[:, 1] += dropped[:, 1::2].sum(axis=1)
        coefficients[:, :1] += middle
        return Arcs(coefficients[:, : kept.sum(axis=1).max(initial=2)])

    def __getitem__(self, index: Array | slice) -> "Arcs":
        return Arcs(self.coefficients[index])

    def moved(self, offset: Array | complex) -> "Arcs":
        coefficients = self.coefficients.copy()
        coefficients[:, 0] += offset
        return Arcs(coefficients)

    def at(self, index: Array, t: Array | float) -> Array:
        series = np.moveaxis(self.coefficients[index], -1, 0)
        return chebyshev.chebval(t, series, tensor=False)

    def sample(self, t: Array) -> Array:
        """Every arc at the same t: (arcs, len(t))."""
        return self.coefficients @ chebyshev.chebvander(t, self.degree).T

    def restricted(self, index: Array, span: Array) -> "Arcs":
        """The parts of arcs from span[:, 0] to span[:, 1], as arcs of their own."""
        centred = self.moved(-self.coefficients[:, 0])
        noise = EPSILON * np.abs(self.coefficients[index, 1])
        parts = Arcs.fit(lambda t: centred.at(index[:, None], along(span, t)), self.degree, noise)
        return parts.moved(self.coefficients[index, 0])

    def foot(self, index: Array, points: Array, t: Array) -> Array:
        """The parameter of the arc's point nearest to each point, by Newton's method from t."""
        for _ in range(30):
            gap = self.at(index, t) - points
            velocity = self.derivative.at(index, t)
            speed_squared = dot(velocity, velocity)
            acceleration = self.derivative.derivative.at(index, t)
            # The second derivative of |gap|^2 / 2, kept positive so that the step goes downhill.
            second = np.maximum(speed_squared + dot(gap, acceleration), speed_squared / 4)
            previous = t
            t = np.clip(t - dot(gap, velocity) / np.maximum(second, 1e-300), -1, 1)
            if np.abs(t - previous).max(initial=0) < 1e-11:
                break
        return t

    def in_bulge(self, index: Array, points: Array, start: Array, end: Array) -> Array:
        """Whether each point lies between an arc and its chord, from `start` to `end`.

        The arc must be a graph over its chord. A point exactly on the chord is treated as if moved
        slightly to the right, and by far less upwards. `crosses_ray` breaks ties in the same way,
        so the two tests can be combined.
        """
        chord = end - start
        local = (points - start) / chord
        # Newton's method, for the arc's point that lies over the same point of the chord.
        t = np.clip(2 * local.real - 1, -1, 1)
        for _ in range(12):
            miss = ((self.at(index, t) - start) / chord).real - local.real
            rate = np.maximum((self.derivative.at(index, t) / chord).real, 0.05)
            t = np.clip(t - miss / rate, -1, 1)
        above_arc = local.imag > ((self.at(index, t) - start) / chord).imag
        above_chord = _left_of(start, end, points)
        return (local.real > 0) & (local.real < 1) & (above_arc != above_chord)


def along(span: Array, t: Array) -> Array:
    """t in [-1, 1], mapped onto each span: (..., 2) and (nodes,) give (..., nodes)."""
    return span[..., :1] * ((1 - t) / 2) + span[..., 1:] * ((1 + t) / 2)


def crosses_ray(start: Array, end: Array, points: Array) -> Array:
    """Whether each segment crosses the ray from its point towards +x."""
    rising = end.imag > start.imag
    straddles = (start.imag > points.imag) != (end.imag > points.imag)
    return straddles & (_left_of(start, end, points) == rising)


def _left_of(start: Array, end: Array, points: Array) -> Array:
    """Whether each point is left of its segment. Reversing the segment always flips the result."""
    side = cross(start - points, end - points)
    chord = end - start
    tie_break = np.where(chord.imag != 0, chord.imag < 0, chord.real > 0)
    return np.where(side != 0, side > 0, tie_break)


@cache
def _interpolation(degree: int) -> tuple[Array, Array]:
    """Chebyshev points with both ends, and the matrix from values there to coefficients."""
    j = np.arange(degree + 1)
    transform = np.cos(np.pi * (np.outer(degree - j, j) % (2 * degree)) / degree) * (2 / degree)
    transform[[0, -1]] /= 2
    transform[:, [0, -1]] /= 2
    return np.sin(np.pi * (2 * j - degree) / (2 * degree)), transform
