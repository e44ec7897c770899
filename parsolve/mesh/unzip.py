"""Separate ids for the two faces of a boundary of no thickness."""

from dataclasses import replace

import numpy as np

from parsolve.mesh.polygons import INTERIOR, Mesh


def unzipped(mesh: Mesh) -> Mesh:
    """A whole mesh, cut open along the edges that are a boundary on both their sides.

    Each face of such an edge gets its own id. Two corners of cells then share a vertex id
    only if interior edges join them around that point: so a strip's tip keeps one id, and a
    point at which the domain is pinched gets two. Ids that need no change are kept.
    """
    twin = mesh.twin
    sides = np.arange(len(mesh.edge))
    slit = (twin >= 0) & (mesh.boundary != INTERIOR) & (mesh.boundary[twin] != INTERIOR)
    vertices, edges, cells = mesh.limits
    edge = mesh.edge.copy()
    second = np.flatnonzero(slit & (twin < sides))
    edge[second] = edges + np.arange(len(second))

    # The corner at a side's start is joined to the corner at the end of its twin.
    corner = np.flatnonzero((twin >= 0) & ~slit)
    across = mesh.following[twin[corner]]
    fan = sides.copy()  # the least corner that each is known to be joined to
    while (fan[corner] != fan[across]).any():
        fan[corner] = np.minimum(fan[corner], fan[across])
        fan[across] = np.minimum(fan[corner], fan[across])
    fans = np.flatnonzero(fan == sides)
    further = np.delete(fans, np.unique(mesh.vertex[fans], return_index=True)[1])
    vertex = mesh.vertex.copy()
    vertex[further] = vertices + np.arange(len(further))
    limits = (vertices + len(further), edges + len(second), cells)
    return replace(mesh, vertex=vertex[fan], edge=edge, limits=limits)
