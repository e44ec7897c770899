"""Choosing the next discretisation: more rings at corners, smaller cells, or a higher order.

Everything here is a function of the whole mesh and the gathered estimates, so every rank makes
the same choice.
"""

import math
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.job.cases import HIGHEST_ORDER, SpaceSettings
from parsolve.job.problem import Problem
from parsolve.mesh.corners import Corners
from parsolve.mesh.local.chords import bisect
from parsolve.mesh.local.editor import Editor
from parsolve.mesh.local.focus import focus_on
from parsolve.mesh.local.rings import RATIO, add_rings
from parsolve.mesh.measures import areas, diameters, turns
from parsolve.mesh.partition import in_compact_order
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.prepare.analysis import MeshAnalysis
from parsolve.records import record
from parsolve.solver.estimates.convergence import ConvergenceCheck

# The shares of the tolerance that the next try aims to spend.
_FOR_TIPS = 0.15
_FOR_CELLS = 0.35
_GAIN_BY_ORDER = 6.0  # by which an error falls when the order rises by one
_GAIN_BY_CUT = 12.0  # and when a cell is cut in two
_AT_PROBES = 0.22  # by how much the cell at a probe is shrunk beforehand
_MOST_CUTS = 4  # of one cell, before the estimates are looked at again
_OVERSHADOWS = 2.5  # a cell's mean width over its neighbour's diameter
_STRONGLY_CURVED = math.radians(30)  # the turn of one side
_FEW = 4  # cells
_MOST_RINGS = 40  # at one corner, likewise
_TIP_ERROR = 0.1  # at order 1, the relative error of a corner with no rings


@record
class MeshAndOrder:
    mesh: Mesh  # whole
    spaces: SpaceSettings
    corners: Corners


def first_trial(
    problem: Problem, analysis: MeshAnalysis, start: Mesh, spaces: SpaceSettings, tolerance: float
) -> MeshAndOrder:
    """The starting mesh, with as many rings at each corner as its exponent calls for."""
    # Strongly curved cells and answers at points converge more slowly.
    wants_more = (
        bool(turns(start).max(initial=0) > _STRONGLY_CURVED),
        len(problem.outputs.probes) > 0 or problem.outputs.peak_fields,
    )
    order = min(spaces.order + sum(wants_more) * (spaces.order > 4), HIGHEST_ORDER)
    spaces = replace(spaces, order=order, bem_order=order)
    editor = Editor(start)
    corners = analysis.all_corners
    corners |= _at_rough_points(editor, problem, analysis, start)
    # The Kutta condition reads a singularity's amplitude, whose error is the root of an energy's.
    edges = np.concatenate([[], *(body.edge for body in analysis.bodies)])
    trailing = np.isin(corners.vertex, start.vertex[np.isin(start.points, edges)])
    trailing &= corners.exponent > 0.505  # at a cusp the next term is linear, and makes no error
    corners = replace(corners, exponent=corners.exponent / (1 + trailing))
    exponent = corners.exponent
    # A corner that is all but straight has an exponent near 1, and a weak singularity.
    strength = np.where(exponent > 0.5, np.sin(np.pi * exponent) ** 2, 1)
    strength[exponent % 1 == 0] = 1  # a logarithm
    error = _TIP_ERROR * strength / spaces.order ** (3 * exponent)
    rings = _rings_for(error / (_FOR_TIPS * tolerance), exponent)
    probes = problem.outputs.probes - start.origin
    rings += _rings_to_pass(start, corners, probes) * (rings > 0)
    rings[exponent < 0.8] = np.maximum(rings[exponent < 0.8], 1)  # so that no cell wraps round it
    add_rings(editor, dict(zip(corners.vertex.tolist(), rings.tolist(), strict=True)))
    mesh = editor.mesh()
    if len(probes):
        focus_on(editor, mesh, probes, _AT_PROBES, corners.touched_by(mesh) >= 0)
        mesh = editor.mesh()
    return MeshAndOrder(in_compact_order(mesh), spaces, corners)


def next_trial(mesh_and_order: MeshAndOrder, check: ConvergenceCheck) -> tuple[MeshAndOrder, float]:
    """A finer trial, and the part of the demand that lies in cells too small to be refined."""
    refinement_indicator = check.refinement_indicator
    mesh = mesh_and_order.mesh
    corners = mesh_and_order.corners
    order = mesh_and_order.spaces.order
    corner = corners.touched_by(mesh)
    at_tips = np.bincount(corner[corner >= 0], refinement_indicator[corner >= 0], len(corners))
    rings = _rings_for(at_tips / _allowance(at_tips, _FOR_TIPS), corners.exponent)
    raised, cuts = _cheapest(
        np.where(corner < 0, refinement_indicator, 0), check.is_pointwise, order
    )

    cuts[_overshadowing(mesh, cuts > 0) & (cuts == 0) & (corner < 0)] = 1

    editor = Editor(mesh)
    stuck = 0.0
    for cell in np.flatnonzero(cuts).tolist():
        parts = [cell]
        for _ in range(cuts[cell]):
            parts = [part for whole in parts for part in bisect(editor, whole)]
        stuck += refinement_indicator[cell] * (len(parts) == 1)
    spent = add_rings(editor, dict(zip(corners.vertex.tolist(), rings.tolist(), strict=True)))
    stuck += at_tips[np.isin(corners.vertex, spent)].sum()
    spaces = replace(mesh_and_order.spaces, order=order + raised, bem_order=order + raised)
    return MeshAndOrder(in_compact_order(editor.mesh()), spaces, corners), float(stuck)


def at_far_wall(mesh: Mesh, refinement_indicator: Array) -> float:
    """The part of the demand that only a more distant far wall can meet."""
    return float(refinement_indicator[np.unique(mesh.owner[mesh.boundary == OUTER])].sum())


def _overshadowing(mesh: Mesh, wanted: Array) -> Array:
    """Which cells are far wider than a `wanted` neighbour is long.

    The error of such a cell shows in its small neighbours, and cutting those would not reduce it.
    """
    sides = np.flatnonzero(wanted[mesh.owner] & (mesh.twin >= 0))
    small = mesh.owner[sides]
    large = mesh.owner[mesh.twin[sides]]
    length = diameters(mesh)
    width = areas(mesh) / length
    return np.isin(np.arange(len(mesh)), large[width[large] > _OVERSHADOWS * length[small]])


def _rings_for(excess: Array, exponent: Array) -> Array:
    """The rings that divide a tip's error by `excess`: it falls like its radius^(2 exponent)."""
    rings = np.log(np.maximum(excess, 1)) / (2 * np.minimum(exponent, 2) * math.log(1 / RATIO))
    return np.minimum(np.ceil(rings), _MOST_RINGS).astype(int)


def _rings_to_pass(start: Mesh, corners: Corners, probes: Array) -> Array:
    """For each corner, the rings that lie farther from it than its nearest probe does."""
    rings = np.zeros(len(corners), int)
    corner = corners.touched_by(start)
    for cell in np.flatnonzero(corner >= 0) if len(probes) else ():
        sides = start.sides_of(np.array([cell]))
        tip = start.points[sides][start.vertex[sides] == corners.vertex[corner[cell]]][0]
        distance = np.abs(probes - tip)
        size = np.abs(start.points[sides] - tip).max()
        nearest = distance[distance > 1e-12 * size].min(initial=size)
        rings[corner[cell]] = round(math.log(nearest / size) / math.log(RATIO))
    return rings


def _allowance(refinement_indicator: Array, total: float) -> float:
    """The cap on each demand that brings their sum down to `total`; infinite if none is needed."""
    ordered = np.sort(refinement_indicator)
    if ordered.sum() <= total:
        return math.inf
    caps = (total - (np.cumsum(ordered) - ordered)) / np.arange(len(ordered), 0, -1)
    return float(caps[np.argmax(caps < ordered)])


def _cheapest(refinement_indicator: Array, is_pointwise: Array, order: int) -> tuple[int, Array]:
    """By how much to raise the order, and how often to cut each cell, at the least cost."""

    def cuts_for(raised: int, least: float = 0.0) -> tuple[Array, float]:
        # An error at a point is of first order in the cells' errors, and the others of second.
        left = refinement_indicator / _GAIN_BY_ORDER ** (np.where(is_pointwise, 0.55, 1) * raised)
        gain = min(_GAIN_BY_CUT, 1.45 ** (order + raised))
        excess = np.maximum(left / max(_allowance(left, _FOR_CELLS), least), 1)
        return np.ceil(np.log(excess) / math.log(gain) - 1e-9).astype(int), gain

    cuts, gain = cuts_for(0)
    if (
        cuts.max() > _MOST_CUTS + 1
        and np.sort(refinement_indicator)[-_FEW:].sum() > 0.99 * refinement_indicator.sum()
    ):
        # A few cells are far from resolved, and their errors pollute the others' estimates.
        return 0, cuts_for(0, refinement_indicator.max() / gain**_MOST_CUTS)[0]
    options = [(raised, cuts_for(raised)[0]) for raised in range(min(HIGHEST_ORDER - order, 3) + 1)]
    raised, cuts = min(options, key=lambda o: (2.0 ** o[1]).sum() * (order + o[0]) ** 2.5)
    return raised, np.minimum(cuts, _MOST_CUTS)


def _at_rough_points(
    editor: Editor, problem: Problem, analysis: MeshAnalysis, start: Mesh
) -> Corners:
    """Put a vertex wherever boundary data jump or kink, and return those as corners."""
    sides = [side for loop in editor.loops for side in loop]
    vertices = []
    exponents = []
    for index, rough in analysis.rough.items():
        reach = dict.fromkeys(rough.sides.tolist(), 1.0)  # the parameter at which each side ends
        for row in np.argsort(-rough.t, kind="stable"):
            at = int(rough.sides[row])
            t = float(rough.t[row])
            if 1 - abs(t) < 1e-9:
                vertices.append(start.vertex[at if t < 0 else start.following[at]])
            else:
                vertices.append(editor.split(sides[at], (1 + t) / (1 + reach[at])).start)
                reach[at] = t
            # The error of a jump in u itself falls only like the tip's radius.
            exponents.append(0.5 if rough.jumps[row] and problem.boundaries[index].conducts else 1)
    return Corners(np.array(vertices, int), np.array(exponents, float))
