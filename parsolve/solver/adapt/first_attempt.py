"""The mesh and order of a case's first attempt, chosen before anything is solved."""

import math
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.job.cases import HIGHEST_ORDER, Case
from parsolve.mesh.corners import Corners
from parsolve.mesh.local.curves import bisected
from parsolve.mesh.local.editor import Editor
from parsolve.mesh.local.focus import cells_at, focus_on
from parsolve.mesh.local.rings import RingShape
from parsolve.mesh.measures import diameters, turns
from parsolve.mesh.partition import in_compact_order, local_part
from parsolve.mesh.polygons import Mesh
from parsolve.mesh.refine import can_refine
from parsolve.prepare.analysis import SLIT_EXPONENT, StartingMesh
from parsolve.prepare.strategy import FOR_SERIES, Strategy
from parsolve.solver.adapt.corner_cells import corner_cell_tips, with_corner_cells
from parsolve.solver.adapt.grading import CORNER_BUDGET, grade, rings_for
from parsolve.solver.adapt.mesh_and_order import MeshAndOrder

_STRONGLY_CURVED = math.radians(30)  # the turn of one side
_CORNER_ERROR = 0.1  # at order 1, the relative error of a corner with no rings
_WRAPPING_EXPONENT = 0.8  # a corner with less gets a ring in any event, so that no cell wraps it
_AT_PROBES = 0.22  # by how much the cell at a probe is shrunk
_AT_SOURCES = 0.4  # likewise at a point source, if forces are asked for
_FEW_SIGNALS = 16  # with more, the errors of a matrix's entries add up in its inverse
_OF_SKIN = 4  # a skin resistance's estimate is at least this many times those of the other matrices
_CLEAR_OF_PROBE = 0.7  # a corner's innermost ring, over its distance from a probe


def first_attempt(start: StartingMesh, case: Case) -> MeshAndOrder:
    if case.tolerance is None:
        return _as_asked(start, case)
    return _for_tolerance(start, case, case.tolerance)


def _as_asked(start: StartingMesh, case: Case) -> MeshAndOrder:
    mesh = start.mesh
    spaces = case.spaces
    corners = start.analysis.all_corners(spaces)
    if spaces.level and start.problem.mesh.file is None and not can_refine(mesh):
        # Curved films and cusps have no centre to be split at.
        mesh = in_compact_order(bisected(mesh, 2 * spaces.level))
        spaces = replace(spaces, level=0)
    if spaces.is_harmonic:  # the corner cells are those of the refined mesh
        mesh = local_part(mesh, spaces.level, outer_split=1, rank=0, ranks=1)
        spaces = replace(spaces, level=0)
        tips = corner_cell_tips(start.analysis, case)
        mesh = in_compact_order(with_corner_cells(mesh, tips, corners, start.analysis))
    return MeshAndOrder(mesh, spaces, corners)


def _for_tolerance(start: StartingMesh, case: Case, tolerance: float) -> MeshAndOrder:
    """The starting mesh with corner cells; and at other corners, the rings that they call for."""
    analysis = start.analysis
    strategy = Strategy.of(start.problem, case.spaces)
    order = _order(start, strategy, tolerance)
    tips = corner_cell_tips(analysis, case)
    corners = analysis.all_corners(case.spaces)
    mesh = start.mesh
    probes = start.problem.outputs.probes - mesh.origin
    if len(corners) > len(tips) or analysis.rough or len(probes):
        editor = Editor(mesh)
        corners = _with_trailing_edges_halved(corners | _at_rough_points(editor, start), start)
        is_tip = np.isin(corners.vertex, tips)
        excess = _corner_errors(corners, order) / (CORNER_BUDGET * tolerance)
        rings = rings_for(excess, corners.exponent, strategy.rings) * ~is_tip
        rings += _rings_to_pass(mesh, corners, probes, strategy.rings) * ((rings > 0) | is_tip)
        is_wrapped = (corners.exponent < _WRAPPING_EXPONENT) & ~is_tip
        grade(editor, corners, np.maximum(rings, is_wrapped), strategy.rings)
        mesh = editor.mesh()
    mesh = with_corner_cells(mesh, tips, corners, analysis)
    mesh = _focused(mesh, probes, _AT_PROBES, corners)
    if start.problem.outputs.forces and case.spaces.is_harmonic:
        # The stress is taken along sides near the bodies, which must not pass by a point source.
        mesh = _focused(mesh, analysis.sources.at, _AT_SOURCES, corners)
    spaces = replace(case.spaces, order=order, bem_order=order)
    return MeshAndOrder(in_compact_order(mesh), spaces, corners)


def _focused(mesh: Mesh, points: Array, shrink: float, corners: Corners) -> Mesh:
    """With the cell at each point shrunk by this factor, unless it touches a corner."""
    if not len(points):
        return mesh
    points, cells = cells_at(mesh, points)
    is_free = corners.touched_by(mesh)[cells] < 0
    editor = Editor(mesh)
    focus_on(editor, points[is_free], shrink * diameters(mesh)[cells[is_free]], corners.vertex)
    return editor.mesh()


def _order(start: StartingMesh, strategy: Strategy, tolerance: float) -> int:
    """Strongly curved cells converge more slowly, and so do some answers. Each adds one."""
    if strategy is FOR_SERIES:  # its orders leave no room for what a line's matrices add
        tolerance /= _OF_SKIN if start.problem.has_skin_losses else 1
        tolerance /= math.sqrt(max(len(start.problem.signal_conductors) / _FEW_SIGNALS, 1))
    usual = strategy.order_for(tolerance)
    if usual < strategy.lowest_raised_order:
        return usual
    outputs = start.problem.outputs
    is_curved = bool(turns(start.mesh).max(initial=0) > _STRONGLY_CURVED)
    is_pointwise = bool(len(outputs.probes) or outputs.peak_fields or outputs.profiles)
    has_stress = strategy is FOR_SERIES and outputs.forces
    return min(usual + is_curved + is_pointwise + has_stress, HIGHEST_ORDER)


def _with_trailing_edges_halved(corners: Corners, start: StartingMesh) -> Corners:
    """The Kutta condition reads a singularity's amplitude, whose error is the root of an energy's.

    So a trailing edge acts like a corner of half its exponent. A cusp does not, since its next term
    is linear and makes no error.
    """
    mesh = start.mesh
    edges = np.concatenate([[], *(body.edge for body in start.analysis.bodies)])
    is_trailing = np.isin(corners.vertex, mesh.vertex[np.isin(mesh.points, edges)])
    is_trailing &= corners.exponent > SLIT_EXPONENT
    return replace(corners, exponent=np.where(is_trailing, corners.exponent / 2, corners.exponent))


def _corner_errors(corners: Corners, order: int) -> Array:
    """A guess at the relative error that each corner would cause with no rings."""
    exponent = corners.exponent
    # A corner that is all but straight has an exponent near 1, and a weak singularity.
    strength = np.where(exponent > 0.5, np.sin(np.pi * exponent) ** 2, 1)
    strength[exponent % 1 == 0] = 1  # a logarithm
    return np.asarray(_CORNER_ERROR * strength / order ** (3 * exponent))


def _rings_to_pass(mesh: Mesh, corners: Corners, probes: Array, shape: RingShape) -> Array:
    """For each corner, the rings that take its own cells clear of the probes."""
    rings = np.zeros(len(corners), int)
    if not len(probes):
        return rings
    corner = corners.touched_by(mesh)
    for cell in np.flatnonzero(corner >= 0):
        sides = mesh.sides_of(np.array([cell]))
        tip = mesh.points[sides][mesh.vertex[sides] == corners.vertex[corner[cell]]][0]
        distance = np.abs(probes - tip)
        size = np.abs(mesh.points[sides] - tip).max()
        nearest = distance[distance > 1e-12 * size].min(initial=size)
        if nearest < size:
            needed = math.log(_CLEAR_OF_PROBE * nearest / size) / math.log(shape.ratio)
            rings[corner[cell]] = max(rings[corner[cell]], math.ceil(needed))
    return rings


def _at_rough_points(editor: Editor, start: StartingMesh) -> Corners:
    """Put a vertex wherever boundary data jump or kink, and return those as corners."""
    mesh = start.mesh
    sides = [side for loop in editor.loops for side in loop]
    vertices = []
    exponents = []
    for rough in start.analysis.rough.values():
        # A side is split from its end backwards. This is the parameter at which its rest ends.
        end = dict.fromkeys(rough.sides.tolist(), 1.0)
        for row in np.argsort(-rough.t, kind="stable"):
            side = int(rough.sides[row])
            t = float(rough.t[row])
            if 1 - abs(t) < 1e-9:
                vertices.append(mesh.vertex[side if t < 0 else mesh.following[side]])
            else:
                vertices.append(editor.split(sides[side], (1 + t) / (1 + end[side])).start)
                end[side] = t
            # The error of a jump in u itself falls only like the radius of the cells there.
            exponents.append(0.5 if rough.jumps_of_u[row] else 1)
    return Corners(np.array(vertices, int), np.array(exponents, float))
