"""The closed loops that bound a mesh."""

import numpy as np

from parsolve.arrays import Array, cross
from parsolve.geometry.layout import place
from parsolve.mesh.files.formats.raw import FileFault
from parsolve.mesh.files.soundness import (
    check_boundary,
    distance_to_segments,
    polyline,
    side_place,
)
from parsolve.mesh.polygons import Mesh
from parsolve.records import record


@record
class Loops:
    """The boundary of a mesh. The loops around its pieces come first, the largest as loop 0."""

    sides: Array  # (n,), increasing
    successor: Array  # (n,): the next side along the loop, as an index into `sides`
    loop: Array  # (n,): the loop that each side belongs to
    pieces: int  # how many loops run around a piece of the mesh; the others are holes
    outermost: Array  # the loops that no other encloses

    def nearest(self, mesh: Mesh, point: complex) -> int:
        row, start, end = polyline(mesh, self.sides)
        return int(self.loop[row[distance_to_segments(np.array(point), start, end).argmin()]])


def loops_of(mesh: Mesh, rounding: float) -> Loops:
    """Find the boundary loops, and check that the mesh is conforming and its pieces are apart."""
    sides = np.flatnonzero(mesh.twin < 0)
    first = mesh.vertex[sides]
    last = mesh.vertex[mesh.following[sides]]
    # Link each side to one that starts where it ends. That is ambiguous only where loops touch,
    # which `check_boundary` refuses.
    successor = np.empty(len(sides), int)
    successor[np.argsort(last, kind="stable")] = np.argsort(first, kind="stable")
    check_boundary(mesh, sides, successor, rounding)

    # Label each loop by its lowest side, by pointer doubling.
    label = np.arange(len(sides))
    leap = successor
    for _ in range(len(sides).bit_length()):
        label = np.minimum(label, label[leap])
        leap = leap[leap]
    leaders, loop = np.unique(label, return_inverse=True)
    row, start, end = polyline(mesh, sides)
    area = np.bincount(loop[row], cross(start - mesh.points[sides[label[row]]], end - start))
    order = np.argsort(-area, kind="stable")
    loop = np.argsort(order)[loop]
    pieces = int((area > 0).sum())

    # The winding numbers of the other loops about a point sum to the number of cells over it.
    outermost = [0]
    for piece in range(1, pieces):
        side = sides[leaders[order[piece]]]
        point = mesh.points[side]
        others = loop[row] != piece
        turns = np.angle((end[others] - point) / (start[others] - point)) / (2 * np.pi)
        winding = np.rint(np.bincount(loop[row[others]], turns))
        if winding.sum():
            raise FileFault(
                f"the mesh is not connected where its pieces overlap: the one with the edge "
                f"{side_place(mesh, side)} lies over the cells of another"
            )
        if not winding.any():
            outermost.append(piece)
    return Loops(sides, successor, loop, pieces, np.array(outermost))


def extent(points: Array) -> str:
    """A bounding box as messages show it."""
    low = complex(points.real.min(), points.imag.min())
    high = complex(points.real.max(), points.imag.max())
    return f"between {place(low)} and {place(high)}"
