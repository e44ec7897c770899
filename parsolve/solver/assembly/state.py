"""What an operator gives for a load."""

from dataclasses import replace
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record


@record
class State:
    """Discrete solutions in columns, less the point sources' logarithms."""

    values: Array  # over this rank's nodes
    # The same less each cell's first value. It is held apart, since in a stiff region it has digits
    # that `values` has no room for.
    less_constant: Array
    reactions: Array  # (constrained sides, order, columns): the flux at each node where u is given
    charges: Array  # (boundaries, columns): the flux through each, less what its data give
    floating: Array  # (floating conductors, columns): their potentials
    trace: Array  # (the trace's unknowns, columns) on an open outer curve
    flux: Array  # likewise
    constant: Array  # (columns,): alpha beyond an open outer curve, or u's mean on the outer wall
    outflow: Array  # (columns,)
    # (columns,): the imbalance in Gauss's law, and the linear solve's residual as a charge
    charge_defect: Array
    with_sources: bool  # as in its `Load`
    iterations: int
    residual: float  # the linear solve's, relative
    solve_error: float  # that residual, or the relative size at which corrections have stalled

    def combined(self, weights: Array) -> "State":
        """Weighted sums of the columns. `weights` is (columns, sums)."""
        sums: dict[str, Any] = {
            name: value @ weights
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray)
        }
        sums["charge_defect"] = self.charge_defect @ np.abs(weights)
        return replace(self, **sums)

    def raised_by(self, level: Array | float) -> "State":
        """With a constant added to each column."""
        return replace(
            self,
            values=self.values + level,
            floating=self.floating + level,
            trace=self.trace + level,
            constant=self.constant + level,
        )
