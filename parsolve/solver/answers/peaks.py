"""The largest field on each obstacle's surface."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.layout import place
from parsolve.job import quantities
from parsolve.job.settings import Boundary
from parsolve.mesh.measures import largest_along
from parsolve.solver.answers.point_errors import gradient_errors, point_estimates
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.solution.case_solution import CaseSolution

_ALONG_A_SIDE = np.linspace(-1, 1, 33)  # where each side's own largest field is looked for
_BY_THE_EDGE = 1e-3  # of the chord: nearer to a trailing edge, the computed speed is not sampled


def answers(solution: CaseSolution) -> Iterator[Answer]:
    if not solution.problem.outputs.peak_fields:
        return
    mesh = solution.mesh
    comm = solution.comm
    obstacles = solution.problem.obstacles

    def field_strength(sides: Array, points: Array) -> Array:
        cells = np.repeat(mesh.owner[sides], points.shape[1])
        return np.abs(solution.potential.in_cells(cells, points.ravel())[1]).reshape(points.shape)

    peak = np.full(len(obstacles), np.nan)
    at = np.zeros(len(obstacles), complex)
    # The true peak may lie in another cell. This is by how much its field could exceed the peak.
    excess = np.zeros((len(mesh), len(obstacles)))
    for row, obstacle in enumerate(obstacles):
        sides = _finite_surface(solution, obstacle)
        if sides is None:
            continue
        own = largest_along(mesh, sides, field_strength)
        peak[row], _, at[row] = max(comm.allgather(own), key=lambda found: found[0])
        highest = field_strength(sides, mesh.trace(sides, _ALONG_A_SIDE)[0]).max(axis=1)
        cells = mesh.owner[sides]
        np.maximum.at(excess[:, row], cells, highest + gradient_errors(solution, cells) - peak[row])
    largest_excess = np.max(comm.allgather(excess.max(axis=0, initial=0)), axis=0)
    points = at + mesh.origin
    is_finite = np.isfinite(peak)
    _, gradient_estimate = point_estimates(solution, points, is_finite, peak)
    x_estimate = gradient_estimate[np.arange(0, 2 * len(points), 2)]
    y_estimate = gradient_estimate[np.arange(1, 2 * len(points), 2)]
    modulus_estimate = (x_estimate + y_estimate) * fitted.MODULUS_PER_COMPONENTS
    places = [
        [z.real, z.imag] if known else None
        for z, known in zip(points.tolist(), is_finite, strict=True)
    ]
    yield Answer(
        quantities.PEAK_FIELD,
        peak,
        estimate=modulus_estimate + ErrorEstimate.traced_to(excess, largest_excess),
        reference_scale=solution.range_of_u / solution.length,
        extras={"peak_at": places},
        is_pointwise=True,
    )


def _finite_surface(solution: CaseSolution, obstacle: Boundary) -> Array | None:
    """This rank's sides on an obstacle; or None, with a warning, if its field is infinite."""
    mesh = solution.mesh
    whole = solution.whole_mesh
    analysis = solution.analysis
    sides = np.flatnonzero(mesh.boundary == obstacle.index)
    starts_on_it = whole.boundary == obstacle.index
    starts_on_it[whole.following[starts_on_it]] = True
    sharp = analysis.corners.vertex[analysis.corners.exponent < 1]
    singular = whole.points[starts_on_it & np.isin(whole.vertex, sharp)]
    if (rough := analysis.rough.get(obstacle.index)) is not None:
        singular = np.append(singular, rough.with_infinite_gradient)
    for body in analysis.bodies:
        # The Kutta condition removes the singularity of a sharp trailing edge.
        if (
            body.boundary == obstacle.index
            and obstacle.circulation == "kutta"
            and len(body.edge) == 1
        ):
            singular = singular[singular != body.edge[0]]
            ends = mesh.points[np.array([sides, mesh.following[sides]])]
            sides = sides[np.abs(ends - body.edge[0]).min(axis=0) > _BY_THE_EDGE * body.chord]
    if not len(singular):
        return sides
    solution.warnings.append(
        f"{obstacle.key}: its peak field is infinite, at the corner "
        f"{place(singular[0] + mesh.origin)}; round that off"
    )
    return None
