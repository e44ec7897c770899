"""Grading a mesh towards points at which the solution is wanted.

A cell is bisected until it is small for its distance from every point, or as small as is asked for
at that point.
"""

import numpy as np

from parsolve.arrays import Array
from parsolve.mesh.local.chords import bisect
from parsolve.mesh.local.editor import Editor
from parsolve.mesh.locate import Locator
from parsolve.mesh.polygons import Mesh

_GRADING = 1.3  # a cell's size over its centre's distance from a point, at most


def focus_on(editor: Editor, points: Array, sizes: Array, spared: Array) -> None:
    """Cut the cell at each point down to its size, and grade the cells around it.

    The cells around the `spared` vertices are left whole.
    """
    if not len(points):
        return
    spared_vertices = set(spared.tolist())
    waiting = [
        cell
        for cell, loop in enumerate(editor.loops)
        if spared_vertices.isdisjoint(side.start for side in loop)
    ]
    while waiting:
        cell = waiting.pop()
        corners = [editor.points[side.start] for side in editor.loops[cell]]
        centre = sum(corners) / len(corners)
        size = 2 * max(abs(corner - centre) for corner in corners)
        allowed = np.maximum(_GRADING * np.abs(points - centre), sizes).min()
        if size > allowed:
            parts = bisect(editor, cell)
            if len(parts) > 1:
                waiting += parts


def cells_at(mesh: Mesh, points: Array) -> tuple[Array, Array]:
    """Those of the points that lie in a whole mesh, and their cells."""
    cells, miss = Locator(mesh).find(points)
    return points[np.isfinite(miss)], cells[np.isfinite(miss)]
