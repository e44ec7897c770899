"""The distance from an exact solution."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.job.quantities import Per, Quantity, Scale
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.parallel.collective import failing_together, summed
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.vem.batches import batches
from parsolve.vem.norms import squared_errors

# No row has this as an answer, but a tolerance holds for it too.
_L2_ERROR = Quantity("l2_error", Per.CASE, Scale.RANGE_OF_U, "l2_error", "", "")


def true_errors(solution: CaseSolution) -> tuple[dict[str, float | None], list[Answer]]:
    """Collective. The relative L2 and H1 errors, and the first as something to refine for."""
    if solution.problem.exact is None:
        return {"l2_error": None, "h1_error": None}, []
    l2_squares, h1_squares = _squared_norms(solution, solution.problem.exact)
    l2 = _relative(*l2_squares)
    errors = {"l2_error": l2, "h1_error": _relative(*h1_squares)}
    if l2 is None:
        return errors, []
    estimate = ErrorEstimate.traced_to(_own_errors(solution)[:, None], np.array([l2]))
    return errors, [
        Answer(_L2_ERROR, np.array([l2]), estimate, reference_scale=1, is_pointwise=True)
    ]


def _squared_norms(solution: CaseSolution, exact: Callable[[Array, Array], Any]) -> Array:
    """Collective. Those of the error and of the exact solution, in a row for L2 and one for H1."""
    mesh = solution.mesh
    spaces = solution.discretisation.spaces
    sources = solution.analysis.sources
    logarithms = sources.jet if len(sources) else None
    if mesh.origin:
        exact = partial(_moved, exact, mesh.origin)
    frames = solution.potential.frames
    l2, h1 = solution.projections
    squares = np.zeros((4, len(mesh)))
    with failing_together(solution.comm), np.errstate(over="ignore", invalid="ignore"):
        for batch in batches(mesh, spaces.order, fans=spaces.stabilisation == "dofi"):
            cells = batch.cells
            squares[:, cells] = squared_errors(
                batch, frames[cells], l2[cells], h1[cells], exact, logarithms
            )
    return summed(solution.comm, squares.sum(axis=1)).reshape(2, 2)


def _relative(squared_error: float, squared_norm: float) -> float | None:
    if math.isinf(squared_norm):  # it has overflowed, and the quotient would be 0
        return math.inf
    return math.sqrt(abs(float(squared_error) / float(squared_norm))) if squared_norm else None


def _own_errors(solution: CaseSolution) -> Array:
    """Each cell's part in the squared L2 error, which decides where to refine.

    The true error in a cell may have come from elsewhere. So this is what the cell's polynomial
    misses in the cell itself, and the pollution that the cell sends over the whole domain.
    """
    primal = solution.primal
    local = (primal.pointwise / solution.operator.space.order) ** 2
    pollution = primal.indicators.error[:, 0] ** 4 / max(np.square(solution.range_of_u), 1e-300)
    return np.asarray(
        local * solution.operator.interior.approximate_areas + pollution * solution.length**2
    )


def _moved(function: Any, origin: complex, x: Array, y: Array) -> Any:
    return function(x + origin.real, y + origin.imag)
