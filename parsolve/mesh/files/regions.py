"""Finding the cells of a mesh file that belong to a region."""

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.layout import place
from parsolve.mesh.files.bending import VerticesOnCurve
from parsolve.mesh.files.formats.raw import FileFault
from parsolve.mesh.files.groups import Groupings, Selection
from parsolve.mesh.files.loops import Loops
from parsolve.mesh.files.soundness import cell_place
from parsolve.mesh.locate import Locator
from parsolve.mesh.measures import centres
from parsolve.mesh.polygons import Mesh


def group_near(mesh: Mesh, groups: Groupings, point: complex) -> Selection:
    """The cells of the smallest group that holds the cell at the point."""
    cells, distances = Locator(mesh).find(np.array([point]))
    where = place(point + mesh.origin)
    if np.isinf(distances[0]):
        raise FileFault(f"no cell lies at {where}")
    return groups.smallest_with(cells[0], where)


def within_shape(mesh: Mesh, on: VerticesOnCurve, uncuttable: Array) -> Array:
    """A mask of the cells inside the curve, which must not cut through an `uncuttable` cell."""
    # Test vertices rather than centroids: the cells are still straight-sided, so the centroid of
    # a thin one can lie on the wrong side of the curve.
    ids, first = np.unique(mesh.vertex, return_index=True)
    enclosed = np.zeros(mesh.limits[0], bool)
    enclosed[ids] = on.curve.encloses(mesh.points[first])
    off = np.isnan(on.parameter[mesh.vertex])
    enclosed = enclosed[mesh.vertex]
    inside = np.bincount(mesh.owner, off & enclosed) > 0
    outside = np.bincount(mesh.owner, off & ~enclosed) > 0
    cut = inside & outside & uncuttable
    if cut.any():
        raise FileFault(
            "the mesh does not follow the shape, which cuts through the cell at "
            + cell_place(mesh, cut.argmax())
        )
    undecided = np.flatnonzero(~inside & ~outside)  # cells with all their vertices on the curve
    if len(undecided):
        inside[undecided] = on.curve.encloses(centres(mesh.select(undecided))[0])
    return inside


def bounding_sides(
    mesh: Mesh, loops: Loops, on: VerticesOnCurve, inside: Array, free: Array
) -> Array:
    """The sides that lie on the curve and bound the cells `inside`.

    Between two `free` cells (those that no later region covers) a side must lie on the curve.
    """
    owner = mesh.owner
    twin = mesh.twin
    sides = np.flatnonzero((twin >= 0) & inside[owner] & ~inside[owner[twin]])
    on_curve = on.contains(mesh, sides)
    is_free = free[owner[sides]]
    twin_is_free = free[owner[twin[sides]]]
    off_curve = is_free & twin_is_free & ~on_curve
    if off_curve.any():
        raise on.off_curve_fault(mesh, sides[off_curve])
    inner = sides[on_curve & (is_free | twin_is_free)]
    # A boundary edge with both ends on the curve may be a true straight chord, so boundary edges
    # count only where their whole loop lies on the curve.
    loop_on_curve = np.bincount(loops.loop, ~on.contains(mesh, loops.sides)) == 0
    return np.concatenate([inner, loops.sides[loop_on_curve[loops.loop]]])
