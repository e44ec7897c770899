"""Solving cases one after another on one communicator: discretise, solve, evaluate."""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from parsolve.errors import CaseError, InputError, ParsolveError, RoundingFailure
from parsolve.job.cases import Case
from parsolve.mesh.local.curves import bisected
from parsolve.mesh.partition import MeshCounts, in_compact_order
from parsolve.mesh.polygons import Mesh
from parsolve.mesh.refine import can_refine
from parsolve.prepare.analysis import MeshAnalysis, StartingMesh, analyse
from parsolve.prepare.far_wall import FARTHEST
from parsolve.prepare.mesh_spec import MeshSpec
from parsolve.prepare.sizes import Size
from parsolve.records import record
from parsolve.solver.adapt.refinement import MeshAndOrder, at_far_wall, first_trial, next_trial
from parsolve.solver.adapt.warm_start import WarmStart
from parsolve.solver.assembly.cache import AssemblyCache
from parsolve.solver.estimates.convergence import ConvergenceCheck
from parsolve.solver.outcome import Attempt, Evaluated, Outcome
from parsolve.solver.parallel.collective import (
    Comm,
    containing_crashes,
    failing_together,
    from_root,
)
from parsolve.solver.parallel.petsc_objects import PetscScope, default_options
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.shortfall import culprit, hopeless, short_of
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.solver.solution.discretisation import Discretisation

_RETREAT = 10  # the factor by which a far wall is brought nearer
_NEAREST_RETREAT = 100  # the least reach to which it is


@record
class _Met:
    """The attempt that has met a tolerance."""

    start: StartingMesh
    mesh_and_order: MeshAndOrder
    dofs: int
    check: ConvergenceCheck


class Solver:
    """Keeps what the next case may use. All methods are collective.

    That is the operator and its factors, if only boundary data change; the final mesh and order, if
    the next case is a neighbour; and in any event the `AssemblyCache`.
    """

    def __init__(self, comm: Comm) -> None:
        self.comm = comm
        self._scope = PetscScope(comm)
        self._cache = AssemblyCache()
        self._key: Hashable = None
        self._discretisation: Discretisation | None = None
        self._warm_start: WarmStart | None = None

    def solve(
        self, spec: MeshSpec, case: Case, runtime: Runtime, afresh: Callable[[], StartingMesh]
    ) -> tuple[StartingMesh, Outcome]:
        """`afresh` gives the case's own start, unless it can take over that of the case before."""
        with default_options(spec.problem.solver.petsc):
            # A case that fails from a neighbour's start gets the chance that it would have alone.
            with suppress(CaseError), self._releasing_on_error():
                if solution := self._from_warm_start(spec, case, runtime):
                    return solution
            self._warm_start = None
            with self._releasing_on_error():
                return self._from_start(afresh, case, runtime)

    def forget_warm_start(self) -> None:
        """Let the next case start afresh."""
        self._warm_start = None

    def release(self) -> None:
        """Free all that is kept. After a crash, do not call this: it would wait."""
        self._drop_operator()
        self._cache.clear()
        self._warm_start = None

    @contextmanager
    def _releasing_on_error(self) -> Iterator[None]:
        try:
            with containing_crashes(self.comm):
                yield
        except ParsolveError:
            self.release()
            raise

    def _drop_operator(self) -> None:
        self._discretisation = None
        self._key = None
        self._scope.close()

    def _kept_trial(self, start: StartingMesh, case: Case) -> MeshAndOrder | None:
        """That of the last case's operator, if this case can keep it. Otherwise it is freed."""
        if self._key != _operator_key(start, case):
            self._drop_operator()
        return self._discretisation.mesh_and_order if self._discretisation else None

    def _from_start(
        self, afresh: Callable[[], StartingMesh], case: Case, runtime: Runtime
    ) -> tuple[StartingMesh, Outcome]:
        with runtime.phase("mesh"):
            start = afresh()
            mesh_and_order = self._kept_trial(start, case) or self._first(start, case)
        if case.tolerance is None:
            return start, Outcome.of(case, self._evaluate(start, case, mesh_and_order, runtime))
        outcome, met = self._to_tolerance(start, case, mesh_and_order, runtime)
        if met is not None:
            self._warm_start = WarmStart.of(
                case, met.start, met.mesh_and_order, met.dofs, met.check
            )
        return start, outcome

    def _from_warm_start(
        self, spec: MeshSpec, case: Case, runtime: Runtime
    ) -> tuple[StartingMesh, Outcome] | None:
        """None if there is no suitable precedent, or if it does not lead to the tolerance."""
        if (warm_start := self._warm_start) is None:
            return None
        with runtime.phase("mesh"):
            if (fitted := warm_start.fitted_to(spec, case, self.comm)) is None:
                return None
            start = fitted.start
            fitted = replace(
                fitted, mesh_and_order=self._kept_trial(start, case) or fitted.mesh_and_order
            )
        outcome, met = self._to_tolerance(start, case, fitted.mesh_and_order, runtime)
        if met is None:
            self._drop_operator()
            return None
        if met.start is start:
            self._warm_start = warm_start.after(fitted, met.mesh_and_order, met.dofs, met.check)
        else:  # the far wall has moved, which takes a new mesh
            self._warm_start = WarmStart.of(
                case, met.start, met.mesh_and_order, met.dofs, met.check
            )
        return start, outcome

    def _to_tolerance(
        self, start: StartingMesh, case: Case, mesh_and_order: MeshAndOrder, runtime: Runtime
    ) -> tuple[Outcome, _Met | None]:
        """Refine until every answer's estimate meets the tolerance, or until that is hopeless."""
        tolerance = case.tolerance
        attempts = list[Attempt]()
        assert tolerance is not None
        best: tuple[float, Outcome] | None = None
        try:
            start, mesh_and_order, evaluated = self._first_attempt(
                start, case, mesh_and_order, runtime
            )
            while True:
                size = evaluated.solution.discretisation.size
                cells = len(evaluated.solution.mesh)
                with runtime.phase("post"), np.errstate(over="ignore", invalid="ignore"):
                    answers = evaluated.answers + evaluated.checks
                    check = ConvergenceCheck.on(answers, tolerance, cells, self.comm)
                error_now = min(check.worst * tolerance, 1e300)
                attempts.append(
                    Attempt(mesh_and_order.spaces.order, size.cells, size.dofs, error_now)
                )
                if check.worst <= 1:
                    met = _Met(start, mesh_and_order, size.dofs, check)
                    return Outcome.of(case, evaluated, attempts), met
                runtime.tell(
                    f"estimate {error_now:.1e} with {size.dofs:,} unknowns "
                    f"at order {mesh_and_order.spaces.order}"
                )
                if best is None or error_now < best[0]:
                    shortfall = culprit(start, mesh_and_order, check, tolerance)
                    best = error_now, Outcome.of(case, evaluated, attempts, shortfall)
                del evaluated, answers
                self._drop_operator()
                if math.isinf(check.worst):
                    return short_of(best[1], attempts, "the estimates overflow or underflow"), None

                with runtime.phase("mesh"):
                    start, mesh_and_order, stuck = self._finer(start, case, mesh_and_order, check)
                needed = _size(start, mesh_and_order).bytes
                memory = runtime.memory * self.comm.size
                if cause := hopeless(check, stuck, attempts, needed, memory):
                    return short_of(best[1], attempts, cause), None
                evaluated = self._evaluate(start, case, mesh_and_order, runtime)
        except (CaseError, InputError) as error:
            if best is None:
                raise
            self.release()
            return short_of(best[1], attempts, f"a finer mesh fails: {error}"), None

    def _first_attempt(
        self, start: StartingMesh, case: Case, mesh_and_order: MeshAndOrder, runtime: Runtime
    ) -> tuple[StartingMesh, MeshAndOrder, Evaluated]:
        """If the cells out to the far wall are too long for rounding, a nearer one is tried."""
        while True:
            try:
                return start, mesh_and_order, self._evaluate(start, case, mesh_and_order, runtime)
            except RoundingFailure:
                if start.spec.reach < _NEAREST_RETREAT * _RETREAT:
                    raise
            self.release()
            with runtime.phase("mesh"):
                reach = start.spec.reach / _RETREAT
                start = started(replace(start.spec, reach=reach), self.comm)
                mesh_and_order = self._first(start, case)

    def _finer(
        self, start: StartingMesh, case: Case, mesh_and_order: MeshAndOrder, check: ConvergenceCheck
    ) -> tuple[StartingMesh, MeshAndOrder, float]:
        """The next attempt, and the part of the error that is in cells too small to be refined."""
        far = (
            at_far_wall(mesh_and_order.mesh, check.refinement_indicator)
            if start.problem.endless
            else 0
        )
        if far > max(0.3, check.refinable / 20) and start.spec.reach < FARTHEST:
            reach = min(10 * far * start.spec.reach, FARTHEST)
            start = started(replace(start.spec, reach=reach), self.comm)
            return start, self._first(start, case), 0.0
        with failing_together(self.comm):
            return start, *next_trial(mesh_and_order, check)

    def _first(self, start: StartingMesh, case: Case) -> MeshAndOrder:
        with failing_together(self.comm):
            return _first_trial(start, case)

    def _evaluate(
        self, start: StartingMesh, case: Case, mesh_and_order: MeshAndOrder, runtime: Runtime
    ) -> Evaluated:
        problem = start.problem
        analysis = start.analysis
        with containing_crashes(self.comm):
            if self._discretisation is None:
                size = _size(start, mesh_and_order)
                self._discretisation = Discretisation(
                    problem, analysis, mesh_and_order, size, runtime, self._scope, self._cache
                )
                self._key = _operator_key(start, case)
            return Evaluated.of(CaseSolution.of(problem, analysis, self._discretisation, runtime))


def started(spec: MeshSpec, comm: Comm) -> StartingMesh:
    """Collective. Make a starting mesh and examine it, on one rank for all."""

    def work() -> tuple[Mesh, MeshAnalysis]:
        mesh = spec.mesh()
        return mesh, analyse(spec, mesh)

    return StartingMesh(spec, *from_root(comm, work))


def _operator_key(start: StartingMesh, case: Case) -> Hashable:
    """Equal for cases that can share a `Discretisation`."""
    problem = start.problem
    analysis = start.analysis
    # With a tolerance, the mesh has been refined for the probes and for data that vary.
    refined_for = case.tolerance and (
        analysis.corners.exponent.tobytes(),
        problem.outputs.probes.tobytes(),
        tuple(problem.boundaries[i].data.definition for i in analysis.rough),
    )
    mesh = start.spec.key, start.mesh.points.tobytes()
    return problem.operator_key, mesh, replace(case, values=()), refined_for


def _first_trial(start: StartingMesh, case: Case) -> MeshAndOrder:
    analysis = start.analysis
    spaces = case.spaces
    if case.tolerance is not None:
        return first_trial(start.problem, analysis, start.mesh, spaces, case.tolerance)
    mesh = start.mesh
    if spaces.level and start.problem.mesh.file is None and not can_refine(mesh):
        # Curved films and cusps have no centre to be split at.
        mesh = in_compact_order(bisected(mesh, 2 * spaces.level))
        spaces = replace(spaces, level=0)
    return MeshAndOrder(mesh, spaces, analysis.all_corners)


def _size(start: StartingMesh, mesh_and_order: MeshAndOrder) -> Size:
    counts = (
        start.analysis.counts
        if mesh_and_order.mesh is start.mesh
        else MeshCounts.of(mesh_and_order.mesh)
    )
    return Size.of(start.problem, mesh_and_order.spaces, counts, start.spec.adaptive)
