"""Right-hand sides of the coupled system, in columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from parsolve.arrays import Array
from parsolve.solver.parallel.collective import Comm, summed
from parsolve.solver.space.space import Space

_ARRAYS = ("lifting", "nodal", "charges", "trace", "applied", "outflow")


@dataclass(eq=False)
class Load:
    """The last axis of each array is that of the columns."""

    lifting: Array  # over nodes: the known part of u, which is added to the unknowns
    nodal: Array  # over nodes: the integrals of sources and Neumann data against each cell's basis
    charges: Array  # (floating conductors, columns)
    trace: Array  # (trace unknowns, columns): added to the trace that the exterior sees
    applied: Array  # (fluxes, columns): the right-hand side of the boundary integral equation
    outflow: Array  # (columns,): minus the flux's integral over the outer boundary
    with_sources: bool = False  # whether `nodal` includes the cells' own condensed loads

    @staticmethod
    def zero(space: Space, columns: int) -> "Load":
        exterior = space.exterior
        return Load(
            lifting=space.zeros(columns),
            nodal=space.zeros(columns),
            charges=np.zeros((len(space.numbering.floating), columns)),
            trace=np.zeros((exterior.trace.size if exterior else 0, columns)),
            applied=np.zeros((exterior.flux.size if exterior else 0, columns)),
            outflow=np.zeros(columns),
        )

    @staticmethod
    def of_potentials(space: Space, potentials: Array) -> "Load":
        """Each Dirichlet boundary at a constant potential: (boundaries, columns)."""
        load = Load.zero(space, potentials.shape[1])
        sides = space.constrained_sides
        with_free = np.vstack(
            [potentials, np.zeros(potentials.shape[1])]
        )  # UNCONSTRAINED is the last row
        load.lifting[sides] = with_free[space.numbering.constrained_by[sides]]
        return load

    @staticmethod
    def joined(parts: Sequence["Load"]) -> "Load":
        """Their columns side by side."""
        arrays = {name: np.concatenate([getattr(p, name) for p in parts], -1) for name in _ARRAYS}
        return replace(parts[0], **arrays)

    def __getitem__(self, columns: Array | slice) -> "Load":
        return replace(self, **{name: getattr(self, name)[..., columns] for name in _ARRAYS})

    def net_charge(self, comm: Comm) -> Array:
        """Collective. For each column, the sum of its sources, fluxes and floating charges."""
        return summed(comm, self.nodal.sum(axis=(0, 1))) + self.charges.sum(axis=0)

    def plus(self, other: "Load", weights: Array) -> "Load":
        """This single column, with a weighted sum of the other's columns added."""
        more = {name: (getattr(other, name) @ weights)[..., None] for name in _ARRAYS}
        return replace(self, **{name: getattr(self, name) + more[name] for name in _ARRAYS})
