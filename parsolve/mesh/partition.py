"""Each rank's part of a refined mesh, made from the coarse mesh alone."""

from dataclasses import dataclass, replace

import numpy as np

from parsolve.arrays import Array, offsets_of
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.mesh.refine import children, refine, split_edges


@dataclass(frozen=True)
class MeshCounts:
    """How many of each thing a whole mesh has. The tips and rays of corner cells do not count."""

    vertices: int
    edges: int
    triangles: int  # not counting hanging nodes on the outer edges
    cells: int
    sides: int
    outer_edges: int

    @staticmethod
    def of(mesh: Mesh) -> "MeshCounts":
        return MeshCounts(
            vertices=len(np.unique(mesh.vertex)) - len(mesh.tips),
            edges=len(np.unique(mesh.edge[~mesh.is_ray])),
            triangles=int((mesh.counts == 3).sum()),
            cells=len(mesh),
            sides=len(mesh.points),
            outer_edges=int((mesh.boundary == OUTER).sum()),
        )

    def refined(self, level: int, outer_split: int = 1) -> "MeshCounts":
        """The counts of the mesh that `local_part` makes."""
        vertices = self.vertices
        edges = self.edges
        triangles = self.triangles
        cells = self.cells
        sides = self.sides
        for _ in range(level):
            quadrilaterals = sides - 3 * triangles
            vertices = vertices + edges + cells - triangles
            edges = 2 * edges + sides
            triangles *= 4
            cells = triangles + quadrilaterals
            sides = 3 * triangles + 4 * quadrilaterals
        outer = self.outer_edges * 2**level
        more = outer * (outer_split - 1)
        return MeshCounts(
            vertices=vertices + more,
            edges=edges + more,
            triangles=triangles,
            cells=cells,
            sides=sides + more,
            outer_edges=outer + more,
        )

    def skeleton(self, order: int) -> int:
        """The unknowns on vertices and edges."""
        return self.vertices + (order - 1) * self.edges

    def dofs(self, order: int) -> int:
        """The dimension of the virtual element space."""
        return self.skeleton(order) + self.cells * order * (order - 1) // 2


def in_compact_order(mesh: Mesh) -> Mesh:
    """A whole mesh, its cells ordered by recursive bisection so that any range is compact.

    The sectors of a corner cell follow each other.
    """
    middle = mesh.over_cells(np.add, mesh.points) / mesh.counts
    order = np.arange(len(mesh))
    starts = np.zeros(1, int)  # of the groups in `order`; each pass halves every group
    while len(starts) < len(mesh):
        sizes = np.diff(starts, append=len(mesh))
        group = np.repeat(np.arange(len(starts)), sizes)
        xy = np.stack([middle.real, middle.imag])[:, order]
        extent = np.maximum.reduceat(xy, starts, axis=1) - np.minimum.reduceat(xy, starts, axis=1)
        is_wide = extent[0] >= extent[1]
        along_longer_axis = np.where(is_wide[group], xy[0], xy[1])
        order = order[np.lexsort((along_longer_axis, group))]
        starts = np.union1d(starts, starts + sizes // 2)
    if len(mesh.tips):
        _, first, element = np.unique(
            _elements(mesh)[order], return_index=True, return_inverse=True
        )
        order = order[np.argsort(first[element], kind="stable")]
    return replace(mesh.select(order), cell=np.arange(len(mesh)))


def local_part(coarse: Mesh, level: int, outer_split: int, rank: int, ranks: int) -> Mesh:
    """A rank's equal share of the cells after `level` refinements.

    The parts of all ranks, in order, are the same mesh for any number of ranks. Each outer edge
    is then cut into `outer_split` edges.
    """
    low, high = _share(coarse, level, rank, ranks)
    mesh = coarse
    first = 0  # the place, in the whole refined mesh, of the first cell that descends from `mesh`
    most_sides = int(coarse.counts.max())
    for remaining in range(level, -1, -1):
        # Keep only the cells that have descendants in this rank's share.
        bounds = first + offsets_of(_descendants(mesh, remaining))
        wanted = np.flatnonzero((bounds[1:] > low) & (bounds[:-1] < high))
        if len(wanted) < len(mesh):
            mesh = mesh.select(wanted)
            first = int(bounds[wanted[0]]) if len(wanted) else 0
        if remaining:
            mesh = refine(mesh, most_sides)
            most_sides = 4
    return split_edges(mesh, mesh.boundary == OUTER, outer_split) if outer_split > 1 else mesh


def ancestors(coarse: Mesh, level: int, rank: int, ranks: int) -> Array:
    """For each cell of `local_part`, the coarse cell that it lies in."""
    ends = np.cumsum(_descendants(coarse, level))
    low, high = _share(coarse, level, rank, ranks)
    return np.searchsorted(ends, np.arange(low, high), side="right")


def _descendants(mesh: Mesh, levels: int) -> Array:
    """Into how many cells each one is split by this many refinements."""
    return children(mesh.counts) * 4 ** (levels - 1) if levels else np.ones(len(mesh), int)


def _share(coarse: Mesh, level: int, rank: int, ranks: int) -> tuple[int, int]:
    """The range of the refined mesh's cells that a rank owns. No corner cell is divided."""
    total = int(_descendants(coarse, level).sum())
    bounds = np.array([total * rank // ranks, total * (rank + 1) // ranks])
    if len(coarse.tips):
        assert level == 0, "uniform refinement would divide the corner cells"
        starts = np.append(np.flatnonzero(np.diff(_elements(coarse), prepend=-1)), total)
        bounds = starts[np.searchsorted(starts, bounds)]
    return int(bounds[0]), int(bounds[1])


def _elements(mesh: Mesh) -> Array:
    """A label for each cell, which only the sectors of one corner cell share."""
    return np.where(mesh.tip < 0, np.arange(len(mesh)), len(mesh) + mesh.tip)
