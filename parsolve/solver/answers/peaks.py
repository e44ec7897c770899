"""The largest field on each obstacle's surface."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.layout import place
from parsolve.job import quantities
from parsolve.mesh.measures import largest_along
from parsolve.solver.answers.probes import gradient_errors, point_estimates
from parsolve.solver.estimates.convergence import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.solution.case_solution import CaseSolution

_BY_THE_EDGE = 1e-3  # of the chord: nearer to a trailing edge, the computed speed is not sampled


def answers(solution: CaseSolution) -> Iterator[Answer]:
    problem = solution.problem
    mesh = solution.mesh
    comm = solution.comm
    if not problem.outputs.peak_fields:
        return

    def steepness(sides: Array, points: Array) -> Array:
        cells = np.repeat(mesh.owner[sides], points.shape[1])
        return np.abs(solution.potential.in_cells(cells, points.ravel())[1]).reshape(points.shape)

    count = len(problem.boundaries) - 1
    peak = np.full(count, np.nan)
    at = np.zeros(count, complex)
    rivals = np.zeros((len(mesh), count))  # by how much each cell's true field may exceed the peak
    for row in range(count):
        sides = _finite_surface(solution, row + 1)
        if sides is None:
            continue
        own = largest_along(mesh, sides, steepness)
        peak[row], _, at[row] = max(comm.allgather(own), key=lambda found: found[0])
        highest = steepness(sides, mesh.trace(sides, np.linspace(-1, 1, 33))[0]).max(axis=1)
        cells = mesh.owner[sides]
        np.maximum.at(rivals[:, row], cells, highest + gradient_errors(solution, cells) - peak[row])

    worst = np.max(comm.allgather(rivals.max(axis=0, initial=0)), axis=0)
    estimate = point_estimates(solution, at + mesh.origin, peak, peak)
    # The errors of u, ux and uy come in threes. That of |grad u| is about (ux's + uy's) / sqrt(2).
    first = 3 * np.arange(count)
    estimate = (estimate[first + 1] + estimate[first + 2]) * 0.7 + ErrorEstimate.by_cell(
        rivals, worst, 0 * worst
    )
    points = (at + mesh.origin).tolist()
    places = [
        [z.real, z.imag] if known else None
        for z, known in zip(points, np.isfinite(peak), strict=True)
    ]
    reference_scale = solution.range_of_u / solution.length
    yield Answer(quantities.PEAK_FIELD, peak, estimate, reference_scale, {"peak_at": places}, True)


def _finite_surface(solution: CaseSolution, index: int) -> Array | None:
    """This rank's sides on an obstacle; or None, with a warning, if its field is infinite."""
    mesh = solution.mesh
    whole = solution.whole_mesh
    analysis = solution.analysis
    boundary = solution.problem.boundaries[index]
    sides = np.flatnonzero(mesh.boundary == index)
    on = whole.boundary == index
    on[whole.following[on]] = True
    sharp = analysis.corners.vertex[analysis.corners.exponent < 1]
    singular = whole.points[on & np.isin(whole.vertex, sharp)]
    if (rough := analysis.rough.get(index)) is not None:
        singular = np.append(singular, rough.points[rough.jumps | boundary.conducts])
    for body in analysis.bodies:
        if body.boundary == index and boundary.circulation == "kutta" and len(body.edge) == 1:
            singular = singular[singular != body.edge[0]]
            ends = mesh.points[sides], mesh.points[mesh.following[sides]]
            sides = sides[
                np.abs(np.subtract(ends, body.edge[0])).min(axis=0) > _BY_THE_EDGE * body.chord
            ]
    if not len(singular):
        return sides
    solution.warnings.append(
        f"obstacles.{boundary.name}: its peak field is infinite, at the corner "
        f"{place(singular[0] + mesh.origin)}; round that off"
    )
    return None
