"""VTK's cell types and cell arrays, which its legacy and XML files share."""

from dataclasses import replace
from math import isqrt

import numpy as np

from parsolve.arrays import Array
from parsolve.mesh.files.formats.cell_arrays import CellArray, best_named
from parsolve.mesh.files.formats.raw import NO_GROUP, Block, FileFault, RawMesh, assemble
from parsolve.records import record

# The lists of a POLYDATA, in the order of its cell arrays: vertices, lines, polygons, strips.
POLYDATA_TYPES = (2, 4, 7, 6)

_POINTS = (0, 1, 2)
_LINES = (3, 4)
_CURVES = (21, 35, 68)
_STRIP = 6
_POLYGON = 7
_PIXEL = 8
_QUADRATIC_POLYGON = 36
_LAGRANGE_TRIANGLE = 69
_LAGRANGE_QUADRILATERAL = 70
# Type: corners, order and nodes.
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
    arrays = [array for array in arrays if not array.name.startswith("vtk")]  # VTK's own
    names = best_named([array.name for array in arrays if array.stored_as == "integer"])
    if any([array.name] == names and len(array.values) != len(counts) for array in arrays):
        raise FileFault(f'its cell array "{names[0]}" does not have one value for each cell')
    arrays = [array for array in arrays if len(array.values) == len(counts)]
    group = np.arange(len(counts)) if arrays else np.full(len(counts), NO_GROUP)
    order = np.lexsort((counts, cells.types))
    changes = (np.diff(cells.types[order]) != 0) | (np.diff(counts[order]) != 0)
    blocks = []
    for alike in np.split(order, np.flatnonzero(changes) + 1) if len(order) else []:
        nodes = cells.connectivity[cells.offsets[alike, None] + np.arange(counts[alike[0]])]
        blocks += _blocks(int(cells.types[alike[0]]), nodes, group[alike], int(alike[0]))
    return replace(assemble(points, blocks, {}), arrays=tuple(arrays))


def _blocks(kind: int, nodes: Array, group: Array, first: int) -> list[Block]:
    """Convert cells of one VTK type and node count. `first` is a cell's number, for messages."""
    count = nodes.shape[1]
    if kind in _POINTS:
        return []
    if kind in _CURVES and count >= 2:
        return [Block(2, 1, nodes, group)]
    if kind in (*_LINES, _STRIP):
        width = 3 if kind == _STRIP else 2
        if count >= width:
            windows = nodes[:, np.arange(count - width + 1)[:, None] + np.arange(width)]
            return [Block(width, 1, windows.reshape(-1, width), group.repeat(count - width + 1))]
    elif kind == _POLYGON:
        if count >= 3:
            return _polygons(nodes, group)
    elif kind in _FIXED:
        corners, order, expected = _FIXED[kind]
        if count == expected:
            return [
                Block(corners, order, nodes[:, [0, 1, 3, 2]] if kind == _PIXEL else nodes, group)
            ]
    elif kind == _QUADRATIC_POLYGON:
        if count >= 6 and count % 2 == 0:
            return [Block(count // 2, 2, nodes, group)]
    elif kind == _LAGRANGE_TRIANGLE:
        order = (isqrt(8 * count + 1) - 3) // 2
        if 1 <= order <= 10 and count in ((order + 1) * (order + 2) // 2, 7):
            return [Block(3, order, nodes, group)]
    elif kind == _LAGRANGE_QUADRILATERAL:
        order = isqrt(count) - 1
        if 1 <= order <= 10 and count == (order + 1) ** 2:
            # VTK orders a side's nodes by increasing reference coordinate, so those of the last
            # two sides must be reversed to go around the cell.
            sides = np.arange(4, 4 * order).reshape(4, order - 1)
            columns = np.concatenate([np.arange(4), *sides[:2], *sides[2:, ::-1]])
            return [Block(4, order, nodes[:, columns], group)]
    elif kind not in _CURVES:
        raise FileFault(
            f"cell {first} has VTK's type {kind}, which is no line, triangle, quadrilateral or "
            "polygon: the mesh must be two-dimensional"
        )
    raise FileFault(f"cell {first}, of VTK's type {kind}, cannot have {count} points")


def _polygons(nodes: Array, group: Array) -> list[Block]:
    """Convert polygons. Where the last vertex repeats the first, it is dropped."""
    count = nodes.shape[1]
    ring = (nodes[:, 0] == nodes[:, -1]) & (count > 3)
    return [
        Block(count, 1, nodes[~ring], group[~ring]),
        Block(count - 1, 1, nodes[ring, :-1], group[ring]),
    ]
