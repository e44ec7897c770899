"""Separate ids for the two faces of a strip: a boundary of no thickness."""

from dataclasses import replace

import numpy as np

from parsolve.arrays import connected_components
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

    # A side's index also stands for its cell's corner at the side's start. An interior edge joins
    # that corner to the one at the end of the twin. A fan is a set of corners joined in this way.
    joined = np.flatnonzero((twin >= 0) & ~slit)
    fan = connected_components(len(sides), joined, mesh.following[twin[joined]])
    first_corner = np.unique(fan, return_index=True)[1]
    # The first fan at each vertex keeps its id, and any further fan gets a new one.
    vertex = mesh.vertex[first_corner]
    further = np.delete(np.arange(len(vertex)), np.unique(vertex, return_index=True)[1])
    vertex[further] = vertices + np.arange(len(further))
    limits = (vertices + len(further), edges + len(second), cells)
    return replace(mesh, vertex=vertex[fan], edge=edge, limits=limits)
