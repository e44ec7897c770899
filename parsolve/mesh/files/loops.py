"""The closed loops that bound a mesh."""

import numpy as np

from parsolve.arrays import Array, connected_components, cross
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
    """The boundary of a mesh, as closed loops in order of decreasing signed area.

    So those around its connected components come first, the largest as loop 0, and then the holes.
    """

    sides: Array  # (n,), increasing
    successor: Array  # (n,): the next side along the loop, as an index into `sides`
    loop: Array  # (n,): the loop that each side belongs to
    components: int  # how many loops run around a connected component of the mesh
    outermost: Array  # the loops that no other encloses

    def nearest(self, mesh: Mesh, point: complex) -> int:
        """The loop that passes nearest to the point."""
        row, start, end = polyline(mesh, self.sides)
        segment = distance_to_segments(np.array(point), start, end).argmin()
        return int(self.loop[row[segment]])

    def sides_of(self, loop: int) -> Array:
        return self.sides[self.loop == loop]


def loops_of(mesh: Mesh, rounding: float) -> Loops:
    """Find the boundary loops. Check that the mesh is conforming and its components are apart."""
    sides = np.flatnonzero(mesh.twin < 0)
    first = mesh.vertex[sides]
    last = mesh.vertex[mesh.following[sides]]
    # Link each side to one that starts where it ends. That is ambiguous only where loops touch,
    # which `check_boundary` refuses.
    successor = np.empty(len(sides), int)
    successor[np.argsort(last, kind="stable")] = np.argsort(first, kind="stable")
    check_boundary(mesh, sides, successor, rounding)

    loop = connected_components(len(sides), np.arange(len(sides)), successor)
    first_side = sides[np.unique(loop, return_index=True)[1]]

    # Number the loops again by their signed areas, each measured from the loop's own first point.
    row, start, end = polyline(mesh, sides)
    from_first = start - mesh.points[first_side[loop[row]]]
    area = np.bincount(loop[row], cross(from_first, end - start))
    order = np.argsort(-area, kind="stable")
    loop = np.argsort(order)[loop]
    first_side = first_side[order]
    components = int((area > 0).sum())

    # The winding numbers of the other loops about a point sum to the number of cells over it.
    outermost = [0]
    for component in range(1, components):
        side = first_side[component]
        point = mesh.points[side]
        others = loop[row] != component
        turns = np.angle((end[others] - point) / (start[others] - point)) / (2 * np.pi)
        winding = np.rint(np.bincount(loop[row[others]], turns))
        if winding.sum():
            raise FileFault(
                f"the mesh is not connected where its pieces overlap: the one with the edge "
                f"{side_place(mesh, side)} lies over the cells of another"
            )
        if not winding.any():
            outermost.append(component)
    return Loops(sides, successor, loop, components, np.array(outermost))


def extent(points: Array) -> str:
    """A bounding box as messages show it."""
    low = complex(points.real.min(), points.imag.min())
    high = complex(points.real.max(), points.imag.max())
    return f"between {place(low)} and {place(high)}"
