"""When to give up on a tolerance, and what to tell the user then."""

import math
from collections.abc import Sequence

import numpy as np

from parsolve.geometry.layout import place
from parsolve.job.quantities import Subjects
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.analysis import StartingMesh
from parsolve.records import record
from parsolve.solver.estimates.convergence import ConvergenceCheck

ROUNDING = "rounding errors are larger than that"
SINGULARITY = "a singularity is too strong for the smallest cells that rounding allows"
NO_PROGRESS = "refining no longer reduces the error"
OVERFLOW = "the estimates overflow or underflow"

_MOST_ATTEMPTS = 60
# Once only rounding keeps a case from its tolerance, a few more attempts may still be lucky: until
# this many have been made, unless rounding alone exceeds the tolerance.
_ATTEMPTS_AGAINST_ROUNDING = 4
_NEAR_ROUNDING = 1e-9  # an error below this that grows under refinement is rounding
# Cells that cannot be refined end the loop if they hold this share of the tolerance, and also this
# share of the error that is left.
_TOO_SMALL_OF_TOLERANCE = 0.8
_TOO_SMALL_OF_ERROR = 0.7
# Refinement is given up when the unknowns have grown by this factor, to more than this number,
# and the error has not fallen tenfold; or when it has not halved in this many attempts.
_FRUITLESS_GROWTH = 5
_FEW_UNKNOWNS = 40_000
_FRUITLESS_ATTEMPTS = 14


@record
class Attempt:
    """One discretisation that was tried on the way to a tolerance."""

    order: int
    cells: int
    dofs: int
    error: float  # the largest estimate, relative to its scale


def reason_to_stop(
    check: ConvergenceCheck,
    attempts: Sequence[Attempt],
    too_small: float,
    bytes_needed: float,
    bytes_available: float,
) -> str | None:
    """Why the next attempt is not worth making; None if it is.

    `check` is that of the last attempt, and `too_small` the part of its refinement indicator that
    lies in cells too small to be refined.
    """
    most_rounding = 1 if len(attempts) < _ATTEMPTS_AGAINST_ROUNDING else 0.5
    if check.refinable <= 1 and check.rounding > most_rounding:
        return ROUNDING
    if too_small > max(_TOO_SMALL_OF_TOLERANCE, _TOO_SMALL_OF_ERROR * check.refinable):
        return SINGULARITY
    if bytes_needed > bytes_available:
        gigabytes = bytes_needed / 1e9
        return f"a finer mesh needs {gigabytes:.2g} GB of memory; run it on more nodes or ranks"
    least = _least_error(attempts)
    if least < _NEAR_ROUNDING and _least_error(attempts[-2:]) > least:
        return ROUNDING
    dofs = attempts[-1].dofs
    much_smaller = [attempt for attempt in attempts if attempt.dofs * _FRUITLESS_GROWTH <= dofs]
    has_grown_in_vain = dofs > _FEW_UNKNOWNS and least > _least_error(much_smaller) / 10
    has_stalled = least > _least_error(attempts[:-_FRUITLESS_ATTEMPTS]) / 2
    if has_grown_in_vain or has_stalled or len(attempts) >= _MOST_ATTEMPTS:
        return NO_PROGRESS
    return None


def shortfall(start: StartingMesh, mesh: Mesh, check: ConvergenceCheck, tolerance: float) -> str:
    """The start of the warning that an attempt on `mesh` has not reached its tolerance."""
    assert check.worst_entry is not None
    quantity, index = check.worst_entry
    column = list(quantity.entries(Subjects.of(start.problem)))[index].column
    missed = f"the tolerance {tolerance:g} is not reached"
    if math.isinf(check.worst):
        return f"{missed}: the error of {column} is unknown"
    missed += f": {column} has a relative error of about {check.worst * tolerance:.1e}"
    if check.refinable <= check.rounding:
        return missed
    sides = mesh.sides_of(check.refinement_indicator.argmax(keepdims=True))
    centre = mesh.points[sides].mean() + mesh.origin
    shortest = np.abs(start.mesh.points[start.mesh.following] - start.mesh.points).min()
    decimals = 4 - math.floor(math.log10(shortest))
    return f"{missed}, mostly from around {place(np.round(centre, decimals))}"


def _least_error(attempts: Sequence[Attempt]) -> float:
    return min((attempt.error for attempt in attempts), default=math.inf)
