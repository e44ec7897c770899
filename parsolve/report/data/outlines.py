"""A mesh's edges and boundaries as lines to draw, in the user's coordinates."""

from collections import defaultdict
from itertools import chain

import numpy as np

from parsolve.arrays import Array
from parsolve.job.inputs import AbsentInputs
from parsolve.job.problem import Problem
from parsolve.mesh.polygons import OUTER, STRAIGHT, Mesh
from parsolve.records import record
from parsolve.report.data.parts import (
    DrawnPart,
    PartKind,
    extent_of,
    insulating_boundaries,
    parts_of,
)
from parsolve.report.data.patches import pieces_to_a_curve
from parsolve.report.data.windows import Window, endless_windows

_ZOOM = 2.25  # the ratio of areas from which a closer view is worth a picture


@record
class Outlines:
    """Lines of points, each with the domain, or the region, on its left."""

    boundaries: dict[int, list[Array]]  # by number; open where one boundary meets another
    boundary: list[Array]  # closed loops around the domain, without an open outer curve
    regions: dict[int, list[Array]]  # closed loops
    parts: list[DrawnPart]
    sources: Array
    sealed: list[int]  # the boundaries that no flux crosses
    signals: list[int]  # a transmission line's conductors, without its reference
    closed: bool  # whether the outer boundary is a wall
    endless: bool  # whether it is only the far wall, which no picture shows

    @staticmethod
    def of(mesh: Mesh, problem: Problem) -> "Outlines":
        t = np.linspace(-1, 1, pieces_to_a_curve(mesh) + 1)

        def lines(chosen: Array) -> list[Array]:
            return [_along(mesh, sides, t) for sides in chains(mesh, chosen)]

        region = mesh.region[mesh.owner]
        twin = mesh.twin
        border = (twin < 0) | (region != region[twin])
        closed = problem.closed
        endless = problem.endless
        numbers = np.unique(mesh.boundary[mesh.boundary >= OUTER + endless]).tolist()
        return Outlines(
            {i: lines(mesh.boundary == i) for i in numbers},
            lines(mesh.boundary >= OUTER if closed or endless else mesh.boundary > OUTER),
            {i: lines(border & (region == i)) for i in np.unique(mesh.region).tolist() if i},
            parts_of(problem, AbsentInputs()),
            problem.point_sources[0],
            [boundary.index for boundary in insulating_boundaries(problem)],
            problem.signal_conductors,
            closed,
            endless,
        )

    @property
    def outer(self) -> list[Array]:
        return self.boundaries.get(OUTER, [])

    def windows(self, margin: float) -> list[Window]:
        """A view of the whole, and then a closer one of the parts, if they look small in that."""
        if self.endless:
            points, x, y = extent_of(self.parts)
            # The shapes of outline files are known only from the mesh.
            from_mesh = [line for p in self.parts if not p.shapes for line in self.lines_of(p)]
            whole, *near = endless_windows(np.concatenate([points, self.sources, *from_mesh]), x, y)
            return [whole.trimmed(np.concatenate(self.boundary)), *near]
        whole = Window.around(np.concatenate([*self.outer, *self.boundary]), margin)
        obstacles = (lines for i, lines in self.boundaries.items() if i != OUTER)
        content = list(chain(*obstacles, *self.regions.values()))
        if not content:
            return [whole]
        near_view = Window.around(np.concatenate([*content, self.sources]), 0.35)
        # The closest view frames a line's signal conductors, where the field is concentrated.
        if traces := [line for i in self.signals for line in self.boundaries.get(i, [])]:
            closer = Window.around(np.concatenate(traces), 1.2)
            near_view = closer if closer.size.real < 0.3 * near_view.size.real else near_view
        return [whole, near_view] if whole.area > _ZOOM * near_view.area else [whole]

    def lines_of(self, part: DrawnPart) -> list[Array]:
        """Where the mesh has a part's boundary or region."""
        return (self.regions if part.kind is PartKind.REGION else self.boundaries).get(
            part.number, []
        )


def chains(mesh: Mesh, chosen: Array) -> list[Array]:
    """The chosen sides, joined end to start: first the open chains, and then the closed ones."""
    sides = np.flatnonzero(chosen)
    starts = mesh.vertex[sides]
    ends = mesh.vertex[mesh.following[sides]]
    leaving = defaultdict(list)
    for side, start, end in zip(sides.tolist(), starts.tolist(), ends.tolist(), strict=True):
        leaving[start].append((side, end))
    found = []
    for vertex in [*starts[~np.isin(starts, ends)].tolist(), *starts.tolist()]:
        walked = []
        while leaving[vertex]:
            side, vertex = leaving[vertex].pop()
            walked.append(side)
        if walked:
            found.append(np.array(walked))
    return found


def cells_in(mesh: Mesh, window: Window) -> Array:
    """The cells that may reach into a window."""
    points = mesh.trace(np.arange(len(mesh.points)), np.array([-1, -0.5, 0, 0.5]))[0]
    return np.flatnonzero(window.meets(points.ravel() + mesh.origin, 4 * mesh.offsets[:-1]))


def edges(mesh: Mesh) -> Array:
    """Every edge once, as a single line that is broken by NaN: far quicker to draw than many."""
    sides = np.unique(mesh.edge, return_index=True)[1]
    bent = mesh.arc[sides] != STRAIGHT
    lines = []
    for chosen, pieces in ((sides[~bent], 1), (sides[bent], pieces_to_a_curve(mesh))):
        points = mesh.trace(chosen, np.linspace(-1, 1, pieces + 1))[0] + mesh.origin
        lines.append(np.pad(points, ((0, 0), (0, 1)), constant_values=np.nan).ravel())
    return np.concatenate(lines)


def _along(mesh: Mesh, sides: Array, t: Array) -> Array:
    """Points along a chain: at `t` on its curved sides, and at the ends of its straight ones."""
    points = mesh.trace(sides, t[:-1])[0]
    needed = (mesh.arc[sides] != STRAIGHT)[:, None] | (t[:-1] == -1)
    return np.append(points[needed], mesh.points[mesh.following[sides[-1]]]) + mesh.origin
