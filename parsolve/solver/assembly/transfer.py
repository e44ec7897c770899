"""What boundary conditions add to the matrix: the integral of transfer u v along their sides.

Unlike an element matrix, this term does not map constants to zero. So it is applied to u itself,
and not to its differences within a cell.
"""

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.quadrature import lagrange
from parsolve.prepare.materials import positive_coefficient
from parsolve.records import record
from parsolve.solver.parallel.collective import failing_together
from parsolve.solver.space.space import Space


@record
class Transfer:
    """The term's matrices on this rank's sides, over c0."""

    space: Space
    sides: Array
    matrices: Array  # (sides, order + 1, order + 1), for a side's nodes and its end

    @staticmethod
    def of(space: Space, c0: float) -> "Transfer | None":
        """Collective. None unless some condition has a `transfer`."""
        having = [i for i, c in enumerate(space.conditions) if c.transfer is not None]
        if not having:
            return None
        sides = np.flatnonzero(np.isin(space.mesh.boundary, having))
        t, weights = space.boundary_rule()
        with failing_together(space.comm):
            density = transfer_along(space, sides, t) * weights / c0
        basis = lagrange(space.order, t)
        return Transfer(space, sides, np.einsum("sq,qi,qj->sij", density, basis, basis))

    def times(self, values: Array) -> Array:
        """The term for functions over nodes, as an array over nodes."""
        result = np.zeros(values.shape)
        self.space.add_along(result, self.sides, self._on_sides(values))
        return result

    def integrals(self, values: Array) -> Array:
        """(boundaries, columns): this rank's share of the integral of transfer u over each."""
        totals = np.zeros((len(self.space.conditions), values.shape[2]))
        np.add.at(totals, self.space.mesh.boundary[self.sides], self._on_sides(values).sum(axis=1))
        return totals

    def integrals_as_load(self, weights: Array) -> Array:
        """The transpose of `integrals`: the load of the functionals with these weights."""
        load = self.space.zeros(weights.shape[1])
        of_sides = weights[self.space.mesh.boundary[self.sides], None]
        self.space.add_along(load, self.sides, self.matrices.sum(axis=2)[..., None] * of_sides)
        return load

    def _on_sides(self, values: Array) -> Array:
        return np.asarray(self.matrices @ self.space.along(values, self.sides))


def transfer_along(space: Space, sides: Array, t: Array) -> Array:
    """The conditions' `transfer` times the speed along these sides; 0 where they have none."""
    mesh = space.mesh
    points, velocity = mesh.trace(sides, t)
    values = np.zeros(points.shape)
    for index, condition in enumerate(space.conditions):
        rows = mesh.boundary[sides] == index
        if condition.transfer is not None and rows.any():
            values[rows] = positive_coefficient(condition.transfer, points[rows] + mesh.origin)
    return np.asarray(values * np.abs(velocity))
