"""A discretised problem that can be solved for any boundary data and far field."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.bem.potentials import Layers
from parsolve.coupling.boundary import assemble_boundary
from parsolve.coupling.clock import Clock
from parsolve.coupling.collective import joined, shared, summed
from parsolve.coupling.interior import assemble
from parsolve.coupling.numbering import FREE, number
from parsolve.coupling.objects import Keeper
from parsolve.coupling.system import RTOL, System
from parsolve.geometry.quadrature import gauss, lagrange, lobatto
from parsolve.job.cases import Case
from parsolve.job.checks import point_sources
from parsolve.job.fields import Field
from parsolve.job.problem import Problem
from parsolve.job.sizes import Size
from parsolve.mesh.partition import Census, local_part
from parsolve.mesh.polygons import Mesh


@dataclass(frozen=True)
class Excitation:
    """The data that can change without a new operator."""

    data: Sequence[Field]  # for each boundary
    applied: Field | None = None
    charge: float = 0.0
    alpha: float = 0.0  # where no Dirichlet datum fixes the constant
    with_sources: bool = False


@dataclass(frozen=True, eq=False)
class State:
    """A discrete solution, less the point sources' logarithms."""

    values: Array  # (sides, k), at this rank's nodes
    charges: Array  # for each boundary
    potentials: list[float | None]  # for each boundary on which u is constant
    layers: Layers | None
    alpha: float | None
    iterations: int
    residual: float


class Operator:
    def __init__(
        self, problem: Problem, case: Case, coarse: Mesh, clock: Clock, keep: Keeper
    ) -> None:
        """Collective. Its PETSc objects live until `keep` is closed."""
        self.comm = comm = keep.comm
        self.order, self.unit = case.order, problem.far_coefficient
        self.kinds = [boundary.kind for boundary in problem.boundaries]
        self.size = Size.of(problem, case, Census.of(coarse))
        with clock.phase("mesh"), shared(comm):
            self.mesh = mesh = local_part(coarse, case.level, case.bem_split, comm.rank, comm.size)
            self.sources = point_sources(problem, coarse)
        with clock.phase("vem"):
            self.numbering = numbering = number(mesh, case.order, self.kinds, comm)
            self.interior = assemble(
                mesh, numbering, problem.materials, self.sources, self.unit, keep
            )
        self.blocks = None
        if self.size.bem_dofs:
            with clock.phase("bem"):
                self.blocks = assemble_boundary(mesh, numbering, case, keep)
        with clock.phase("solve"):
            rtol = problem.tables["solver"].get("rtol", RTOL)
            matrix = self.interior.matrix
            self.system = System(matrix, numbering, self.blocks, self.size.direct, rtol, keep)

    def solve(self, excitation: Excitation, clock: Clock) -> State:
        """Collective."""
        numbering, interior, blocks = self.numbering, self.interior, self.blocks
        with shared(self.comm):
            offsets = self._offsets(excitation)
            load, charges = self._load(excitation)
            applied = self._applied(excitation.applied)
        right = interior.nodes.collect(load - interior.reactions(offsets))
        for boundary, unknown in numbering.floating.items():
            charge = (excitation.data[boundary].constant or 0.0) / self.unit
            if 0 <= unknown - numbering.first < numbering.owned:
                right[unknown - numbering.first] += charge
                charges[boundary] = charge

        grounded = "dirichlet" in self.kinds
        if blocks is not None:
            if grounded:
                sources = self.sources.charge / self.sources.coefficient * excitation.with_sources
                outflow = excitation.charge / self.unit - sources.sum()
            else:
                floating = charges[list(numbering.floating)].sum()
                outflow = float(summed(self.comm, load.sum() + floating))
            right = np.concatenate([right, np.append(applied, outflow)[blocks.rows]])

        solved = self.system.solve(right, clock)
        unknowns = solved.unknowns[: numbering.owned]
        values = interior.nodes.spread(unknowns) + offsets
        is_fixed = np.array([kind == "dirichlet" for kind in self.kinds] + [False])[numbering.held]
        residuals = (interior.reactions(values) - load)[is_fixed]
        charges += np.bincount(numbering.held[is_fixed], residuals, len(charges))

        layers, alpha, shift = None, None, 0.0
        if blocks is not None:
            *flux, alpha = joined(self.comm, solved.unknowns[numbering.owned :]).tolist()
            alpha += np.log(blocks.flux.panels.scale) / (2 * np.pi) * outflow
            if not grounded:
                alpha, shift = excitation.alpha, excitation.alpha - alpha
            trace = blocks.trace.legendre(self._picked(unknowns, blocks.trace_index) + shift)
            layers = Layers(blocks.flux.panels, trace, blocks.flux.legendre(np.array(flux)))

        potentials = [
            data.constant if kind == "dirichlet" else None
            for kind, data in zip(self.kinds, excitation.data, strict=True)
        ]
        floats = self._picked(unknowns, np.array(list(numbering.floating.values()), int)) + shift
        for boundary, potential in zip(numbering.floating, floats.tolist(), strict=True):
            potentials[boundary] = potential
        charges = summed(self.comm, charges) * self.unit
        return State(
            values + shift, charges, potentials, layers, alpha, solved.iterations, solved.residual
        )

    def _picked(self, unknowns: Array, index: Array) -> Array:
        """Collective. The interior's unknowns with these global indices; 0 for a fixed node."""
        local = index - self.numbering.first
        mine = (local >= 0) & (local < len(unknowns))
        values = np.zeros(len(index))
        values[mine] = unknowns[local[mine]]
        return summed(self.comm, values)

    def _offsets(self, excitation: Excitation) -> Array:
        """What held nodes have beyond their unknown."""
        held, mesh = self.numbering.held, self.mesh
        sides = np.flatnonzero(held[:, 0] != FREE)
        points = mesh.trace(sides, lobatto(self.order + 1)[0][:-1])[0]
        values = np.zeros(points.shape)
        for boundary, kind in enumerate(self.kinds):
            on = held[sides] == boundary
            if kind == "dirichlet":
                values[on] = excitation.data[boundary].at(points[on] + mesh.origin)
            if kind != "open" and excitation.with_sources:
                values[on] -= self.sources.value(points[on])
        offsets = np.zeros(held.shape)
        offsets[sides] = values
        return offsets

    def _load(self, excitation: Excitation) -> tuple[Array, Array]:
        """The load at the nodes, and this rank's share of the Neumann boundaries' charges."""
        mesh, order = self.mesh, self.order
        load, charges = np.zeros(self.numbering.held.shape), np.zeros(len(self.kinds))
        if excitation.with_sources and self.interior.load is not None:
            load += self.interior.load
        singular = excitation.with_sources and len(self.sources)
        t, weights = gauss(order + mesh.arcs.degree // 2 + 8)
        for boundary, kind in enumerate(self.kinds):
            if kind != "neumann" and not singular:
                continue
            sides = np.flatnonzero(mesh.boundary == boundary)
            points, velocity = mesh.trace(sides, t)
            flux = np.zeros(points.shape)
            if kind == "neumann":
                flux = excitation.data[boundary].at(points + mesh.origin) * np.abs(velocity)
                charges[boundary] = (flux @ weights).sum() / self.unit
            if singular:
                beyond = self.unit if kind == "open" else 0.0
                flux += dot(self.sources.excess_flux(points, beyond), -1j * velocity)
            nodal = (flux * weights / self.unit) @ lagrange(order, t)
            load[sides] += nodal[:, :-1]
            load[mesh.following[sides], 0] += nodal[:, -1]
        return load, charges

    def _applied(self, applied: Field | None) -> Array:
        if self.blocks is None:
            return np.empty(0)
        flux = self.blocks.flux
        if applied is None:
            return np.zeros(flux.size)
        return flux.moments(applied.at(flux.panels.arcs.sample(flux.rule[0]) + self.mesh.origin))
