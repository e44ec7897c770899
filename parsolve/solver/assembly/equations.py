"""The coupled equations for one load, and how far a function is from satisfying them."""

from dataclasses import dataclass

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record
from parsolve.solver.assembly.interior import Interior
from parsolve.solver.assembly.loads import Load
from parsolve.solver.parallel.collective import joined
from parsolve.solver.space.space import Space


@dataclass(eq=False)
class Iterate:
    """An approximate solution in columns. Corrections change it in place."""

    unknowns: Array  # this rank's rows of the linear system
    values: Array  # over nodes, with the lifting
    less_constant: Array  # the same less each cell's first value
    nodal_residual: Array  # over nodes
    iterations: int
    residual_charge: Array  # (columns,): what the last linear solve has left in the charges


@record
class Equations:
    """Residuals are formed cell by cell, and so are free of the assembled matrix's rounding."""

    space: Space
    interior: Interior
    load: Load  # with the flux through an outer wall in its `nodal`

    def nodal_residual(self, values: Array, less_constant: Array) -> Array:
        """The load less the block A times a function, at each cell's own nodes."""
        return self.load.nodal - self.interior.times(values, less_constant)

    def residual(self, nodal_residual: Array, unknowns: Array) -> Array:
        """Collective. This rank's rows of the whole system's residual."""
        nodes = self.space.nodes
        exterior = self.space.exterior
        load = self.load
        inside = nodes.collect(nodal_residual)
        nodes.add_at(inside, self.space.floating_unknowns, load.charges)
        if exterior is None:
            return inside
        trace = nodes.picked(unknowns, exterior.trace_index) + load.trace
        boundary = joined(nodes.comm, unknowns[nodes.owned :])
        nodes.add_at(inside, exterior.trace_index, exterior.mass.T @ boundary)
        outside = np.vstack([load.applied, load.outflow])[exterior.rows]
        return np.vstack([inside, outside - exterior.times(trace, boundary)])

    def right_hand_side(self, rows: int) -> Array:
        """Collective. This rank's `rows` of it: the residual of the lifting alone."""
        lifting = self.load.lifting
        nodal_residual = self.nodal_residual(lifting, self.space.less_constant(lifting))
        return self.residual(nodal_residual, np.zeros((rows, lifting.shape[2])))
