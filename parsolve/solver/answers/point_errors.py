"""The errors of u and its gradient at points.

Each has two parts: the pollution that the rest of the mesh sends there, which a dual solution
measures, and the error of the polynomial in the point's own cell.
"""

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.mesh.locate import Locator
from parsolve.mesh.measures import diameters
from parsolve.mesh.polygons import OUTER
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.parallel.collective import summed
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.solver.space.space import Space

_MOST_DUALS = 24  # three for each point


def point_estimates(
    solution: CaseSolution,
    points: Array,
    has_value: Array,
    gradient: Array,
    within: Array | None = None,
) -> tuple[ErrorEstimate, ErrorEstimate]:
    """Collective. The errors of u at each point; and those of ux and uy at each in turn.

    `gradient` is that at the points, or its modulus. It is NaN where it has no error.
    At level 0, `within` may name each point's cell in the whole mesh, if the point alone does not.
    """
    points = points - solution.mesh.origin
    has_gradient = np.isfinite(gradient)
    is_wanted = np.stack([has_value, has_gradient, has_gradient], axis=1)

    def functionals(operator: Operator, mixture: Array) -> Load:
        weights = mixture.reshape(len(points), 3, -1) * is_wanted[..., None]
        return _point_load(
            operator,
            points[has_value],
            weights[has_value],
            None if within is None else within[has_value],
        )

    key = (
        "points",
        points.tobytes(),
        is_wanted.tobytes(),
        None if within is None else within.tobytes(),
    )
    pollution = solution.estimate(key, is_wanted.size, functionals, _MOST_DUALS)
    slope = np.nan_to_num(np.abs(gradient))
    both = pollution + _in_own_cells(solution, points, is_wanted, slope, within)
    index = np.arange(is_wanted.size).reshape(is_wanted.shape)
    return both[index[:, 0]], both[index[:, 1:].ravel()]


def gradient_errors(solution: CaseSolution, cells: Array) -> Array:
    """The largest error of the gradient of these cells' polynomials, from that of their values."""
    inverse_size = np.linalg.norm(solution.operator.interior.frames[cells, 2:], axis=1)
    by_order = (
        solution.operator.space.order + 1
    ) ** fitted.GRADIENT_POWER / fitted.GRADIENT_DIVISOR
    return solution.primal.pointwise[cells] * (by_order * inverse_size)


def _in_own_cells(
    solution: CaseSolution, points: Array, is_wanted: Array, strength: Array, within: Array | None
) -> ErrorEstimate:
    """Collective. The polynomials' errors in u, ux and uy. `strength` is |grad u| at the points."""
    cell, damping = _nearest_cells(solution.operator.space, points, within)
    mine = np.flatnonzero((cell >= 0) & is_wanted[:, 0])
    cells = cell[mine]
    gradient_error = gradient_errors(solution, cells) * damping[mine]
    gradient_error += _at_corners(solution, cells, points[mine], strength[mine])
    errors = np.zeros(is_wanted.shape)
    errors[mine, 0] = solution.primal.pointwise[cells] * damping[mine]
    errors[mine, 1:] = gradient_error[:, None] * is_wanted[mine, 1:]
    errors[_at_conducting_tips(solution.operator.space, points), 0] = 0
    rounding = np.zeros(errors.shape)
    rounding[mine] = errors[mine] * solution.primal.pointwise_rounding[cells, None]
    errors -= rounding

    def contributions(weights: Array) -> Array:
        by_cell = np.zeros(len(solution.mesh))
        np.maximum.at(by_cell, cells, (errors * weights.reshape(errors.shape)).max(axis=1)[mine])
        return by_cell

    comm = solution.comm
    return ErrorEstimate(
        summed(comm, errors).ravel(), summed(comm, rounding).ravel(), contributions
    )


def _at_conducting_tips(space: Space, points: Array) -> Array:
    """Which points are the tip of a corner cell on a conductor, where the series has no error."""
    mesh = space.mesh
    tips = mesh.points[np.isin(mesh.vertex, mesh.tips) & space.on_conductor]
    rounding = fitted.ROUNDINGS_IN_VALUE * EPSILON * (np.abs(tips) + abs(mesh.origin))
    return np.asarray((np.abs(points[:, None] - tips) <= rounding).any(axis=1))


def _at_corners(solution: CaseSolution, cells: Array, points: Array, strength: Array) -> Array:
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
        missed[row] = strength[row] * (max(nearness, 1) ** power - 1)
    return missed


def _owned_cells(space: Space, points: Array, within: Array | None) -> tuple[Array, Array]:
    """Collective. Each point's cell on the one rank that has it, else -1; and whether any has."""
    if within is not None:
        row = within - (space.mesh.cell[0] if len(space.mesh) else 0)
        return np.where((row >= 0) & (row < len(space.mesh)), row, -1), within >= 0
    cell, miss = Locator(space.mesh).find(points)
    misses = np.array(space.comm.allgather(miss))
    found = np.isfinite(misses.min(axis=0))
    return np.where(found & (misses.argmin(axis=0) == space.comm.rank), cell, -1), found


def _nearest_cells(space: Space, points: Array, within: Array | None) -> tuple[Array, Array]:
    """Collective. The same, but for a point beyond the outer curve the nearest cell.

    Also the factor by which that cell's own error has died away at the point.
    """
    cell, found = _owned_cells(space, points, within)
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
            damping[row] = max(distance.min() / fitted.DECAY_DISTANCE, 1) ** -(space.order + 1.0)
    return cell, damping


def _point_load(operator: Operator, points: Array, weights: Array, within: Array | None) -> Load:
    """Collective. The load of the functionals u, ux and uy, weighted: (points, 3, columns)."""
    space = operator.space
    load = Load.zero(space, weights.shape[2])
    cells, found = _owned_cells(space, points, within)
    load.hints.at_point = np.zeros((len(space.mesh), weights.shape[2]), bool)
    for row in np.flatnonzero(cells >= 0):
        block, at = operator.interior.locate(cells[row])
        point = points[row, None]
        chain_rule = 1.0
        if space.charts is not None:
            chart = space.charts[cells[row, None]]
            chain_rule = chart.derivative(point)[0].conj()
            point = chart.straightened(point)
        element, value, gradient = block.at_point(at, point[0])
        load.hints.at_point[space.mesh.owner[block.sides[element]]] |= weights[row].any(axis=0)
        gradient = np.nan_to_num(gradient) * chain_rule  # it is not wanted at a singular tip
        rows = np.column_stack([value, gradient.real, gradient.imag])
        load.nodal[block.sides[element]] += (rows @ weights[row]).reshape(-1, *load.nodal.shape[1:])
    if space.exterior is None:
        return load
    # Beyond the outer curve, the dual is the response to a charge or a dipole out there.
    flux = space.exterior.flux
    curve = flux.panels.arcs.sample(flux.rule[0])
    for row in np.flatnonzero(~found):
        offset = curve - points[row]
        nearest = np.unravel_index(np.abs(offset).argmin(), offset.shape)
        resolution = flux.panels.lengths[nearest[0]] / space.order  # of the panels' rule
        if abs(offset[nearest]) < resolution:
            offset += resolution * offset[nearest] / abs(offset[nearest])
        dipole = 1 / offset.conj()
        fields = [-np.log(np.abs(offset)), dipole.real, dipole.imag]
        moments = np.stack([flux.moments(field / (2 * np.pi)) for field in fields], axis=1)
        load.applied += moments @ weights[row]
        load.outflow -= weights[row, 0]
    return load
