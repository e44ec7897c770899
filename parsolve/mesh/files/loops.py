"""The closed loops that bound a mesh."""

from dataclasses import dataclass

import numpy as np

from parsolve.arrays import Array, cross
from parsolve.geometry.layout import place
from parsolve.mesh.files.raw import FileFault
from parsolve.mesh.files.soundness import (
    check_boundary,
    distance_to_segments,
    polyline,
    side_place,
)
from parsolve.mesh.polygons import Mesh


@dataclass(frozen=True, eq=False)
class Loops:
    """The boundary of a connected mesh. Loop 0 is the outermost; the others are holes."""

    sides: Array  # (n,), increasing
    successor: Array  # (n,): the next side along the loop, as an index into `sides`
    loop: Array  # (n,): the loop that each side belongs to

    def nearest(self, mesh: Mesh, point: complex) -> int:
        row, start, end = polyline(mesh, self.sides)
        return int(self.loop[row[distance_to_segments(np.array(point), start, end).argmin()]])


def loops_of(mesh: Mesh, rounding: float) -> Loops:
    """Find the boundary loops, and check that the mesh is conforming and connected."""
    sides = np.flatnonzero(mesh.twin < 0)
    first, last = mesh.vertex[sides], mesh.vertex[mesh.following[sides]]
    # Link each side to one that starts where it ends. That is ambiguous only where loops touch,
    # which `check_boundary` refuses.
    successor = np.empty(len(sides), int)
    successor[np.argsort(last, kind="stable")] = np.argsort(first, kind="stable")
    check_boundary(mesh, sides, successor, rounding)

    # Label each loop by its lowest side, by pointer doubling.
    label, leap = np.arange(len(sides)), successor
    for _ in range(len(sides).bit_length()):
        label, leap = np.minimum(label, label[leap]), leap[leap]
    leaders, loop = np.unique(label, return_inverse=True)
    row, start, end = polyline(mesh, sides)
    area = np.bincount(loop[row], cross(start - mesh.points[sides[label[row]]], end - start))
    order = np.argsort(-area, kind="stable")
    if (area > 0).sum() > 1:
        raise FileFault(
            f"the mesh is not connected: it has {(area > 0).sum()} separate or overlapping "
            f"pieces, one with the edge {side_place(mesh, sides[leaders[order[1]]])}"
        )
    return Loops(sides, successor, np.argsort(order)[loop])


def extent(points: Array) -> str:
    """A bounding box as messages show it."""
    low = complex(points.real.min(), points.imag.min())
    high = complex(points.real.max(), points.imag.max())
    return f"between {place(low)} and {place(high)}"
