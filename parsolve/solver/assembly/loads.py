"""Right-hand sides of the coupled system, in columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.quadrature import lagrange
from parsolve.harmonic.sides import TAIL_TERMS, to_stream_tail
from parsolve.solver.parallel.collective import Comm, summed
from parsolve.solver.space.space import Space

_ARRAYS = ("lifting", "nodal", "charges", "trace", "applied", "outflow")


@dataclass(eq=False)
class Hints:
    """What the error estimates of a series need to know of a load, in the same columns."""

    known: Array | None = None  # over nodes: a part of the solution that no series need hold
    at_point: Array | None = None  # over cells: whether the load sits at a point in the cell
    stream_tails: Array | None = None  # (sides, terms, columns): of a flux that is given on a side

    def __getitem__(self, columns: Array | slice) -> "Hints":
        return Hints(*(None if a is None else a[..., columns] for a in vars(self).values()))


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
    hints: Hints = field(default_factory=Hints)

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
        return replace(parts[0], **arrays, hints=Hints())

    def __getitem__(self, columns: Array | slice) -> "Load":
        arrays = {name: getattr(self, name)[..., columns] for name in _ARRAYS}
        return replace(self, **arrays, hints=self.hints[columns])

    def add_flux(
        self, space: Space, sides: Array, rule: tuple[Array, Array], flux: Array, column: int = 0
    ) -> None:
        """Add the load of a flux, which is given times the speed at a quadrature rule's points."""
        t, weights = rule
        space.add_along(self.nodal[..., column], sides, (flux * weights) @ lagrange(space.order, t))
        if space.is_harmonic:
            if self.hints.stream_tails is None:
                self.hints.stream_tails = np.zeros((len(self.nodal), TAIL_TERMS, len(self.outflow)))
            tails = (flux * weights) @ to_stream_tail(space.order, t)
            self.hints.stream_tails[sides, :, column] += tails

    def net_charge(self, comm: Comm) -> Array:
        """Collective. For each column, the sum of its sources, fluxes and floating charges."""
        return summed(comm, self.nodal.sum(axis=(0, 1))) + self.charges.sum(axis=0)

    def plus(self, other: "Load", weights: Array) -> "Load":
        """This single column, with a weighted sum of the other's columns added."""
        more = {name: (getattr(other, name) @ weights)[..., None] for name in _ARRAYS}
        total = replace(self, **{name: getattr(self, name) + more[name] for name in _ARRAYS})
        if other.hints.stream_tails is not None:
            own = 0 if self.hints.stream_tails is None else self.hints.stream_tails
            total.hints = Hints(stream_tails=own + (other.hints.stream_tails @ weights)[..., None])
        return total
