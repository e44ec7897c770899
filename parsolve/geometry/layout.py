"""What a problem's geometry consists of."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.curve import Curve


@dataclass(frozen=True)
class Box:
    """An axis-parallel rectangle whose bounds may be infinite. Equal bounds make it a line."""

    left: float
    right: float
    bottom: float
    top: float

    def moved(self, offset: complex) -> "Box":
        x = offset.real
        y = offset.imag
        return Box(self.left + x, self.right + x, self.bottom + y, self.top + y)


PLANE = Box(-math.inf, math.inf, -math.inf, math.inf)


@dataclass(frozen=True)
class Part:
    """The outer boundary, an obstacle or a region.

    It has a shape, which is one of `curve`, `box` and `polyline`; or it selects edges or cells of a
    mesh file, by `groups` or `near`; or both.
    """

    key: str  # its table in the job, such as "obstacles.disk": how messages name it
    curve: Curve | None = None
    groups: tuple[str | int, ...] = ()  # physical groups of the mesh file
    near: complex | None = None  # picks the file's nearest boundary loop
    box: Box | None = None  # an endless rectangle
    polyline: tuple[complex, ...] = ()  # an obstacle of no thickness
    holes: tuple["Part", ...] = ()  # shapes that are cut out of this one
    pieces: tuple["Part", ...] = ()  # further obstacles that belong to the same boundary
    conducts: bool = True  # False for a boundary with Neumann data

    def moved(self, offset: complex) -> "Part":
        return replace(
            self,
            curve=None if self.curve is None else self.curve.moved(offset),
            near=None if self.near is None else self.near + offset,
            box=None if self.box is None else self.box.moved(offset),
            polyline=tuple(point + offset for point in self.polyline),
            holes=tuple(hole.moved(offset) for hole in self.holes),
            pieces=tuple(piece.moved(offset) for piece in self.pieces),
        )

    def shapes(self) -> Iterator["Part"]:
        """This part, its holes and its pieces, and theirs."""
        yield self
        for other in (*self.holes, *self.pieces):
            yield from other.shapes()


@dataclass(frozen=True)
class Landmark:
    """A point of a boundary at which its data switch from one piece to the next."""

    at: complex
    spacing: float  # the distance to the next such point, which may be infinite


@dataclass(frozen=True)
class Layout:
    """The parts of a problem. Obstacles cut holes in regions, and later regions hide earlier."""

    outer: Part
    obstacles: tuple[Part, ...] = ()
    regions: tuple[Part, ...] = ()
    sources: tuple[complex, ...] = ()  # where the point sources are
    closed: bool = False  # whether the outer boundary is a wall, with nothing beyond it
    landmarks: tuple[Landmark, ...] = ()

    def moved(self, offset: complex) -> "Layout":
        return Layout(
            outer=self.outer.moved(offset),
            obstacles=tuple(part.moved(offset) for part in self.obstacles),
            regions=tuple(part.moved(offset) for part in self.regions),
            sources=tuple(source + offset for source in self.sources),
            closed=self.closed,
            landmarks=tuple(replace(mark, at=mark.at + offset) for mark in self.landmarks),
        )

    def shapes(self) -> Iterator[Part]:
        """Every part, hole and piece."""
        for part in (self.outer, *self.obstacles, *self.regions):
            yield from part.shapes()

    @property
    def endless(self) -> bool:
        """Whether some part runs to infinity, with no wall to cut it off."""
        return not self.closed and any(part.box is not None for part in self.shapes())


def origin_for(points: Array) -> complex:
    """The point to measure coordinates from, so that a distant geometry keeps its digits."""
    low = complex(points.real.min(), points.imag.min())
    high = complex(points.real.max(), points.imag.max())
    middle = (low + high) / 2
    return middle if abs(middle) > 2 * np.abs(high - low) else 0j


def place(point: complex) -> str:
    """A point as messages show it."""
    return f"({point.real + 0.0:.8g}, {point.imag + 0.0:.8g})"


def place_without_noise(point: complex, tolerance: float) -> str:
    """Like `place`, but a coordinate far below the tolerance is rounding error, and shown as 0."""
    noise = 0.1 * tolerance
    x = point.real if abs(point.real) > noise else 0.0
    y = point.imag if abs(point.imag) > noise else 0.0
    return place(complex(x, y))
