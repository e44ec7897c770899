"""A transmission line's matrices: capacitance, inductance, impedance and losses."""

import math
from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.job import quantities
from parsolve.job.quantities import EPSILON_0, MU_0, Quantity
from parsolve.solver.answers.losses import (
    dielectric_conductance,
    first_order_warnings,
    skin_resistance,
)
from parsolve.solver.answers.unit_potentials import (
    matrix_power,
    unit_potentials,
    unit_potentials_in_vacuum,
)
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.solution.case_solution import CaseSolution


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
    # The matrices do not depend on the boundary data, so the cases of one operator share them.
    key = (
        "line",
        problem.outputs.reference,
        tuple(material.loss_tangent for material in problem.materials),
        tuple(boundary.conductivity for boundary in problem.boundaries),
        problem.metres,
    )
    found, warnings = solution.discretisation.remembered(key, lambda: _line(solution))
    solution.warnings.extend(warnings)
    yield from found


def _line(solution: CaseSolution) -> tuple[list[Answer], list[str]]:
    """The inductance matrix is the inverse of the capacitance matrix in a vacuum."""
    problem = solution.problem
    filled = unit_potentials(solution)
    capacitance = solution.c0 * filled.capacitance
    warnings: list[str] = []
    with PetscScope(solution.comm) as scope:
        empty = unit_potentials_in_vacuum(solution, scope)
        inductance = np.linalg.inv(empty.capacitance)
        found = [
            Answer(quantities.CAPACITANCE, capacitance, filled.estimate * solution.c0),
            Answer(quantities.INDUCTANCE, inductance, empty.error_of_inverse(inductance)),
            *_impedances(capacitance, inductance, filled.relative_error() + empty.relative_error()),
        ]
        if problem.has_dielectric_losses:
            conductance = dielectric_conductance(solution, filled)
            found.append(conductance)
            warnings += first_order_warnings(solution, conductance.values, capacitance)
        if problem.has_skin_losses:
            found.append(skin_resistance(solution, empty, inductance, warnings, scope))
    return found, warnings


def _impedances(capacitance: Array, inductance: Array, relative: ErrorEstimate) -> Iterator[Answer]:
    """Z is the positive definite solution of Z C Z = L, and the modes are those of L C.

    `relative` is the sum of the two matrices' relative errors. Z is a geometric mean, and so has
    half of that.
    """
    root = matrix_power(capacitance, 0.5)
    inverse_root = np.linalg.inv(root)
    modes = root @ inductance @ root
    impedance = math.sqrt(MU_0 / EPSILON_0) * inverse_root @ matrix_power(modes, 0.5) @ inverse_root
    permittivity = np.linalg.eigvalsh((modes + modes.T) / 2)[::-1]

    def answer(quantity: Quantity, values: Array, sizes: Array) -> Answer:
        return Answer(quantity, values, relative[np.zeros(sizes.size, int)] * sizes.ravel())

    diagonal = np.sqrt(np.diag(impedance))
    yield answer(quantities.IMPEDANCE, impedance, np.outer(diagonal, diagonal) / 2)
    yield answer(quantities.EFFECTIVE_PERMITTIVITY, permittivity, permittivity)
    if len(impedance) == 2:
        differential = np.array([np.trace(impedance) - impedance[0, 1] - impedance[1, 0]])
        common = np.array([1 / np.linalg.inv(impedance).sum()])
        yield answer(quantities.DIFFERENTIAL_IMPEDANCE, differential, differential / 2)
        yield answer(quantities.COMMON_IMPEDANCE, common, common / 2)
