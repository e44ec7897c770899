"""Forces and torques, from Maxwell's stress T = c (g g - |g|^2 I / 2), where g is grad u.

The force on a body is the integral of T n round it. Where T has no divergence, that is

    F = - integral over the surrounding medium of T grad V,

for any V that is 1 on the body and 0 on everything else. A region counts as one body with all that
it encloses.
"""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array, as_pairs, chunks, connected_components
from parsolve.geometry.curves.curve import tree_of
from parsolve.job import quantities
from parsolve.mesh.locate import Locator
from parsolve.mesh.polygons import INTERIOR
from parsolve.solver.answers.force_bodies import COMPONENTS, ForceBody, force_bodies, rigid_motions
from parsolve.solver.answers.force_weights import forces_by_weights
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.estimates.error_estimate import NO_ERROR, ErrorEstimate
from parsolve.solver.forms.integrals import quadratic_forms
from parsolve.solver.forms.stress import StressForm
from parsolve.solver.solution.case_solution import CaseSolution

_AT_ONCE = 4  # bodies


def answers(solution: CaseSolution) -> Iterator[Answer]:
    if not solution.problem.outputs.forces:
        return
    bodies, interfaces = force_bodies(solution)
    having = [row for row, body in enumerate(bodies) if body is not None]
    values, estimate = _of_bodies(
        solution, [body for body in bodies if body is not None], interfaces
    )
    index = np.full((len(bodies), COMPONENTS), NO_ERROR)
    index[having] = np.arange(len(values)).reshape(-1, COMPONENTS)
    table = np.append(values, np.nan)[index]
    energy = solution.c0 * np.square(solution.range_of_u)
    obstacles = len(solution.problem.obstacles)
    for force, torque, rows in (
        (quantities.FORCE, quantities.TORQUE, slice(obstacles)),
        (quantities.REGION_FORCE, quantities.REGION_TORQUE, slice(obstacles, None)),
    ):
        force_errors = estimate[index[rows, :2].ravel()]
        forces = Answer(force, table[rows, :2], force_errors, energy / solution.length)
        yield forces
        # Beside a force, a torque that vanishes says that the force acts through the centroid.
        torque_errors = estimate[index[rows, 2]]
        yield Answer(torque, table[rows, 2], torque_errors, energy, may_vanish=not forces.vanishes)


def _of_bodies(
    solution: CaseSolution, bodies: list[ForceBody], interfaces: Array
) -> tuple[Array, ErrorEstimate]:
    """Collective. Fx, Fy and the torque of one body after another."""
    if not bodies:
        return np.empty(0), ErrorEstimate.zero(0)
    if not solution.operator.space.is_harmonic:
        return forces_by_weights(solution, bodies, interfaces)
    found = [
        quadratic_forms(
            solution, COMPONENTS * len(bodies[some]), _stress_form(solution, bodies[some])
        )
        for some in chunks(len(bodies), _AT_ONCE)
    ]
    values, estimates = zip(*found, strict=True)
    return np.concatenate(values), ErrorEstimate.joined(estimates)


def _stress_form(solution: CaseSolution, bodies: list[ForceBody]) -> StressForm:
    """V is 1 or 0 at each vertex, and linear along the sides."""
    mesh = solution.mesh
    weight, in_medium = _weights(solution, bodies)
    # An element's own rigid motion is taken off V. That is wrong only if it holds a point source.
    rigid = mesh.over_cells(np.minimum, weight)
    cells, miss = Locator(mesh).find(solution.analysis.sources.at)
    rigid[cells[np.isfinite(miss)]] = 0
    at_tips = np.flatnonzero(np.isin(mesh.vertex, mesh.tips))
    rigid[mesh.owner[at_tips]] = weight[at_tips]
    at_start = (weight - rigid[mesh.owner]) * in_medium[mesh.owner]
    at_end = at_start[mesh.following]

    def velocity(sides: Array, t: Array) -> Array:
        share = (
            at_start[sides, None] * (1 - t[:, None]) + at_end[sides, None] * (1 + t[:, None])
        ) / 2
        # The form is twice the work of the stress on the medium, and minus twice that on the body.
        motions = -share[..., None] / 2 * rigid_motions(bodies, mesh.trace(sides, t)[0])
        return motions.reshape(*sides.shape, len(t), -1)

    return StressForm(solution, solution.c0, at_start.any(axis=1) | at_end.any(axis=1), velocity)


def _weights(solution: CaseSolution, bodies: list[ForceBody]) -> tuple[Array, Array]:
    """V at each side's start, and whether each cell lies in the medium: a column to a body.

    V is 1 where the body is nearer than any other surface or point source. So it changes far from
    the corners, where the stress is infinite. It changes within the body's own size too, since far
    cells would add only the rounding of an applied field.
    """
    mesh = solution.mesh
    whole = solution.whole_mesh
    surface = np.flatnonzero(whole.on_surface)
    sites = np.append(whole.points[surface], solution.analysis.sources.at)
    distance, nearest = tree_of(sites).query(as_pairs(mesh.points))
    on_surface = np.isin(mesh.vertex, whole.vertex[surface]) | (mesh.boundary != INTERIOR)
    inner = np.flatnonzero(~whole.on_surface)
    medium = connected_components(len(whole), whole.owner[inner], whole.owner[whole.twin[inner]])
    weight = np.empty((len(mesh.points), len(bodies)))
    in_medium = np.empty((len(mesh), len(bodies)), bool)
    for column, body in enumerate(bodies):
        points = whole.points[body.faces]
        is_near = np.isin(sites, points)[nearest] & (distance < np.abs(points - points[0]).max())
        weight[:, column] = np.where(on_surface, np.isin(mesh.points, points), is_near)
        in_medium[:, column] = np.isin(medium[mesh.cell], medium[whole.owner[body.faces]])
    return weight, in_medium
