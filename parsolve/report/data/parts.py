"""A job's parts as lines to draw, from its tables alone: no mesh is needed."""

import math
from collections.abc import Iterator
from enum import Enum
from itertools import pairwise

import numpy as np

from parsolve.arrays import Array, cross
from parsolve.errors import ParsolveError
from parsolve.geometry.layout import Part
from parsolve.job.inputs import Inputs
from parsolve.job.keys.boundaries import WALL, is_closed
from parsolve.job.keys.parts import Placement
from parsolve.job.keys.shapes import as_points
from parsolve.job.values import Tables
from parsolve.records import record
from parsolve.report.data.windows import Window


class Kind(Enum):
    CONDUCTOR = "conductor"  # also any other boundary with Dirichlet data
    INSULATOR = "insulator"  # a boundary with Neumann data
    REGION = "region"
    OPEN = "outer curve"  # where the boundary elements take over


@record
class Drawn:
    """The outer boundary, an obstacle or a region, with what is needed to draw it."""

    label: str
    kind: Kind
    number: int  # of its boundary, or of its region, in a mesh
    shapes: list[Part]  # its own and then its holes'; empty if it has none that can be built
    outer: bool = False

    @property
    def flat(self) -> bool:
        """Whether it has no thickness."""
        if not self.shapes or (box := self.shapes[0].box) is None:
            return bool(self.shapes) and self.shapes[0].curve is None
        return box.left == box.right or box.bottom == box.top

    def lines(self, window: Window) -> list[Array]:
        """Its outline, anticlockwise, and its holes, clockwise. Endless ones end past `window`."""
        loops = [outline_of(shape, window.scaled(3)) for shape in self.shapes]
        return [loop if i == 0 else loop[::-1] for i, loop in enumerate(loops)]


def is_endless(tables: Tables) -> bool:
    """Whether some part runs to infinity, with no wall to cut it off."""
    parts = tables["obstacles"] + tables["regions"]
    return not is_closed(tables) and any(Placement("", part).endless for part in parts)


def boundary_tables(tables: Tables) -> list[Tables]:
    """The outer boundary's table and the obstacles', in the order that a mesh numbers them."""
    owners = [table for table in tables["obstacles"] if "part_of" not in table]
    return [tables["outer"] | {"name": WALL}, *owners]


def parts_of(tables: Tables, inputs: Inputs | None = None) -> list[Drawn]:
    """The regions, the obstacles and the outer boundary. Outline files need `inputs`."""
    owners = boundary_tables(tables)
    numbers = {table["name"]: i for i, table in enumerate(owners)}
    if is_closed(tables):
        numbers[WALL] = 0
    kinds = [Kind.INSULATOR if "neumann" in table else Kind.CONDUCTOR for table in owners]
    parts = [
        Drawn(table["name"], Kind.REGION, i + 1, list(_shapes(table, inputs)))
        for i, table in enumerate(tables["regions"])
    ]
    for table in tables["obstacles"]:
        number = numbers[table.get("part_of", table["name"])]
        label = table["name"] + (f" (part of {table['part_of']})" if "part_of" in table else "")
        parts.append(Drawn(label, kinds[number], number, list(_shapes(table, inputs))))
    kind = kinds[0] if is_closed(tables) else Kind.OPEN
    return [*parts, Drawn(WALL, kind, 0, list(_shapes(tables["outer"], inputs)), outer=True)]


def outline_of(shape: Part, frame: Window | None = None) -> Array:
    """Points along a shape, without its holes. An endless one is cut off at `frame`."""
    if shape.curve is not None:
        curve = shape.curve.anticlockwise()
        steps = [np.linspace(a, b, 4, endpoint=False) for a, b in pairwise(curve.facets)]
        return curve.at(np.append(steps, 0))
    if (box := shape.box) is None or frame is None:
        return np.array(shape.polyline, complex)
    x = np.clip([box.left, box.right], frame.low.real, frame.high.real)
    y = np.clip([box.bottom, box.top], frame.low.imag, frame.high.imag)
    return Window(complex(x[0], y[0]), complex(x[1], y[1])).loop


def extent_of(parts: list[Drawn]) -> tuple[Array, Array, Array]:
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


def _shapes(table: Tables, inputs: Inputs | None) -> Iterator[Part]:
    """A part's shape and its holes, as far as they can be built."""
    for own in (table, *table.get("holes", ())):
        shape = own.get("shape")
        if shape is None or (shape["kind"] == "outline" and inputs is None):
            return
        try:
            yield Placement("", own).shape(inputs)  # type: ignore[arg-type]
        except ParsolveError:
            if shape["kind"] != "polygon" or not shape["points"]:
                return
            # A refused polygon is still worth seeing: its picture shows where it crosses itself.
            corners = as_points([*shape["points"], shape["points"][0]]) + complex(*shape["center"])
            yield Part("", polyline=tuple(corners.tolist()))
