"""Choosing the next attempt: more rings at corners, smaller cells, or a higher order.

Everything here is a function of the whole mesh and the gathered estimates, so every rank makes
the same choice. The constants are a model of what each remedy gains and costs. A wrong one costs
time, and never digits.
"""

import math
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.job.cases import HIGHEST_ORDER
from parsolve.mesh.local.chords import bisect
from parsolve.mesh.local.editor import Editor
from parsolve.mesh.local.focus import cells_at, focus_on
from parsolve.mesh.measures import diameters
from parsolve.mesh.partition import in_compact_order
from parsolve.prepare.strategy import Strategy
from parsolve.solver.adapt.grading import CORNER_BUDGET, grade, rings_for
from parsolve.solver.adapt.mesh_and_order import MeshAndOrder
from parsolve.solver.estimates.convergence import ConvergenceCheck

_CELL_BUDGET = 0.35  # the share of the tolerance that the cells away from corners aim to spend
# An error at a point is of first order only, and falls by this power of the gain by an order.
_POINTWISE_POWER = 0.55
_GAIN_BY_CUT = 12.0  # when a cell is cut in two, at most
_GAIN_BY_CUT_AND_ORDER = 1.45  # at low orders a cut gains only this to the power of the order
_MOST_AT_POINT = 0.5  # of a cell's size, that is left when it is refined for an answer at a point
_MOST_RAISED = 3  # of the order, before the estimates are looked at again
_MOST_CUTS = 4  # of one cell, likewise
# If so few cells hold such a share of the error, they alone are cut.
_FEW_CELLS = 4
_NEARLY_ALL = 0.99
_ORDER_FOR_WEAK = 7  # at which a distant conductor's coupling stands clear of its error
_HOPELESS_ROUNDING = 0.95  # of the tolerance: no refinement could make up for more


def refined(
    last: MeshAndOrder, check: ConvergenceCheck, strategy: Strategy
) -> tuple[MeshAndOrder, float]:
    """The next attempt; and the part of the refinement indicator in cells too small to refine."""
    mesh = last.mesh
    corners = last.corners
    indicator = check.refinement_indicator / _left_by_rounding(check.rounding)
    corner = corners.touched_by(mesh)
    is_sector = mesh.tip >= 0
    is_in_rings = (corner >= 0) & ~is_sector
    by_corner = np.bincount(corner[is_in_rings], indicator[is_in_rings], len(corners))
    excess = by_corner / equal_cap(by_corner, CORNER_BUDGET)
    rings = rings_for(excess, corners.exponent, strategy.rings)
    elsewhere = np.where(is_in_rings, 0, indicator)
    order, cuts = cheapest_remedy(elsewhere, check.is_pointwise, last.spaces.order, strategy)
    # A corner cell is not cut, but shrunk by rings around it.
    np.maximum.at(rings, corner[is_sector], cuts[is_sector])
    cuts[is_sector] = 0

    editor = Editor(mesh)
    too_small = 0.0
    for cell in np.flatnonzero(cuts).tolist():
        parts = [cell]
        for _ in range(cuts[cell]):
            parts = [half for part in parts for half in bisect(editor, part)]
        if len(parts) == 1:
            too_small += indicator[cell]
    exhausted = grade(editor, corners, rings, strategy.rings)
    exhausted_corners = np.flatnonzero(np.isin(corners.vertex, exhausted))
    too_small += indicator[np.isin(corner, exhausted_corners)].sum()
    # The error at a point comes from all edges near it, and falls like their length to the order.
    points, cells = cells_at(mesh, check.points)
    wanted = (cuts[cells] > 0) & check.is_pointwise[cells]
    shrink = np.minimum(_gain_by_cut(order) ** -(cuts[cells] / order), _MOST_AT_POINT)
    focus_on(editor, points[wanted], (shrink * diameters(mesh)[cells])[wanted], corners.vertex)
    spaces = replace(last.spaces, order=order, bem_order=order)
    return MeshAndOrder(in_compact_order(editor.mesh()), spaces, corners), float(too_small)


def _left_by_rounding(rounding: float) -> float:
    """The share of the budgets that can be spent. They leave half of the tolerance to rounding."""
    return min(2 * (1 - rounding), 1) if rounding < _HOPELESS_ROUNDING else 1


def for_weak_answers(last: MeshAndOrder, check: ConvergenceCheck) -> MeshAndOrder | None:
    """A further attempt, if one that met its tolerance was too crude to tell an answer from 0."""
    order = last.spaces.order
    if not (check.lacks_digits and last.spaces.is_harmonic and order < _ORDER_FOR_WEAK):
        return None
    return replace(
        last, spaces=replace(last.spaces, order=_ORDER_FOR_WEAK, bem_order=_ORDER_FOR_WEAK)
    )


def equal_cap(errors: Array, budget: float) -> float:
    """The cap on each error that brings their sum down to `budget`; infinite if none is needed."""
    ordered = np.sort(errors)
    if ordered.sum() <= budget:
        return math.inf
    # For each error: the cap if all smaller ones stay, and it and the larger share the rest.
    caps = (budget - (np.cumsum(ordered) - ordered)) / np.arange(len(ordered), 0, -1)
    return float(caps[np.argmax(caps < ordered)])


def cheapest_remedy(
    errors: Array, is_pointwise: Array, order: int, strategy: Strategy
) -> tuple[int, Array]:
    """The new order, and how often to cut each cell, to meet the budget at the least cost."""

    def cuts_at(new_order: int, least_cap: float = 0.0) -> Array:
        power = np.where(is_pointwise, _POINTWISE_POWER, 1) * (new_order - order)
        left = errors / strategy.gain_by_order**power
        excess = np.maximum(left / max(equal_cap(left, _CELL_BUDGET), least_cap), 1)
        return np.ceil(np.log(excess) / math.log(_gain_by_cut(new_order)) - 1e-9).astype(int)

    def cost(new_order: int) -> float:
        return float((2.0 ** cuts_at(new_order)).sum() * new_order**strategy.cost_power)

    is_concentrated = np.sort(errors)[-_FEW_CELLS:].sum() > _NEARLY_ALL * errors.sum()
    if is_concentrated and cuts_at(order).max() > _MOST_CUTS + 1:
        # A few cells are far from resolved, and their errors pollute the others' estimates.
        return order, cuts_at(order, least_cap=errors.max() / _gain_by_cut(order) ** _MOST_CUTS)
    best = min(range(order, min(order + _MOST_RAISED, HIGHEST_ORDER) + 1), key=cost)
    return best, np.minimum(cuts_at(best), _MOST_CUTS)


def _gain_by_cut(order: int) -> float:
    return min(_GAIN_BY_CUT, _GAIN_BY_CUT_AND_ORDER**order)
