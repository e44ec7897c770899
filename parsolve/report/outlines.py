"""A mesh's edges and boundaries as lines to draw, in the user's coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from parsolve.arrays import Array
from parsolve.mesh.polygons import OUTER, STRAIGHT, Mesh
from parsolve.report.patches import pieces_to_a_curve

_ZOOM = 2.25  # in area
_WIDEST = 2.4


@dataclass(frozen=True)
class Window:
    """A rectangle, by its lower left and upper right corners."""

    low: complex
    high: complex

    @staticmethod
    def around(points: Array, margin: float) -> "Window":
        """With a margin in units of the longer side, and neither a sliver nor upright."""
        low = complex(points.real.min(), points.imag.min())
        size = complex(points.real.max(), points.imag.max()) - low
        pad = 2 * margin * max(size.real, size.imag)
        width, height = size.real + pad, size.imag + pad
        half = complex(max(width, height), max(height, width / _WIDEST)) / 2
        return Window(low + size / 2 - half, low + size / 2 + half)

    @property
    def size(self) -> complex:
        return self.high - self.low

    @property
    def area(self) -> float:
        return self.size.real * self.size.imag

    @property
    def aspect(self) -> float:
        return self.size.real / self.size.imag

    def widened(self, aspect: float) -> "Window":
        more = max(aspect * self.size.imag - self.size.real, 0) / 2
        return Window(self.low - more, self.high + more)


@dataclass(frozen=True, eq=False)
class Outlines:
    """Closed loops of points, each with the domain, or the region, on its left."""

    outer: list[Array]
    obstacles: list[Array]
    regions: dict[int, list[Array]]

    @staticmethod
    def of(mesh: Mesh) -> "Outlines":
        t = np.linspace(-1, 1, pieces_to_a_curve(mesh) + 1)[:-1]
        region, twin = mesh.region[mesh.owner], mesh.twin
        border = (twin < 0) | (region != region[twin])
        return Outlines(
            _loops(mesh, mesh.boundary == OUTER, t),
            _loops(mesh, mesh.boundary > OUTER, t),
            {i: _loops(mesh, border & (region == i), t) for i in np.unique(mesh.region) if i},
        )

    def windows(self, margin: float, sources: Sequence[complex] = ()) -> list[Window]:
        """All of the outer curve, and then what it holds, if that is worth a closer look."""
        whole = Window.around(np.concatenate(self.outer), margin)
        content = [*self.obstacles, *chain.from_iterable(self.regions.values())]
        if not content:
            return [whole]
        near = Window.around(np.concatenate([*content, sources]), 0.35)
        return [whole, near] if whole.area > _ZOOM * near.area else [whole]


def edges(mesh: Mesh) -> Array:
    """Every edge once, as a single line that is broken by NaN: far quicker to draw than many."""
    sides = np.unique(mesh.edge, return_index=True)[1]
    bent = mesh.arc[sides] != STRAIGHT
    lines = []
    for chosen, pieces in ((sides[~bent], 1), (sides[bent], pieces_to_a_curve(mesh))):
        points = mesh.trace(chosen, np.linspace(-1, 1, pieces + 1))[0] + mesh.origin
        lines.append(np.pad(points, ((0, 0), (0, 1)), constant_values=np.nan).ravel())
    return np.concatenate(lines)


def _loops(mesh: Mesh, chosen: Array, t: Array) -> list[Array]:
    sides = np.flatnonzero(chosen)
    # As many sides end at a vertex as start there, so sorting pairs them off.
    by_start, by_end = (
        np.argsort(mesh.vertex[sides]),
        np.argsort(mesh.vertex[mesh.following[sides]]),
    )
    following = dict(zip(by_end.tolist(), by_start.tolist(), strict=True))
    points, loops = mesh.trace(sides, t)[0] + mesh.origin, []
    while following:
        side, loop = next(iter(following)), []
        while side in following:
            loop.append(side)
            side = following.pop(side)
        loops.append(np.append(points[loop], points[loop[0], 0]))
    return loops
