"""Iterative refinement, against rounding in the matrix.

Where c is huge or cells are very thin, that rounding acts on the level of u like a source. The
cells' residuals, which are taken from differences of u, are free of it. Each correction is added to
those differences too, where it keeps digits that u itself cannot hold.
"""

from contextlib import suppress

import numpy as np

from parsolve.arrays import Array
from parsolve.solver.assembly.equations import Equations, Iterate
from parsolve.solver.linear.system import NotConverged, System
from parsolve.solver.parallel.collective import largest, summed
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.space.space import Space

_MOST_CORRECTIONS = 8
# Relative changes that count as none. A correction leaves an error of about its own size, squared.
_NEGLIGIBLE_IN_U = 3e-7
_NEGLIGIBLE_IN_CHARGES = 1e-9
LARGEST_STALL = 1e-6  # corrections may stall at this relative size; above it the case fails


def correct(iterate: Iterate, equations: Equations, system: System, runtime: Runtime) -> float:
    """Collective. Improve a solution in place.

    Returns the relative size at which the corrections have stalled, or 0 if they have converged.
    """
    space = equations.space
    least_size = _size_of_load(equations)
    last_step = None
    for _ in range(_MOST_CORRECTIONS):
        residual = equations.residual(iterate.nodal_residual, iterate.unknowns)
        correction = system.correction(residual, runtime)
        step = space.at_nodes(correction.unknowns)
        residual_before = iterate.nodal_residual
        iterate.unknowns = iterate.unknowns + correction.unknowns
        iterate.values += step
        iterate.less_constant += space.less_constant(step)
        iterate.nodal_residual = equations.nodal_residual(iterate.values, iterate.less_constant)
        iterate.iterations += correction.iterations
        iterate.residual_charge = correction.residual_charge

        change = _relative_change(space, iterate, step, residual_before, least_size)
        size = float(largest(space.comm, iterate.values))
        this_step = float(largest(space.comm, step))
        if not change and _is_final(this_step, size if last_step is None else last_step, size):
            break
        last_step = this_step
    return change


def false_sources(iterate: Iterate, equations: Equations) -> float:
    """Collective. About the largest relative change that corrections could make.

    That is the sum of the residual's moduli, over the least coefficient and the solution's size.
    """
    space = equations.space
    comm = space.comm
    residual = equations.residual(iterate.nodal_residual, iterate.unknowns)[: space.nodes.owned]
    softest = 1 / largest(comm, 1 / equations.interior.coefficient)
    size = largest(comm, iterate.values[:, 0], axis=0).clip(1e-300)
    with np.errstate(over="ignore"):
        return float((summed(comm, np.abs(residual).sum(axis=0)) / softest / size).max())


def can_be_corrected(unloaded: Equations, system: System, runtime: Runtime) -> bool:
    """Collective. Whether a correction removes most of a constant error.

    Rounding can tie a very stiff region to 0 so firmly that corrections do not move it. They would
    then seem to have converged. The equations must have one column, and no load.
    """
    space = unloaded.space
    owned = space.nodes.owned
    error = np.zeros((system.size, 1))
    error[:owned] = 1
    values = space.at_nodes(error)
    residual = unloaded.residual(
        unloaded.nodal_residual(values, space.less_constant(values)), error
    )
    with suppress(NotConverged), np.errstate(invalid="ignore"):
        error += system.solve(residual, False, runtime).unknowns
    return bool(largest(space.comm, error[:owned]) < 0.5)


def _size_of_load(equations: Equations) -> Array:
    """Collective. For each column, the least size of a solution whose cells' loads do not cancel.

    Where they do, as for the dual of a line's whole energy, the solution is nothing but rounding.
    """
    space = equations.space
    interior = equations.interior
    stiffness = (interior.coefficient * interior.largest_diagonal)[space.mesh.owner, None]
    return largest(space.comm, equations.load.nodal[:, 0] / stiffness, axis=0)


def _is_final(step: float, last_step: float, size: float) -> bool:
    """Whether steps have stopped shrinking, or the next would be lost in a solution of this size.

    They shrink by a steady ratio, so the next is about step^2 / last_step.
    """
    return step > last_step / 2 or bool(step <= _NEGLIGIBLE_IN_U * last_step**0.5 * size**0.5)


def _relative_change(
    space: Space, iterate: Iterate, step: Array, residual_before: Array, least_size: Array
) -> float:
    """Collective. By how much a step has changed u or the charges; 0 if both are negligible."""

    def largest_by_column(nodal: Array) -> Array:
        return largest(space.comm, nodal.reshape(-1, nodal.shape[2]), axis=0)

    def where_given(nodal: Array) -> Array:
        return nodal[space.constrained_sides][space.is_given]

    reactions = where_given(iterate.nodal_residual)
    size = np.maximum(largest_by_column(iterate.values), least_size)
    flux = summed(space.comm, np.abs(reactions).sum(axis=0))
    flux_change = summed(space.comm, np.abs(where_given(residual_before) - reactions).sum(axis=0))
    of_u = largest_by_column(step) / size.clip(1e-300)
    of_charges = flux_change / (flux + size).clip(1e-300)
    if of_u.max() <= _NEGLIGIBLE_IN_U and of_charges.max() <= _NEGLIGIBLE_IN_CHARGES:
        return 0.0
    return float(np.max([of_u, of_charges]))
