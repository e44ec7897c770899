"""A transmission line's matrices: capacitance, inductance, impedance and losses."""

import math
from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.job import quantities
from parsolve.job.quantities import EPSILON_0, MU_0
from parsolve.job.settings import Condition
from parsolve.records import record
from parsolve.solver.answers.integrals import medium_in, of_pairs
from parsolve.solver.answers.skin import surface_integrals
from parsolve.solver.assembly.blocks import ElementBlock
from parsolve.solver.assembly.elements import Medium
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import State
from parsolve.solver.estimates.convergence import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.estimates.estimator import Estimator
from parsolve.solver.estimates.indicators import Indicators
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.solution.case_solution import CaseSolution

_FIRST_ORDER_ERROR = 0.01  # a larger error from taking the losses to first order gets a warning


@record
class UnitPotentials:
    """The solutions with one conductor at potential 1, the others at 0, and no net charge."""

    conductors: list[int]  # the signal conductors, and then the reference if it is an obstacle
    estimator: Estimator
    states: list[State]  # kept if they are few, or if losses are asked for
    indicators: Indicators
    capacitance: Array  # of the signal conductors, over c0
    estimate: ErrorEstimate


def answers(solution: CaseSolution) -> Iterator[Answer]:
    problem = solution.problem
    if problem.outputs.reference is None:
        return
    if not problem.signal_conductors:
        solution.warnings.append(
            "output.capacitance: the wall is at the reference's potential, so the line has no "
            'signal conductor and its matrices are empty; name "outer" as the reference'
        )
        for quantity in (quantities.CAPACITANCE, quantities.INDUCTANCE, quantities.IMPEDANCE):
            yield Answer(quantity, np.empty((0, 0)), ErrorEstimate.zero(0))
        yield Answer(quantities.EFFECTIVE_PERMITTIVITY, np.empty(0), ErrorEstimate.zero(0))
        return
    losses = (
        [m.loss_tangent for m in problem.materials],
        [b.conductivity for b in problem.boundaries],
    )
    key = "line", problem.outputs.reference, str(losses), problem.metres
    found, warnings = solution.discretisation.remembered(key, lambda: _line(solution))
    solution.warnings.extend(warnings)
    yield from found


def unit_potentials(solution: CaseSolution) -> UnitPotentials:
    """Collective. Those of the problem's own medium."""
    discretisation = solution.discretisation
    key = ("unit potentials", solution.problem.outputs.reference)
    return discretisation.remembered(
        key, lambda: _solve(solution, discretisation.medium, discretisation.scope, True)
    )


def _solve(
    solution: CaseSolution, medium: Medium, scope: PetscScope, with_reference: bool
) -> UnitPotentials:
    problem = solution.problem
    discretisation = solution.discretisation
    runtime = solution.runtime
    boundaries = problem.boundaries
    signals = problem.signal_conductors
    others = [i for i, b in enumerate(boundaries) if i and b.conducts and i not in signals]
    conductors = signals + (others if with_reference else [])
    conditions = [Condition.DIRICHLET if b.conducts else b.condition for b in boundaries]
    space = discretisation.remembered(
        "conductors", lambda: discretisation.space_for(conditions, runtime)
    )
    estimator = discretisation.estimator
    if space is not solution.operator.space or medium is not discretisation.medium:
        estimator = Estimator(
            discretisation.operator_for(space, medium, runtime, scope), estimator.corners
        )

    potentials = np.eye(len(boundaries))[:, conductors]
    states = []
    charges = []
    residuals = []
    charge_errors: list[float] = []

    def keep(state: State) -> None:
        charges.append(state.charges[signals])
        charge_errors.extend(state.charge_error)
        residuals.append(state.solve_error)
        if problem.integrates_over_cells or len(state.outflow) == len(conductors):
            states.append(state)

    def load_of(some: slice) -> Load:
        return Load.of_potentials(space, potentials[:, some])

    if estimator is discretisation.estimator and (
        known := _from_own_solution(solution, conductors)
    ):
        keep(known)
        found = estimator.of_state(known)
    else:
        found = estimator.of_loads(len(conductors), load_of, runtime, keep)
    own = found[slice(len(signals))]
    estimate = estimator.matrix_estimate(own, own, max(residuals))
    estimate += _left_by_solves(np.array(charge_errors[: len(signals)]))
    capacitance = np.hstack(charges)[:, : len(signals)]
    return UnitPotentials(conductors, estimator, states, found, capacitance, estimate)


def _left_by_solves(charge_errors: Array) -> ErrorEstimate:
    """What the solves leave in a capacitance matrix, from each unit potential's `charge_error`."""
    entries = np.maximum.outer(charge_errors, charge_errors).ravel()
    return ErrorEstimate.zero(len(entries)).with_rounding(entries)


def _from_own_solution(solution: CaseSolution, conductors: list[int]) -> State | None:
    """The unit potentials without a solve, if nothing drives u but one signal's potential V.

    They are u / V and, for a reference that is an obstacle, 1 - u / V.
    """
    problem = solution.problem
    far = solution.problem.far_field
    signal = conductors[0]
    data = [boundary.data.constant for boundary in problem.boundaries]
    volts = data.pop(signal)
    sources = len(solution.analysis.sources) or any(
        m.source.constant != 0 for m in problem.materials
    )
    others = any(value != 0 for value in data) or far.applied or far.net_charge or sources
    count = sum(boundary.conducts for boundary in problem.boundaries)
    if not volts or others or solution.analysis.bodies or count != 2:
        return None
    weights = np.array([[1 / volts, -1 / volts]])
    levels = np.array([0.0, 1.0])
    return solution.state.combined(weights[:, : len(conductors)]).raised_by(
        levels[: len(conductors)]
    )


def _line(solution: CaseSolution) -> tuple[list[Answer], list[str]]:
    """The inductance matrix is the inverse of the capacitance matrix in a vacuum."""
    problem = solution.problem
    filled = unit_potentials(solution)
    c0 = solution.c0
    warnings: list[str] = []
    with PetscScope(solution.comm) as scope:
        empty = filled
        if any(m.coefficient.constant != c0 or m.anisotropy for m in problem.materials):
            empty = _solve(solution, solution.discretisation.vacuum, scope, False)
        inductance = np.linalg.inv(empty.capacitance)
        found = [
            Answer(quantities.CAPACITANCE, c0 * filled.capacitance, filled.estimate * c0),
            Answer(quantities.INDUCTANCE, inductance, _of_inverse(empty, inductance)),
            *_impedances(c0, filled, empty, inductance),
        ]
        if quantities.DIELECTRIC_CONDUCTANCE.asked(problem):
            found.append(_conductance(solution, filled))
            warnings += _beyond_first_order(solution, found[-1].values, c0 * filled.capacitance)
        if quantities.SKIN_RESISTANCE.asked(problem):
            found.append(_resistance(solution, empty, inductance, warnings, scope))
    return found, warnings


def _of_inverse(units: UnitPotentials, inverse: Array) -> ErrorEstimate:
    """The errors of the inverse matrix, whose columns are the potentials of unit charges."""
    if len(inverse) == 1 or len(units.states) != 1:
        return _between(np.abs(inverse), units.estimate)
    weights = np.eye(len(units.conductors), len(inverse)) @ inverse
    (state,) = units.states
    charged = units.estimator.of_state(state.combined(weights))
    left = _between(np.abs(inverse), _left_by_solves(state.charge_error[: len(inverse)]))
    return units.estimator.matrix_estimate(charged, charged, state.solve_error) + left


def _between(factor: Array, estimate: ErrorEstimate) -> ErrorEstimate:
    """The errors of F X F, for a matrix F of moduli and those of a matrix X."""
    return estimate.propagated(lambda errors: factor @ errors.reshape(factor.shape) @ factor)


def _power(matrix: Array, exponent: float) -> Array:
    """Of a symmetric positive definite matrix."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return (vectors * np.abs(values) ** exponent) @ vectors.T


def _relative(units: UnitPotentials) -> ErrorEstimate:
    """The largest relative error of the quadratic form of a capacitance matrix."""
    whiten = np.abs(_power(units.capacitance, -0.5))

    def norm(errors: Array) -> Array:
        return np.linalg.eigvalsh(whiten @ errors.reshape(whiten.shape) @ whiten)[-1:]

    return units.estimate.propagated(norm)


def _impedances(
    c0: float, filled: UnitPotentials, empty: UnitPotentials, inductance: Array
) -> Iterator[Answer]:
    """Z is the positive definite solution of Z C Z = L, and the modes are those of L C."""
    root = _power(c0 * filled.capacitance, 0.5)
    modes = root @ inductance @ root
    inverse_root = np.linalg.inv(root)
    impedance = math.sqrt(MU_0 / EPSILON_0) * inverse_root @ _power(modes, 0.5) @ inverse_root
    permittivity = np.linalg.eigvalsh((modes + modes.T) / 2)[::-1]
    # Z is a geometric mean, so its quadratic form has half the relative errors of the two.
    relative = _relative(filled) + _relative(empty)

    def answer(quantity: quantities.Quantity, values: Array, sizes: Array) -> Answer:
        return Answer(quantity, values, relative[np.zeros(sizes.size, int)] * sizes.ravel())

    diagonal = np.sqrt(np.diag(impedance))
    yield answer(quantities.IMPEDANCE, impedance, np.outer(diagonal, diagonal) / 2)
    yield answer(quantities.EFFECTIVE_PERMITTIVITY, permittivity, permittivity)
    if len(impedance) == 2:
        differential = np.array([np.trace(impedance) - impedance[0, 1] - impedance[1, 0]])
        common = np.array([1 / np.linalg.inv(impedance).sum()])
        yield answer(quantities.DIFFERENTIAL_IMPEDANCE, differential, differential / 2)
        yield answer(quantities.COMMON_IMPEDANCE, common, common / 2)


def _conductance(solution: CaseSolution, units: UnitPotentials) -> Answer:
    """G / f = 2 pi epsilon_0 times the integral of tan(delta) c grad u_i . grad u_j."""
    tangents = np.array([material.loss_tangent or 0.0 for material in solution.problem.materials])
    # The background's share reaches beyond the mesh. It is C less the regions' shares.
    beyond = tangents[0] if solution.operator.space.exterior else 0.0

    def form(block: ElementBlock) -> tuple[Array, Array]:
        weight = (tangents - beyond)[solution.mesh.region[block.cells], None, None]
        c, anisotropy = medium_in(solution, block)
        return weight * c, weight * anisotropy

    own = units.indicators[slice(len(units.capacitance))]
    matrix, estimate = of_pairs(solution, units.estimator, units.states, own, form)
    matrix = matrix + beyond * solution.c0 * units.capacitance
    estimate = estimate + units.estimate * (beyond * solution.c0)
    factor = 2 * np.pi * EPSILON_0
    return Answer(quantities.DIELECTRIC_CONDUCTANCE, factor * matrix, estimate * factor)


def _beyond_first_order(
    solution: CaseSolution, conductance: Array, capacitance: Array
) -> list[str]:
    """A warning if the loss tangents differ so much that they would change the field.

    One tangent for all materials changes nothing. For two, with the mean m that the lossless field
    gives, the relative errors of G and C are at most (high - m) (high - low) / (1 + low^2).
    """
    materials = solution.problem.materials
    regions = set(solution.whole_mesh.region.tolist())
    present = [materials[region] for region in sorted(regions)]
    lossiest = max(present, key=lambda material: material.loss_tangent or 0.0)
    high = lossiest.loss_tangent or 0.0
    low = min(material.loss_tangent or 0.0 for material in present)
    mean = (np.diag(conductance) / np.diag(capacitance)).min() / (2 * np.pi * EPSILON_0)
    if (high - mean) * (high - low) / (1 + low**2) <= _FIRST_ORDER_ERROR:
        return []
    is_background = lossiest is materials[0]
    key = "far_field" if is_background else f"regions.{lossiest.name}"
    return [
        f"{key}.loss_tangent: a tangent of {high:.3g} beside one of {low:.3g} changes the field, "
        "which the line's matrices take to be the lossless one. So G and C may be off by more than "
        f"{_FIRST_ORDER_ERROR:.0%}" + (", even by orders of magnitude" if high - low > 3 else "")
    ]


def _resistance(
    solution: CaseSolution,
    units: UnitPotentials,
    inductance: Array,
    warnings: list[str],
    scope: PetscScope,
) -> Answer:
    """R / sqrt(f): the surface currents are distributed like the charges in a vacuum."""
    count = len(inductance)
    own = units.indicators[slice(count)]
    found = surface_integrals(solution, units.estimator, units.states, own, warnings, scope)
    if found is None:
        return Answer(
            quantities.SKIN_RESISTANCE,
            np.full((count, count), np.nan),
            ErrorEstimate.zero(count**2),
        )
    # Column i of the inductance matrix holds the potentials for a unit charge on conductor i.
    resistance = inductance.T @ found[0] @ inductance
    diagonal = np.sqrt(np.abs(np.diag(resistance)))
    estimate = _between(np.abs(inductance), found[1])
    estimate += _relative(units)[np.zeros(count**2, int)] * (
        2 * np.outer(diagonal, diagonal).ravel()
    )
    return Answer(quantities.SKIN_RESISTANCE, resistance, estimate)
