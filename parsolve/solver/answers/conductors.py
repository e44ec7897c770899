"""alpha, and each obstacle's charge and potential."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.job import quantities
from parsolve.job.settings import Condition
from parsolve.solver.answers.lines import unit_potentials
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.estimates.convergence import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.parallel.collective import summed
from parsolve.solver.solution.case_solution import CaseSolution


def answers(solution: CaseSolution) -> Iterator[Answer]:
    problem = solution.problem
    state = solution.state
    boundaries = solution.problem.boundaries
    floating = list(solution.operator.space.numbering.floating)
    fixed = [i for i, b in enumerate(boundaries) if i and b.condition is Condition.DIRICHLET]
    charges = solution.given_charges + solution.c0 * state.charges[:, 0]
    potentials = np.full(len(boundaries), np.nan)
    potentials[fixed] = [boundaries[i].data.constant for i in fixed]
    potentials[floating] = state.floating[:, 0]

    # The duals: a unit net charge for alpha, a unit charge for a floating potential, and a unit
    # potential for a charge. A line's matrices have solved for the last already.
    units = unit_potentials(solution) if problem.signal_conductors and not floating else None
    alpha_floats = solution.alpha is not None and problem.grounded
    alpha_floats &= solution.analysis.infinity is None or solution.analysis.infinity.alpha is None
    first_charge = alpha_floats + len(floating)
    count = first_charge + (len(fixed) if units is None else 0)

    def functionals(operator: Operator, mixture: Array) -> Load:
        levels = np.zeros((len(boundaries), mixture.shape[1]))
        levels[fixed if units is None else []] = mixture[first_charge:]
        load = Load.of_potentials(operator.space, levels)
        load.outflow = mixture[: int(alpha_floats)].sum(axis=0)
        load.charges = mixture[int(alpha_floats) : first_charge]
        return load

    estimate = solution.estimate(("conductors", count), count, functionals)
    of_potential, of_charge = np.full((2, len(boundaries)), -1)
    of_potential[floating] = alpha_floats + np.arange(len(floating))
    if units is None:
        of_charge[fixed] = first_charge + np.arange(len(fixed))
        charge_estimate = estimate[of_charge[1:]]
    else:
        of_charge[units.conductors] = np.arange(len(units.conductors))
        charge_estimate = solution.discretisation.estimator.estimate(
            solution.primal, units.indicators
        )[of_charge[1:]]

    alpha = np.array([np.nan if solution.alpha is None else solution.alpha])
    alpha_estimate = (
        estimate[np.array([0 if alpha_floats else -1])] + solution.level_estimate * alpha_floats
    )
    yield Answer(quantities.ALPHA, alpha, alpha_estimate, solution.range_of_u)
    charges[_infinite(solution)] = np.nan
    charge_estimate = charge_estimate.with_rounding(state.charge_error * (of_charge[1:] >= 0))
    charge_estimate = (charge_estimate + _neumann_bound(solution)) * solution.c0
    yield Answer(quantities.CHARGE, charges[1:], charge_estimate, solution.c0 * solution.range_of_u)
    shifted = np.where((of_potential[1:] < 0) | problem.grounded, -1, 0)
    potential_estimate = estimate[of_potential[1:]] + solution.level_estimate[shifted]
    yield Answer(quantities.POTENTIAL, potentials[1:], potential_estimate, solution.range_of_u)


def _infinite(solution: CaseSolution) -> list[int]:
    """The endless obstacles whose charge is infinite."""
    infinity = solution.analysis.infinity
    found = []
    for index, boundary in enumerate(solution.problem.boundaries):
        if (
            infinity is None
            or index not in infinity.charged
            or boundary.condition is Condition.FLOATING
        ):
            continue
        in_field = infinity.unequal or solution.problem.far_field.applied is not None
        if in_field or not boundary.conducts:
            found.append(index)
            solution.warnings.append(
                f"obstacles.{boundary.name}: is endless, in a field that does not die away, "
                "so its charge is infinite"
            )
    return found


def _neumann_bound(solution: CaseSolution) -> ErrorEstimate:
    """The charge of a Neumann obstacle is the integral of its data, and has that rule's error."""
    mesh = solution.mesh
    boundaries = solution.problem.boundaries
    varying = [
        i for i, b in enumerate(boundaries) if i and not b.conducts and b.data.constant is None
    ]
    by_cell = np.zeros((len(mesh), len(varying)))
    for column, index in enumerate(varying):
        cells = mesh.owner[mesh.boundary == index]
        by_cell[cells, column] = solution.primal.data_errors.load[cells]
    column_of = np.full(len(boundaries), -1)
    column_of[varying] = np.arange(len(varying))
    total = summed(solution.comm, by_cell.sum(axis=0))
    return ErrorEstimate.by_cell(by_cell, total, 0 * total)[column_of[1:]]
