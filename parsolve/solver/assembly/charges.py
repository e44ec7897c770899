"""The flux through each boundary, taken from the residual, and its balance by Gauss's law."""

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import RoundingFailure
from parsolve.records import record
from parsolve.solver.assembly.equations import Equations, Iterate
from parsolve.solver.linear.system import Method
from parsolve.solver.parallel.collective import largest, summed

_BALANCED = 1e-7  # by how much of their size the charges may miss the net charge
# The same for a dual, which needs few digits. A unit charge that leaves through a stiff, endless
# slab loses 1e-7 to rounding alone. Where duals give capacitances, this counts in their errors.
_DUAL_BALANCED = 1e-5
_OVER_RESIDUAL = 1e4  # a loose linear solve may miss it by this many times its relative residual


@record
class Charges:
    reactions: Array  # (constrained sides, order, columns): the flux at each node where u is given
    by_boundary: Array  # (boundaries, columns): the flux through each, less what its data give
    imbalance: Array  # (columns,): by how much these and the load miss the net charge
    size: Array  # (columns,): that of the terms of that balance

    @staticmethod
    def of(equations: Equations, solution: Iterate) -> "Charges":
        """Collective."""
        space = equations.space
        comm = space.comm
        load = equations.load
        columns = len(load.outflow)
        sides = space.constrained_sides
        reactions = -solution.nodal_residual[sides] * space.is_given[..., None]
        boundary = space.numbering.constrained_by[sides]
        by_boundary = np.zeros(
            (len(space.conditions) + 1, columns)
        )  # the last row is for UNCONSTRAINED
        np.add.at(by_boundary, boundary[:, 0], reactions[:, 0])
        np.add.at(by_boundary, boundary[:, -1], reactions[:, 1:].sum(axis=1))
        by_boundary = by_boundary[:-1]
        if (transfer := equations.interior.transfer) is not None:
            by_boundary -= transfer.integrals(solution.values)
        by_boundary = summed(comm, by_boundary)

        # What leaves through an outer wall is part of the load.
        leaving = load.outflow if space.exterior else 0
        given = load.net_charge(comm)
        size = summed(
            comm, np.abs(reactions).sum(axis=(0, 1)) + np.abs(load.nodal).sum(axis=(0, 1))
        )
        size += largest(comm, solution.values.reshape(-1, columns), axis=0) + np.abs(given)
        imbalance = np.abs(by_boundary.sum(axis=0) + given - leaving)
        return Charges(reactions, by_boundary, imbalance, size)

    def check_balance(self, method: Method, residual: float, is_primal: bool) -> None:
        """Raise RoundingFailure if Gauss's law is missed by more than the solve can explain."""
        of_solve = _OVER_RESIDUAL * max(residual, method.rtol)
        allowed = max(_BALANCED if is_primal else _DUAL_BALANCED, of_solve)
        if (self.imbalance > allowed * self.size).any():
            missed = (self.imbalance / self.size).max()
            raise RoundingFailure(
                f"the charges miss their sum by {missed:.1e} of their size; {method.why_rounding}"
            )
