"""What a problem's geometry consists of."""

from dataclasses import dataclass, replace

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curve import Curve


@dataclass(frozen=True)
class Part:
    """The outer boundary, an obstacle or a region: a curve, or a claim on a mesh file."""

    key: str  # its table in the job, such as "obstacles.disk": how messages name it
    curve: Curve | None = None
    groups: tuple[str | int, ...] = ()  # physical groups of the mesh file
    near: complex | None = None  # picks the file's nearest boundary loop

    def moved(self, offset: complex) -> "Part":
        return replace(
            self,
            curve=None if self.curve is None else self.curve.moved(offset),
            near=None if self.near is None else self.near + offset,
        )


@dataclass(frozen=True)
class Layout:
    """The parts of a problem. Obstacles cut holes in regions; of two regions the later holds."""

    outer: Part
    obstacles: tuple[Part, ...] = ()
    regions: tuple[Part, ...] = ()
    sources: tuple[complex, ...] = ()  # where the point sources are
    closed: bool = False  # whether the outer boundary is a wall, with nothing beyond it

    def moved(self, offset: complex) -> "Layout":
        return Layout(
            self.outer.moved(offset),
            tuple(part.moved(offset) for part in self.obstacles),
            tuple(part.moved(offset) for part in self.regions),
            tuple(source + offset for source in self.sources),
            self.closed,
        )


def origin_for(points: Array) -> complex:
    """The point to measure coordinates from, so that a distant geometry keeps its digits."""
    low = complex(points.real.min(), points.imag.min())
    high = complex(points.real.max(), points.imag.max())
    middle = (low + high) / 2
    return middle if abs(middle) > 2 * np.abs(high - low) else 0j


def place(point: complex) -> str:
    """A point as messages show it."""
    return f"({point.real + 0.0:.8g}, {point.imag + 0.0:.8g})"
