"""u and its gradient at points, and u along lines."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.layout import place
from parsolve.job import quantities
from parsolve.mesh.locate import Locator
from parsolve.mesh.measures import diameters
from parsolve.mesh.polygons import OUTER
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.estimates.convergence import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.parallel.collective import failing_together, summed
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.solver.space.space import Space
from parsolve.vem.polynomials import monomials_at

_MOST_DUALS = 24  # three for each point


def answers(solution: CaseSolution) -> Iterator[Answer]:
    points = solution.problem.outputs.probes
    if not len(points):
        return
    # Otherwise rounding would choose the side, and differently from one mesh to the next.
    whole = solution.whole_mesh
    steps = Locator(whole).steps_aside(points - whole.origin)
    u, slope = solution.evaluate(points + steps)
    for i in np.flatnonzero(~(np.isfinite(u) & np.isfinite(slope))):
        nowhere = "inside an obstacle" + (
            "" if solution.operator.reaches_infinity else " or a wall"
        )
        cause = nowhere if np.isnan(u[i]) else "on a point source"
        solution.warnings.append(
            f"output.probes[{i}]: {place(points[i])} lies {cause}, so it has no value"
        )
        u[i] = np.nan
        slope[i] = np.nan
    for i in np.flatnonzero(_on_corner(solution, points) & np.isfinite(u)):
        solution.warnings.append(
            f"output.probes[{i}]: {place(points[i])} lies on a corner, "
            "where the gradient is infinite"
        )
        slope[i] = np.nan
    for i in np.flatnonzero((steps != 0) & np.isfinite(slope)):
        solution.warnings.append(
            f"output.probes[{i}]: {place(points[i])} lies on an interface or a strip, where the "
            f"gradient may jump; it is taken just {_side(steps[i])} it"
        )

    estimate = point_estimates(solution, points + steps, u, slope)
    first = 3 * np.arange(len(points))
    of_values = (
        estimate[first] + solution.level_estimate[np.full(len(points), -solution.problem.grounded)]
    )
    span = np.append(u[np.isfinite(u)], solution.extremes)
    at = {"at": [[point.real, point.imag] for point in points.tolist()]}
    yield Answer(
        quantities.PROBE_VALUE, u, of_values, max(solution.range_of_u, np.ptp(span)), at, True
    )
    gradient = np.stack([slope.real, slope.imag + 0 * slope.real], axis=1)
    of_gradients = estimate[(first[:, None] + [1, 2]).ravel()]
    yield Answer(
        quantities.PROBE_GRADIENT,
        gradient,
        of_gradients,
        solution.range_of_u / solution.length,
        is_pointwise=True,
    )


def profiles(solution: CaseSolution) -> list[Array]:
    """Collective. For each line, rows of x, y, u and the exact u; NaN where there is none."""
    tables = []
    exact = solution.problem.exact_u
    for line in solution.problem.outputs.profiles:
        points = np.linspace(line.start, line.end, line.count)
        u = solution.evaluate(points)[0]
        truth = np.full(len(points), np.nan)
        if exact is not None:
            with failing_together(solution.comm):
                truth[np.isfinite(u)] = exact.wherever(points[np.isfinite(u)])
        tables.append(np.stack([points.real, points.imag, u, truth], axis=1))
    return tables


def point_estimates(solution: CaseSolution, points: Array, u: Array, slope: Array) -> ErrorEstimate:
    """Collective. The errors of u, ux and uy at each point in turn, where these are not NaN.

    Each has a part that the rest of the mesh sends there, which its dual solution measures, and
    the error of the polynomial in its own cell.
    """
    local = points - solution.mesh.origin
    wanted = np.isfinite(u)
    counts = np.stack([wanted, np.isfinite(slope), np.isfinite(slope)], axis=1)

    def functionals(operator: Operator, mixture: Array) -> Load:
        weights = mixture.reshape(len(points), 3, -1) * counts[..., None]
        return _point_load(operator, local[wanted], weights[wanted])

    key = "points", points.tobytes(), counts.tobytes()
    sent = solution.estimate(key, 3 * len(points), functionals, _MOST_DUALS)
    cell, damping = _nearest_cells(solution.operator.space, local)
    mine = np.flatnonzero((cell >= 0) & wanted)
    own = np.zeros((len(points), 3))
    own[mine, 0] = solution.primal.pointwise[cell[mine]] * damping[mine]
    steep = gradient_errors(solution, cell[mine]) * damping[mine]
    steep += _in_tips(solution, cell[mine], local[mine], np.nan_to_num(np.abs(slope[mine])))
    own[mine, 1:] = steep[:, None] * counts[mine, 1:]
    noise = np.zeros(own.shape)
    noise[mine] = own[mine] * solution.primal.pointwise_noise[cell[mine], None]
    own -= noise

    def contributions(weights: Array) -> Array:
        worst = np.zeros(len(solution.mesh))
        np.maximum.at(worst, cell[mine], (own * weights.reshape(-1, 3)).max(axis=1)[mine])
        return worst

    return sent + ErrorEstimate(
        summed(solution.comm, own).ravel(), summed(solution.comm, noise).ravel(), contributions
    )


def gradient_errors(solution: CaseSolution, cells: Array) -> Array:
    """The largest error of the gradient of these cells' polynomials, from that of their values."""
    frames = solution.potential.frames[cells]
    order = solution.operator.space.order
    steepest = (order + 1) ** 1.5 / 5 * np.linalg.norm(frames[:, 2:], axis=1)
    return solution.primal.pointwise[cells] * steepest


def _side(step: complex) -> str:
    if abs(step.imag) >= abs(step.real):
        return "above" if step.imag > 0 else "below"
    return "to the right of" if step.real > 0 else "to the left of"


def _on_corner(solution: CaseSolution, points: Array) -> Array:
    whole = solution.whole_mesh
    corners = solution.analysis.corners
    places = [whole.points[np.isin(whole.vertex, corners.vertex[corners.exponent < 1])]]
    for index, rough in solution.analysis.rough.items():
        places.append(rough.points[rough.jumps | solution.problem.boundaries[index].conducts])
    distance = np.abs(points[:, None] - whole.origin - np.unique(np.concatenate(places)))
    return distance.min(axis=1, initial=np.inf) <= 1e-12 * (solution.length + np.abs(points))


def _in_tips(solution: CaseSolution, cells: Array, points: Array, steepness: Array) -> Array:
    """What a polynomial misses of an unbounded gradient, at points in the cells at its corner."""
    mesh = solution.mesh
    corners = solution.discretisation.corners
    missed = np.zeros(len(cells))
    corner = corners.touched_by(mesh)[cells]
    for row in np.flatnonzero(corner >= 0):
        tip = mesh.points[mesh.vertex == corners.vertex[corner[row]]][0]
        cell = cells[row, None]
        nearness = diameters(mesh.select(cell))[0] / max(abs(points[row] - tip), 1e-300)
        power = max(1 - corners.exponent[corner[row]], 0)
        missed[row] = steepness[row] * (max(nearness, 1) ** power - 1)
    return missed


def _owned_cells(space: Space, points: Array) -> tuple[Array, Array]:
    """Collective. Each point's cell on the one rank that has it, else -1; and whether any has."""
    cell, miss = Locator(space.mesh).find(points)
    misses = np.array(space.comm.allgather(miss))
    found = np.isfinite(misses.min(axis=0))
    return np.where(found & (misses.argmin(axis=0) == space.comm.rank), cell, -1), found


def _nearest_cells(space: Space, points: Array) -> tuple[Array, Array]:
    """Collective. The same, but for a point beyond the outer curve the nearest cell.

    Also the factor by which that cell's own error has died away at the point.
    """
    (cell, found) = _owned_cells(space, points)
    mesh = space.mesh
    sides = np.flatnonzero(mesh.boundary == OUTER)
    damping = np.ones(len(points))
    start = mesh.points[sides]
    end = mesh.points[mesh.following[sides]]
    for row in np.flatnonzero(~found):
        # In half lengths of each side, from its middle.
        distance = np.abs(2 * points[row] - start - end) / np.abs(end - start)
        nearest = space.comm.allgather(distance.min(initial=np.inf))
        if np.argmin(nearest) == space.comm.rank and len(sides):
            cell[row] = mesh.owner[sides[distance.argmin()]]
            damping[row] = max(distance.min() / 1.2, 1) ** -(space.order + 1.0)
    return cell, damping


def _point_load(operator: Operator, points: Array, weights: Array) -> Load:
    """Collective. The load of the functionals u, ux and uy, weighted: (points, 3, columns)."""
    space = operator.space
    load = Load.zero(space, weights.shape[2])
    cells, found = _owned_cells(space, points)
    for row in np.flatnonzero(cells >= 0):
        block, at = operator.interior.locate(cells[row])
        point = points[row].reshape(1, 1)
        turn = 1.0
        if space.charts is not None:
            chart = space.charts[cells[row, None]]
            point, turn = chart.straightened(point), chart.derivative(point)[0].conj()
        values, slopes = monomials_at(block.frames[at, None], point, space.order)
        slopes = slopes[0, 0] * turn
        rows = np.stack([values[0, 0], slopes.real, slopes.imag]) @ block.recovery.l2_matrix(at)
        load.nodal[block.sides[at]] += (rows.T @ weights[row]).reshape(-1, *load.nodal.shape[1:])
    if space.exterior is None:
        return load
    # Beyond the outer curve, the dual is the response to a charge or a dipole out there.
    flux = space.exterior.flux
    curve = flux.panels.arcs.sample(flux.rule[0])
    for row in np.flatnonzero(~found):
        offset = curve - points[row]
        nearest = np.unravel_index(np.abs(offset).argmin(), offset.shape)
        if abs(offset[nearest]) < (room := flux.panels.lengths[nearest[0]] / space.order):
            offset += room * offset[nearest] / abs(offset[nearest])  # what the rule can resolve
        fields = -np.log(np.abs(offset)), (1 / offset.conj()).real, (1 / offset.conj()).imag
        load.applied += np.stack([flux.moments(f / (2 * np.pi)) for f in fields], 1) @ weights[row]
        load.outflow -= weights[row, 0]
    return load
