"""VTK's cell types and cell arrays, which its legacy and XML files share."""

from dataclasses import replace
from math import isqrt

import numpy as np

from parsolve.arrays import Array
from parsolve.mesh.files.formats.cell_arrays import CellArray, best_named
from parsolve.mesh.files.formats.raw import NO_GROUP, ElementList, FileFault, RawMesh, join_elements
from parsolve.records import record

# The cell type of each list of a POLYDATA, in the order of its cell arrays: vertices, lines,
# polygons and triangle strips.
POLYDATA_TYPES = (2, 4, 7, 6)

# VTK's numbers for the types of cell.
_POINTS = (0, 1, 2)
_LINES = (3, 4)
_CURVES = (21, 35, 68)
_TRIANGLE_STRIP = 6
_POLYGON = 7
_PIXEL = 8
_QUADRATIC_POLYGON = 36
_LAGRANGE_TRIANGLE = 69
_LAGRANGE_QUADRILATERAL = 70
_HIGHEST_ORDER = 10
# For each type of a fixed size: its number of corners, its order, and its number of nodes.
_FIXED = {
    5: (3, 1, 3),
    _PIXEL: (4, 1, 4),
    9: (4, 1, 4),
    22: (3, 2, 6),
    23: (4, 2, 8),
    28: (4, 2, 9),
    34: (3, 2, 7),
}


@record
class VtkCells:
    """Cells of VTK's types: cell i has the nodes connectivity[offsets[i]:offsets[i + 1]]."""

    types: Array
    offsets: Array
    connectivity: Array

    def __post_init__(self) -> None:
        if (
            len(self.offsets) != len(self.types) + 1
            or self.offsets[0] != 0
            or self.offsets[-1] != len(self.connectivity)
            or (np.diff(self.offsets) < 0).any()
        ):
            raise FileFault("its cells' types, offsets and nodes disagree: the file is damaged")

    @staticmethod
    def joined(parts: list["VtkCells"]) -> "VtkCells":
        none = np.empty(0, np.int64)
        counts = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])
        return VtkCells(
            np.concatenate([none, *(part.types for part in parts)]),
            np.cumsum(counts),
            np.concatenate([none, *(part.connectivity for part in parts)]),
        )


def raw_mesh(points: Array, cells: VtkCells, arrays: list[CellArray]) -> RawMesh:
    """`arrays` are the cell arrays that may hold the groups."""
    counts = np.diff(cells.offsets)
    arrays = _usable(arrays, len(counts))
    # In place of a group, each element gets its index into the arrays.
    group = np.arange(len(counts)) if arrays else np.full(len(counts), NO_GROUP)
    element_lists = []
    for alike in _by_type_and_size(cells.types, counts):
        first = int(alike[0])
        nodes = cells.connectivity[cells.offsets[alike, None] + np.arange(counts[first])]
        element_lists += _converted(int(cells.types[first]), nodes, group[alike], first)
    return replace(join_elements(points, element_lists, names={}), arrays=tuple(arrays))


def _usable(arrays: list[CellArray], cell_count: int) -> list[CellArray]:
    """Leave out VTK's own arrays, and those of a wrong length unless the groups are in one."""
    arrays = [array for array in arrays if not array.name.startswith("vtk")]
    names = best_named([array.name for array in arrays if array.stored_as == "integer"])
    for array in arrays:
        if names == [array.name] and len(array.values) != cell_count:
            raise FileFault(f'its cell array "{array.name}" does not have one value for each cell')
    return [array for array in arrays if len(array.values) == cell_count]


def _by_type_and_size(types: Array, counts: Array) -> list[Array]:
    """The cells' indices, split into sets with one type and one number of nodes."""
    if not len(types):
        return []
    order = np.lexsort((counts, types))
    changes = (np.diff(types[order]) != 0) | (np.diff(counts[order]) != 0)
    return np.split(order, np.flatnonzero(changes) + 1)


def _converted(kind: int, nodes: Array, group: Array, first: int) -> list[ElementList]:
    """Convert cells of one VTK type and node count. `first` is a cell's number, for messages."""
    count = nodes.shape[1]
    if kind in _POINTS:
        return []
    if kind in _CURVES:
        if count >= 2:
            return [ElementList(corners=2, order=1, nodes=nodes, group=group)]
    elif kind in _LINES:
        if count >= 2:
            return [_split_chains(nodes, group, corners=2)]
    elif kind == _TRIANGLE_STRIP:
        if count >= 3:
            return [_split_chains(nodes, group, corners=3)]
    elif kind == _POLYGON:
        if count >= 3:
            return _polygons(nodes, group)
    elif kind in _FIXED:
        corners, order, expected = _FIXED[kind]
        if count == expected:
            if kind == _PIXEL:  # its nodes are listed row by row
                nodes = nodes[:, [0, 1, 3, 2]]
            return [ElementList(corners, order, nodes, group)]
    elif kind == _QUADRATIC_POLYGON:
        if count >= 6 and count % 2 == 0:
            return [ElementList(corners=count // 2, order=2, nodes=nodes, group=group)]
    elif kind == _LAGRANGE_TRIANGLE:
        order = (isqrt(8 * count + 1) - 3) // 2
        # Seven nodes are a quadratic triangle with one more at its centre.
        if 1 <= order <= _HIGHEST_ORDER and count in ((order + 1) * (order + 2) // 2, 7):
            return [ElementList(corners=3, order=order, nodes=nodes, group=group)]
    elif kind == _LAGRANGE_QUADRILATERAL:
        order = isqrt(count) - 1
        if 1 <= order <= _HIGHEST_ORDER and count == (order + 1) ** 2:
            # VTK orders a side's nodes by increasing reference coordinate, so those of the last
            # two sides must be reversed to go around the cell.
            sides = np.arange(4, 4 * order).reshape(4, order - 1)
            columns = np.concatenate([np.arange(4), *sides[:2], *sides[2:, ::-1]])
            return [ElementList(corners=4, order=order, nodes=nodes[:, columns], group=group)]
    else:
        raise FileFault(
            f"cell {first} has VTK's type {kind}, which is no line, triangle, quadrilateral or "
            "polygon: the mesh must be two-dimensional"
        )
    raise FileFault(f"cell {first}, of VTK's type {kind}, cannot have {count} points")


def _split_chains(nodes: Array, group: Array, corners: int) -> ElementList:
    """Split polylines or triangle strips: any 2 or 3 consecutive nodes are an element."""
    per_chain = nodes.shape[1] - corners + 1
    windows = np.arange(per_chain)[:, None] + np.arange(corners)
    split = nodes[:, windows].reshape(-1, corners)
    return ElementList(corners, order=1, nodes=split, group=group.repeat(per_chain))


def _polygons(nodes: Array, group: Array) -> list[ElementList]:
    """Convert polygons. Where the last vertex repeats the first, it is dropped."""
    count = nodes.shape[1]
    repeats = (nodes[:, 0] == nodes[:, -1]) & (count > 3)
    return [
        ElementList(corners=count, order=1, nodes=nodes[~repeats], group=group[~repeats]),
        ElementList(corners=count - 1, order=1, nodes=nodes[repeats, :-1], group=group[repeats]),
    ]
