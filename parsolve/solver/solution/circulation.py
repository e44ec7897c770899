"""Flows with circulation.

Round a body with circulation G, u gains G on each turn. The unknowns hold the branch that jumps
on a ray from the body, and each cell that the ray crosses has G added to its nodes on one side,
as a lifting. So u is continuous within every cell, and a plate needs no inside for a vortex to
sit in. Beyond the outer curve, the boundary elements hold u less that vortex.
"""

from collections.abc import Sequence

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.field.vortices import Vortices
from parsolve.job.problem import Problem
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.prepare.analysis import MeshAnalysis
from parsolve.prepare.bodies import LiftingBody
from parsolve.records import record
from parsolve.solver.assembly.excitation import boundary_quadrature
from parsolve.solver.assembly.loads import Load
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.estimates.estimator import Primal
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.solution.discretisation import Discretisation
from parsolve.solver.solution.kutta import Kutta
from parsolve.solver.space.space import Space


@record
class Circulations:
    vortices: Vortices
    is_found: Array  # which of them the Kutta condition has set
    kutta: Kutta | None = None

    def estimate(
        self, discretisation: Discretisation, primal: Primal, runtime: Runtime
    ) -> ErrorEstimate:
        """Collective. The errors of the circulations."""
        if self.kutta is None:
            return ErrorEstimate.zero(len(self.vortices))
        estimate = self.kutta.estimate(discretisation, primal, runtime)
        return estimate[np.where(self.is_found, np.cumsum(self.is_found) - 1, -1)]


def with_circulation(
    problem: Problem,
    analysis: MeshAnalysis,
    discretisation: Discretisation,
    load: Load,
    runtime: Runtime,
) -> tuple[Load, Circulations]:
    """Collective. The load with each body's circulation, given or found."""
    bodies = analysis.bodies
    space = discretisation.operator.space
    whole = discretisation.whole_mesh
    if not bodies:
        return load, Circulations(Vortices.none(), np.empty(0, bool))
    given = [problem.boundaries[body.boundary].circulation for body in bodies]
    is_found = np.array([value == "kutta" for value in given])
    circulation = np.array([0.0 if value == "kutta" else value for value in given])
    at = np.array([_point_on(whole, body) for body in bodies])
    units = _unit_circulations(space, bodies, at)
    kutta = None
    if is_found.any():
        found = np.flatnonzero(is_found)
        edged = [bodies[index] for index in found]
        kutta = Kutta.of(
            edged, load.plus(units, circulation), units[found], discretisation, runtime
        )
        circulation[found] = kutta.circulations
    return load.plus(units, circulation), Circulations(Vortices(at, circulation), is_found, kutta)


def _point_on(whole: Mesh, body: LiftingBody) -> complex:
    """A point of the body's surface, well within a side, and as far towards +x as that allows."""
    sides = np.flatnonzero(whole.boundary == body.boundary)
    length = np.abs(whole.points[whole.following[sides]] - whole.points[sides])
    points = whole.trace(sides[length > 0.02 * length.max()], np.array([-0.236]))[0][:, 0]
    return complex(points[points.real.argmax()])


def _unit_circulations(space: Space, bodies: Sequence[LiftingBody], at: Array) -> Load:
    """Collective. A column for each body."""
    mesh = space.mesh
    load = Load.zero(space, len(bodies))
    following = mesh.following
    forward = mesh.vertex < mesh.vertex[mesh.following]
    for column, (body, centre) in enumerate(zip(bodies, at, strict=True)):
        rays = centre - mesh.points
        angle = np.angle(rays)
        swept = np.angle(rays[following] * rays.conj())
        # Along each side, the branch jumps by this many turns less than the continuous angle gains.
        turns = np.round((angle + swept - angle[following]) / (2 * np.pi))
        for cell in np.flatnonzero(np.bincount(mesh.owner, turns, len(mesh))):
            # The chord of one of the body's sides has passed on the wrong side of the centre.
            sides = np.arange(mesh.offsets[cell], mesh.offsets[cell + 1])
            on_body = np.abs(swept[sides]) * (mesh.boundary[sides] == body.boundary)
            turns[sides[on_body.argmax()]] -= turns[sides].sum()
        gained = np.cumsum(turns) - turns
        # The nodes inside an edge take the branch of its lower vertex, on which both cells agree.
        load.lifting[..., column] = np.where(forward, gained, gained[following])[:, None]
        load.lifting[:, 0, column] = gained

        if space.exterior is not None:
            outer = np.flatnonzero(mesh.boundary == OUTER)
            t, weights = boundary_quadrature(space)
            points, velocity = mesh.trace(outer, t)
            flux = dot(Vortices(at[column, None], np.ones(1)).gradient(points), -1j * velocity)
            space.add_flux(load.nodal[..., column], outer, (t, weights), flux)
            lower = np.where(forward[outer], outer, following[outer])[:, None]
            nodes = angle[lower] + np.angle((centre - space.points(outer)) * rays[lower].conj())
            nodes[:, 0] = angle[outer]
            load.trace[:, column] = -space.exterior.on_trace(nodes, space.comm) / (2 * np.pi)
    return load
