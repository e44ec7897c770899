"""Right-hand sides of the coupled system, in columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsolve.arrays import Array
from parsolve.coupling.space import Space


@dataclass(eq=False)
class Load:
    lifting: Array  # over nodes: the known part of u, which is added to the unknowns
    nodal: Array  # over nodes: the integrals of sources and Neumann data against each cell's basis
    charges: Array  # (floating conductors, columns)
    applied: Array  # (fluxes, columns): the right-hand side of the boundary integral equation
    outflow: Array  # (columns,): minus the flux's integral over the outer boundary
    with_sources: bool = False  # whether `nodal` includes the cells' own condensed loads

    @staticmethod
    def zero(space: Space, columns: int) -> "Load":
        fluxes = space.exterior.flux.size if space.exterior else 0
        return Load(
            space.zeros(columns),
            space.zeros(columns),
            np.zeros((len(space.numbering.floating), columns)),
            np.zeros((fluxes, columns)),
            np.zeros(columns),
        )

    @staticmethod
    def of_potentials(space: Space, potentials: Array) -> "Load":
        """Each Dirichlet boundary at a constant potential: (boundaries, columns)."""
        load, sides = Load.zero(space, potentials.shape[1]), space.constrained_sides
        with_free = np.vstack([potentials, np.zeros(potentials.shape[1])])  # FREE is the last row
        load.lifting[sides] = with_free[space.numbering.constraint[sides]]
        return load

    @staticmethod
    def joined(loads: Sequence["Load"]) -> "Load":
        """The columns of several loads without sources, side by side."""
        names = ("lifting", "nodal", "charges", "applied", "outflow")
        return Load(*(np.concatenate([getattr(x, name) for x in loads], axis=-1) for name in names))
