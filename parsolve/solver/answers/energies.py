"""The field's energy, over the whole plane and in each region."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.job import quantities
from parsolve.mesh.locate import Locator
from parsolve.mesh.polygons import OUTER
from parsolve.solver.answers.integrals import medium_in, of_solution
from parsolve.solver.assembly.blocks import ElementBlock
from parsolve.solver.estimates.convergence import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.solution.case_solution import CaseSolution

_NOISE = 1e-14  # of the whole field's energy: a region with less counts as having none


def answers(solution: CaseSolution) -> Iterator[Answer]:
    if not solution.problem.outputs.energies:
        return
    count = len(solution.problem.materials)
    state = solution.state
    exterior = solution.operator.space.exterior
    finite = _finite(solution)
    # Column 0 is the whole, and column i the region i.
    members = np.eye(count)
    members[:, 0] = 1
    members *= finite / 2

    def forms(block: ElementBlock) -> tuple[Array, Array]:
        weights = members[solution.mesh.region[block.cells], None]
        c, anisotropy = medium_in(solution, block)
        return c * weights, anisotropy * weights

    energy, estimate = of_solution(solution, count, forms, with_sources=True)
    if exterior is not None:  # by Green's formula, the energy beyond the outer curve
        # The net flux is 0, so u's level adds nothing but rounding.
        trace = state.trace[:, 0] - state.trace[:, 0].mean()
        energy[0] -= solution.c0 / 2 * state.flux[:, 0] @ (exterior.mass @ trace)[:-1]
    energy[~finite] = np.nan
    reference_scale = _NOISE * solution.c0 * solution.range_of_u**2
    regions = np.arange(1, count)
    yield Answer(quantities.ENERGY, energy[:1], estimate[np.array([0])], reference_scale)
    yield Answer(quantities.REGION_ENERGY, energy[1:], estimate[regions], reference_scale)
    if energy[0] <= reference_scale and count > 1:
        solution.warnings.append(
            "output.energies: u is constant, so there is no energy to share out"
        )
    if not energy[0] > reference_scale:
        yield Answer(quantities.SHARE, np.full(count - 1, np.nan), ErrorEstimate.zero(count - 1))
        return
    share = energy[1:] / energy[0]
    of_share = (estimate[regions] + estimate[0 * regions] * share) * (1 / energy[0])
    yield Answer(quantities.SHARE, share, of_share, _NOISE)


def _finite(solution: CaseSolution) -> Array:
    """Whether the whole energy is finite, and then each region's. Warns where one is not."""
    problem = solution.problem
    analysis = solution.analysis
    start = solution.whole_mesh
    jumps = [r.points[r.jumps] for i, r in analysis.rough.items() if problem.boundaries[i].conducts]
    causes = {
        "a point source": analysis.sources.at,
        "a jump in Dirichlet data": np.concatenate([[], *jumps]),
    }
    infinite = {
        cause: start.region[Locator(start).find(at)[0]] for cause, at in causes.items() if len(at)
    }
    endless = start.region[start.owner[(start.boundary == OUTER) & bool(problem.endless)]]
    unequal = analysis.infinity is not None and analysis.infinity.unequal
    if problem.far_field.applied is not None or solution.has_net_charge or unequal:
        infinite["a field that does not die away fast enough"] = endless
    finite = np.ones(len(problem.materials), bool)
    for cause, regions in infinite.items():
        finite[0] = False
        finite[regions] = False
        solution.warnings.append(f"output.energies: {cause} has an infinite energy")
    if (
        finite[0]
        and solution.operator.reaches_infinity
        and solution.circulations.vortices.circulation.any()
    ):
        finite[0] = False
        finite[endless] = False
        solution.warnings.append(
            "output.energies: an unbounded flow with circulation gets no total energy, "
            "since that of a lone vortex is infinite"
        )
    return finite
