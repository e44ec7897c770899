"""A mesh that can be changed in place, by two operations: split a side, and join two vertices.

Each cell is a *loop*: the list of its sides, anticlockwise. A side also stands for the cell's
corner at its start, which tells apart the corners of different cells at one vertex. A point of a
side is given by a *fraction*, which runs from 0 at its start to 1 at its end.
"""

import cmath
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from parsolve.arrays import offsets_of
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.mesh.polygons import INTERIOR, STRAIGHT, Mesh
from parsolve.roots import root

_TANGENT_STEP = 0.02  # an arc's direction at an end is that of the chord over this fraction of it


@dataclass(eq=False, slots=True)
class Side:
    """A cell's side, with the cell on its left."""

    start: int  # a vertex id
    end: int
    cell: int
    arc: int = STRAIGHT
    low: float = 0.0  # the arc's parameter at the start
    high: float = 0.0  # and at the end
    boundary: int = INTERIOR
    twin: "Side | None" = None


class Editor:
    """Edits a whole mesh. Vertices and cells keep their numbers, and new ones come after them."""

    def __init__(self, mesh: Mesh) -> None:
        self._original = mesh
        points = np.zeros(mesh.limits[0], complex)
        points[mesh.vertex] = mesh.points
        self.points: list[complex] = points.tolist()  # for each vertex id
        self.region: list[int] = mesh.region.tolist()  # for each cell
        fields = (  # those of Side, in its order
            mesh.vertex,
            mesh.vertex[mesh.following],
            mesh.owner,
            mesh.arc,
            mesh.span[:, 0],
            mesh.span[:, 1],
            mesh.boundary,
        )
        sides = list(map(Side, *[field.tolist() for field in fields]))
        for side, twin in zip(sides, mesh.twin.tolist(), strict=True):
            side.twin = sides[twin] if twin >= 0 else None
        bounds = mesh.offsets.tolist()
        self.loops = [sides[bounds[i] : bounds[i + 1]] for i in range(len(mesh))]
        self._series: dict[int, list[complex]] = {}  # arcs' coefficients, from the highest degree

    def mesh(self) -> Mesh:
        """The mesh as it is now."""
        sides = [side for loop in self.loops for side in loop]
        edges: dict[Side, int] = {}
        for side in sides:  # a side takes its twin's id, if that has one yet
            edges[side] = edges.get(side.twin or side, len(edges))
        vertex = np.array([side.start for side in sides])
        return replace(
            self._original,
            offsets=offsets_of(np.array([len(loop) for loop in self.loops])),
            region=np.array(self.region, np.int32),
            cell=np.arange(len(self.loops)),
            points=np.array(self.points)[vertex],
            vertex=vertex,
            edge=np.array(list(edges.values())),
            arc=np.array([side.arc for side in sides], np.int32),
            span=np.array([[side.low for side in sides], [side.high for side in sides]]).T.copy(),
            boundary=np.array([side.boundary for side in sides], np.int32),
            limits=(len(self.points), len(sides), len(self.loops)),
        )

    def at(self, side: Side, fraction: float) -> complex:
        """The point at this fraction of a side."""
        start = self.points[side.start]
        end = self.points[side.end]
        if fraction == 1:
            return end
        if side.arc == STRAIGHT or fraction == 0:
            return start + fraction * (end - start)
        if side.arc not in self._series:
            series = np.trim_zeros(self._original.arcs.coefficients[side.arc], "b")
            self._series[side.arc] = series[::-1].tolist()
        t = side.low + fraction * (side.high - side.low)
        last = before = 0j
        for coefficient in self._series[side.arc]:  # Clenshaw's recurrence
            last, before = coefficient + 2 * t * last - before, last
        return last - t * before

    def samples(self, side: Side) -> list[complex]:
        """Points at equal steps from the start to the end, enough to show the side's shape."""
        if side.arc == STRAIGHT:
            return [self.points[side.start], self.points[side.end]]
        return [self.at(side, step / 4) for step in range(5)]

    def leaving(self, side: Side) -> complex:
        """The direction in which a side leaves its start."""
        fraction = 1 if side.arc == STRAIGHT else _TANGENT_STEP
        return self.at(side, fraction) - self.points[side.start]

    def arriving(self, side: Side) -> complex:
        """The direction from a side's end back along it."""
        fraction = 0 if side.arc == STRAIGHT else 1 - _TANGENT_STEP
        return self.at(side, fraction) - self.points[side.end]

    def turn(self, side: Side) -> float:
        """The angle by which a side turns to the left."""
        return cmath.phase(-self.arriving(side) / self.leaving(side))

    def before(self, side: Side) -> Side:
        """The side of the same cell that ends where this one starts."""
        loop = self.loops[side.cell]
        return loop[loop.index(side) - 1]

    def after(self, side: Side) -> Side:
        """The side of the same cell that starts where this one ends."""
        loop = self.loops[side.cell]
        return loop[(loop.index(side) + 1) % len(loop)]

    def fraction_where(
        self, side: Side, height: Callable[[complex], float], low: float = 0.0, high: float = 1.0
    ) -> float:
        """The fraction between `low` and `high` at which `height` changes its sign on a side.

        If the side is straight, `height` must be linear along it.
        """

        def height_at(fraction: float) -> float:
            return height(self.at(side, fraction))

        at_low = height_at(low)
        at_high = height_at(high)
        if side.arc == STRAIGHT and at_low != at_high:
            return high - (high - low) * at_high / (at_high - at_low)
        return root(height_at, low, high, at_low, at_high)

    def split(self, side: Side, fraction: float) -> Side:
        """End a side, and its twin, at a new vertex. Returns the new side that follows it."""
        self.points.append(self.at(side, fraction))
        t = side.low + fraction * (side.high - side.low)
        twin = side.twin
        second = self._cut_at(side, t)
        if twin is not None:
            other = self._cut_at(twin, t)
            side.twin = other
            other.twin = side
            second.twin = twin
            twin.twin = second
        if side.arc != STRAIGHT:
            self._straighten_if_flat(side)
            self._straighten_if_flat(second)
        return second

    def join(self, first: Side, second: Side) -> Side:
        """Cut a cell along the chord between two sides' starts.

        The sides from `first` up to `second` make a new cell. The chord, which is returned, runs
        from the start of `first` and stays in the old cell.
        """
        cell = first.cell
        new = len(self.loops)
        loop = self.loops[cell]
        at = loop.index(first)
        loop = loop[at:] + loop[:at]
        at = loop.index(second)
        chord = Side(first.start, second.start, cell)
        chord.twin = Side(second.start, first.start, new, twin=chord)
        self.loops[cell] = [chord, *loop[at:]]
        self.loops.append([*loop[:at], chord.twin])
        self.region.append(self.region[cell])
        for side in loop[:at]:
            side.cell = new
        for part in (self.loops[cell], self.loops[new]):
            if len(part) == 2:  # a lens between an arc and its chord, which needs a third vertex
                self.split(max(part, key=lambda side: side.arc), 0.5)
        return chord

    def _cut_at(self, side: Side, t: float) -> Side:
        """End one side at the newest vertex, where its arc's parameter is t. Returns the rest."""
        vertex = len(self.points) - 1
        second = Side(
            vertex, side.end, side.cell, arc=side.arc, low=t, high=side.high, boundary=side.boundary
        )
        side.end = vertex
        side.high = t
        loop = self.loops[side.cell]
        loop.insert(loop.index(side) + 1, second)
        return second

    def _straighten_if_flat(self, side: Side) -> None:
        """Make an arc straight if its bulge is within rounding, and so would only be noise."""
        start = self.points[side.start]
        end = self.points[side.end]
        size = abs(start) + abs(self._original.arcs.coefficients[side.arc, 1])
        if abs(end - start) > 1e-6 * size:
            return
        bulge = ((self.at(side, 0.5) - start) / (end - start)).imag * abs(end - start)
        if abs(bulge) <= 4 * EPSILON * size:
            for own in (side, side.twin):
                if own is not None:
                    own.arc = STRAIGHT
                    own.low = 0.0
                    own.high = 0.0
