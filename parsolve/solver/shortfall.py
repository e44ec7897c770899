"""When to give up on a tolerance, and what to tell the user then."""

import math
from dataclasses import replace

import numpy as np

from parsolve.geometry.layout import place
from parsolve.job.quantities import Subjects
from parsolve.prepare.analysis import StartingMesh
from parsolve.solver.adapt.refinement import MeshAndOrder
from parsolve.solver.estimates.convergence import ConvergenceCheck
from parsolve.solver.outcome import Attempt, Outcome

_MOST_ATTEMPTS = 60
# Refinement is given up when the unknowns have grown by this factor, to more than this number,
# and the error has not fallen tenfold.
_FRUITLESS_GROWTH = 5
_FEW_UNKNOWNS = 40_000
_NEAR_ROUNDING = 1e-9  # an error below this that grows under refinement is rounding
_FRUITLESS_ATTEMPTS = 14  # or when it has not halved in this many attempts


def hopeless(
    check: ConvergenceCheck, stuck: float, attempts: list[Attempt], needed: float, memory: float
) -> str:
    """Why the next trial is not worth making; empty if it is. `needed` and `memory` are bytes."""
    if check.refinable <= 1 and check.rounding > (1 if len(attempts) < 4 else 0.5):
        return "rounding errors are larger than that"
    if stuck > max(0.8, 0.7 * check.refinable):
        return "a singularity is too strong for the smallest cells that rounding allows"
    if needed > memory:
        return f"a finer mesh needs {needed / 1e9:.2g} GB of memory; run it on more nodes or ranks"
    last = attempts[-1]
    least = min(attempt.error for attempt in attempts)
    if least < _NEAR_ROUNDING and min(attempt.error for attempt in attempts[-2:]) > least:
        return "rounding errors are larger than that"
    smaller = [a.error for a in attempts if a.dofs * _FRUITLESS_GROWTH <= last.dofs]
    earlier = [a.error for a in attempts[:-_FRUITLESS_ATTEMPTS]]
    slow = last.dofs > _FEW_UNKNOWNS and least > min(smaller, default=math.inf) / 10
    if slow or least > min(earlier, default=math.inf) / 2 or len(attempts) >= _MOST_ATTEMPTS:
        return "refining no longer reduces the error"
    return ""


def culprit(
    start: StartingMesh, mesh_and_order: MeshAndOrder, check: ConvergenceCheck, tolerance: float
) -> str:
    """The beginning of the warning that a tolerance is not reached."""
    assert check.culprit is not None
    quantity, index = check.culprit
    column = list(quantity.entries(Subjects.of(start.problem)))[index].column
    if math.isinf(check.worst):
        return f"the tolerance {tolerance:g} is not reached: the error of {column} is unknown"
    sides = mesh_and_order.mesh.sides_of(check.refinement_indicator.argmax(keepdims=True))
    centre = mesh_and_order.mesh.points[sides].mean() + mesh_and_order.mesh.origin
    shortest = np.abs(start.mesh.points[start.mesh.following] - start.mesh.points).min()
    where = place(np.round(centre, 4 - math.floor(math.log10(shortest))))
    mostly = f", mostly from around {where}" if check.refinable > check.rounding else ""
    return (
        f"the tolerance {tolerance:g} is not reached: {column} has a relative error of about "
        f"{check.worst * tolerance:.1e}{mostly}"
    )


def short_of(best: Outcome, attempts: list[Attempt], cause: str) -> Outcome:
    """The best outcome so far, with its warning completed."""
    warnings = [
        f"{text}; {cause}" if "is not reached" in text else text
        for text in best.numbers["warnings"]
    ]
    tried = [vars(attempt) for attempt in attempts]
    return replace(best, numbers=best.numbers | {"warnings": warnings, "attempts": tried})
