"""Corner cells: fans of cells that are each solved as one element.

The cells around a *tip* are the corner cell's *sectors*. Their sides that start or end at the tip
are its *rays*, and must be straight. Neither the tip nor the rays have unknowns, since the element
holds the exact solutions of the corner. The other sides form its *outline*.
"""

import numpy as np

from parsolve.arrays import Array
from parsolve.mesh.corners import Junctions
from parsolve.mesh.polygons import INTERIOR, Mesh
from parsolve.records import record


@record
class CornerCell:
    tip: complex
    cells: Array  # its sectors, anticlockwise
    angles: Array  # theirs at the tip
    heading: complex  # the direction of the first ray
    # The outline, anticlockwise. If that ends on a boundary, then the last ray follows, because the
    # outline's last node belongs to it.
    sides: Array
    sector: Array  # of each of these sides, as an index into `cells`
    boundaries: tuple[int, int] | None  # of the first and the last ray; None inside the domain


def corner_cells(mesh: Mesh) -> list[CornerCell]:
    """Those of a whole mesh, or of a part that holds each of its corner cells whole."""
    if not len(mesh.tips):
        return []
    junctions = Junctions.at(mesh, mesh.tips)
    following = mesh.following.tolist()
    leaving = junctions.sides.tolist()
    closing = junctions.closing.tolist()
    owner = mesh.owner[junctions.sides]
    found = []
    for fan in junctions.fans:
        sides = []
        sector = []
        for index, row in enumerate(fan):
            side = following[leaving[row]]
            while side != closing[row]:
                sides.append(side)
                sector.append(index)
                side = following[side]
        first_ray = leaving[fan[0]]
        last_ray = closing[fan[-1]]
        boundaries = None
        if mesh.boundary[first_ray] != INTERIOR:
            boundaries = int(mesh.boundary[first_ray]), int(mesh.boundary[last_ray])
            sides.append(last_ray)
            sector.append(len(fan) - 1)
        heading = junctions.heading[fan[0]]
        found.append(
            CornerCell(
                tip=mesh.points[first_ray],
                cells=owner[fan],
                angles=junctions.angle[fan],
                heading=heading / abs(heading),
                sides=np.array(sides),
                sector=np.array(sector),
                boundaries=boundaries,
            )
        )
    return found
