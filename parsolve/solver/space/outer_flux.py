"""An outer boundary on which the flux is given: an insulating wall, or the far wall.

An endless geometry is meshed out to a far wall, so distant that the field there has its limiting
form, u = applied + alpha - Q / W log|x|. W is the integral of c over the directions to infinity
that lie in the domain: 2 pi c0 in the open plane. If only channels lead there, log|x| gives way to
the distance along them, and W is the integral of c across them. The wall is given the flux of that
form, and alpha is read off as a weighted mean of u on it. Both errors fall with its distance.
"""

from collections.abc import Sequence

import numpy as np

from parsolve.arrays import Array, connected_components, cross, dot
from parsolve.field.potential import channel_direction
from parsolve.geometry.curves.quadrature import gauss, lagrange
from parsolve.job.conditions.artificial import FarWall, OpenCurve
from parsolve.job.settings import Material, coefficient_at
from parsolve.mesh.polygons import OUTER
from parsolve.records import record
from parsolve.solver.parallel.collective import joined, summed
from parsolve.solver.space.space import Space

_CHANNEL = 0.1  # a smaller opening, in radians, leads to infinity only between parallel walls


@record
class OuterFlux:
    """How a net flux out of the domain is spread over the outer boundary."""

    is_far_wall: bool
    sides: Array  # this rank's
    weights: Array  # (sides, order + 1): the share of the outflow at each node; 1 in all
    conductance: float  # W / c0, for a far wall
    in_channel: Array  # for each side, whether it ends a channel
    ends_channels: bool  # whether only channels lead to it
    origin: complex  # of the mesh's coordinates

    @staticmethod
    def of(space: Space, materials: Sequence[Material]) -> "OuterFlux | None":
        """Collective. None if the outer boundary is a conductor, or has boundary elements."""
        condition = space.conditions[OUTER]
        if condition.conducts() or isinstance(condition, OpenCurve):
            return None
        mesh = space.mesh
        comm = space.comm
        sides = np.flatnonzero(mesh.boundary == OUTER)
        if not comm.allreduce(len(sides)):  # obstacles enclose the domain
            return None
        t, rule = gauss(space.order + 8)
        points, velocity = mesh.trace(sides, t)
        density = np.abs(velocity)  # of the outflow, for each unit of a side's parameter
        in_channel = np.zeros(len(sides), bool)
        ends_channels = False
        is_far_wall = isinstance(condition, FarWall)
        if is_far_wall:
            regions = mesh.region[mesh.owner[sides]]
            c, anisotropy = coefficient_at(materials, regions, points + mesh.origin)
            turning = cross(points, velocity) / np.abs(points) ** 2  # as seen from the origin
            in_channel = _opening(space, sides, turning @ rule) < _CHANNEL
            ends_channels = not comm.allreduce(int((~in_channel).sum()))
            if ends_channels:
                # With no flux across a channel, that along it is det(c) / c_across times the slope.
                c_across = c + (anisotropy * (velocity.conj() / density) ** 2).real
                density = density * (c**2 - np.abs(anisotropy) ** 2) / c_across
            else:
                # Seen from infinity, a channel beside an opening fills no angle.
                density = turning * c * ~in_channel[:, None]
            density /= materials[0].coefficient.definition
        weights = (density * rule) @ lagrange(space.order, t)
        conductance = float(summed(comm, weights.sum()))
        return OuterFlux(
            is_far_wall=is_far_wall,
            sides=sides,
            weights=weights / (conductance or 1),
            conductance=conductance,
            in_channel=in_channel,
            ends_channels=ends_channels,
            origin=mesh.origin,
        )

    def mean(self, space: Space, values: Array) -> Array:
        """Collective. The weighted mean of each column of values at the sides' nodes and ends."""
        return summed(space.comm, np.einsum("sn,snm->m", self.weights, values))

    def limiting_form(self, points: Array) -> Array:
        """That of u for a unit outflow, at points near the far wall."""
        if self.ends_channels:
            return -dot(points + self.origin, channel_direction(points)) / self.conductance
        return -np.log(np.abs(points)) / self.conductance


def _opening(space: Space, sides: Array, angles: Array) -> Array:
    """Collective. For each side, the angle that its connected part of the far wall fills."""
    mesh = space.mesh
    comm = space.comm
    own = np.stack([mesh.vertex[sides], mesh.vertex[mesh.following[sides]]], axis=1)
    vertices, ends = np.unique(joined(comm, own), return_inverse=True)
    first, second = ends.reshape(-1, 2).T
    part = connected_components(len(vertices), first, second)
    total = np.bincount(part[first], joined(comm, angles), len(vertices))
    return total[part[np.searchsorted(vertices, own[:, 0])]]
