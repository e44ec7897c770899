"""Making corner cells of the fans around singular corners."""

import math
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.job.cases import Case
from parsolve.mesh.corners import Corners, Junctions
from parsolve.mesh.local.editor import Editor
from parsolve.mesh.local.rings import WIDE_RINGS, add_rings, cut_into_sectors
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.analysis import MeshAnalysis

# A corner cell holds stiff and soft sectors in one matrix, and so has about this many times their
# contrast in rounding errors. At a higher contrast than the accuracy allows, a corner gets rings.
_ROUNDINGS_PER_CONTRAST = 300
_FIXED_ORDER_ACCURACY = 1e-10
# A sector must tell its two rays apart by their angle. With a circulation it must be convex too, so
# that no straight path within it passes the body.
_WIDEST = math.radians(300)
_WIDEST_WITH_CIRCULATION = math.radians(181)
_WIDEST_ONCE_CUT = math.radians(140)  # a full turn then has three sectors
# The least distance of a point source, over a corner cell's radius. Its logarithm must be far
# smoother along the outline than the singular functions are.
_CLEAR_OF_SOURCES = 3
_MOST_RINGS = 60


def corner_cell_tips(analysis: MeshAnalysis, case: Case) -> Array:
    """The singular corners that are to get corner cells."""
    if not case.spaces.is_harmonic:
        return np.empty(0, np.int64)
    highest = (case.tolerance or _FIXED_ORDER_ACCURACY) / (_ROUNDINGS_PER_CONTRAST * EPSILON)
    exact = [vertex for vertex, contrast in analysis.exact_corners.items() if contrast <= highest]
    return np.intersect1d(analysis.all_corners(case.spaces).vertex, exact).astype(np.int64)


def with_corner_cells(mesh: Mesh, tips: Array, corners: Corners, analysis: MeshAnalysis) -> Mesh:
    """The mesh with these tips, and with cells around them that suit a corner cell.

    A fan that touches another corner, or is near a point source, is shrunk by rings.
    """
    for _ in range(_MOST_RINGS):
        crowded = _crowded(mesh, tips, corners, analysis.sources.at)
        if not len(crowded):
            break
        editor = Editor(mesh)
        tips = np.setdiff1d(tips, add_rings(editor, dict.fromkeys(crowded.tolist(), 1), WIDE_RINGS))
        mesh = editor.mesh()
    widest = _WIDEST_WITH_CIRCULATION if analysis.bodies else _WIDEST
    fans = Junctions.at(mesh, tips)
    if len(wide := np.unique(mesh.vertex[fans.sides[fans.angle > widest]])):
        editor = Editor(mesh)
        cut_into_sectors(editor, wide.tolist(), widest=_WIDEST_ONCE_CUT)
        mesh = editor.mesh()
    return replace(mesh, tips=tips)


def _crowded(mesh: Mesh, tips: Array, corners: Corners, sources: Array) -> Array:
    """The tips of the fans that touch another corner, or are too near one of the sources."""
    owner = mesh.owner
    sides = np.flatnonzero(np.isin(mesh.vertex, tips))
    touched = np.bincount(owner[np.isin(mesh.vertex, corners.vertex)], minlength=len(mesh))
    is_crowded = touched[owner[sides]] > 1
    if len(sources) and len(sides):
        cells = mesh.select(owner[sides])
        distances = np.abs(cells.points - mesh.points[sides][cells.owner])
        radius = cells.over_cells(np.maximum, distances)
        to_sources = np.abs(mesh.points[sides, None] - sources).min(axis=1)
        is_crowded |= to_sources < _CLEAR_OF_SOURCES * radius
    return np.unique(mesh.vertex[sides[is_crowded]])
