"""Making attempts at a case, until one meets its tolerance or there is a reason to stop.

The decisions are made in `adapt`, from numbers that are the same on all ranks.
"""

import math
from dataclasses import replace

from parsolve.errors import CaseError, InputError, RoundingFailure
from parsolve.job.cases import Case
from parsolve.prepare.analysis import StartingMesh
from parsolve.prepare.strategy import Strategy
from parsolve.records import record
from parsolve.solver.adapt.far_wall import farther_reach, nearer_reach
from parsolve.solver.adapt.mesh_and_order import MeshAndOrder
from parsolve.solver.adapt.refinement import for_weak_answers, refined
from parsolve.solver.adapt.stopping import OVERFLOW, Attempt, reason_to_stop, shortfall
from parsolve.solver.adapt.warm_start import Success
from parsolve.solver.estimates.convergence import ConvergenceCheck
from parsolve.solver.evaluator import Evaluator, size_of, starting_mesh
from parsolve.solver.outcome import Evaluated, Outcome
from parsolve.solver.parallel.collective import failing_together
from parsolve.solver.parallel.runtime import Runtime


@record
class _Best:
    """The attempt with the least error so far, of those that have missed the tolerance."""

    error: float
    outcome: Outcome
    shortfall: str


class ToleranceLoop:
    """The attempts at one case. All methods are collective."""

    def __init__(
        self,
        evaluator: Evaluator,
        case: Case,
        runtime: Runtime,
        start: StartingMesh,
        first: MeshAndOrder,
    ) -> None:
        assert case.tolerance is not None
        self._evaluator = evaluator
        self._case = case
        self._tolerance = case.tolerance
        self._runtime = runtime
        self._memory = runtime.memory * runtime.comm.size  # in bytes, of all ranks
        self._start = start
        self._current = first
        self._attempts: list[Attempt] = []
        self._best: _Best | None = None
        self._met: Outcome | None = None  # an attempt that has met the tolerance

    def run(self) -> tuple[Outcome, Success | None]:
        """If the tolerance is not met, the outcome is the best attempt's, with a warning."""
        try:
            evaluated = self._evaluate_first()
            while True:
                check = self._record(evaluated)
                sharper = None
                if check.is_met:
                    success = Success(self._start, self._current, self._attempts[-1].dofs, check)
                    self._met = Outcome.of(self._case, evaluated).after(self._attempts)
                    sharper = for_weak_answers(self._current, check)
                    if sharper is None or size_of(self._start, sharper).bytes > self._memory:
                        return self._met, success
                else:
                    self._keep_if_best(evaluated, check)
                del evaluated  # the next attempt needs its memory
                self._evaluator.drop_discretisation()
                if sharper is not None:
                    self._current = sharper
                elif reason := self._advance(check):
                    return self._giving_up(reason), None
                evaluated = self._evaluate()
        except (CaseError, InputError) as error:
            if self._best is None and self._met is None:
                raise
            self._evaluator.release()
            return self._giving_up(f"a finer mesh fails: {error}"), None

    def _evaluate(self) -> Evaluated:
        return self._evaluator.evaluate(self._start, self._case, self._current, self._runtime)

    def _evaluate_first(self) -> Evaluated:
        """If the cells out to a far wall are too long for rounding, a nearer one is tried."""
        while True:
            try:
                return self._evaluate()
            except RoundingFailure:
                if (reach := nearer_reach(self._start.spec.reach)) is None:
                    raise
            self._evaluator.release()
            with self._runtime.phase("mesh"):
                self._move_far_wall(reach)

    def _record(self, evaluated: Evaluated) -> ConvergenceCheck:
        check = evaluated.against(self._tolerance)
        size = evaluated.solution.discretisation.size
        error = min(check.worst * self._tolerance, 1e300)  # JSON has no infinity
        self._attempts.append(Attempt(self._current.spaces.order, size.cells, size.dofs, error))
        return check

    def _keep_if_best(self, evaluated: Evaluated, check: ConvergenceCheck) -> None:
        last = self._attempts[-1]
        self._runtime.report_progress(
            f"estimate {last.error:.1e} with {last.dofs:,} unknowns at order {last.order}"
        )
        if self._best is None or last.error < self._best.error:
            warning = shortfall(self._start, self._current.mesh, check, self._tolerance)
            self._best = _Best(last.error, Outcome.of(self._case, evaluated), warning)

    def _advance(self, check: ConvergenceCheck) -> str | None:
        """Choose the next mesh and order. Returns the reason not to try them, if there is one."""
        if math.isinf(check.worst):
            return OVERFLOW
        comm = self._runtime.comm
        start = self._start
        too_small = 0.0
        with self._runtime.phase("mesh"):
            if start.problem.endless and (
                reach := farther_reach(start.spec.reach, self._current.mesh, check)
            ):
                self._move_far_wall(reach)
            else:
                strategy = Strategy.of(start.problem, self._case.spaces)
                with failing_together(comm):
                    self._current, too_small = refined(self._current, check, strategy)
        return reason_to_stop(
            check,
            self._attempts,
            too_small,
            bytes_needed=size_of(self._start, self._current).bytes,
            bytes_available=self._memory,
        )

    def _move_far_wall(self, reach: float) -> None:
        self._start = starting_mesh(replace(self._start.spec, reach=reach), self._runtime.comm)
        self._current = self._evaluator.first(self._start, self._case)

    def _giving_up(self, reason: str) -> Outcome:
        if self._met is not None:
            return self._met
        assert self._best is not None
        return self._best.outcome.after(self._attempts, f"{self._best.shortfall}; {reason}")
