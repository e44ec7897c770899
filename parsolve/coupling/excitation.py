"""Boundary data and the far field, and what they put on a rank's nodes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.bem.spaces import Space
from parsolve.coupling.numbering import FREE
from parsolve.field.sources import PointSources
from parsolve.geometry.quadrature import gauss, lagrange, lobatto
from parsolve.job.fields import Field
from parsolve.job.problem import Boundary
from parsolve.mesh.polygons import Mesh

_MOST_PIECES = 2**14  # of a side that passes close by a point source


@dataclass(frozen=True)
class Excitation:
    """The data that can change without a new operator."""

    boundaries: Sequence[Boundary]
    applied: Field | None = None
    charge: float | None = None  # 0 by default; with no Dirichlet data, that of the loads
    alpha: float = 0.0  # where no Dirichlet datum fixes the constant
    sources: PointSources | None = None  # None switches off the operator's source term too

    def offsets(self, mesh: Mesh, held: Array) -> Array:
        """What held nodes have beyond their unknown."""
        sides = np.flatnonzero(held[:, 0] != FREE)
        points = mesh.trace(sides, lobatto(held.shape[1] + 1)[0][:-1])[0]
        values = np.zeros(points.shape)
        for index, boundary in enumerate(self.boundaries):
            on = held[sides] == index
            if boundary.kind == "dirichlet":
                values[on] = boundary.data.at(points[on] + mesh.origin)
            if boundary.conducts and self.sources:
                values[on] -= self.sources.value(points[on])
        offsets = np.zeros(held.shape)
        offsets[sides] = values
        return offsets

    def boundary_load(self, mesh: Mesh, order: int, unit: float) -> tuple[Array, Array]:
        """The load at the nodes, and these cells' share of each Neumann boundary's charge."""
        load, charges = np.zeros((len(mesh.points), order)), np.zeros(len(self.boundaries))
        for index, boundary in enumerate(self.boundaries):
            if boundary.kind != "neumann" and not self.sources:
                continue
            whole = np.flatnonzero(mesh.boundary == index)
            pieces = np.ones(len(whole), int)
            if self.sources:
                nearness = np.clip(
                    2 * self.sources.nearness(mesh.side_arcs(whole)), 1, _MOST_PIECES
                )
                pieces = 2 ** np.ceil(np.log2(nearness)).astype(int)
            for count in np.unique(pieces).tolist():
                sides = whole[pieces == count]
                t, weights = gauss(order + mesh.arcs.degree // 2 + 8, count)
                points, velocity = mesh.trace(sides, t)
                flux = np.zeros(points.shape)
                if boundary.kind == "neumann":
                    flux = boundary.data.at(points + mesh.origin) * np.abs(velocity)
                    charges[index] += (flux @ weights).sum() / unit
                if self.sources:
                    # On a conductor too, so that the residual there is all of u's charge.
                    beyond = unit if boundary.kind == "open" else 0.0
                    flux += dot(self.sources.excess_flux(points, beyond), -1j * velocity)
                nodal = (flux * weights / unit) @ lagrange(order, t)
                load[sides] += nodal[:, :-1]
                load[mesh.following[sides], 0] += nodal[:, -1]
        return load, charges

    def applied_moments(self, flux: Space, origin: complex) -> Array:
        """The right-hand side of the boundary integral equation."""
        if self.applied is None:
            return np.zeros(flux.size)
        return flux.moments(self.applied.at(flux.panels.arcs.sample(flux.rule[0]) + origin))

    def outflow(self, unit: float) -> float:
        """Minus the flux's integral, without the point sources' logarithms."""
        sources = self.sources
        own = (sources.charge / sources.coefficient).sum() if sources else 0.0
        return float((self.charge or 0.0) / unit - own)
