"""The readers' common result: a file's nodes, cells and groups, before any geometric check."""

import numpy as np

from parsolve.arrays import Array, offsets_of
from parsolve.errors import InputError
from parsolve.mesh.files.formats.cell_arrays import CellArray
from parsolve.records import record

NO_GROUP = np.iinfo(np.int64).min
UNGROUPED = 0  # in a partitioned Gmsh file, the group of the cells that had no physical group


class FileFault(InputError):
    """What is wrong with a mesh file. Whoever catches it adds the file's name."""


@record
class ElementList:
    """Elements of one type. A row of `nodes` lists the corners, then each side's inner nodes."""

    corners: int  # 2 for lines
    order: int
    nodes: Array  # (elements, nodes): indices of points
    group: Array  # (elements,): numbers, or NO_GROUP


@record
class RawMesh:
    """A mesh as the file gives it: cells may be clockwise, and some points may be unused."""

    points: Array  # (points, 3)
    offsets: Array  # (cells + 1,): cell i has the corners vertices[offsets[i]:offsets[i + 1]]
    vertices: Array  # (sides,): indices of points
    # For each type of high-order element: its sides (n,), and their inner nodes (n, order - 1).
    inner: tuple[tuple[Array, Array], ...]
    members: Array  # (n, 2): a cell, and a group that holds it
    lines: Array  # (n, 3): the two ends of an edge, and a group that holds it
    names: dict[tuple[int, int], str]  # by dimension and group number
    # A VTK file has these instead of groups. `members` and `lines` then end in an index into them.
    arrays: tuple[CellArray, ...] = ()
    fragments: tuple[tuple[int, int], ...] = ()  # the groups that Gmsh's partitioner made
    warnings: tuple[str, ...] = ()


def join_elements(
    points: Array, element_lists: list[ElementList], names: dict[tuple[int, int], str]
) -> RawMesh:
    """Make one mesh of the lists. An element that is listed for each of its groups is one cell."""
    by_type: dict[tuple[int, int], list[ElementList]] = {}
    for elements in element_lists:
        if elements.nodes.size:
            if elements.nodes.min() < 0 or elements.nodes.max() >= len(points):
                raise FileFault("a cell refers to a point that the file does not have")
            by_type.setdefault((elements.corners, elements.order), []).append(elements)

    counts = []
    vertices = []
    inner = []
    members = []
    lines = [np.empty((0, 3), np.int64)]
    cell_count = 0
    side_count = 0
    for (corners, order), alike in sorted(by_type.items()):
        # Drop the nodes inside a cell, and all of a line's but its two ends.
        width = 2 if corners == 2 else corners * order
        nodes = np.concatenate([elements.nodes[:, :width] for elements in alike])
        group = np.concatenate([elements.group for elements in alike])
        if corners == 2:
            lines.append(np.column_stack([nodes, group])[group != NO_GROUP])
            continue
        kept, cell = _distinct(np.sort(nodes, axis=1))
        nodes = nodes[kept]
        counts.append(np.full(len(nodes), corners))
        vertices.append(nodes[:, :corners].ravel())
        members.append(np.column_stack([cell_count + cell, group])[group != NO_GROUP])
        if order > 1:
            inner_nodes = nodes[:, corners:].reshape(-1, order - 1)
            inner.append((side_count + np.arange(len(inner_nodes)), inner_nodes))
        cell_count += len(nodes)
        side_count += len(nodes) * corners
    if not cell_count:
        raise FileFault(
            "it has no triangles, quadrilaterals or polygons (once there are physical groups, "
            "Gmsh saves only their elements: give the surface a group too)"
        )
    return RawMesh(
        points=points,
        offsets=offsets_of(np.concatenate(counts)),
        vertices=np.concatenate(vertices),
        inner=tuple(inner),
        members=np.concatenate(members),
        lines=np.concatenate(lines),
        names=names,
    )


def _distinct(rows: Array) -> tuple[Array, Array]:
    """A mask that keeps the first of equal rows, and each row's index among the kept rows."""
    rows = np.ascontiguousarray(rows)
    # Compare each row as one string of bytes.
    keys = rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel()
    _, first, key_of_row = np.unique(keys, return_index=True, return_inverse=True)
    kept = np.zeros(len(rows), bool)
    kept[first] = True
    return kept, (np.cumsum(kept) - 1)[first[key_of_row]]
