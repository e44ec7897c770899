"""A discretised problem that can be solved for any boundary data and far field."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parsolve.arrays import Array
from parsolve.bem.potentials import Layers
from parsolve.coupling.boundary import assemble_boundary
from parsolve.coupling.clock import Clock
from parsolve.coupling.collective import joined, shared, summed
from parsolve.coupling.excitation import Excitation
from parsolve.coupling.interior import assemble
from parsolve.coupling.numbering import number
from parsolve.coupling.objects import Keeper
from parsolve.coupling.system import RTOL, Method, NotConverged, Solved, System
from parsolve.errors import CaseError
from parsolve.job.cases import Case
from parsolve.job.checks import contrast, point_sources
from parsolve.job.problem import Problem
from parsolve.job.sizes import Size
from parsolve.mesh.measures import diameters
from parsolve.mesh.partition import Census, local_part
from parsolve.mesh.polygons import Mesh

_HIGH_CONTRAST = 50
_MOST_CORRECTIONS = 8
_SETTLED = 3e-7  # a correction leaves an error of about its own relative size, squared
_FALL_BACK_UP_TO = 1_000_000  # unknowns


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
        self.size = Size.of(problem, case, Census.of(coarse))
        self.grounded = problem.grounded
        with clock.phase("mesh"), shared(comm):
            self.mesh = mesh = local_part(coarse, case.level, case.bem_split, comm.rank, comm.size)
            widest = diameters(mesh).max(initial=0, keepdims=True)
            self.sources = point_sources(problem, coarse)
            self.corrected = contrast(problem, coarse) > _HIGH_CONTRAST
        self.h = float(joined(comm, widest).max())
        with clock.phase("vem"):
            kinds = [boundary.kind for boundary in problem.boundaries]
            self.numbering = numbering = number(mesh, case.order, kinds, comm)
            self.interior = assemble(mesh, numbering, problem, self.sources, self.corrected, keep)
        self.blocks = None
        if self.size.bem_dofs:
            with clock.phase("bem"):
                self.blocks = assemble_boundary(mesh, numbering, case, keep)
        with clock.phase("solve"):
            settings = problem.tables["solver"]
            method = Method(self.size.direct, settings.get("rtol", RTOL))
            self._system_for = partial(
                System, self.interior.matrix, numbering, self.blocks, keep=keep
            )
            self._system = self._system_for(method)
            affordable = settings["method"] == "auto" and self.size.skeleton <= _FALL_BACK_UP_TO
            self._fallback = (
                replace(method, direct=True) if affordable and not method.direct else None
            )

    def solve(self, excitation: Excitation, clock: Clock) -> State:
        """Collective."""
        numbering, interior, blocks = self.numbering, self.interior, self.blocks
        boundaries, floating = excitation.boundaries, list(numbering.floating)
        with shared(self.comm):
            offsets = excitation.offsets(self.mesh, numbering.held)
            load, charges = excitation.boundary_load(self.mesh, self.order, self.unit)
            applied = np.empty(0)
            if blocks is not None:
                applied = excitation.applied_moments(blocks.flux, self.mesh.origin)
        if excitation.sources is not None and interior.load is not None:
            load += interior.load
        given = np.array([boundaries[i].data.constant for i in floating], float) / self.unit
        outflow = excitation.outflow(self.unit)
        if not self.grounded:
            total, weight = summed(self.comm, np.array([load.sum(), np.abs(load).sum()]))
            if excitation.charge is None or not weight:
                outflow = total + given.sum()
            else:  # the data agree with the net charge, but for the error of their quadrature
                load += np.abs(load) * ((outflow - total - given.sum()) / weight)

        solved = self._unknowns(offsets, load, given, np.append(applied, outflow), clock)
        unknowns = solved.unknowns[: numbering.owned]
        values: Array = interior.nodes.spread(unknowns) + offsets
        fixed = np.array([b.kind == "dirichlet" for b in boundaries] + [False])[numbering.held]
        residuals = interior.reactions(values)[fixed] - load[fixed]
        charges += np.bincount(numbering.held[fixed], residuals, len(charges))
        charges = summed(self.comm, charges)
        charges[floating] = given

        layers, alpha, shift = None, None, 0.0
        if blocks is not None:
            *flux, alpha = joined(self.comm, solved.unknowns[numbering.owned :]).tolist()
            alpha += float(np.log(blocks.flux.panels.scale) / (2 * np.pi) * outflow)
            if not self.grounded:
                alpha, shift = excitation.alpha, excitation.alpha - alpha
            trace = blocks.trace.legendre(self._picked(unknowns, blocks.trace_index) + shift)
            layers = Layers(blocks.flux.panels, trace, blocks.flux.legendre(np.array(flux)))
        floats = self._picked(unknowns, np.array(list(numbering.floating.values()), int)) + shift
        potentials = [b.data.constant if b.kind == "dirichlet" else None for b in boundaries]
        for index, potential in zip(floating, floats.tolist(), strict=True):
            potentials[index] = potential
        values += shift
        charges *= self.unit
        return State(values, charges, potentials, layers, alpha, solved.iterations, solved.residual)

    def _unknowns(
        self, offsets: Array, load: Array, charges: Array, outer: Array, clock: Clock
    ) -> Solved:
        """Collective. `charges` are the floating conductors', `outer` the boundary's rows."""
        numbering, interior, blocks = self.numbering, self.interior, self.blocks
        own_charges = charges if self.comm.rank == self.comm.size - 1 else charges[:0]
        outer = outer[blocks.rows] if blocks else outer[:0]

        def right_side(values: Array, outer: Array) -> Array:
            right = interior.nodes.collect(load - interior.reactions(values))
            right[numbering.owned - len(own_charges) :] += own_charges
            return np.concatenate([right, outer])

        solved = self._solved(right_side(offsets, outer), clock)
        if not self.corrected:
            return solved
        # Where c is huge, rounding in the matrix acts on u's level like a source. The cells'
        # residuals, taken from differences of u, are free of that, and corrections remove it.
        for _ in range(_MOST_CORRECTIONS):
            inside, flux = np.split(solved.unknowns, [numbering.owned])
            rest = outer
            if blocks is not None:
                rest = outer - blocks.double.getDenseArray() @ self._picked(
                    inside, blocks.trace_index
                )
            residual = right_side(interior.nodes.spread(inside) + offsets, rest)
            residual -= self._system.times(np.concatenate([0 * inside, flux]))
            change = self._system.correction(residual, clock)
            iterations = solved.iterations + change.iterations
            solved = Solved(solved.unknowns + change.unknowns, iterations, solved.residual)
            step, whole = (self._system.largest(s.unknowns) for s in (change, solved))
            if step <= _SETTLED * whole:
                return solved
        raise CaseError("the coefficients' contrast is too high for double precision")

    def _solved(self, right: Array, clock: Clock) -> Solved:
        """Collective. Where multigrid fails, as on very thin cells, "auto" turns to factoring."""
        try:
            return self._system.solve(right, clock)
        except NotConverged:
            if self._fallback is None:
                raise
        self._system, self._fallback = self._system_for(self._fallback), None
        return self._system.solve(right, clock)

    def _picked(self, unknowns: Array, index: Array) -> Array:
        """Collective. The interior's unknowns with these global indices; 0 for a fixed node."""
        local = index - self.numbering.first
        mine = (local >= 0) & (local < len(unknowns))
        values = np.zeros(len(index))
        values[mine] = unknowns[local[mine]]
        return summed(self.comm, values)
