"""Cutting cells that are too strongly curved for their polynomials."""

import math

import numpy as np

from parsolve.mesh.charts import Charts, extents
from parsolve.mesh.local.chords import bisect, halve_arc
from parsolve.mesh.local.editor import Editor
from parsolve.mesh.measures import areas
from parsolve.mesh.polygons import STRAIGHT, Mesh

_MOST_TURN = math.radians(40)  # of a side
_MOST_CROOKED = 8  # a cell's width from end to end, over its mean thickness
_MOST_ROUNDS = 24


def follow_curves(mesh: Mesh) -> Mesh:
    """Halve the arcs that turn far, and the thin cells that no chart can straighten."""
    if not mesh.curved.any():
        return mesh
    editor = Editor(mesh)
    waiting = [side for loop in editor.loops for side in loop if side.arc != STRAIGHT]
    while waiting:
        side = waiting.pop()
        if side.arc != STRAIGHT and abs(editor.turn(side)) > _MOST_TURN:
            waiting += halve_arc(editor, side)
    for _ in range(_MOST_ROUNDS):
        mesh = editor.mesh()
        if not [cell for cell in _crooked(mesh) if len(bisect(editor, cell)) > 1]:
            break
    return editor.mesh()


def bisected(mesh: Mesh, times: int) -> Mesh:
    """Every cell cut in two, this many times over."""
    editor = Editor(mesh)
    for _ in range(times):
        for cell in range(len(editor.loops)):
            bisect(editor, cell)
    return editor.mesh()


def _crooked(mesh: Mesh) -> list[int]:
    charts, area, found = Charts.of(mesh), np.abs(areas(mesh)), []
    for cells, sides in mesh.alike(np.flatnonzero(mesh.curved)):
        points = mesh.trace(sides, np.array([-1, -0.5, 0, 0.5]))[0].reshape(len(cells), -1)
        width, length = extents(points if charts is None else charts[cells].offsets(points))
        found += cells[width * length > _MOST_CROOKED * area[cells]].tolist()
    return found
