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
from parsolve.prepare.analysis import Findings, Start, examine
from parsolve.prepare.far_wall import FARTHEST
from parsolve.prepare.mesh_spec import Recipe
from parsolve.prepare.sizes import Size
from parsolve.records import record
from parsolve.solver.adapt.refinement import Trial, at_far_wall, first_trial, next_trial
from parsolve.solver.adapt.warm_start import Precedent
from parsolve.solver.assembly.cache import Spares
from parsolve.solver.estimates.convergence import Verdict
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
from parsolve.solver.solution.case_solution import Solved
from parsolve.solver.solution.discretisation import Discrete

_RETREAT = 10  # the factor by which a far wall is brought nearer
_NEAREST_RETREAT = 100  # the least reach to which it is


@record
class _Met:
    """The attempt that has met a tolerance."""

    start: Start
    trial: Trial
    dofs: int
    verdict: Verdict


class Solver:
    """Keeps what the next case may use. All methods are collective.

    That is the operator and its factors, if only boundary data change; the final mesh and order, if
    the next case is a neighbour; and in any event the `Spares`.
    """

    def __init__(self, comm: Comm) -> None:
        self.comm = comm
        self._scope, self._spares = PetscScope(comm), Spares()
        self._key: Hashable = None
        self._discrete: Discrete | None = None
        self._precedent: Precedent | None = None

    def solve(
        self, recipe: Recipe, case: Case, runtime: Runtime, afresh: Callable[[], Start]
    ) -> tuple[Start, Outcome]:
        """`afresh` gives the case's own start, unless it can take over that of the case before."""
        with default_options(recipe.problem.solver.petsc):
            # A case that fails from a neighbour's start gets the chance that it would have alone.
            with suppress(CaseError), self._releasing_on_error():
                if solved := self._from_precedent(recipe, case, runtime):
                    return solved
            self._precedent = None
            with self._releasing_on_error():
                return self._from_start(afresh, case, runtime)

    def forget_precedent(self) -> None:
        """Let the next case start afresh."""
        self._precedent = None

    def release(self) -> None:
        """Free all that is kept. After a crash, do not call this: it would wait."""
        self._drop_operator()
        self._spares.clear()
        self._precedent = None

    @contextmanager
    def _releasing_on_error(self) -> Iterator[None]:
        try:
            with containing_crashes(self.comm):
                yield
        except ParsolveError:
            self.release()
            raise

    def _drop_operator(self) -> None:
        self._discrete, self._key = None, None
        self._scope.close()

    def _kept_trial(self, start: Start, case: Case) -> Trial | None:
        """That of the last case's operator, if this case can keep it. Otherwise it is freed."""
        if self._key != _operator_key(start, case):
            self._drop_operator()
        return self._discrete.trial if self._discrete else None

    def _from_start(
        self, afresh: Callable[[], Start], case: Case, runtime: Runtime
    ) -> tuple[Start, Outcome]:
        with runtime.phase("mesh"):
            start = afresh()
            trial = self._kept_trial(start, case) or self._first(start, case)
        if case.tolerance is None:
            return start, Outcome.of(case, self._evaluate(start, case, trial, runtime))
        outcome, met = self._to_tolerance(start, case, trial, runtime)
        if met is not None:
            self._precedent = Precedent.of(case, met.start, met.trial, met.dofs, met.verdict)
        return start, outcome

    def _from_precedent(
        self, recipe: Recipe, case: Case, runtime: Runtime
    ) -> tuple[Start, Outcome] | None:
        """None if there is no suitable precedent, or if it does not lead to the tolerance."""
        if (precedent := self._precedent) is None:
            return None
        with runtime.phase("mesh"):
            if (fitted := precedent.fitted_to(recipe, case, self.comm)) is None:
                return None
            start = fitted.start
            fitted = replace(fitted, trial=self._kept_trial(start, case) or fitted.trial)
        outcome, met = self._to_tolerance(start, case, fitted.trial, runtime)
        if met is None:
            self._drop_operator()
            return None
        if met.start is start:
            self._precedent = precedent.after(fitted, met.trial, met.dofs, met.verdict)
        else:  # the far wall has moved, which takes a new mesh
            self._precedent = Precedent.of(case, met.start, met.trial, met.dofs, met.verdict)
        return start, outcome

    def _to_tolerance(
        self, start: Start, case: Case, trial: Trial, runtime: Runtime
    ) -> tuple[Outcome, _Met | None]:
        """Refine until every answer's estimate meets the tolerance, or until that is hopeless."""
        tolerance, attempts = case.tolerance, list[Attempt]()
        assert tolerance is not None
        best: tuple[float, Outcome] | None = None
        try:
            start, trial, evaluated = self._first_attempt(start, case, trial, runtime)
            while True:
                size, cells = evaluated.solved.discrete.size, len(evaluated.solved.mesh)
                with runtime.phase("post"), np.errstate(over="ignore", invalid="ignore"):
                    answers = evaluated.answers + evaluated.checks
                    verdict = Verdict.on(answers, tolerance, cells, self.comm)
                error_now = min(verdict.worst * tolerance, 1e300)
                attempts.append(Attempt(trial.spaces.order, size.cells, size.dofs, error_now))
                if verdict.worst <= 1:
                    met = _Met(start, trial, size.dofs, verdict)
                    return Outcome.of(case, evaluated, attempts), met
                runtime.tell(
                    f"estimate {error_now:.1e} with {size.dofs:,} unknowns "
                    f"at order {trial.spaces.order}"
                )
                if best is None or error_now < best[0]:
                    shortfall = culprit(start, trial, verdict, tolerance)
                    best = error_now, Outcome.of(case, evaluated, attempts, shortfall)
                del evaluated, answers
                self._drop_operator()
                if math.isinf(verdict.worst):
                    return short_of(best[1], attempts, "the estimates overflow or underflow"), None

                with runtime.phase("mesh"):
                    start, trial, stuck = self._finer(start, case, trial, verdict)
                needed, memory = _size(start, trial).bytes, runtime.memory * self.comm.size
                if cause := hopeless(verdict, stuck, attempts, needed, memory):
                    return short_of(best[1], attempts, cause), None
                evaluated = self._evaluate(start, case, trial, runtime)
        except (CaseError, InputError) as error:
            if best is None:
                raise
            self.release()
            return short_of(best[1], attempts, f"a finer mesh fails: {error}"), None

    def _first_attempt(
        self, start: Start, case: Case, trial: Trial, runtime: Runtime
    ) -> tuple[Start, Trial, Evaluated]:
        """If the cells out to the far wall are too long for rounding, a nearer one is tried."""
        while True:
            try:
                return start, trial, self._evaluate(start, case, trial, runtime)
            except RoundingFailure:
                if start.recipe.reach < _NEAREST_RETREAT * _RETREAT:
                    raise
            self.release()
            with runtime.phase("mesh"):
                reach = start.recipe.reach / _RETREAT
                start = started(replace(start.recipe, reach=reach), self.comm)
                trial = self._first(start, case)

    def _finer(
        self, start: Start, case: Case, trial: Trial, verdict: Verdict
    ) -> tuple[Start, Trial, float]:
        """The next attempt, and the part of the error that is in cells too small to be refined."""
        far = at_far_wall(trial.mesh, verdict.demand) if start.problem.endless else 0
        if far > max(0.3, verdict.refinable / 20) and start.recipe.reach < FARTHEST:
            reach = min(10 * far * start.recipe.reach, FARTHEST)
            start = started(replace(start.recipe, reach=reach), self.comm)
            return start, self._first(start, case), 0.0
        with failing_together(self.comm):
            return start, *next_trial(trial, verdict)

    def _first(self, start: Start, case: Case) -> Trial:
        with failing_together(self.comm):
            return _first_trial(start, case)

    def _evaluate(self, start: Start, case: Case, trial: Trial, runtime: Runtime) -> Evaluated:
        problem, findings = start.problem, start.findings
        with containing_crashes(self.comm):
            if self._discrete is None:
                size = _size(start, trial)
                self._discrete = Discrete(
                    problem, findings, trial, size, runtime, self._scope, self._spares
                )
                self._key = _operator_key(start, case)
            return Evaluated.of(Solved.of(problem, findings, self._discrete, runtime))


def started(recipe: Recipe, comm: Comm) -> Start:
    """Collective. Make a starting mesh and examine it, on one rank for all."""

    def work() -> tuple[Mesh, Findings]:
        mesh = recipe.mesh()
        return mesh, examine(recipe, mesh)

    return Start(recipe, *from_root(comm, work))


def _operator_key(start: Start, case: Case) -> Hashable:
    """Equal for cases that can share a `Discrete`."""
    problem, findings = start.problem, start.findings
    # With a tolerance, the mesh has been refined for the probes and for data that vary.
    refined_for = case.tolerance and (
        findings.corners.exponent.tobytes(),
        problem.outputs.probes.tobytes(),
        tuple(problem.boundaries[i].data.definition for i in findings.rough),
    )
    mesh = start.recipe.key, start.mesh.points.tobytes()
    return problem.operator_key, mesh, replace(case, values=()), refined_for


def _first_trial(start: Start, case: Case) -> Trial:
    findings, spaces = start.findings, case.discretisation
    if case.tolerance is not None:
        return first_trial(start.problem, findings, start.mesh, spaces, case.tolerance)
    mesh = start.mesh
    if spaces.level and start.problem.mesh.file is None and not can_refine(mesh):
        # Curved films and cusps have no centre to be split at.
        mesh, spaces = in_compact_order(bisected(mesh, 2 * spaces.level)), replace(spaces, level=0)
    return Trial(mesh, spaces, findings.all_corners)


def _size(start: Start, trial: Trial) -> Size:
    counts = start.findings.counts if trial.mesh is start.mesh else MeshCounts.of(trial.mesh)
    return Size.of(start.problem, trial.spaces, counts, start.recipe.adaptive)
