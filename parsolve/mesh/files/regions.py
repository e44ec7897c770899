"""Finding the cells of a mesh file that belong to a region."""

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.layout import place
from parsolve.mesh.files.bending import Contact
from parsolve.mesh.files.formats.raw import FileFault
from parsolve.mesh.files.groups import Groupings, Selection
from parsolve.mesh.files.loops import Loops
from parsolve.mesh.files.soundness import cell_place
from parsolve.mesh.locate import Locator
from parsolve.mesh.measures import centres
from parsolve.mesh.polygons import Mesh


def group_near(mesh: Mesh, groups: Groupings, point: complex) -> Selection:
    """The cells of the smallest group that holds the cell at the point."""
    (cell,), (miss,) = Locator(mesh).find(np.array([point]))
    if np.isinf(miss):
        raise FileFault(f"no cell lies at {place(point + mesh.origin)}")
    return groups.smallest_with(cell, place(point + mesh.origin))


def within_shape(mesh: Mesh, on: Contact, judged: Array) -> Array:
    """A mask of the cells inside the curve. Cutting through a cell in `judged` is an error."""
    # Test vertices rather than centroids: the cells are still straight-sided, so the centroid of
    # a thin one can lie on the wrong side of the curve.
    names, first = np.unique(mesh.vertex, return_index=True)
    enclosed = np.zeros(mesh.limits[0], bool)
    enclosed[names] = on.curve.encloses(mesh.points[first])
    off = np.isnan(on.parameter[mesh.vertex])
    enclosed = enclosed[mesh.vertex]
    inside = np.bincount(mesh.owner, off & enclosed) > 0
    outside = np.bincount(mesh.owner, off & ~enclosed) > 0
    cut = inside & outside & judged
    if cut.any():
        raise FileFault(
            "the mesh does not follow the shape, which cuts through the cell at "
            + cell_place(mesh, cut.argmax())
        )
    undecided = np.flatnonzero(~inside & ~outside)
    if len(undecided):
        inside[undecided] = on.curve.encloses(centres(mesh.select(undecided))[0])
    return inside


def bounding_sides(mesh: Mesh, loops: Loops, on: Contact, inside: Array, free: Array) -> Array:
    """The sides that lie on the curve and bound the cells `inside`.

    Between two `free` cells (those that no later region covers) a side must lie on the curve.
    """
    owner = mesh.owner
    twin = mesh.twin
    sides = np.flatnonzero((twin >= 0) & inside[owner] & ~inside[owner[twin]])
    on_curve = on.holds(mesh, sides)
    here = free[owner[sides]]
    across = free[owner[twin[sides]]]
    if (here & across & ~on_curve).any():
        raise on.miss(mesh, sides[here & across & ~on_curve])
    # A boundary edge with both ends on the curve may be a true straight chord, so boundary edges
    # count only where their whole loop lies on the curve.
    stray = np.bincount(loops.loop, ~on.holds(mesh, loops.sides))
    return np.concatenate([sides[on_curve & (here | across)], loops.sides[stray[loops.loop] == 0]])
