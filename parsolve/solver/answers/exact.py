"""The distance from an exact solution."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from parsolve.arrays import Array, cross
from parsolve.field.cell_functions import CellKind
from parsolve.geometry.curves.quadrature import gauss
from parsolve.job.quantities import Per, Quantity, Scale
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.parallel.collective import failing_together, summed
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.vem.batches import batches, cell_rules
from parsolve.vem.norms import Jet, squared_errors

_MORE_POINTS = 4  # than the order, in each direction of a cell that holds a series
_CROWDING = 3  # the power of the radius, in a sector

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
    functions = solution.potential.cells
    polynomial = np.flatnonzero(functions.kind == CellKind.POLYNOMIAL)
    part = mesh if len(polynomial) == len(mesh) else mesh.select(polynomial)
    l2, h1 = solution.projections
    squares = np.zeros((4, len(mesh)))
    with failing_together(solution.comm), np.errstate(over="ignore", invalid="ignore"):
        for batch in batches(part, spaces.order, fans=spaces.stabilisation == "dofi"):
            rows = batch.cells
            cells = polynomial[rows]
            squares[:, cells] = squared_errors(
                batch, functions.frames[cells], l2[rows], h1[rows], exact, logarithms
            )
        for cells, points, weights in _series_rules(solution):
            np.add.at(squares.T, cells, _series_squares(solution, cells, points, weights, exact).T)
    return summed(solution.comm, squares.sum(axis=1)).reshape(2, 2)


def _series_rules(solution: CaseSolution) -> Iterator[tuple[Array, Array, Array]]:
    """Cells that hold a series, with quadrature points and weights. A cell may come many times."""
    mesh = solution.mesh
    count = solution.discretisation.spaces.order + _MORE_POINTS
    harmonic = np.flatnonzero(solution.potential.cells.kind == CellKind.HARMONIC)
    for rows, points, weights in cell_rules(replace(mesh.select(harmonic), origin=0j), count):
        yield harmonic[rows], points, weights
    # A sector is a fan of triangles about its tip, whose rules crowd towards that.
    t, t_weights = gauss(2 * count)
    s = ((1 + t) / 2) ** _CROWDING
    s_weights = _CROWDING * s / (1 + t) * t_weights
    for corner in solution.operator.space.corner_cells:
        is_outer = ~mesh.is_ray[corner.sides]
        outline, velocity = mesh.trace(corner.sides[is_outer], t)
        points = corner.tip + (outline - corner.tip)[..., None] * s
        weights = (cross(outline - corner.tip, velocity) * t_weights)[..., None] * (s * s_weights)
        shape = len(outline), -1
        yield corner.cells[corner.sector[is_outer]], points.reshape(shape), weights.reshape(shape)


def _series_squares(
    solution: CaseSolution, cells: Array, points: Array, weights: Array, exact: Jet
) -> Array:
    """As `squared_errors` gives them."""
    value, gradient = solution.potential.in_cells(np.repeat(cells, points.shape[1]), points.ravel())
    squares = np.zeros((4, len(cells)))
    discrete = value, gradient.real, gradient.imag
    for row, true, own in zip((0, 2, 2), exact(points.real, points.imag), discrete, strict=True):
        if true is not None:
            squares[row] += ((own.reshape(points.shape) - true) ** 2 * weights).sum(axis=1)
            squares[row + 1] += (true**2 * weights).sum(axis=1)
    return squares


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
