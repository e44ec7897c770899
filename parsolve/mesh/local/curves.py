"""Cutting cells that are too strongly curved for their polynomials.

This follows the tiler, which lets a curve turn far within a cell and leaves a thin film as one long
cell. A cell's *thickness* is its area over its length. Its *width* is that of a straight band that
holds it, so a thin cell that bends is much wider than it is thick. Lengths and widths are taken in
the cell's chart, if it has one.
"""

import math

import numpy as np

from parsolve.arrays import Array, cross, dot
from parsolve.mesh.charts import Charts, extents
from parsolve.mesh.local.chords import bisect, halve_arc
from parsolve.mesh.local.editor import Editor
from parsolve.mesh.local.rings import opening
from parsolve.mesh.measures import areas
from parsolve.mesh.polygons import STRAIGHT, Mesh

_MOST_TURN = math.radians(40)  # of a side
_MOST_CROOKED = 8  # a cell's width over its thickness
_MOST_FOLDING = 0.05  # see `_folding`
_NARROWEST = 0.2  # the gap between two curves in a cell, over its thickness
_WRAPPING = math.radians(260)
_MOST_ROUNDS = 40


def follow_curves(mesh: Mesh, spares_corners: bool = False) -> Mesh:
    """Halve the arcs that turn far, and then bisect ill-shaped cells until none is left.

    A cell that wraps round a sharp corner may seem to have a neck, and a cut would pass close by
    the corner. If this `spares_corners`, such a cell is left to be cut from the corner itself.
    """
    if not mesh.curved.any():
        return mesh
    editor = Editor(mesh)
    waiting = [side for loop in editor.loops for side in loop if side.arc != STRAIGHT]
    while waiting:
        side = waiting.pop()
        if side.arc != STRAIGHT and abs(editor.turn(side)) > _MOST_TURN:
            waiting += halve_arc(editor, side)
    for _ in range(_MOST_ROUNDS):
        cells_before = len(editor.loops)
        for cell in _ill_shaped(editor.mesh()):
            if not (spares_corners and _wraps_a_corner(editor, cell)):
                bisect(editor, cell)
        if len(editor.loops) == cells_before:
            break
    return editor.mesh()


def bisected(mesh: Mesh, times: int) -> Mesh:
    """Every cell cut in two, this many times over."""
    editor = Editor(mesh)
    for _ in range(times):
        for cell in range(len(editor.loops)):
            bisect(editor, cell)
    return editor.mesh()


def _wraps_a_corner(editor: Editor, cell: int) -> bool:
    """Whether the cell has a vertex at which it fills well over a half turn."""
    return any(opening(editor, side) > _WRAPPING for side in editor.loops[cell])


def _ill_shaped(mesh: Mesh) -> list[int]:
    """The cells that narrow to a neck, and the thin ones that no chart can straighten."""
    charts = Charts.of(mesh)
    area = np.abs(areas(mesh))
    thickness = np.zeros(len(mesh))
    found = []
    for cells, sides in mesh.by_side_count(np.flatnonzero(mesh.curved)):
        points = mesh.trace(sides, np.array([-1, -0.5, 0, 0.5]))[0].reshape(len(cells), -1)
        if charts is not None:
            points = charts[cells].offsets(points)
            folded = (charts.bend[cells] != 0) & (_folding(points) > _MOST_FOLDING)
            found += cells[folded].tolist()
        width, length = extents(points)
        thickness[cells] = area[cells] / length
        found += cells[width > _MOST_CROOKED * thickness[cells]].tolist()
    cells, gaps = _gaps(mesh)
    found += cells[gaps < _NARROWEST * thickness[cells]].tolist()
    return sorted(set(found))


def _folding(polygons: Array) -> Array:
    """How much of each polygon's fan of triangles about 0 counts negatively, over its area.

    A cell with a chart is integrated over such a fan. The polynomials of a thin cell are huge just
    outside it, so their integrals over folds would cancel with no digit left.
    """
    triangles = cross(polygons, np.roll(polygons, -1, axis=1))
    return np.maximum(-triangles, 0).sum(axis=1) / np.abs(triangles.sum(axis=1))


def _gaps(mesh: Mesh) -> tuple[Array, Array]:
    """Cells, and the distances across them from an arc to a boundary or interface that faces it."""
    twin = mesh.twin
    owner = mesh.owner
    following = mesh.following
    arcs = np.flatnonzero(mesh.arc != STRAIGHT)
    # Pair each arc with each side of its cell, and keep the pairs that run opposite ways.
    first = np.repeat(arcs, mesh.counts[owner[arcs]])
    second = mesh.sides_of(owner[arcs])
    on_feature = (twin < 0) | (mesh.region[owner] != mesh.region[owner[twin]])
    chords = mesh.points[following] - mesh.points
    wanted = on_feature[second] & (dot(chords[first], chords[second]) < 0)
    wanted &= (following[first] != second) & (following[second] != first)  # a cusp is no gap
    first = first[wanted]
    second = second[wanted]
    if not len(first):
        return first, np.empty(0)
    points = mesh.trace(first, np.linspace(-1, 1, 9))[0]
    facing = mesh.side_arcs(second)
    index = np.arange(len(second))[:, None]
    feet = facing.at(index, facing.foot(index, points, np.zeros(points.shape)))
    return owner[first], np.abs(feet - points).min(axis=1)
