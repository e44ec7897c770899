"""The field's energy, over the whole plane and in each region."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.job import quantities
from parsolve.mesh.locate import Locator
from parsolve.mesh.polygons import OUTER
from parsolve.solver.answers.integrals import medium_in, of_solution
from parsolve.solver.assembly.blocks import Block
from parsolve.solver.estimates.convergence import Answer
from parsolve.solver.estimates.error_estimate import Bound
from parsolve.solver.solution.case_solution import Solved

_NOISE = 1e-14  # of the whole field's energy: a region with less counts as having none


def answers(solved: Solved) -> Iterator[Answer]:
    if not solved.problem.outputs.energies:
        return
    count, state, exterior = (
        len(solved.problem.materials),
        solved.state,
        solved.operator.space.exterior,
    )
    finite = _finite(solved)
    # Column 0 is the whole, and column i the region i.
    members = np.eye(count)
    members[:, 0] = 1
    members *= finite / 2

    def forms(block: Block) -> tuple[Array, Array]:
        weights = members[solved.mesh.region[block.cells], None]
        c, anisotropy = medium_in(solved, block)
        return c * weights, anisotropy * weights

    energy, bound = of_solution(solved, count, forms, with_sources=True)
    if exterior is not None:  # by Green's formula, the energy beyond the outer curve
        # The net flux is 0, so u's level adds nothing but rounding.
        trace = state.trace[:, 0] - state.trace[:, 0].mean()
        energy[0] -= solved.c0 / 2 * state.flux[:, 0] @ (exterior.mass @ trace)[:-1]
    energy[~finite] = np.nan
    natural, regions = _NOISE * solved.c0 * solved.range_of_u**2, np.arange(1, count)
    yield Answer(quantities.ENERGY, energy[:1], bound[np.array([0])], natural)
    yield Answer(quantities.REGION_ENERGY, energy[1:], bound[regions], natural)
    if energy[0] <= natural and count > 1:
        solved.warnings.append("output.energies: u is constant, so there is no energy to share out")
    if not energy[0] > natural:
        yield Answer(quantities.SHARE, np.full(count - 1, np.nan), Bound.zero(count - 1))
        return
    share = energy[1:] / energy[0]
    of_share = (bound[regions] + bound[0 * regions] * share) * (1 / energy[0])
    yield Answer(quantities.SHARE, share, of_share, _NOISE)


def _finite(solved: Solved) -> Array:
    """Whether the whole energy is finite, and then each region's. Warns where one is not."""
    problem, findings, start = solved.problem, solved.findings, solved.discrete.trial.mesh
    jumps = [r.points[r.jumps] for i, r in findings.rough.items() if problem.boundaries[i].conducts]
    causes = {
        "a point source": findings.sources.at,
        "a jump in Dirichlet data": np.concatenate([[], *jumps]),
    }
    infinite = {
        cause: start.region[Locator(start).find(at)[0]] for cause, at in causes.items() if len(at)
    }
    endless = start.region[start.owner[(start.boundary == OUTER) & bool(problem.endless)]]
    unequal = findings.infinity is not None and findings.infinity.unequal
    if problem.far_field.applied is not None or solved.has_net_charge or unequal:
        infinite["a field that does not die away fast enough"] = endless
    finite = np.ones(len(problem.materials), bool)
    for cause, regions in infinite.items():
        finite[0], finite[regions] = False, False
        solved.warnings.append(f"output.energies: {cause} has an infinite energy")
    if (
        finite[0]
        and solved.operator.reaches_infinity
        and solved.circulations.vortices.circulation.any()
    ):
        finite[0], finite[endless] = False, False
        solved.warnings.append(
            "output.energies: an unbounded flow with circulation gets no total energy, "
            "since that of a lone vortex is infinite"
        )
    return finite
