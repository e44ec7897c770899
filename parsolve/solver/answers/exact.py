"""The distance from an exact solution."""

import math
from functools import partial
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.job.quantities import Quantity, Scale, Shape
from parsolve.solver.estimates.convergence import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.parallel.collective import failing_together, summed
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.vem.batches import batches
from parsolve.vem.norms import squared_errors

# No row has this as an answer, but a tolerance holds for it too.
_L2_ERROR = Quantity("l2_error", Shape.SCALAR, Scale.RANGE_OF_U, "l2_error", "", "")


def true_errors(solution: CaseSolution) -> tuple[dict[str, float | None], list[Answer]]:
    """Collective. The relative L2 and H1 errors, and the first as something to refine for."""
    mesh = solution.mesh
    exact = solution.problem.exact
    sources = solution.analysis.sources
    if exact is None:
        return {"l2_error": None, "h1_error": None}, []
    spaces = solution.discretisation.spaces
    if mesh.origin:
        exact = partial(_moved, exact, mesh.origin)
    squares = np.zeros((4, len(mesh)))
    frames = solution.potential.frames
    with failing_together(solution.comm), np.errstate(over="ignore", invalid="ignore"):
        for batch in batches(mesh, spaces.order, fans=spaces.stabilisation == "dofi"):
            cells = batch.cells
            added = sources.jet if len(sources) else None
            of_l2, of_h1 = (projection[cells] for projection in solution.projections)
            squares[:, cells] = squared_errors(batch, frames[cells], of_l2, of_h1, exact, added)
    l2, h1 = (
        math.sqrt(abs(error / norm)) if norm else None
        for error, norm in summed(solution.comm, squares.sum(axis=1)).reshape(2, 2).tolist()
    )
    if l2 is None:
        return {"l2_error": l2, "h1_error": h1}, []
    # An error may have come from elsewhere, so cells are blamed by what they miss themselves.
    area = 12 / (frames[:, 2] * frames[:, 4])
    own = (solution.primal.pointwise / solution.operator.space.order) ** 2 * area
    own += (
        solution.primal.indicators.error[:, 0] ** 4
        / max(solution.range_of_u**2, 1e-300)
        * solution.length**2
    )
    estimate = ErrorEstimate.by_cell(own[:, None], np.array([l2]), np.zeros(1))
    return {"l2_error": l2, "h1_error": h1}, [
        Answer(_L2_ERROR, np.array([l2]), estimate, 1.0, is_pointwise=True)
    ]


def _moved(function: Any, origin: complex, x: Array, y: Array) -> Any:
    return function(x + origin.real, y + origin.imag)
