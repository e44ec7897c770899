"""The fields of a line's conductors, one at a time, and the capacitance matrix that they give."""

import numpy as np

from parsolve.arrays import Array, offsets_of
from parsolve.records import record
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.state import State
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.estimates.estimator import Estimator
from parsolve.solver.estimates.indicators import Indicators
from parsolve.solver.forms.form import Form
from parsolve.solver.forms.integrals import bilinear_matrix
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.solution.case_solution import CaseSolution


@record
class UnitPotentials:
    """The solutions with one conductor at potential 1, the others at 0, and no net charge."""

    conductors: list[int]  # the signal conductors, and then the reference if it is an obstacle
    estimator: Estimator
    state: State | None  # if they are few enough to be solved for at once
    fields: Array  # the signals' `less_constant`, if losses are asked for
    indicators: Indicators
    capacitance: Array  # of the signal conductors, over c0
    estimate: ErrorEstimate

    @property
    def signal_indicators(self) -> Indicators:
        return self.indicators[slice(len(self.capacitance))]

    def matrix_of(self, form: Form, solution: CaseSolution) -> tuple[Array, ErrorEstimate]:
        """Collective. B(u_i, u_j), for the signal conductors."""
        return bilinear_matrix(solution, self.estimator, self.fields, self.signal_indicators, form)

    def relative_error(self) -> ErrorEstimate:
        """One number: the largest relative error of the capacitance matrix's quadratic form."""
        whitening = np.abs(matrix_power(self.capacitance, -0.5))

        def norm(errors: Array) -> Array:
            return np.linalg.eigvalsh(whitening @ errors.reshape(whitening.shape) @ whitening)[-1:]

        return self.estimate.propagated(norm)

    def error_of_inverse(self, inverse: Array) -> ErrorEstimate:
        """For the inverse matrix, whose columns are the potentials of unit charges."""
        if len(inverse) == 1 or (state := self.state) is None:
            return error_of_congruence(inverse, self.estimate)
        weights = np.eye(len(self.conductors), len(inverse)) @ inverse
        unit_charges = self.estimator.of_state(state.combined(weights))
        estimate = self.estimator.matrix_estimate(unit_charges, unit_charges, state.solve_error)
        left_by_solves = _left_by_solves(state.charge_defect[: len(inverse)])
        return estimate + error_of_congruence(inverse, left_by_solves)


def unit_potentials(solution: CaseSolution) -> UnitPotentials:
    """Collective. Those of the problem's own medium, with the reference's among them."""
    problem = solution.problem
    discretisation = solution.discretisation
    signals = problem.signal_conductors
    reference = [o.index for o in problem.obstacles if o.conducts and o.index not in signals]

    def solve() -> UnitPotentials:
        conductors = signals + reference
        space = discretisation.space_with_given_potentials(solution.runtime)
        if space is solution.operator.space:
            known = _from_own_solution(solution, conductors)
            return _solve(solution, conductors, discretisation.estimator, known)
        operator = discretisation.operator_on(space, solution.runtime)
        return _solve(solution, conductors, Estimator(operator, discretisation.corners))

    return discretisation.remembered(
        ("unit potentials", problem.outputs.reference),
        solve,
    )


def unit_potentials_in_vacuum(solution: CaseSolution, scope: PetscScope) -> UnitPotentials:
    """Collective. Those for c = c0 everywhere. Their operator lives until `scope` is closed."""
    problem = solution.problem
    discretisation = solution.discretisation
    is_empty = all(
        m.coefficient.constant == solution.c0 and not m.anisotropy for m in problem.materials
    )
    # A source can make cells polynomial, and the skin's integrals need them all of one kind.
    has_source = any(material.source.constant != 0 for material in problem.materials)
    if is_empty and not (has_source and discretisation.spaces.is_harmonic):
        return unit_potentials(solution)
    space = discretisation.space_with_given_potentials(solution.runtime)
    operator = discretisation.vacuum_operator(space, solution.runtime, scope)
    return _solve(solution, problem.signal_conductors, Estimator(operator, discretisation.corners))


def matrix_power(matrix: Array, exponent: float) -> Array:
    """Of a symmetric positive definite matrix."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return (vectors * np.abs(values) ** exponent) @ vectors.T


def error_of_congruence(factor: Array, estimate: ErrorEstimate) -> ErrorEstimate:
    """The errors of F X F for a symmetric F, from those of the matrix X."""
    moduli = np.abs(factor)
    return estimate.propagated(lambda errors: moduli @ errors.reshape(moduli.shape) @ moduli)


def _solve(
    solution: CaseSolution, conductors: list[int], estimator: Estimator, known: State | None = None
) -> UnitPotentials:
    """With the estimator's operator, unless the fields are `known` already."""
    problem = solution.problem
    signals = problem.signal_conductors
    space = estimator.operator.space
    potentials = np.eye(len(problem.boundaries))[:, conductors]
    states = []
    fields = [space.zeros(0)]
    charges = []
    charge_defects = []
    solve_errors = []

    def keep(state: State) -> None:
        charges.append(state.charges[signals])
        charge_defects.append(state.charge_defect)
        solve_errors.append(state.solve_error)
        if problem.integrates_over_cells:
            fields.append(state.less_constant)
        if state.values.shape[2] == len(conductors):
            states.append(state)

    def load_of(some: slice) -> Load:
        return Load.of_potentials(space, potentials[:, some])

    if known is None:
        indicators = estimator.of_loads(len(conductors), load_of, solution.runtime, keep)
    else:
        keep(known)
        indicators = estimator.of_state(known)
    signal_indicators = indicators[slice(len(signals))]
    estimate = estimator.matrix_estimate(signal_indicators, signal_indicators, max(solve_errors))
    return UnitPotentials(
        conductors=conductors,
        estimator=estimator,
        state=states[0] if states else None,
        fields=np.concatenate(_first_columns(fields, len(signals)), axis=2),
        indicators=indicators,
        capacitance=np.hstack(charges)[:, : len(signals)],
        estimate=estimate + _left_by_solves(np.concatenate(charge_defects)[: len(signals)]),
    )


def _first_columns(parts: list[Array], count: int) -> list[Array]:
    starts = offsets_of(np.array([part.shape[2] for part in parts]))
    return [part[..., : max(count - start, 0)] for part, start in zip(parts, starts, strict=False)]


def _left_by_solves(charge_defects: Array) -> ErrorEstimate:
    """What the solves leave in a capacitance matrix, from each unit potential's `charge_defect`."""
    entries = fitted.CHARGE_PER_IMBALANCE * np.maximum.outer(charge_defects, charge_defects).ravel()
    return ErrorEstimate.zero(len(entries)).with_rounding(entries)


def _from_own_solution(solution: CaseSolution, conductors: list[int]) -> State | None:
    """The unit potentials without a solve, if nothing drives u but one signal's potential V.

    They are u / V and, for a reference that is an obstacle, 1 - u / V.
    """
    problem = solution.problem
    far = problem.far_field
    signal = problem.boundaries[conductors[0]]
    volts = signal.condition.value.constant
    others = [boundary.condition for boundary in problem.boundaries if boundary is not signal]
    has_other_drive = (
        any(not condition.is_homogeneous for condition in others)
        or any(material.source.constant != 0 for material in problem.materials)
        or len(solution.analysis.sources)
        or solution.analysis.bodies
        or far.applied
        or far.net_charge
    )
    # Otherwise 1 - u / V would not satisfy the other conditions.
    has_two_conductors = sum(condition.conducts() for condition in others) == 1
    has_transfer = solution.operator.interior.transfer is not None
    if not volts or has_other_drive or has_transfer or not has_two_conductors:
        return None
    weights = np.array([[1 / volts, -1 / volts]])[:, : len(conductors)]
    levels = np.array([0.0, 1.0])[: len(conductors)]
    return solution.state.combined(weights).raised_by(levels)
