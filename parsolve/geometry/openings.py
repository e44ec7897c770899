"""The ways to infinity that a layout's endless obstacles leave open."""

import math
from itertools import pairwise

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.layout import Box, Layout, Part
from parsolve.records import record


@record
class Opening:
    """A gap between endless obstacles. One of finite width is a channel."""

    direction: complex  # 1, -1, i or -i
    low: float  # its bounds in y, or for an upright one in x
    high: float
    is_insulated: bool  # whether it has an insulator on both sides

    @property
    def width(self) -> float:
        return self.high - self.low

    def transverse_coordinate(self, points: Array) -> Array:
        """The coordinate that `low` and `high` bound."""
        return points.imag if self.direction.real else points.real

    def points(self, start: complex, distances: Array, count: int) -> Array:
        """Rows of points across a channel, at these distances along it from `start`."""
        levels = np.linspace(self.low, self.high, count)
        row = start.real + 1j * levels if self.direction.real else levels + 1j * start.imag
        return row + self.direction * distances[:, None]


def openings_of(layout: Layout) -> list[Opening]:
    """The layout's openings to the right, to the left, upwards and downwards."""
    openings = []
    for direction in (1, -1, 1j, -1j):
        spans = sorted(
            (low, high, not obstacle.conducts)
            for obstacle in layout.obstacles
            for low, high in _spans_far_out(obstacle, direction)
        )
        # Sweep across the direction. A last span at infinity ends the opening beyond the others.
        covered_to = -math.inf
        insulated_there = False
        for low, high, insulates in [*spans, (math.inf, math.inf, False)]:
            if low > covered_to:
                openings.append(Opening(direction, covered_to, low, insulates and insulated_there))
            if high > covered_to:
                covered_to = high
                insulated_there = insulates
    return openings


def _spans_far_out(part: Part, direction: complex) -> list[tuple[float, float]]:
    """The intervals that a part covers on a line normal to `direction`, far out that way."""
    spans = [span for piece in part.pieces for span in _spans_far_out(piece, direction)]
    if part.box is None or (own := _span_of(part.box, direction)) is None:
        return spans
    holes = [span for hole in part.holes for span in _spans_far_out(hole, direction)]
    inner_ends = {end for hole in holes for end in hole if own[0] < end < own[1]}
    for low, high in pairwise([own[0], *sorted(inner_ends), own[1]]):
        if not any(start <= low and high <= end for start, end in holes):
            spans.append((low, high))
    return spans


def _span_of(box: Box, direction: complex) -> tuple[float, float] | None:
    """A box's extent across `direction`; None unless it is endless that way."""
    bound = {1: box.right, -1: box.left, 1j: box.top, -1j: box.bottom}[direction]
    if math.isfinite(bound):
        return None
    return (box.bottom, box.top) if direction.real else (box.left, box.right)
