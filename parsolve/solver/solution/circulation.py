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
from parsolve.solver.assembly.loads import Load
from parsolve.solver.estimates.error_estimate import ErrorEstimate, positions_in
from parsolve.solver.estimates.estimator import Primal
from parsolve.solver.parallel.collective import summed
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.solution.discretisation import Discretisation
from parsolve.solver.solution.kutta import Kutta
from parsolve.solver.space.outer_flux import OuterFlux
from parsolve.solver.space.space import Space

_OFF_VERTICES = np.array([-0.236])  # a parameter along a side that no halving makes a vertex
_ONE_SIDED = 0.05  # a far wall with less of its weight on one side of a body has only the other


@record
class Circulations:
    """Those of all bodies that have one."""

    vortices: Vortices
    is_found: Array  # which of them the Kutta condition has set
    kutta: Kutta | None = None
    # For each cell: what has been added to its branch of u, to make a corner cell continuous.
    sector_shifts: Array | float = 0.0

    def estimate(
        self, discretisation: Discretisation, primal: Primal, runtime: Runtime
    ) -> ErrorEstimate:
        """Collective. The errors of the circulations."""
        if self.kutta is None:
            return ErrorEstimate.zero(len(self.vortices))
        estimate = self.kutta.estimate(discretisation, primal, runtime)
        return estimate[positions_in(np.flatnonzero(self.is_found), range(len(self.vortices)))]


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
    # A corner cell's sides are long, so the middle of one may be far from the trailing edge.
    at = np.array([body.rear if space.is_harmonic else _point_on(whole, body) for body in bodies])
    units = _unit_circulations(space, bodies, at)
    shifts = _sector_shifts(space, units.lifting)
    units.lifting += shifts[space.mesh.owner, None]
    kutta = None
    if is_found.any():
        found = np.flatnonzero(is_found)
        given_flow = load.plus(units, circulation)
        with_edges = [bodies[index] for index in found]
        kutta = Kutta.of(with_edges, given_flow, units[found], discretisation, runtime)
        circulation[found] = kutta.circulations
    circulations = Circulations(Vortices(at, circulation), is_found, kutta, shifts @ circulation)
    return load.plus(units, circulation), circulations


def branch_on_wall(vortices: Vortices, space: Space, wall: OuterFlux) -> tuple[Array, bool]:
    """Collective. What to add to u on each side of a far wall, to read its level on one branch.

    Beside a plane or in a channel, that is the branch which goes on along the wall without a jump:
    round the open side of the body, or above it. Otherwise it is the branch that jumps on the cut.
    The flag tells if so, since the level then depends a little on where the cut lies.
    """
    mesh = space.mesh
    start = mesh.points[wall.sides]
    end = mesh.points[mesh.following[wall.sides]]
    shifts = -vortices.jump_along(mesh.points[space.first_side[wall.sides]], start)
    has_jump = False
    for at, circulation in zip(vortices.at, vortices.circulation, strict=True):
        is_downstream = (start - at).real > np.abs((start - at).imag) / 2
        is_below = start.imag < at.imag
        share_below = summed(
            space.comm, wall.weights.sum(axis=1) @ ((start + end).imag < 2 * at.imag)
        )
        if wall.ends_channels or share_below < _ONE_SIDED:
            shifts -= circulation * (is_downstream & is_below)
        elif share_below > 1 - _ONE_SIDED:
            shifts += circulation * (is_downstream & ~is_below)
        else:
            has_jump = True
            first = np.angle(start - at)
            last = np.angle(end - at)
            crosses = is_downstream & is_below & (last >= 0)
            shifts[crosses] -= circulation * last[crosses] / (last - first)[crosses]
    return shifts, has_jump


def _point_on(whole: Mesh, body: LiftingBody) -> complex:
    """A point of the body's surface, well within a side, and as far towards +x as that allows."""
    sides = np.flatnonzero(whole.boundary == body.boundary)
    length = np.abs(whole.points[whole.following[sides]] - whole.points[sides])
    points = whole.trace(sides[length > 0.02 * length.max()], _OFF_VERTICES)[0][:, 0]
    return complex(points[points.real.argmax()])


def _unit_circulations(space: Space, bodies: Sequence[LiftingBody], at: Array) -> Load:
    """Collective. A column for each body, whose cut starts from its point in `at`."""
    mesh = space.mesh
    load = Load.zero(space, len(bodies))
    # The nodes inside an edge take the branch of its lower vertex, on which both cells agree.
    lower = np.where(mesh.runs_forward, np.arange(len(mesh.points)), mesh.following)
    for column, (body, centre) in enumerate(zip(bodies, at, strict=True)):
        turns = _turns_before(mesh, body, centre)
        load.lifting[..., column] = turns[lower, None]
        load.lifting[:, 0, column] = turns
        if space.exterior is None:
            continue
        # The vortex's flux through the outer curve, and its values there.
        outer = np.flatnonzero(mesh.boundary == OUTER)
        t, weights = space.boundary_rule()
        points, velocity = mesh.trace(outer, t)
        flux = dot(Vortices(at[column, None], np.ones(1)).gradient(points), -1j * velocity)
        load.add_flux(space, outer, (t, weights), flux, column)
        rays = centre - mesh.points[lower[outer], None]
        angles = np.angle(rays) + np.angle((centre - space.points(outer)) * rays.conj())
        angles[:, 0] = np.angle(centre - mesh.points[outer])
        load.trace[:, column] = -space.exterior.on_trace(angles, space.comm) / (2 * np.pi)
    return load


def _sector_shifts(space: Space, lifting: Array) -> Array:
    """(cells, bodies): the turns to add, so that each sector goes on from the one before it."""
    mesh = space.mesh
    shifts = np.zeros((len(mesh), lifting.shape[2]))
    for corner in space.corner_cells:
        last_sides = np.flatnonzero(np.diff(corner.sector))  # of each sector but the last
        at_ends = lifting[mesh.following[corner.sides[last_sides]], 0]
        at_starts = lifting[corner.sides[last_sides + 1], 0]
        shifts[corner.cells[1:]] = np.cumsum(at_ends - at_starts, axis=0)
    return shifts


def _turns_before(mesh: Mesh, body: LiftingBody, centre: complex) -> Array:
    """For each side, how often its cell's earlier sides cross the cut, counted with signs."""
    following = mesh.following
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
    return np.asarray(np.cumsum(turns) - turns)  # each cell's own sum to 0
