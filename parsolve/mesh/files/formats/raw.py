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
class Block:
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


def assemble(points: Array, blocks: list[Block], names: dict[tuple[int, int], str]) -> RawMesh:
    """Join blocks. An element that is listed once for each of its groups becomes one cell."""
    kinds: dict[tuple[int, int], list[Block]] = {}
    for block in blocks:
        if block.nodes.size:
            if block.nodes.min() < 0 or block.nodes.max() >= len(points):
                raise FileFault("a cell refers to a point that the file does not have")
            kinds.setdefault((block.corners, block.order), []).append(block)

    counts = []
    vertices = []
    inner = []
    members = []
    lines = [np.empty((0, 3), np.int64)]
    cells = sides = 0
    for (corners, order), alike in sorted(kinds.items()):
        width = 2 if corners == 2 else corners * order
        nodes = np.concatenate([block.nodes[:, :width] for block in alike])
        group = np.concatenate([block.group for block in alike])
        if corners == 2:
            lines.append(np.column_stack([nodes, group])[group != NO_GROUP])
            continue
        kept, cell = _distinct(np.sort(nodes, axis=1))
        nodes = nodes[kept]
        counts.append(np.full(len(nodes), corners))
        vertices.append(nodes[:, :corners].ravel())
        members.append(np.column_stack([cells + cell, group])[group != NO_GROUP])
        if order > 1:
            along = nodes[:, corners:].reshape(-1, order - 1)
            inner.append((sides + np.arange(len(along)), along))
        cells = cells + len(nodes)
        sides = sides + len(nodes) * corners
    if not cells:
        raise FileFault(
            "it has no triangles, quadrilaterals or polygons (once there are physical groups, "
            "Gmsh saves only their elements: give the surface a group too)"
        )
    return RawMesh(
        points,
        offsets_of(np.concatenate(counts)),
        np.concatenate(vertices),
        tuple(inner),
        np.concatenate(members),
        np.concatenate(lines),
        names,
    )


def _distinct(rows: Array) -> tuple[Array, Array]:
    """A mask that keeps the first of equal rows, and each row's index among the kept rows."""
    rows = np.ascontiguousarray(rows)
    keys = rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel()
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    kept = np.zeros(len(rows), bool)
    kept[first] = True
    return kept, (np.cumsum(kept) - 1)[first[kind]]
