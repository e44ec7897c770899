"""The mesh and order of a case's first attempt, chosen before anything is solved."""

import math
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.job.cases import HIGHEST_ORDER, Case, SpaceSettings
from parsolve.mesh.corners import Corners
from parsolve.mesh.local.curves import bisected
from parsolve.mesh.local.editor import Editor
from parsolve.mesh.local.focus import focus_on
from parsolve.mesh.local.rings import RATIO
from parsolve.mesh.measures import turns
from parsolve.mesh.partition import in_compact_order
from parsolve.mesh.polygons import Mesh
from parsolve.mesh.refine import can_refine
from parsolve.prepare.analysis import SLIT_EXPONENT, StartingMesh
from parsolve.solver.adapt.grading import CORNER_BUDGET, grade, rings_for
from parsolve.solver.adapt.mesh_and_order import MeshAndOrder

_STRONGLY_CURVED = math.radians(30)  # the turn of one side
_LOWEST_RAISED_ORDER = 5  # lower ones are for tolerances so loose that they have digits to spare
_CORNER_ERROR = 0.1  # at order 1, the relative error of a corner with no rings
_WRAPPING_EXPONENT = 0.8  # a corner with less gets a ring in any event, so that no cell wraps it
_AT_PROBES = 0.22  # by how much the cell at a probe is shrunk


def first_attempt(start: StartingMesh, case: Case) -> MeshAndOrder:
    if case.tolerance is None:
        return _as_asked(start, case.spaces)
    return _for_tolerance(start, case.spaces, case.tolerance)


def _as_asked(start: StartingMesh, spaces: SpaceSettings) -> MeshAndOrder:
    mesh = start.mesh
    if spaces.level and start.problem.mesh.file is None and not can_refine(mesh):
        # Curved films and cusps have no centre to be split at.
        mesh = in_compact_order(bisected(mesh, 2 * spaces.level))
        spaces = replace(spaces, level=0)
    return MeshAndOrder(mesh, spaces, start.analysis.all_corners)


def _for_tolerance(start: StartingMesh, spaces: SpaceSettings, tolerance: float) -> MeshAndOrder:
    """The starting mesh, with as many rings at each corner as its exponent calls for."""
    order = _order(start, spaces.order)
    editor = Editor(start.mesh)
    corners = start.analysis.all_corners | _at_rough_points(editor, start)
    corners = _with_trailing_edges_halved(corners, start)
    probes = start.problem.outputs.probes - start.mesh.origin
    rings = rings_for(
        _corner_errors(corners, order) / (CORNER_BUDGET * tolerance), corners.exponent
    )
    rings += _rings_to_pass(start.mesh, corners, probes) * (rings > 0)
    grade(editor, corners, np.maximum(rings, corners.exponent < _WRAPPING_EXPONENT))
    mesh = editor.mesh()
    if len(probes):
        focus_on(editor, mesh, probes, _AT_PROBES, corners.touched_by(mesh) >= 0)
        mesh = editor.mesh()
    spaces = replace(spaces, order=order, bem_order=order)
    return MeshAndOrder(in_compact_order(mesh), spaces, corners)


def _order(start: StartingMesh, usual: int) -> int:
    """Strongly curved cells and answers at points converge more slowly, and each adds one."""
    if usual < _LOWEST_RAISED_ORDER:
        return usual
    outputs = start.problem.outputs
    is_curved = bool(turns(start.mesh).max(initial=0) > _STRONGLY_CURVED)
    is_pointwise = len(outputs.probes) > 0 or outputs.peak_fields
    return min(usual + is_curved + is_pointwise, HIGHEST_ORDER)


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


def _rings_to_pass(mesh: Mesh, corners: Corners, probes: Array) -> Array:
    """For each corner, the rings that lie farther from it than its nearest probe does."""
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
        rings[corner[cell]] = round(math.log(nearest / size) / math.log(RATIO))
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
