"""Checks that a file's cells tile a domain.

They do if each is simple and anticlockwise, neighbours run along their edge in opposite
directions, and the boundary loops are simple and apart, with no piece lying over another.
"""

from math import isqrt

import numpy as np

from parsolve.arrays import Array, cross, dot, offsets_of, ragged
from parsolve.geometry.curves.proximity import boxes_of, fraction_nearest, overlapping
from parsolve.geometry.layout import place
from parsolve.mesh.files.formats.raw import FileFault
from parsolve.mesh.measures import areas
from parsolve.mesh.polygons import STRAIGHT, Mesh

_SEGMENTS = 12  # how many segments approximate a curved side; they are shorter towards its ends
_NO_AREA = 1e-12  # a cell is empty up to this area, over the square of its longest side


def ends_of(mesh: Mesh, sides: Array) -> Array:
    """The sides' starts and then their ends, as indices into `mesh.points` and `mesh.vertex`."""
    return np.concatenate([sides, mesh.following[sides]])


def side_place(mesh: Mesh, side: int | np.integer) -> str:
    start, end = mesh.points[[side, mesh.following[side]]] + mesh.origin
    return f"from {place(start)} to {place(end)}"


def cell_place(mesh: Mesh, cell: int | np.integer) -> str:
    return place(mesh.points[mesh.offsets[cell] : mesh.offsets[cell + 1]].mean() + mesh.origin)


def distance_to_segments(points: Array, start: Array, end: Array) -> Array:
    return np.abs(points - start - fraction_nearest(start, end, points) * (end - start))


def polyline(mesh: Mesh, sides: Array) -> tuple[Array, Array, Array]:
    """Segments along the sides, in order: their index into `sides`, their starts and ends."""
    bent = mesh.arc[sides] != STRAIGHT
    row, _ = ragged(np.where(bent, _SEGMENTS, 1))
    start = mesh.points[sides[row]]
    end = mesh.points[mesh.following[sides[row]]]
    t = -np.cos(np.linspace(0, np.pi, _SEGMENTS + 1))
    points = mesh.trace(sides[bent], t)[0]
    start[bent[row]] = points[:, :-1].ravel()
    end[bent[row]] = points[:, 1:].ravel()
    return row, start, end


def check_edges(mesh: Mesh) -> None:
    """No edge has a length of zero, more than two cells, or two on the same side."""
    short = mesh.points == mesh.points[mesh.following]
    if short.any():
        raise FileFault(
            f"the cell at {cell_place(mesh, mesh.owner[short.argmax()])} is empty or collapsed: "
            f"it has two corners at {place(mesh.points[short.argmax()] + mesh.origin)}"
        )
    crowded = np.bincount(mesh.edge)[mesh.edge] > 2
    if crowded.any():
        raise FileFault(
            "the mesh is not conforming: cells overlap at the edge "
            f"{side_place(mesh, crowded.argmax())}, which more than two of them have"
        )
    twin = mesh.twin
    folded = (twin >= 0) & (mesh.vertex == mesh.vertex[twin])  # twins that run the same way
    if folded.any():
        # Blame the cell with the largest share of overlapping neighbours: it is the inverted one.
        owner = mesh.owner
        share = np.bincount(owner, folded) / np.maximum(np.bincount(owner, twin >= 0), 1)
        side = np.argmax(folded * share[owner])
        raise FileFault(
            f"the cell at {cell_place(mesh, owner[side])} is inverted or empty: it overlaps "
            f"its neighbour across the edge {side_place(mesh, side)}"
        )


def check_cells(mesh: Mesh) -> None:
    """Every cell is simple and anticlockwise, and its curved sides are graphs over their chords."""
    chord = mesh.points[mesh.following] - mesh.points
    bent = np.flatnonzero(mesh.arc != STRAIGHT)
    velocity = mesh.trace(bent, np.linspace(-0.999, 0.999, 17))[1]
    back = (dot(velocity, chord[bent, None]) <= 0).any(axis=1)
    if back.any():
        side = bent[back.argmax()]
        raise FileFault(f"the edge {side_place(mesh, side)} is so curved that it turns back")

    size = mesh.over_cells(np.maximum, np.abs(chord))
    area = areas(mesh) / np.maximum(size**2, 1e-300)
    if (area <= _NO_AREA).any():
        state = "inverted" if area.min() < -_NO_AREA else "empty (it has no area)"
        raise FileFault(f"the cell at {cell_place(mesh, area.argmin())} is {state}")
    _check_simple(mesh, size)


def _check_simple(mesh: Mesh, size: Array) -> None:
    """No cell's sides cross or touch. `size` is the length of each cell's longest chord."""
    middle = mesh.over_cells(np.add, mesh.points) / mesh.counts
    side, start, end = polyline(mesh, np.arange(len(mesh.points)))
    cell = mesh.owner[side]
    start = (start - middle[cell]) / size[cell]
    end = (end - middle[cell]) / size[cell]

    # A cell that is star-shaped about the mean of its vertices is simple: seen from there, each
    # segment runs anticlockwise, and together they go round once. Only the other cells need the
    # costlier test for crossing sides.
    turn = np.angle(end * start.conj())
    needs_test = np.bincount(cell, (turn < 1e-9) | (turn > np.pi - 1e-9)) > 0
    needs_test |= np.bincount(cell, turn) > 3 * np.pi
    if not needs_test.any():
        return
    tested = needs_test[cell]
    cell = cell[tested]
    start = start[tested]
    end = end[tested]

    counts = np.bincount(cell)
    first = offsets_of(counts)[cell]
    following = first + (np.arange(len(cell)) - first + 1) % counts[cell]
    # Move the cells apart onto a grid, so that one search finds only pairs within the same cell.
    row, column = np.divmod(np.cumsum(needs_test)[cell], isqrt(needs_test.sum()))
    shift = (2 * np.abs(start).max() + 4) * (column + 1j * row)
    i, j = _nearby_pairs(start + shift, end + shift)
    touching = (following[j] != i) & (distance_to_segments(start[i], start[j], end[j]) < 1e-12)
    bad = touching | _crossing(start, end, following, i, j)
    if bad.any():
        where = cell_place(mesh, cell[i[bad.argmax()]])
        raise FileFault(f"the cell at {where} is folded or inverted: its sides cross or touch")


def check_boundary(mesh: Mesh, sides: Array, successor: Array, rounding: float) -> None:
    """The boundary neither touches nor crosses itself. Side i leads to sides[successor[i]]."""
    row, start, end = polyline(mesh, sides)
    # Each segment leads to the next of its side, and a side's last to the first of its successor.
    first_segment = np.searchsorted(row, np.arange(len(sides) + 1))
    following = np.arange(1, len(row) + 1)
    following[first_segment[1:] - 1] = first_segment[successor]
    i, j = _nearby_pairs(start, end)
    length = np.abs(end - start)
    shorter = np.minimum(length[i], length[j])
    # Points within this gap count as one. It allows for rounding, but is far below any length.
    gap = np.minimum(2 * rounding + 1e-9 * shorter, 1e-3 * shorter)
    touching = (following[j] != i) & (distance_to_segments(start[i], start[j], end[j]) <= gap)
    at_start = np.abs(start[i] - start[j]) <= gap
    hanging = touching & ~at_start & (np.abs(start[i] - end[j]) > gap)
    doubled = at_start & (mesh.vertex[sides[row[i]]] != mesh.vertex[sides[row[j]]])
    crossing = _crossing(start, end, following, i, j)
    for bad, cause in (
        (doubled, "two nodes lie at {at}, which leaves a crack; merge duplicate nodes"),
        (hanging, "the node at {at} lies on the edge {edge}, but is no corner of that cell"),
        (crossing, "cells overlap where the edge {other} crosses the edge {edge}"),
        (touching, "its boundary touches itself at {at}"),
    ):
        if bad.any():
            a = i[bad.argmax()]
            b = j[bad.argmax()]
            edge = side_place(mesh, sides[row[b]])
            other = side_place(mesh, sides[row[a]])
            cause = cause.format(at=place(start[a] + mesh.origin), edge=edge, other=other)
            raise FileFault(f"the mesh is not conforming: {cause}")


def _nearby_pairs(start: Array, end: Array) -> tuple[Array, Array]:
    """Pairs (i, j) and (j, i) of different segments whose bounding boxes overlap."""
    boxes = boxes_of(start, end, 1e-3 * np.abs(end - start))
    i, j = overlapping(boxes, boxes)
    return i[i != j], j[i != j]


def _crossing(start: Array, end: Array, following: Array, i: Array, j: Array) -> Array:
    """Which pairs of segments cross. Collinear segments do not, in spite of rounding errors."""

    def straddles(a: Array, b: Array) -> Array:
        """Whether the ends of segment b lie on opposite sides of the line through segment a."""
        chord = end[a] - start[a]
        left = cross(chord, start[b] - start[a])
        right = cross(chord, end[b] - start[a])
        clear = np.minimum(np.abs(left), np.abs(right)) > 1e-13 * dot(chord, chord)
        return ((left > 0) != (right > 0)) & clear

    return (following[i] != j) & (following[j] != i) & straddles(i, j) & straddles(j, i)
