"""A problem's parts as lines to draw, from their shapes alone: no mesh is needed."""

import math
from enum import Enum
from itertools import pairwise

import numpy as np

from parsolve.arrays import Array, cross
from parsolve.errors import ParsolveError
from parsolve.geometry.layout import Part
from parsolve.job.inputs import Inputs
from parsolve.job.keys.parts import Placement
from parsolve.job.problem import Problem
from parsolve.job.settings import Boundary
from parsolve.records import record
from parsolve.report.data.windows import Window


class PartKind(Enum):
    CONDUCTOR = "conductor"  # a boundary whose condition constrains u itself
    INSULATOR = "insulator"  # any other obstacle or wall
    REGION = "region"
    OPEN = "outer curve"  # where the boundary elements take over


@record
class DrawnPart:
    """The outer boundary, an obstacle or a region, with what is needed to draw it."""

    label: str
    kind: PartKind
    number: int  # of its boundary, or of its region, in a mesh
    shapes: list[Part]  # its own and then its holes'; empty if it has none that can be built
    is_outer: bool = False

    @property
    def is_strip(self) -> bool:
        """Whether it has no thickness."""
        if not self.shapes:
            return False
        box = self.shapes[0].box
        if box is None:
            return self.shapes[0].curve is None
        return box.left == box.right or box.bottom == box.top

    def lines(self, window: Window) -> list[Array]:
        """Its outline, anticlockwise, and its holes, clockwise. Endless ones end past `window`."""
        loops = [outline_of(shape, window.scaled(3)) for shape in self.shapes]
        return [loop if i == 0 else loop[::-1] for i, loop in enumerate(loops)]


def parts_of(problem: Problem, inputs: Inputs) -> list[DrawnPart]:
    """The regions, the obstacles and the outer boundary, each drawn over those before it.

    A shape that needs a file is left out if `inputs` lacks the file.
    """
    parts = []
    for number, region in enumerate(problem.regions, start=1):
        shapes = _shapes(region.placement, inputs) if region.placement else []
        parts.append(DrawnPart(region.name, PartKind.REGION, number, shapes))
    for placement, boundary in _obstacles_as_listed(problem):
        label = placement.name
        if placement is not boundary.placements[0]:
            label += f" (part of {boundary.name})"
        parts.append(DrawnPart(label, _kind(boundary), boundary.index, _shapes(placement, inputs)))
    outer = problem.outer
    kind = _kind(outer) if problem.closed else PartKind.OPEN
    shapes = _shapes(outer.placements[0], inputs)
    parts.append(DrawnPart(outer.name, kind, outer.index, shapes, is_outer=True))
    return parts


def insulating_boundaries(problem: Problem) -> list[Boundary]:
    """The obstacles, and the wall if there is one, that no flux crosses."""
    boundaries = problem.boundaries if problem.closed else problem.obstacles
    return [
        boundary
        for boundary in boundaries
        if not boundary.conducts
        and boundary.condition.transfer is None
        and boundary.condition.is_homogeneous
    ]


def outline_of(shape: Part, frame: Window | None = None) -> Array:
    """Points along a shape, without its holes. An endless one needs a `frame` to cut it off."""
    if shape.curve is not None:
        curve = shape.curve.anticlockwise()
        steps = [np.linspace(a, b, 4, endpoint=False) for a, b in pairwise(curve.facets)]
        return curve.at(np.append(steps, 0))
    box = shape.box
    if box is None or frame is None:
        return np.array(shape.polyline, complex)
    x = np.clip([box.left, box.right], frame.low.real, frame.high.real)
    y = np.clip([box.bottom, box.top], frame.low.imag, frame.high.imag)
    return Window(complex(x[0], y[0]), complex(x[1], y[1])).loop


def extent_of(parts: list[DrawnPart]) -> tuple[Array, Array, Array]:
    """Points on all that is finite, and the x and the y of the endless rectangles' sides."""
    points = [np.empty(0, complex)]
    all_x = []
    all_y = []
    for shape in (shape for part in parts for shape in part.shapes):
        points.append(outline_of(shape))
        if (box := shape.box) is not None:
            x = list(filter(math.isfinite, (box.left, box.right)))
            y = list(filter(math.isfinite, (box.bottom, box.top)))
            points.append(np.array([complex(a, b) for a in x for b in y], complex))
            all_x += x
            all_y += y
    return np.concatenate(points), np.array(all_x), np.array(all_y)


def signed_area(loop: Array) -> float:
    """Positive if the closed loop runs anticlockwise."""
    return float(cross(loop[:-1] - loop[0], loop[1:] - loop[0]).sum() / 2)


def _kind(boundary: Boundary) -> PartKind:
    return PartKind.CONDUCTOR if boundary.conducts else PartKind.INSULATOR


def _obstacles_as_listed(problem: Problem) -> list[tuple[Placement, Boundary]]:
    """Each obstacle or piece of one, with the boundary that it belongs to, in the job's order."""
    owner = {part: boundary for boundary in problem.boundaries for part in boundary.placements}
    return [(placement, owner[placement]) for placement in problem.obstacle_placements]


def _shapes(placement: Placement, inputs: Inputs) -> list[Part]:
    """A part's shape and then its holes, up to the first that can be neither built nor sketched."""
    if not placement.has_shape:
        return []
    shapes = []
    for one in (placement, *placement.holes):
        try:
            shapes.append(one.shape(inputs))
        except ParsolveError:
            points = one.listed_points.tolist()
            if not points:
                break
            # Points that make no shape are still worth seeing: the picture shows what is wrong.
            shapes.append(Part(one.key, polyline=(*points, points[0])))
    return shapes
