"""A line's losses, to first order: in its dielectrics, and in its conductors' skin."""

import numpy as np

from parsolve.arrays import Array
from parsolve.job import quantities
from parsolve.job.quantities import EPSILON_0
from parsolve.solver.answers.skin import surface_integrals
from parsolve.solver.answers.unit_potentials import UnitPotentials, error_of_congruence
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.forms.energy import EnergyForm
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.solution.case_solution import CaseSolution

_FIRST_ORDER_ERROR = 0.01  # a larger error from taking the losses to first order gets a warning


def dielectric_conductance(solution: CaseSolution, units: UnitPotentials) -> Answer:
    """Collective. G / f = 2 pi eps0 times the integral of tan(delta) c grad u_i . grad u_j."""
    tangents = np.array([material.loss_tangent or 0.0 for material in solution.problem.materials])
    # The background reaches beyond an open outer curve. So its tangent is applied to all of C, and
    # the regions add only what theirs exceed it by.
    everywhere = tangents[0] if solution.operator.space.exterior else 0.0
    matrix, estimate = units.matrix_of(
        EnergyForm(solution, (tangents - everywhere)[:, None]), solution
    )
    matrix += everywhere * solution.c0 * units.capacitance
    estimate += units.estimate * (everywhere * solution.c0)
    factor = 2 * np.pi * EPSILON_0
    return Answer(quantities.DIELECTRIC_CONDUCTANCE, factor * matrix, estimate * factor)


def first_order_warnings(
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


def skin_resistance(
    solution: CaseSolution,
    in_vacuum: UnitPotentials,
    inductance: Array,
    warnings: list[str],
    scope: PetscScope,
) -> Answer:
    """Collective. R / sqrt(f), with surface currents distributed like charges in a vacuum."""
    found = surface_integrals(solution, in_vacuum, warnings, scope)
    if found is None:
        infinite = np.full(inductance.shape, np.nan)
        return Answer(quantities.SKIN_RESISTANCE, infinite, ErrorEstimate.zero(infinite.size))
    integrals, integrals_estimate = found
    # Column i of the inductance matrix holds the potentials for a unit charge on conductor i.
    resistance = inductance.T @ integrals @ inductance
    diagonal = np.sqrt(np.abs(np.diag(resistance)))
    sizes = np.outer(diagonal, diagonal).ravel()
    from_inductance = in_vacuum.relative_error()[np.zeros(sizes.size, int)] * (2 * sizes)
    estimate = error_of_congruence(inductance, integrals_estimate) + from_inductance
    return Answer(quantities.SKIN_RESISTANCE, resistance, estimate)
