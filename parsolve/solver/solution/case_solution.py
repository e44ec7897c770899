"""A case's solution on one discretisation, as the answers see it."""

from collections.abc import Hashable
from dataclasses import field
from functools import cached_property, partial

import numpy as np

from parsolve.arrays import Array
from parsolve.bem.potentials import LayerPotentials
from parsolve.field.cell_functions import CellFunctions, CellKind
from parsolve.field.potential import Candidates, Exterior, LimitingForm, Potential, Smooth
from parsolve.field.vortices import Vortices
from parsolve.geometry.enclosure import core_of
from parsolve.job.formulas.fields import harmonic_jet
from parsolve.job.problem import Problem
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.analysis import MeshAnalysis
from parsolve.prepare.cell_kinds import cell_kinds
from parsolve.records import record
from parsolve.solver.assembly.applied import AppliedSplit
from parsolve.solver.assembly.loads import Hints
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.assembly.right_hand_side import Excitation
from parsolve.solver.assembly.state import State
from parsolve.solver.elements.blocks import series_by_kind
from parsolve.solver.elements.polynomial import PolynomialBlock
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.duals import Functionals
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.estimates.estimator import Primal
from parsolve.solver.estimates.indicators import Indicators
from parsolve.solver.parallel.collective import Comm, failing_together, joined, summed
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.solution.circulation import Circulations, branch_on_wall, with_circulation
from parsolve.solver.solution.discretisation import Discretisation
from parsolve.solver.space.outer_flux import OuterFlux
from parsolve.solver.space.space import Space
from parsolve.vem.polynomials import dimension

_CLEAR_OF_WALL = 0.9  # of the far wall's distance, from which u is taken to have its limiting form
_MOST_DUALS = 12  # for one kind of answer; any more share theirs


@record
class CaseSolution:
    """All methods and properties that compute are collective."""

    problem: Problem
    analysis: MeshAnalysis
    discretisation: Discretisation
    runtime: Runtime
    excitation: Excitation
    state: State
    split_state: (
        State  # the same, but in an endless geometry's distant cells less the applied field
    )
    hints: Hints  # of its load
    given_charges: Array  # for each boundary, what its data give it
    circulations: Circulations
    warnings: list[str] = field(default_factory=list)  # the answers add to these

    @staticmethod
    def of(
        problem: Problem, analysis: MeshAnalysis, discretisation: Discretisation, runtime: Runtime
    ) -> "CaseSolution":
        operator = discretisation.operator
        with runtime.phase("solve"):
            split = AppliedSplit.of(problem, operator.space)
            excitation = Excitation(problem, analysis.sources, split)
            load, charges = excitation.load(operator)
            load, circulations = with_circulation(problem, analysis, discretisation, load, runtime)
            split_state = operator.solve(load, runtime)
        if not problem.level_is_fixed and operator.reaches_infinity:
            split_state = split_state.raised_by(
                _missing_level(excitation, operator, split_state, circulations.vortices)
            )
        return CaseSolution(
            problem=problem,
            analysis=analysis,
            discretisation=discretisation,
            runtime=runtime,
            excitation=excitation,
            state=split_state if split is None else split.restored(operator.space, split_state),
            split_state=split_state,
            hints=load.hints,
            given_charges=charges,
            circulations=circulations,
        )

    @property
    def operator(self) -> Operator:
        return self.discretisation.operator

    @property
    def mesh(self) -> Mesh:
        return self.discretisation.mesh

    @property
    def whole_mesh(self) -> Mesh:
        return self.discretisation.whole_mesh

    @property
    def comm(self) -> Comm:
        return self.runtime.comm

    @property
    def c0(self) -> float:
        return self.problem.far_field.coefficient

    @cached_property
    def alpha(self) -> float | None:
        """The constant at infinity, where there is one."""
        infinity = self.analysis.infinity
        wall = self.operator.far_wall
        if infinity is None or wall is None:
            return float(self.state.constant[0]) if self.operator.space.exterior else None
        if infinity.alpha is not None or infinity.unequal:
            return infinity.alpha
        # There a net charge has no logarithm that is the same in all directions.
        is_directional = wall.ends_channels or any(m.anisotropy for m in self.problem.materials)
        if is_directional and self.has_net_charge:
            return None
        if not self.problem.level_is_fixed:  # u has been given the level that the job chose
            return self.problem.far_field.alpha or 0.0
        return _far_constant(self.excitation, self.operator.space, wall, self.split_state)

    @cached_property
    def has_net_charge(self) -> bool:
        if not self.operator.reaches_infinity:
            return False
        if self.problem.level_is_fixed or self.problem.far_field.net_charge is not None:
            return bool(self.problem.far_field.net_charge)
        net = self.state.outflow[0]
        if self.operator.space.exterior is not None:  # the logarithms carry their own charge out
            sources = self.analysis.sources
            net += (sources.charge / sources.coefficient).sum()
        return bool(abs(net) > fitted.NEGLIGIBLE_CHARGE * self.range_of_u)

    @cached_property
    def length(self) -> float:
        """The size of the geometry's finite parts."""
        if self.problem.endless:
            return 2 * core_of(self.problem.layout)[1]
        points = self.whole_mesh.points
        return float(max(np.ptp(points.real), np.ptp(points.imag)))

    @cached_property
    def range_of_u(self) -> float:
        """The largest value less the least; or the size of u, if it is constant."""
        spread = np.ptp(self.extremes)
        size = np.abs(self.extremes).max()
        return float(spread if spread > fitted.NEGLIGIBLE_RANGE * size else size)

    @cached_property
    def extremes(self) -> Array:
        """Of u at the mesh's vertices; in an endless geometry, at those around the finite parts."""
        points = self.mesh.points
        values = self.state.values[:, 0, 0]
        with np.errstate(divide="ignore"):
            values = values + self.analysis.sources.value(points)
        wanted = np.isfinite(values) & ~np.isin(self.mesh.vertex, self.mesh.tips)
        if self.problem.endless:
            centre = core_of(self.problem.layout)[0] - self.mesh.origin
            wanted &= np.abs(points - centre) < 2 * self.length
        ends = [values[wanted].min(initial=np.inf), values[wanted].max(initial=-np.inf)]
        low, high = joined(self.comm, np.array([ends])).T
        return np.nan_to_num([low.min(), high.max()], posinf=0, neginf=0)

    @cached_property
    def primal(self) -> Primal:
        estimator = self.discretisation.estimator
        return estimator.primal(
            self.state, self.split_state, self.excitation, self.hints, self.range_of_u
        )

    def estimate(
        self, key: Hashable, count: int, functionals: Functionals, most: int = _MOST_DUALS
    ) -> ErrorEstimate:
        """The errors of `count` linear functionals of u, whose duals are remembered by `key`."""
        if not count:
            return ErrorEstimate.zero(0)
        dual, column = self.discretisation.duals.of(key, count, functionals, most, self.runtime)
        return self.estimate_from(dual)[column]

    def estimate_from(self, dual: Indicators) -> ErrorEstimate:
        """The errors of the linear functionals of u that have these duals."""
        estimate = self.discretisation.estimator.estimate(self.primal, dual)
        if not self.circulations.is_found.any():
            return estimate
        norms = np.sqrt(summed(self.comm, (dual.energy_norm**2).sum(axis=0)))

        def of_vortices(errors: Array) -> Array:
            return np.asarray(errors.sum() * norms / fitted.VORTEX_DIVISOR)

        return estimate + self.circulation_estimate.propagated(of_vortices)

    def estimate_through_circulations(self, functionals: Array) -> ErrorEstimate:
        """What errors in the circulations do to functionals, which are given over nodes.

        A dual solution has no circulation, and so can miss all of this, as that of a lift does.
        """
        circulations = self.circulations
        count = functionals.shape[2]
        if circulations.kutta is None:
            return ErrorEstimate.zero(count)
        own = np.einsum("snf,snb->fb", functionals, circulations.kutta.unit_flows)
        rates = np.abs(summed(self.comm, own))
        return self.circulation_estimate.propagated(
            lambda errors: rates @ errors[circulations.is_found]
        )

    @cached_property
    def level_estimate(self) -> ErrorEstimate:
        """The error of alpha against the level of u, from reading it off a far wall.

        A net charge or a vortex makes it fall only like the wall's distance, and not like its
        square.
        """
        wall = self.operator.far_wall
        by_cell = np.zeros((len(self.mesh), 1))
        if wall is not None and self.has_net_charge:
            cells = self.mesh.owner[wall.sides]
            c = self.operator.interior.coefficient[cells, None]
            error = self.primal.indicators.error[cells]
            if self.operator.space.is_harmonic:  # the duals show the rest
                error = self.primal.truncation[cells, None]
            error = error / np.sqrt(c)
            by_cell[cells] = fitted.LEVEL_AT_FAR_WALL * error
        vortices = self.circulations.vortices
        if (
            wall is not None
            and len(vortices)
            and branch_on_wall(vortices, self.operator.space, wall)[1]
        ):
            angle = self.length / np.abs(self.mesh.points[wall.sides])  # by which a cut may move
            error = np.abs(vortices.circulation).sum() * angle * wall.weights.sum(axis=1)
            np.add.at(by_cell[:, 0], self.mesh.owner[wall.sides], error)
        return ErrorEstimate.summed_over_cells(by_cell, self.comm)

    @cached_property
    def circulation_estimate(self) -> ErrorEstimate:
        return self.circulations.estimate(self.discretisation, self.primal, self.runtime)

    @cached_property
    def projections(self) -> tuple[Array, Array]:
        """The L2 and the H1 projection in this rank's polynomial cells: (cells, monomials)."""
        cells = np.flatnonzero(self._kinds == CellKind.POLYNOMIAL)
        both = np.empty((2, len(cells), dimension(self.operator.space.order)))
        for block in self.operator.interior.blocks:
            if isinstance(block, PolynomialBlock):
                l2, h1 = block.recovery.polynomials(block.local(self.state.less_constant))
                both[:, np.searchsorted(cells, block.cells)] = l2[..., 0], h1[..., 0]
        both[:, :, 0] += self._constants[cells]
        return both[0], both[1]

    @cached_property
    def potential(self) -> Potential:
        """This rank's part of the solution, as a function."""
        applied = self.problem.far_field.applied
        smooth = partial(harmonic_jet, applied, radius=self.length / 100) if applied else None
        interior = self.operator.interior
        functions = CellFunctions(
            kind=self._kinds,
            frames=interior.frames,
            coefficients=self.projections[0],
            series=series_by_kind(interior.blocks, self.state.less_constant, self._constants),
            charts=self.operator.space.charts,
        )
        return Potential(
            self.mesh,
            functions,
            sources=self.analysis.sources,
            exterior=self._exterior(smooth),
            vortices=self.circulations.vortices,
            limiting_form=self._limiting_form(smooth),
        )

    @cached_property
    def _kinds(self) -> Array:
        spaces = self.discretisation.spaces
        return cell_kinds(self.mesh, spaces, self.problem.materials, self.analysis.sources)

    @cached_property
    def _constants(self) -> Array:
        """For each cell, what `less_constant` lacks of u on the branch of its own first vertex."""
        first = self.state.values[self.operator.space.first_of_cell, 0, 0]
        return np.asarray(first - self.circulations.sector_shifts)

    def _exterior(self, applied: Smooth | None) -> Exterior | None:
        """u beyond an open outer curve."""
        if (blocks := self.operator.space.exterior) is None:
            return None
        trace = blocks.trace.legendre(self.state.trace[:, 0])
        flux = blocks.flux.legendre(self.state.flux[:, 0])
        layers = LayerPotentials(blocks.flux.panels, trace, flux)
        return Exterior(layers, float(self.state.constant[0]), applied)

    def _limiting_form(self, applied: Smooth | None) -> LimitingForm | None:
        """u beyond a far wall."""
        if (wall := self.operator.far_wall) is None:
            return None
        # The wall is a square about the core's centre, which need not be the mesh's origin.
        points = self.whole_mesh.points
        off_centre = abs(core_of(self.problem.layout)[0] - self.mesh.origin)
        reach = _CLEAR_OF_WALL * (float(np.abs([points.real, points.imag]).max()) - 2 * off_centre)
        growth = -float(self.state.outflow[0]) / wall.conductance
        if wall.ends_channels:  # u then grows with the distance, and not with its logarithm
            return LimitingForm(reach, self.length, 0.0, growth, applied)
        return LimitingForm(reach, self.length, growth, 0.0, applied)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """u and its complex gradient, on every rank; NaN where they are not defined."""
        if not len(points):
            return np.empty(0), np.empty(0, complex)
        # A candidate is the distance by which a cell misses a point, and u and its gradient there.
        mine = self.potential.candidates(points)
        found = np.flatnonzero(np.isfinite(mine[0]))
        best: Candidates = (np.full(len(points), np.inf), mine[1].copy(), mine[2].copy())
        for at, *theirs in self.comm.allgather((found, *(array[found] for array in mine))):
            better = theirs[0] < best[0][at]
            for array, values in zip(best, theirs, strict=True):
                array[at[better]] = values[better]
        with failing_together(self.comm):
            return self.potential.completed(points, best)


def _missing_level(
    excitation: Excitation, operator: Operator, split_state: State, vortices: Vortices
) -> float:
    """The constant that gives a solution with no Dirichlet data the alpha that the job chose."""
    wanted = excitation.problem.far_field.alpha or 0.0
    if (wall := operator.far_wall) is None:
        return wanted
    space = operator.space
    if len(vortices):
        shifts = branch_on_wall(vortices, space, wall)[0]
        wanted -= float(summed(space.comm, wall.weights.sum(axis=1) @ shifts))
    return wanted - _far_constant(excitation, space, wall, split_state)


def _far_constant(
    excitation: Excitation, space: Space, wall: OuterFlux, split_state: State
) -> float:
    """The weighted mean, on the far wall, of u less the applied field and the logarithm."""
    points = space.points_along(wall.sides)
    rest = excitation.sources.value(points) - wall.limiting_form(points) * split_state.outflow[0]
    rest += space.along(excitation.disturbance(split_state), wall.sides)[..., 0]
    return float(wall.mean(space, rest[..., None])[0])
