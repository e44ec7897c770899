"""The field's energy, over the whole plane and in each region."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.job import quantities
from parsolve.mesh.locate import Locator
from parsolve.mesh.polygons import OUTER
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.forms.energy import EnergyForm
from parsolve.solver.forms.integrals import quadratic_forms
from parsolve.solver.solution.case_solution import CaseSolution


def answers(solution: CaseSolution) -> Iterator[Answer]:
    if not solution.problem.outputs.energies:
        return
    is_finite = _is_finite(solution)
    energy, estimate = _energies(solution, is_finite)
    energy[~is_finite] = np.nan
    whole = np.array([0])
    regions = np.arange(1, len(energy))
    negligible = fitted.NEGLIGIBLE_ENERGY * solution.c0 * np.square(solution.range_of_u)
    yield Answer(quantities.ENERGY, energy[whole], estimate[whole], negligible)
    yield Answer(quantities.REGION_ENERGY, energy[regions], estimate[regions], negligible)
    if energy[0] <= negligible and len(regions):
        solution.warnings.append(
            "output.energies: u is constant, so there is no energy to share out"
        )
    if not energy[0] > negligible:
        yield Answer(
            quantities.SHARE, np.full(len(regions), np.nan), ErrorEstimate.zero(len(regions))
        )
        return
    share = energy[regions] / energy[0]
    whole_estimate = estimate[np.zeros(len(regions), int)]
    share_estimate = (estimate[regions] + whole_estimate * share) * (1 / energy[0])
    yield Answer(quantities.SHARE, share, share_estimate, fitted.NEGLIGIBLE_ENERGY)


def _energies(solution: CaseSolution, is_finite: Array) -> tuple[Array, ErrorEstimate]:
    """Collective. The whole energy, and then each region's."""
    count = len(solution.problem.materials)
    weight_in = np.eye(count)  # (materials, energies)
    weight_in[:, 0] = 1
    weight_in *= is_finite / 2
    energy, estimate = quadratic_forms(solution, count, EnergyForm(solution, weight_in))
    if (exterior := solution.operator.space.exterior) is not None:
        # The energy beyond the outer curve, by Green's formula. The net flux is 0, so u's level
        # adds nothing but rounding.
        state = solution.state
        trace = state.trace[:, 0] - state.trace[:, 0].mean()
        energy[0] -= solution.c0 / 2 * state.flux[:, 0] @ (exterior.mass @ trace)[:-1]
    return energy, estimate


def _is_finite(solution: CaseSolution) -> Array:
    """Whether the whole energy is finite, and then each region's. Warns where one is not."""
    problem = solution.problem
    analysis = solution.analysis
    mesh = solution.whole_mesh
    is_finite = np.ones(len(problem.materials), bool)

    def leave_out(regions: Array, why: str) -> None:
        is_finite[0] = False
        is_finite[regions] = False
        solution.warnings.append(f"output.energies: {why}")

    jumps = np.concatenate(
        [[], *(rough.points[rough.jumps_of_u] for rough in analysis.rough.values())]
    )
    for cause, points in (
        ("a point source", analysis.sources.at),
        ("a jump in Dirichlet data", jumps),
    ):
        if len(points):
            leave_out(mesh.region[Locator(mesh).find(points)[0]], f"{cause} has an infinite energy")
    endless = mesh.region[mesh.owner[(mesh.boundary == OUTER) & problem.endless]]
    unequal = analysis.infinity is not None and analysis.infinity.unequal
    has_circulation = solution.circulations.vortices.circulation.any()
    if problem.far_field.applied is not None or solution.has_net_charge or unequal:
        leave_out(endless, "a field that does not die away fast enough has an infinite energy")
    elif is_finite[0] and solution.operator.reaches_infinity and has_circulation:
        leave_out(
            endless,
            "an unbounded flow with circulation gets no total energy, "
            "since that of a lone vortex is infinite",
        )
    return is_finite
