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
    domain_loops: list[Array]  # closed loops around the domain, without an open outer curve
    regions: dict[int, list[Array]]  # closed loops
    parts: list[DrawnPart]
    sources: Array
    insulating: list[int]  # the boundaries that no flux crosses
    signals: list[int]  # a transmission line's conductors, without its reference
    closed: bool  # whether the outer boundary is a wall
    endless: bool  # whether it is only the far wall, which no picture shows

    @staticmethod
    def of(mesh: Mesh, problem: Problem) -> "Outlines":
        t = np.linspace(-1, 1, pieces_to_a_curve(mesh) + 1)

        def lines(chosen: Array) -> list[Array]:
            return [_along(mesh, sides, t) for sides in chains(mesh, chosen)]

        on_obstacles = mesh.boundary > OUTER
        on_any_boundary = mesh.boundary >= OUTER
        visible = on_obstacles if problem.endless else on_any_boundary
        boundaries = np.unique(mesh.boundary[visible]).tolist()
        regions = np.unique(mesh.region[mesh.region > 0]).tolist()
        region = mesh.region[mesh.owner]
        on_border = (mesh.twin < 0) | (region != region[mesh.twin])
        return Outlines(
            boundaries={i: lines(mesh.boundary == i) for i in boundaries},
            domain_loops=lines(on_obstacles if problem.open else on_any_boundary),
            regions={i: lines(on_border & (region == i)) for i in regions},
            parts=parts_of(problem, AbsentInputs()),  # the mesh has the shapes of outline files
            sources=problem.point_sources[0],
            insulating=[boundary.index for boundary in insulating_boundaries(problem)],
            signals=problem.signal_conductors,
            closed=problem.closed,
            endless=problem.endless,
        )

    @property
    def outer(self) -> list[Array]:
        return self.boundaries.get(OUTER, [])

    @property
    def open(self) -> bool:
        """Whether the outer boundary is a curve with boundary elements."""
        return not (self.closed or self.endless)

    def windows(self, margin: float) -> list[Window]:
        """A view of the whole, and then a closer one of the parts, if they look small in that."""
        if self.endless:
            return self._endless_windows()
        whole = Window.around(np.concatenate([*self.outer, *self.domain_loops]), margin)
        obstacles = [lines for i, lines in self.boundaries.items() if i != OUTER]
        content = list(chain(*obstacles, *self.regions.values()))
        if not content:
            return [whole]
        near = Window.around(np.concatenate([*content, self.sources]), margin=0.35)
        # The closest view frames a line's signal conductors, where the field is concentrated.
        if traces := [line for i in self.signals for line in self.boundaries.get(i, [])]:
            closest = Window.around(np.concatenate(traces), margin=1.2)
            if closest.size.real < 0.3 * near.size.real:
                near = closest
        return [whole, near] if whole.area > _ZOOM * near.area else [whole]

    def lines_of(self, part: DrawnPart) -> list[Array]:
        """Where the mesh has a part's boundary or region."""
        by_number = self.regions if part.kind is PartKind.REGION else self.boundaries
        return by_number.get(part.number, [])

    def _endless_windows(self) -> list[Window]:
        points, x, y = extent_of(self.parts)
        # The shapes of outline files are known only from the mesh.
        from_mesh = [line for part in self.parts if not part.shapes for line in self.lines_of(part)]
        whole, *near = endless_windows(np.concatenate([points, self.sources, *from_mesh]), x, y)
        return [whole.trimmed(np.concatenate(self.domain_loops)), *near]


def chains(mesh: Mesh, chosen: Array) -> list[Array]:
    """The chosen sides, joined end to start: first the open chains, and then the closed ones."""
    sides = np.flatnonzero(chosen)
    starts = mesh.vertex[sides]
    ends = mesh.vertex[mesh.following[sides]]
    leaving = defaultdict(list)
    for side, start, end in zip(sides.tolist(), starts.tolist(), ends.tolist(), strict=True):
        leaving[start].append((side, end))
    found = []
    loose_starts = starts[~np.isin(starts, ends)]  # no side ends there, so an open chain begins
    for vertex in [*loose_starts.tolist(), *starts.tolist()]:
        walked = []
        while leaving[vertex]:
            side, vertex = leaving[vertex].pop()
            walked.append(side)
        if walked:
            found.append(np.array(walked))
    return found


def cells_in(mesh: Mesh, window: Window) -> Array:
    """The cells that may reach into a window."""
    t = np.array([-1, -0.5, 0, 0.5])
    points = mesh.trace(np.arange(len(mesh.points)), t)[0].ravel() + mesh.origin
    return np.flatnonzero(window.meets(points, starts=len(t) * mesh.offsets[:-1]))


def edges(mesh: Mesh) -> Array:
    """Every edge once, as a single line that is broken by NaN: far quicker to draw than many."""
    sides = np.unique(mesh.edge, return_index=True)[1]
    curved = mesh.arc[sides] != STRAIGHT
    lines = []
    for chosen, pieces in ((sides[~curved], 1), (sides[curved], pieces_to_a_curve(mesh))):
        points = mesh.trace(chosen, np.linspace(-1, 1, pieces + 1))[0] + mesh.origin
        lines.append(np.pad(points, ((0, 0), (0, 1)), constant_values=np.nan).ravel())
    return np.concatenate(lines)


def _along(mesh: Mesh, sides: Array, t: Array) -> Array:
    """Points along a chain: at `t` on its curved sides, and at the ends of its straight ones."""
    points = mesh.trace(sides, t[:-1])[0]
    needed = (mesh.arc[sides] != STRAIGHT)[:, None] | (t[:-1] == -1)
    return np.append(points[needed], mesh.points[mesh.following[sides[-1]]]) + mesh.origin
