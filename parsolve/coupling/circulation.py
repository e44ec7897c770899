"""Flows with circulation, and the Kutta condition.

Round a body with circulation G, u gains G on each turn. The unknowns hold the branch that jumps
on a ray from the body, and each cell that the ray crosses has G added to its nodes on one side,
as a lifting. So u is continuous within every cell, and a plate needs no inside for a vortex to
sit in. Beyond the outer curve, the boundary elements hold u less that vortex.
"""

from collections.abc import Sequence

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.coupling.accuracy.bounds import Bound
from parsolve.coupling.accuracy.estimator import Primal
from parsolve.coupling.collective import summed
from parsolve.coupling.discrete import Discrete
from parsolve.coupling.excitation import boundary_quadrature
from parsolve.coupling.loads import Load
from parsolve.coupling.operator import State
from parsolve.coupling.runtime import Runtime
from parsolve.coupling.space import Space
from parsolve.errors import CaseError
from parsolve.field.vortices import Vortices
from parsolve.geometry.quadrature import lagrange
from parsolve.job.bodies import Body
from parsolve.job.findings import Findings
from parsolve.job.problem import Problem
from parsolve.mesh.measures import crossing_along, diameters
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.records import record

_APART = 2.6  # the ratio of the successive radii at which a trailing edge's flow is read
_CLEAR_OF_TIP = 11  # the radius at which a sharp edge's flow is read, over that of its tip cells


@record
class Circulations:
    vortices: Vortices
    kutta: Array  # which of them the Kutta condition has set
    readings: Array | None = (
        None  # over nodes: each condition's functional, then the same farther out
    )
    inverse: Array | None = None  # of the matrix from those circulations to the conditions
    tips: Array | None = None  # (cells, conditions): 1 in the cells at each trailing edge

    def bound(self, discrete: Discrete, state: State, primal: Primal, runtime: Runtime) -> Bound:
        """Collective. The errors of the circulations."""
        if self.readings is None or self.inverse is None or self.tips is None:
            return Bound.zero(len(self.vortices))
        space, count = discrete.operator.space, len(self.inverse)
        load = Load.zero(space, count)
        load.nodal = self.readings[..., :count] @ self.inverse.T
        dual = discrete.estimator.solved(count, lambda some: load[some], runtime)
        # A reading at a finite radius holds some of the smoother terms, and more at a larger one.
        farther = _read(space, self.readings[..., count:], state)[:, 0]
        drift = np.abs(self.inverse @ farther)
        share = self.tips / np.maximum(summed(space.comm, self.tips.sum(axis=0)), 1)
        bound = discrete.estimator.bound(primal, dual) + Bound.by_cell(
            share * drift, drift, 0 * drift
        )
        return bound[np.where(self.kutta, np.cumsum(self.kutta) - 1, -1)]


def with_circulation(
    problem: Problem, findings: Findings, discrete: Discrete, load: Load, runtime: Runtime
) -> tuple[Load, Circulations]:
    """Collective. The load with each body's circulation, given or found."""
    bodies, space, whole = findings.bodies, discrete.operator.space, discrete.trial.mesh
    if not bodies:
        return load, Circulations(Vortices.none(), np.empty(0, bool))
    given = [problem.boundaries[body.boundary].circulation for body in bodies]
    kutta = np.array([value == "kutta" for value in given])
    circulation = np.array([0.0 if value == "kutta" else value for value in given])
    at = np.array([_point_on(whole, body) for body in bodies])
    units = _unit_circulations(space, bodies, at)
    if not kutta.any():
        return load.plus(units, circulation), Circulations(Vortices(at, circulation), kutta)

    edged = [body for body, own in zip(bodies, kutta, strict=True) if own]
    readings, tips = _kutta_readings(space, whole, edged, 0.5**discrete.trial.spaces.level)
    conditions = readings[..., : len(edged)]
    without = _read(
        space, conditions, discrete.operator.solve(load.plus(units, circulation), runtime)
    )
    matrix = _read(
        space, conditions, discrete.operator.solve(units[np.flatnonzero(kutta)], runtime)
    )
    if not np.linalg.cond(matrix / np.abs(matrix).max(axis=1, keepdims=True).clip(1e-300)) < 1e12:
        raise CaseError("the mesh is too coarse at a trailing edge for the Kutta condition")
    inverse = np.linalg.inv(matrix)
    circulation[kutta] = -inverse @ without[:, 0]
    found = Circulations(Vortices(at, circulation), kutta, readings, inverse, tips)
    return load.plus(units, circulation), found


def _read(space: Space, functionals: Array, state: State) -> Array:
    """Collective. (functionals, columns)."""
    sides = np.flatnonzero(functionals.any(axis=(1, 2)))
    return summed(space.comm, np.einsum("snf,snm->fm", functionals[sides], state.variation[sides]))


def _point_on(whole: Mesh, body: Body) -> complex:
    """A point of the body's surface, well within a side, and as far towards +x as that allows."""
    sides = np.flatnonzero(whole.boundary == body.boundary)
    length = np.abs(whole.points[whole.following[sides]] - whole.points[sides])
    points = whole.trace(sides[length > 0.02 * length.max()], np.array([-0.236]))[0][:, 0]
    return complex(points[points.real.argmax()])


def _unit_circulations(space: Space, bodies: Sequence[Body], at: Array) -> Load:
    """Collective. A column for each body."""
    mesh, load = space.mesh, Load.zero(space, len(bodies))
    following, forward = mesh.following, mesh.vertex < mesh.vertex[mesh.following]
    for column, (body, centre) in enumerate(zip(bodies, at, strict=True)):
        rays = centre - mesh.points
        angle, swept = np.angle(rays), np.angle(rays[following] * rays.conj())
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
            space.add_along(
                load.nodal[..., column], outer, (flux * weights) @ lagrange(space.order, t)
            )
            lower = np.where(forward[outer], outer, following[outer])[:, None]
            nodes = angle[lower] + np.angle((centre - space.points(outer)) * rays[lower].conj())
            nodes[:, 0] = angle[outer]
            load.trace[:, column] = -space.exterior.on_trace(nodes, space.comm) / (2 * np.pi)
    return load


def _kutta_readings(
    space: Space, whole: Mesh, bodies: Sequence[Body], shrunk: float
) -> tuple[Array, Array]:
    """Functionals that vanish when the flow leaves each trailing edge, and the cells there.

    Round a corner, u = u0 + A r^lambda cos(lambda theta) + smoother terms, of which the first is
    the same on both faces. So the difference of u between the faces, at one radius, measures A.
    A sharp edge must have A = 0. The two corners of a blunt one must have opposite A, so that the
    flow turns round both alike.
    """
    mesh, count = space.mesh, len(bodies)
    readings, tips = space.zeros(2 * count), np.zeros((len(mesh), count))
    widths = diameters(whole)
    for column, body in enumerate(bodies):
        sides = np.flatnonzero(mesh.boundary == body.boundary)
        base = abs(body.edge[0] - body.edge[-1]) or body.chord
        tip = shrunk * widths[whole.owner[np.isin(whole.points, body.edge)]].max()
        # A blunt edge keeps its singularities, so it is read farther from the tips' errors.
        radius = _CLEAR_OF_TIP * tip if len(body.edge) == 1 else np.sqrt(tip * base)
        radius = min(radius, base / 20)
        tips[mesh.owner[np.isin(mesh.points, body.edge)], column] = 1
        for corner, exponent in zip(body.edge, body.exponent, strict=True):
            # Two radii, combined so that the next term, of r^(3 lambda), cancels.
            gain = _APART ** (2 * exponent)
            for at, inner in ((column, radius), (count + column, _APART * radius)):
                for size, share in ((inner, gain / (gain - 1)), (_APART * inner, 1 / (1 - gain))):
                    weight = share * (base / size) ** exponent
                    _add_difference(space, sides, corner, size, readings[..., at], weight)
    return readings, tips


def _add_difference(
    space: Space, sides: Array, corner: complex, radius: float, nodal: Array, weight: float
) -> None:
    """Add the rise of u along the sides, from where they enter a circle to where they leave it.

    It is summed side by side, since u may change its branch from one cell to the next.
    """
    mesh, ends = space.mesh, lagrange(space.order, np.array([-1.0, 1.0])).round()
    inside = np.abs(mesh.points - corner) < radius
    within = sides[inside[sides] & inside[mesh.following[sides]]]
    space.add_along(nodal, within, np.tile(weight * (ends[1] - ends[0]), (len(within), 1)))
    for side in sides[inside[sides] != inside[mesh.following[sides]], None]:
        low, high = (-1.0, 1.0) if inside[side[0]] else (1.0, -1.0)
        t = crossing_along(mesh, side, low, high, lambda z, _: np.abs(z - corner) >= radius)
        there = lagrange(space.order, np.array([t]))
        rise = there - ends[0] if inside[side[0]] else ends[1] - there
        space.add_along(nodal, side, weight * rise)
