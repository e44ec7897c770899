"""The largest field on each obstacle's surface."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.geometry.layout import place
from parsolve.job import quantities
from parsolve.job.settings import Boundary
from parsolve.mesh.measures import areas, largest_along
from parsolve.solver.answers.point_errors import gradient_errors, point_estimates
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.parallel.collective import joined, summed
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
    cell = np.full(len(obstacles), -1)
    # The true peak may lie in another cell. This is by how much its field could exceed the peak.
    excess = np.zeros((len(mesh), len(obstacles)))
    rivals = [np.empty(0, complex)]  # where it could lie in those cells
    for row, obstacle in enumerate(obstacles):
        sides = _finite_surface(solution, obstacle)
        if sides is None:
            continue
        strength, side, point = largest_along(mesh, sides, field_strength)
        own_cell = mesh.cell[mesh.owner[side]] if len(sides) else -1
        found = comm.allgather((strength, point, own_cell))
        peak[row], at[row], cell[row] = max(found, key=lambda own: own[0])
        samples = mesh.trace(sides, _ALONG_A_SIDE)[0]
        strengths = field_strength(sides, samples)
        cells = mesh.owner[sides]
        above = strengths.max(axis=1) + gradient_errors(solution, cells) - peak[row]
        np.maximum.at(excess[:, row], cells, above)
        rivals.append(samples[np.arange(len(sides)), strengths.argmax(axis=1)][above > 0])
    largest_excess = np.max(comm.allgather(excess.max(axis=0, initial=0)), axis=0)
    points = at + mesh.origin
    is_finite = np.isfinite(peak)
    modulus_estimate = _estimate(solution, peak, at, cell)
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
        points=joined(comm, np.concatenate(rivals)),
    )


def _estimate(solution: CaseSolution, peak: Array, at: Array, cells: Array) -> ErrorEstimate:
    """Collective. The errors of the field's strength at these points of the whole mesh's cells.

    In a thin layer on a conductor, the field is a tiny difference of u over a tiny distance. Its
    dual is huge, and would give an estimate that is far too high. But the flux passes straight
    through the layer. So its error is that of the flux beyond the layer, plus the jump between the
    two.
    """
    mesh = solution.mesh
    whole = solution.whole_mesh
    is_finite = np.isfinite(peak)
    ratio = np.ones(len(peak))
    jumps = np.zeros((len(mesh), len(peak)))
    own_fluxes = np.zeros(len(peak))
    within = None
    if solution.operator.space.is_harmonic:
        c = joined(solution.comm, solution.operator.interior.coefficient)
        at = at.copy()
        within = cells.copy()
        for row in np.flatnonzero(is_finite):
            if (across := _across_thin_layer(solution, at[row], cells[row])) is not None:
                side, at[row], normal = across
                within[row] = whole.owner[whole.twin[side]]
                ratio[row] = c[within[row]] / c[cells[row]]
                for cell, factor in ((cells[row], 1), (within[row], -ratio[row])):
                    mine = np.flatnonzero(mesh.cell == cell)
                    gradient = solution.potential.in_cells(mine, np.full(len(mine), at[row]))[1]
                    own_fluxes[row] += factor * dot(gradient, np.array(normal)).sum()
                jumps[mesh.cell == cells[row], row] = 1
    jumps *= np.abs(summed(solution.comm, own_fluxes))
    _, components = point_estimates(solution, at + mesh.origin, is_finite, peak / ratio, within)
    both = components[np.arange(0, 2 * len(at), 2)] + components[np.arange(1, 2 * len(at), 2)]
    of_jumps = ErrorEstimate.summed_over_cells(jumps, solution.comm)
    return both * (fitted.MODULUS_PER_COMPONENTS * ratio) + of_jumps


def _across_thin_layer(
    solution: CaseSolution, point: complex, cell: int
) -> tuple[int, complex, complex] | None:
    """For a point of a conductor under a thin cell: the side opposite, its point and normal."""
    whole = solution.whole_mesh
    sides = whole.sides_of(np.array([cell]))
    arcs = whole.side_arcs(sides)
    index = np.arange(len(sides))
    t = arcs.foot(index, np.full(len(sides), point), np.zeros(len(sides)))
    distance = np.abs(arcs.at(index, t) - point)
    length = np.abs(whole.points[whole.following[sides]] - whole.points[sides])
    thickness = areas(whole.select(np.array([cell])))[0] / length.max()
    is_inner = whole.twin[sides] >= 0
    is_opposite = is_inner & (np.maximum(distance, thickness) < fitted.THIN_LAYER * length)
    surface = whole.boundary[sides[np.where(is_inner, np.inf, distance).argmin()]]
    if not (is_opposite.any() and solution.problem.boundaries[surface].conducts):
        return None
    row = np.where(is_opposite, distance, np.inf).argmin()
    tangent = arcs.derivative.at(index, t)[row]
    return int(sides[row]), complex(arcs.at(index, t)[row]), complex(1j * tangent / abs(tangent))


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
