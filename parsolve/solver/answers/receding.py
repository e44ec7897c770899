"""The velocity V with which a line's conductors recede, each at its surface resistance."""

import math
from functools import cached_property

import numpy as np

from parsolve.arrays import Array, cross, dot
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.geometry.curves.quadrature import lobatto
from parsolve.job.quantities import MU_0
from parsolve.mesh.corners import Corners
from parsolve.mesh.polygons import INTERIOR, STRAIGHT, Mesh
from parsolve.prepare.analysis import SLIT_EXPONENT
from parsolve.records import record
from parsolve.solver.parallel.collective import joined
from parsolve.solver.solution.case_solution import CaseSolution

WITHIN = 1 - 1e-14  # a factor on a side's parameter, since dz/dt vanishes at a cusp
_NOISY = 1e-13  # a side whose direction has a larger rounding error may take its neighbour's
_PARALLEL = 0.01  # the sine of the angle below which two faces do not fix a corner's velocity
_SMOOTH = 1e-4  # the sine of the angle below which even a singular corner counts as no turn


@record
class Surfaces:
    """All boundary sides of all ranks, linked into loops. The arrays are over these sides."""

    points: Array  # (sides, order + 1): the nodes, with the end
    tangent: Array  # likewise, of unit length
    speed: Array  # at which the side recedes: its surface resistance, or 0
    start: Array  # its first vertex
    end: Array

    @staticmethod
    def of(solution: CaseSolution) -> "Surfaces":
        """Collective."""
        mesh = solution.mesh
        metres = solution.problem.metres or 1
        conductivities = [b.conductivity or math.inf for b in solution.problem.boundaries]
        resistance = np.sqrt(math.pi * MU_0 / np.array(conductivities)) / metres
        sides = np.flatnonzero(mesh.boundary != INTERIOR)
        t = lobatto(solution.operator.space.order + 1)[0] * WITHIN
        points, velocity = mesh.trace(sides, t)
        comm = solution.comm
        surfaces = Surfaces(
            points=joined(comm, points),
            tangent=joined(comm, velocity / np.abs(velocity)),
            speed=joined(comm, resistance[mesh.boundary[sides]]),
            start=joined(comm, mesh.vertex[sides]),
            end=joined(comm, mesh.vertex[mesh.following[sides]]),
        )
        surfaces._steady_tiny_sides(joined(comm, mesh.arc[sides] == STRAIGHT))
        return surfaces

    def _steady_tiny_sides(self, is_straight: Array) -> None:
        """Give each the tangent of a longer neighbour, if rounding cannot tell the two apart.

        Much of the loss at a sharp corner lies in its very smallest cells. The noise in their
        directions would show in the answer.
        """
        length = np.abs(self.points[:, -1] - self.points[:, 0])
        noise = 4 * EPSILON * np.abs(self.points[:, 0]) / length
        noisy = np.flatnonzero(is_straight & (noise > _NOISY))
        for side in noisy[np.argsort(-length[noisy], kind="stable")].tolist():
            for neighbour, end in ((self.before[side], -1), (self.after[side], 0)):
                tangent = self.tangent[neighbour, end]
                if (
                    length[neighbour] > length[side]
                    and abs(tangent - self.tangent[side, 0]) < noise[side]
                ):
                    self.tangent[side] = tangent

    def starting_at(self, vertices: Array) -> Array:
        by_start = np.argsort(self.start)
        return by_start[np.searchsorted(self.start[by_start], vertices)]

    @cached_property
    def after(self) -> Array:
        return self.starting_at(self.end)

    @cached_property
    def before(self) -> Array:
        return np.argsort(self.after)


def lossy_edges(surfaces: Surfaces, corners: Corners) -> Array:
    """The points at which a resistive conductor ends with no thickness."""
    is_edge = np.isin(surfaces.start, corners.vertex[corners.exponent < SLIT_EXPONENT])
    is_resistive = surfaces.speed + surfaces.speed[surfaces.before] > 0
    return surfaces.points[is_edge & is_resistive, 0]


def velocity_on(surfaces: Surfaces, corners: Corners) -> Array:
    """V at the surfaces' points, with V . n their speed.

    At a corner both faces fix V. Between corners its tangential part varies linearly.
    """
    tangent = surfaces.tangent
    after = surfaces.after
    speed = surfaces.speed
    normal = -1j * tangent
    # At each side's start: its own normal, and the normal and speed of the side before.
    leaving = normal[:, 0]
    arriving = normal[surfaces.before, -1]
    speed_before = speed[surfaces.before]
    sine = cross(arriving, leaving)
    is_parallel = np.abs(sine) < _PARALLEL
    continues = is_parallel & (dot(arriving, leaving) > 0) & (speed == speed_before)
    continues &= ~np.isin(surfaces.start, corners.vertex) | (np.abs(sine) < _SMOOTH)
    at_corner = 1j * (speed * arriving - speed_before * leaving) / np.where(sine == 0, 1, sine)
    at_corner[is_parallel & (dot(arriving, leaving) < 0)] = 0  # a cusp of the domain has no field

    velocity = speed[:, None] * normal
    steps = np.pad(np.abs(np.diff(surfaces.points)), ((0, 0), (1, 0)))
    for first in np.flatnonzero(~continues).tolist():
        chain = [first]  # the sides from this corner to the next
        while continues[after[chain[-1]]]:
            chain.append(after[chain[-1]])
        travelled = np.cumsum(steps[chain]).reshape(len(chain), -1)
        at_start = dot(at_corner[first], tangent[first, 0])
        at_end = dot(at_corner[after[chain[-1]]], tangent[chain[-1], -1])
        along = at_start + (at_end - at_start) * travelled / travelled[-1, -1]
        velocity[chain] += along * tangent[chain]
        velocity[first, 0] = at_corner[first]
    return np.asarray(velocity)


def at_nodes(mesh: Mesh, surfaces: Surfaces, values: Array) -> Array:
    """Values at the surfaces' points, as an array over this rank's nodes. It is 0 off them."""
    nodal = np.zeros((len(mesh.points), values.shape[1] - 1), complex)
    sides = np.flatnonzero(mesh.boundary != INTERIOR)
    nodal[sides] = values[surfaces.starting_at(mesh.vertex[sides]), :-1]
    touching = np.flatnonzero(np.isin(mesh.vertex, surfaces.start))
    nodal[touching, 0] = values[surfaces.starting_at(mesh.vertex[touching]), 0]
    return nodal
