"""Grading a mesh towards points at which the solution is wanted.

A cell is bisected until it is small for its distance from every point, or as small as is asked for
at that point.
"""

import numpy as np

from parsolve.arrays import Array
from parsolve.mesh.local.chords import bisect
from parsolve.mesh.local.editor import Editor
from parsolve.mesh.locate import Locator
from parsolve.mesh.measures import diameters
from parsolve.mesh.polygons import Mesh

_GRADING = 1.3  # a cell's size over its centre's distance from a point, at most


def focus_on(editor: Editor, mesh: Mesh, points: Array, shrink: float, spared: Array) -> None:
    """Cut the cell at each point down to `shrink` times its size, and grade the cells around it.

    `mesh` is the editor's, as it is now. The `spared` cells are left whole.
    """
    cells, miss = Locator(mesh).find(points)
    inside = np.isfinite(miss) & ~spared[cells]
    if not inside.any():
        return
    points = points[inside]
    sizes = shrink * diameters(mesh)[cells[inside]]
    waiting = np.flatnonzero(~spared).tolist()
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
