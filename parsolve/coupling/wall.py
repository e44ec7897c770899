"""An outer wall on which the flux is given: an insulating wall, or the far wall.

An endless geometry is meshed out to a far wall, so distant that the field there has its limiting
form, u = applied + alpha - Q / W log|x|. W is the integral of c over the directions to infinity
that lie in the domain: 2 pi c0 in the open plane. The wall is given the flux of that form, and
alpha is read off as a weighted mean of u on it. Both errors fall with a power of its distance.
"""

from collections.abc import Sequence

import numpy as np

from parsolve.arrays import Array, cross
from parsolve.coupling.collective import summed
from parsolve.coupling.space import Space
from parsolve.geometry.quadrature import gauss, lagrange
from parsolve.job.settings import Condition, Material, coefficient_at
from parsolve.mesh.polygons import OUTER
from parsolve.records import record

_CHANNEL = 0.1  # a smaller opening, in radians, leads to infinity only between parallel walls


@record
class Wall:
    sides: Array  # this rank's
    weights: Array  # (sides, order + 1): the share of the outflow at each node; 1 in all
    # Far away, a unit outflow gives u = -log(r) / spread: 2 pi in the open plane, and infinity
    # where u does not grow like a logarithm.
    spread: float

    @staticmethod
    def of(space: Space, materials: Sequence[Material]) -> "Wall | None":
        """Collective."""
        if space.conditions[OUTER] not in (Condition.NEUMANN, Condition.FAR_WALL):
            return None
        mesh, comm = space.mesh, space.comm
        sides = np.flatnonzero(mesh.boundary == OUTER)
        if not comm.allreduce(len(sides)):  # obstacles enclose the domain
            return None
        t, rule = gauss(space.order + 8)
        points, velocity = mesh.trace(sides, t)
        density, spread = np.abs(velocity), np.inf
        if space.conditions[OUTER] is Condition.FAR_WALL:
            turning = cross(points, velocity) / np.abs(points) ** 2
            regions = mesh.region[mesh.owner[sides]]
            c = coefficient_at(materials, regions, points + mesh.origin)[0]
            density = turning * c / materials[0].coefficient.definition
            opening, total = summed(
                comm, np.array([(turning @ rule).sum(), (density @ rule).sum()])
            )
            spread = total if opening > _CHANNEL else np.inf
        weights = (density * rule) @ lagrange(space.order, t)
        return Wall(sides, weights / (summed(comm, weights.sum()) or 1), spread)

    def mean(self, space: Space, values: Array) -> Array:
        """Collective. The weighted mean of each column of values at the sides' nodes and ends."""
        return summed(space.comm, np.einsum("sn,snm->m", self.weights, values))

    def logarithm(self, points: Array) -> Array:
        """The limiting form of u for a unit outflow."""
        return -np.log(np.abs(points)) / self.spread
