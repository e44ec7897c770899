"""Refinement: uniform, towards corners, and of the outer edges alone.

New global ids follow from old ones by formula, so ranks refine their parts without talking.
"""

from dataclasses import replace

import numpy as np

from parsolve.arrays import Array, offsets_of, ragged
from parsolve.errors import CaseError
from parsolve.geometry.layout import place
from parsolve.mesh.measures import centres
from parsolve.mesh.polygons import INTERIOR, STRAIGHT, Mesh, concatenate

SMALLEST = 2.0**-42  # the shortest edge that is split, over its distance from the origin


def split_edges(mesh: Mesh, marked: Array, pieces: int) -> Mesh:
    """Cut the marked sides into equal steps of their parameter. Mark both sides of an edge."""
    counts = np.where(marked, pieces, 1)
    side, step = ragged(counts)
    total = counts[side]
    # An edge's new vertices and pieces are numbered from its end with the lesser id.
    forward = mesh.runs_forward[side]

    def between(start: Array, end: Array, steps: Array) -> Array:
        # Symmetric in the two ends, so that the cells on both sides get the same bits.
        return start * ((total - steps) / total) + end * (steps / total)

    low, high = mesh.span[side].T
    span = np.stack([between(low, high, step), between(low, high, step + 1)], axis=1)
    points = between(mesh.points[side], mesh.points[mesh.following[side]], step)
    arc = mesh.arc[side]
    edge = mesh.edge[side]
    bent = (arc != STRAIGHT) & (step > 0)
    points[bent] = mesh.arcs.at(arc[bent], span[bent, 0])
    vertices, edges, cells = mesh.limits
    new_vertex = vertices + edge * (pieces - 1) + np.where(forward, step, total - step) - 1
    return replace(
        mesh,
        offsets=offsets_of(counts)[mesh.offsets],
        points=points,
        vertex=np.where(step == 0, mesh.vertex[side], new_vertex),
        edge=edge * pieces + np.where(forward, step, total - 1 - step),
        arc=arc,
        span=span,
        boundary=mesh.boundary[side],
        limits=(vertices + edges * (pieces - 1), edges * pieces, cells),
    )


def children(counts: Array) -> Array:
    """The number of children that `refine` gives to cells with these numbers of sides."""
    return np.maximum(counts, 4)


def refine(mesh: Mesh, most_sides: int) -> Mesh:
    """Halve every edge: a triangle gives four triangles, another n-gon n quadrilaterals.

    Children follow each other in their parents' order. `most_sides` is the most that any cell has,
    on any rank: new ids are spaced by it.
    """
    halved = split_edges(mesh, np.ones(len(mesh.points), bool), 2)
    return _split_cells(halved, _centres(mesh), max(most_sides, 4))


def can_refine(mesh: Mesh) -> bool:
    """Whether every cell is star-shaped, as `refine` needs."""
    return bool(centres(mesh)[1].all())


def grade(mesh: Mesh, corners: Array, layers: int) -> Mesh:
    """Split the cells of a whole mesh at these vertices `layers` times, leaving hanging nodes."""
    for _ in range(layers):
        at_corner = np.isin(mesh.vertex, corners)
        length = np.abs(mesh.points[mesh.following] - mesh.points)
        # A corner whose edges are down to the last digits of their coordinates is left as it is.
        exhausted = mesh.vertex[at_corner & (length < SMALLEST * np.abs(mesh.points))]
        corners = np.setdiff1d(corners, exhausted)
        if not len(corners):
            break
        marked = np.unique(mesh.owner[np.isin(mesh.vertex, corners)])
        halved = split_edges(mesh, np.isin(mesh.edge, mesh.edge[mesh.sides_of(marked)]), 2)
        centre = _centres(mesh.select(marked))
        fine = _split_cells(halved.select(marked), centre, max(int(mesh.counts.max()), 4))
        rest = halved.select(np.setdiff1d(np.arange(len(mesh)), marked))
        joined = concatenate([fine, rest])
        corners = np.searchsorted(np.unique(joined.vertex), corners)  # their ids once renumbered
        mesh = joined.renumbered()
    return mesh


def _centres(mesh: Mesh) -> Array:
    centre, found = centres(mesh)
    if not found.all():
        where = place(centre[np.argmin(found)] + mesh.origin)
        raise CaseError(f"the cell at {where} is not star-shaped, so it cannot be refined")
    return centre


def _split_cells(halved: Mesh, centre: Array, most_sides: int) -> Mesh:
    """Split cells whose sides have all been halved."""
    count = halved.counts // 2
    parent, child = ragged(children(count))
    n = count[parent]
    first = halved.offsets[parent]
    cell_id = halved.cell[parent]
    vertices, edges, cells = halved.limits
    # Child j leaves corner j along the first half of side j, goes along a spoke to the centre and
    # along another out again, and comes back along the second half of the side before. `source`
    # holds, for each of these four, the halved side that it takes its start and its labels from.
    j = child % n
    before = (child - 1) % n
    out = first + 2 * j
    back = first + 2 * before + 1
    spoke = edges + cell_id * most_sides
    source = np.stack([out, out + 1, out + 1, back], axis=1)
    edge = np.stack([halved.edge[out], spoke + j, spoke + before, halved.edge[back]], axis=1)
    new = np.tile([False, True, True, False], (len(parent), 1))

    # A triangle's fourth child joins the middles of its sides.
    middle = np.flatnonzero((n == 3) & (child == 3))
    source[middle] = first[middle, None] + [1, 3, 3, 5]
    edge[middle] = spoke[middle, None] + [1, 2, 2, 0]
    new[middle] = True

    points = halved.points[source]
    vertex = halved.vertex[source]
    points[:, 2] = centre[parent]
    vertex[:, 2] = vertices + cell_id
    kept = np.ones(source.shape, bool)
    kept[n == 3, 2] = False  # a triangle's children have no centre
    source = source[kept]
    new = new[kept]
    return replace(
        halved,
        offsets=offsets_of(np.where(n == 3, 3, 4)),
        region=halved.region[parent],
        cell=cell_id * most_sides + child,
        points=points[kept],
        vertex=vertex[kept],
        edge=edge[kept],
        arc=np.where(new, STRAIGHT, halved.arc[source]),
        span=np.where(new[:, None], 0.0, halved.span[source]),
        boundary=np.where(new, INTERIOR, halved.boundary[source]),
        limits=(vertices + cells, edges + cells * most_sides, cells * most_sides),
    )
