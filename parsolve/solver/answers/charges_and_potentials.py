"""alpha, and each obstacle's charge and potential."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.job import quantities
from parsolve.job.conditions.condition import Constraint
from parsolve.records import record
from parsolve.solver.answers.unit_potentials import unit_potentials
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.estimates.error_estimate import NO_ERROR, ErrorEstimate, positions_in
from parsolve.solver.solution.case_solution import CaseSolution


@record
class _Duals:
    """The answers whose errors need a dual solution, in the order of those duals.

    Boundaries are listed by their indices.
    """

    alpha: int  # 1 if alpha is solved for, and its dual is a unit net charge; else 0
    potentials: list[int]  # of floating conductors: a unit charge on each
    charges: list[int]  # of conductors with given values: a unit potential on each
    transfers: list[int]  # the flux through boundaries with a transfer: that integral as a load

    @property
    def counts(self) -> tuple[int, ...]:
        return self.alpha, len(self.potentials), len(self.charges), len(self.transfers)

    def rows(self) -> list[Array]:
        """The positions of each of the four kinds among all duals."""
        return np.split(np.arange(sum(self.counts)), np.cumsum(self.counts)[:-1])

    def load(self, operator: Operator, mixture: Array) -> Load:
        """These duals' loads, as `Functionals`."""
        net_charges, unit_charges, given_values, fluxes = (mixture[rows] for rows in self.rows())
        levels = np.zeros((len(operator.space.conditions), mixture.shape[1]))
        levels[self.charges] = given_values
        load = Load.of_potentials(operator.space, levels)
        load.outflow = net_charges.sum(axis=0)
        load.charges = unit_charges
        if (transfer := operator.interior.transfer) is not None:
            weights = np.zeros(levels.shape)
            weights[self.transfers] = fluxes
            load.nodal += transfer.integrals_as_load(weights)
        return load


def answers(solution: CaseSolution) -> Iterator[Answer]:
    problem = solution.problem
    rows = [obstacle.index for obstacle in problem.obstacles]
    floating = list(solution.operator.space.numbering.floating)
    given = [o.index for o in problem.obstacles if o.condition.constraint is Constraint.GIVEN]
    # A line's matrices have solved for the duals of the conductors' charges already.
    units = unit_potentials(solution) if problem.signal_conductors and not floating else None
    duals = _Duals(
        alpha=int(_is_alpha_solved_for(solution)),
        potentials=floating,
        charges=given if units is None else [],
        transfers=[o.index for o in problem.obstacles if o.condition.transfer is not None],
    )
    estimate = solution.estimate(("conductors", duals.counts), sum(duals.counts), duals.load)
    alpha_error, potential_errors, charge_errors, transfer_errors = (
        estimate[some] for some in duals.rows()
    )

    alpha = np.array([np.nan if solution.alpha is None else solution.alpha])
    alpha_error = alpha_error + solution.level_estimate if duals.alpha else ErrorEstimate.zero(1)
    yield Answer(quantities.ALPHA, alpha, alpha_error, solution.range_of_u)

    charges = solution.given_charges + solution.c0 * solution.state.charges[:, 0]
    charges[_with_infinite_charge(solution)] = np.nan
    if units is not None:
        given = units.conductors
        charge_errors = solution.discretisation.estimator.estimate(
            solution.primal, units.indicators
        )
    place_of_row = positions_in(given + duals.transfers, rows)
    charge_errors = ErrorEstimate.joined([charge_errors, transfer_errors])[place_of_row]
    left_by_solve = fitted.CHARGE_PER_IMBALANCE * solution.state.charge_defect
    charge_errors = charge_errors.with_rounding(left_by_solve * (place_of_row != NO_ERROR))
    charge_errors = (charge_errors + _given_flux_errors(solution, rows)) * solution.c0
    yield Answer(quantities.CHARGE, charges[rows], charge_errors, solution.c0 * solution.range_of_u)

    place_of_row = positions_in(floating, rows)
    # If nothing fixes the level of u, a floating potential also has the error of that level.
    has_level = (place_of_row != NO_ERROR) & (not problem.level_is_fixed)
    level_errors = solution.level_estimate[np.where(has_level, 0, NO_ERROR)]
    potential_errors = potential_errors[place_of_row] + level_errors
    yield Answer(
        quantities.POTENTIAL, _potentials(solution)[rows], potential_errors, solution.range_of_u
    )


def _is_alpha_solved_for(solution: CaseSolution) -> bool:
    """It is not if the job chooses it, or if an endless conductor's potential sets it."""
    infinity = solution.analysis.infinity
    is_set = infinity is not None and infinity.alpha is not None
    return solution.alpha is not None and solution.problem.level_is_fixed and not is_set


def _potentials(solution: CaseSolution) -> Array:
    """For each boundary; NaN unless it is a conductor with one potential."""
    boundaries = solution.problem.boundaries
    potentials = np.array(
        [b.condition.value.constant if b.conducts else None for b in boundaries], float
    )
    potentials[list(solution.operator.space.numbering.floating)] = solution.state.floating[:, 0]
    return potentials


def _with_infinite_charge(solution: CaseSolution) -> list[int]:
    """The endless obstacles whose charge is infinite. Warns of each."""
    infinity = solution.analysis.infinity
    if infinity is None:
        return []
    is_in_field = infinity.unequal or solution.problem.far_field.applied is not None
    found = []
    for index in infinity.charged:
        boundary = solution.problem.boundaries[index]
        is_floating = boundary.condition.constraint is Constraint.UNIFORM  # its charge is given
        if not is_floating and (is_in_field or not boundary.conducts):
            found.append(index)
            solution.warnings.append(
                f"{boundary.key}: is endless, in a field that does not die away, "
                "so its charge is infinite"
            )
    return found


def _given_flux_errors(solution: CaseSolution, rows: list[int]) -> ErrorEstimate:
    """A given flux enters an obstacle's charge by quadrature, and has that rule's error."""
    mesh = solution.mesh
    varying = [o.index for o in solution.problem.obstacles if o.condition.flux.constant is None]
    by_cell = np.zeros((len(mesh), len(varying)))
    for column, index in enumerate(varying):
        cells = mesh.owner[mesh.boundary == index]
        by_cell[cells, column] = solution.primal.data_errors.load[cells]
    return ErrorEstimate.summed_over_cells(by_cell, solution.comm)[positions_in(varying, rows)]
