"""The mesh: a list of curved polygons."""

from collections.abc import Iterator
from dataclasses import field, replace
from functools import cached_property
from typing import Any

import numpy as np

from parsolve.arrays import Array, offsets_of, ragged
from parsolve.geometry.curves.arcs import Arcs, along
from parsolve.records import record

INTERIOR = -1  # the `boundary` of a side between two cells
OUTER = 0  # the `boundary` of the outer curve; obstacle i has i + 1
STRAIGHT = -1  # the `arc` of a straight side

CELL_ARRAYS = ("region", "cell")
SIDE_ARRAYS = ("points", "vertex", "edge", "arc", "span", "boundary")


@record
class Mesh:
    """Cells, each with its own copy of its sides, which run anticlockwise.

    An *edge* belongs to the mesh, and a *side* is one cell's copy of it. A *whole* mesh has all the
    cells, and not just one rank's part.

    Nothing refers to a position in another cell's arrays, so any selection of cells is a mesh,
    and a rank's part is the same whatever the other ranks hold. Cells are tied together by the
    global ids of vertices and edges: integers that all ranks agree on, with gaps between them.
    """

    offsets: Array  # (cells + 1,): cell i has the sides offsets[i]:offsets[i + 1]
    region: Array  # (cells,): 0 for the background, i + 1 for region i
    cell: Array  # (cells,): global ids
    points: Array  # (sides,), complex: where the side starts, measured from `origin`
    vertex: Array  # (sides,): the global id of that point
    edge: Array  # (sides,): the global id of the side's edge, which its twin shares
    arc: Array  # (sides,): an index into `arcs`, or STRAIGHT
    span: Array  # (sides, 2): the arc's parameter at the side's start and end
    boundary: Array  # (sides,): INTERIOR, OUTER or an obstacle
    arcs: Arcs
    limits: tuple[int, int, int]  # upper bounds on all ranks' ids of vertices, edges and cells
    origin: complex = 0j
    # The ids of the vertices around which all cells form one element: see `corner_cells.py`.
    tips: Array = field(default_factory=lambda: np.empty(0, np.int64))

    @staticmethod
    def from_cells(points: Array, offsets: Array, vertices: Array, origin: complex = 0j) -> "Mesh":
        """Straight background cells, cell i joining points[vertices[offsets[i]:offsets[i + 1]]]."""
        cells = len(offsets) - 1
        sides = len(vertices)
        vertices = np.asarray(vertices, np.int64)
        ends = np.sort([vertices, vertices[_following(offsets)]], axis=0)
        pairs, edge = np.unique(ends[0] * len(points) + ends[1], return_inverse=True)
        return Mesh(
            offsets=np.asarray(offsets, np.int64),
            region=np.zeros(cells, np.int32),
            cell=np.arange(cells),
            points=np.asarray(points, complex)[vertices],
            vertex=vertices,
            edge=edge,
            arc=np.full(sides, STRAIGHT, np.int32),
            span=np.zeros((sides, 2)),
            boundary=np.full(sides, INTERIOR, np.int32),
            arcs=Arcs.joined([]),
            limits=(len(points), len(pairs), cells),
            origin=origin,
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def counts(self) -> Array:
        """The number of sides of each cell."""
        return np.diff(self.offsets)

    @cached_property
    def following(self) -> Array:
        """For each side, the next one around its cell."""
        return _following(self.offsets)

    @property
    def owner(self) -> Array:
        """For each side, its cell."""
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def curved(self) -> Array:
        """Which cells have a curved side."""
        return np.bincount(self.owner[self.arc != STRAIGHT], minlength=len(self)) > 0

    @cached_property
    def twin(self) -> Array:
        """For each side, the same edge as a side of the cell across it, or -1."""
        order = np.argsort(self.edge, kind="stable")
        pair = np.flatnonzero(np.diff(self.edge[order]) == 0)
        twin = np.full(len(order), -1)
        twin[order[pair]] = order[pair + 1]
        twin[order[pair + 1]] = order[pair]
        twin.flags.writeable = False  # all callers share it
        return twin

    @property
    def runs_forward(self) -> Array:
        """For each side, whether it starts at its lower vertex. Of two twins, exactly one does."""
        return self.vertex < self.vertex[self.following]

    @property
    def on_surface(self) -> Array:
        """For each side of a whole mesh, whether it lies on a boundary or an interface."""
        region = self.region[self.owner]
        return (self.twin < 0) | (region != region[self.twin])

    @cached_property
    def is_ray(self) -> Array:
        """For each side, whether it starts or ends at one of the `tips`."""
        is_leaving = np.isin(self.vertex, self.tips)
        return np.asarray(is_leaving | is_leaving[self.following])

    @cached_property
    def tip(self) -> Array:
        """For each cell, the one of the `tips` that it touches, or -1."""
        tip = np.full(len(self), -1)
        sides = np.flatnonzero(np.isin(self.vertex, self.tips))
        tip[self.owner[sides]] = self.vertex[sides]
        return tip

    def over_cells(self, operation: Any, values: Array) -> Array:
        """An array over sides, reduced over each cell's by `np.add`, `np.maximum` or the like."""
        return operation.reduceat(values, self.offsets[:-1]) if len(self) else values

    def sides_of(self, cells: Array) -> Array:
        """The sides of these cells, one cell after another."""
        row, place = ragged(self.counts[cells])
        return self.offsets[cells][row] + place

    def by_side_count(self, cells: Array | None = None) -> Iterator[tuple[Array, Array]]:
        """Group the cells by their number of sides. Yields cells: (n,) and sides: (n, count)."""
        cells = np.arange(len(self)) if cells is None else cells
        counts = self.counts[cells]
        for count in np.flatnonzero(np.bincount(counts)):
            chosen = cells[counts == count]
            yield chosen, self.offsets[chosen, None] + np.arange(count)

    def select(self, cells: Array) -> "Mesh":
        """These cells, in this order."""
        sides = self.sides_of(cells)
        arrays = {name: getattr(self, name)[cells] for name in CELL_ARRAYS}
        arrays |= {name: getattr(self, name)[sides] for name in SIDE_ARRAYS}
        return replace(self, offsets=offsets_of(self.counts[cells]), **arrays)

    def trace(self, sides: Array, t: Array) -> tuple[Array, Array]:
        """Points z and velocities dz/dt at t in [-1, 1] along sides: (*sides.shape, len(t))."""
        start = self.points[sides][..., None]
        end = self.points[self.following[sides]][..., None]
        points = start * ((1 - t) / 2) + end * ((1 + t) / 2)
        velocity = np.repeat((end - start) / 2, len(t), axis=-1)
        bent = self.arc[sides] != STRAIGHT
        if bent.any():
            arc = self.arc[sides[bent]][:, None]
            span = self.span[sides[bent]]
            points[bent] = self.arcs.at(arc, along(span, t))
            velocity[bent] = self.arcs.derivative.at(arc, along(span, t)) * (np.diff(span) / 2)
        return points, velocity

    def side_arcs(self, sides: Array) -> Arcs:
        """Each of sides: (n,) as an arc of its own."""
        bent = self.arc[sides] != STRAIGHT
        straight = sides[~bent]
        parts = [
            Arcs.segments(self.points[straight], self.points[self.following[straight]]),
            self.arcs.restricted(self.arc[sides[bent]], self.span[sides[bent]]),
        ]
        straight_first = np.argsort(bent, kind="stable")
        return Arcs.joined(parts)[np.argsort(straight_first)]

    def bent(self, sides: Array, arcs: Arcs) -> "Mesh":
        """The mesh with these sides bent, so that they follow these arcs from start to end.

        Give only one side of an edge: its twin is bent too. The vertices move to the arcs' ends.
        """
        position = np.zeros(self.limits[0], complex)
        position[self.vertex] = self.points
        ends = arcs.sample(np.array([-1.0, 1.0]))
        position[self.vertex[self.following[sides]]] = ends[:, 1]
        position[self.vertex[sides]] = ends[:, 0]
        index = np.where(arcs.straight, STRAIGHT, len(self.arcs) + np.cumsum(~arcs.straight) - 1)
        arc = self.arc.copy()
        span = self.span.copy()
        twin = self.twin[sides]
        arc[sides] = index
        span[sides] = (-1, 1)
        arc[twin[twin >= 0]] = index[twin >= 0]
        span[twin[twin >= 0]] = (1, -1)
        arcs = Arcs.joined([self.arcs, arcs[~arcs.straight]])
        return replace(self, points=position[self.vertex], arc=arc, span=span, arcs=arcs)

    def renumbered(self) -> "Mesh":
        """A whole mesh, with its global ids counted from 0 without gaps."""
        vertices, vertex = np.unique(self.vertex, return_inverse=True)
        edges, edge = np.unique(self.edge, return_inverse=True)
        limits = (len(vertices), len(edges), len(self))
        tips = np.searchsorted(vertices, self.tips)
        cell = np.arange(len(self))
        return replace(self, vertex=vertex, edge=edge, cell=cell, limits=limits, tips=tips)


def concatenate(parts: list[Mesh]) -> Mesh:
    """The cells of several parts of one mesh, in order."""
    arrays = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in CELL_ARRAYS + SIDE_ARRAYS
    }
    offsets = offsets_of(np.concatenate([part.counts for part in parts]))
    return replace(parts[0], offsets=offsets, **arrays)


def _following(offsets: Array) -> Array:
    following = np.arange(1, offsets[-1] + 1)
    following[offsets[1:] - 1] = offsets[:-1]
    return following
