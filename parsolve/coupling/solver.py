"""Solving cases one after another on one communicator: discretise, solve, evaluate."""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from parsolve.coupling.accuracy.refinement import Trial, at_far_wall, first_trial, next_trial
from parsolve.coupling.accuracy.tolerance import Verdict
from parsolve.coupling.collective import Comm, from_root
from parsolve.coupling.discrete import Discrete
from parsolve.coupling.objects import PetscScope, default_options
from parsolve.coupling.outcome import Attempt, Evaluated, Outcome
from parsolve.coupling.runtime import Runtime
from parsolve.coupling.solved import Solved
from parsolve.errors import CaseError, ParsolveError
from parsolve.geometry.layout import place
from parsolve.job.cases import Case
from parsolve.job.findings import Findings, Start, examine
from parsolve.job.meshing import FARTHEST, Recipe
from parsolve.job.quantities import Subjects
from parsolve.job.sizes import Size
from parsolve.mesh.local.curves import bisected
from parsolve.mesh.partition import MeshCounts, in_compact_order
from parsolve.mesh.polygons import Mesh
from parsolve.mesh.refine import can_refine

_MOST_ATTEMPTS = 60
# Refinement is given up when the unknowns have grown by this factor, to more than this number,
# and the error has not fallen tenfold.
_FRUITLESS_GROWTH, _FEW_UNKNOWNS = 5, 40_000
_NEAR_ROUNDING = 1e-9  # an error below this that grows under refinement is rounding
_FRUITLESS_ATTEMPTS = 14  # or when it has not halved in this many attempts


class Solver:
    """Keeps the last case's operator and factors, in case the next one has the same."""

    def __init__(self, comm: Comm) -> None:
        self.comm = comm
        self._scope = PetscScope(comm)
        self._key: Hashable = None
        self._discrete: Discrete | None = None

    def solve(self, start: Start, case: Case, runtime: Runtime) -> Outcome:
        """Collective."""
        problem, findings = start.problem, start.findings
        # With a tolerance, the mesh has been refined for the probes and for data that vary.
        refined_for = case.tolerance and (
            findings.corners.exponent.tobytes(),
            problem.outputs.probes.tobytes(),
            tuple(problem.boundaries[i].data.definition for i in findings.rough),
        )
        key = problem.operator_key, start.recipe.key, replace(case, values=()), refined_for
        try:
            with default_options(problem.solver.petsc):
                if key != self._key:
                    self.release()
                if case.tolerance is None:
                    outcome = self._with_fixed_order(start, case, runtime)
                else:
                    outcome = self._to_tolerance(start, case, case.tolerance, runtime)
        except ParsolveError:
            self.release()
            raise
        self._key = key
        return outcome

    def release(self) -> None:
        """Collective. Free the operator. After a crash, do not call this: it would wait."""
        self._discrete, self._key = None, None
        self._scope.close()

    def _with_fixed_order(self, start: Start, case: Case, runtime: Runtime) -> Outcome:
        if self._discrete is not None:
            return Outcome.of(case, self._evaluate(start, self._discrete.trial, runtime))
        findings, spaces = start.findings, case.discretisation
        trial = Trial(start.mesh, spaces, findings.corners | findings.vacuum_corners)
        if spaces.level and start.problem.mesh.file is None and not can_refine(start.mesh):
            with runtime.phase("mesh"):  # curved films and cusps have no centre to be split at
                mesh = in_compact_order(bisected(start.mesh, 2 * spaces.level))
            trial = replace(trial, mesh=mesh, spaces=replace(spaces, level=0))
        return Outcome.of(case, self._evaluate(start, trial, runtime))

    def _to_tolerance(
        self, start: Start, case: Case, tolerance: float, runtime: Runtime
    ) -> Outcome:
        """Refine until every answer's estimate meets the tolerance, or until that is hopeless."""
        with runtime.phase("mesh"):
            trial = self._discrete.trial if self._discrete else _first(start, case, tolerance)
        attempts: list[Attempt] = []
        best: tuple[float, Outcome] | None = None
        first_reach = start.recipe.reach
        while True:
            try:
                evaluated = self._evaluate(start, trial, runtime)
            except CaseError as error:
                if best is None:
                    raise
                self.release()
                return _short_of(best[1], attempts, f"a finer mesh fails: {error}")
            size, cells = evaluated.solved.discrete.size, len(evaluated.solved.mesh)
            with runtime.phase("post"):
                verdict = Verdict.on(
                    evaluated.answers + evaluated.checks, tolerance, cells, self.comm
                )
            error_now = min(verdict.worst * tolerance, 1e300) if verdict.worst >= 0 else 1e300
            attempts.append(Attempt(trial.spaces.order, size.cells, size.dofs, error_now))
            if verdict.worst <= 1:
                outcome = Outcome.of(case, evaluated, attempts)
                if start.recipe.reach != first_reach:
                    self.release()  # the next case's findings belong to the nearer wall's mesh
                return outcome
            runtime.tell(
                f"estimate {error_now:.1e} with {size.dofs:,} unknowns "
                f"at order {trial.spaces.order}"
            )
            if best is None or error_now < best[0]:
                shortfall = _culprit(start, trial, verdict, tolerance)
                best = error_now, Outcome.of(case, evaluated, attempts, shortfall)
            del evaluated
            self.release()

            with runtime.phase("mesh"):
                far = at_far_wall(trial.mesh, verdict.demand) if start.problem.endless else 0
                if far > max(0.3, verdict.refinable / 20) and start.recipe.reach < FARTHEST:
                    recipe = replace(
                        start.recipe, reach=min(10 * far * start.recipe.reach, FARTHEST)
                    )
                    start = started(recipe, self.comm)
                    trial, stuck = _first(start, case, tolerance), 0.0
                else:
                    trial, stuck = next_trial(trial, verdict)
            if cause := _hopeless(start, trial, verdict, stuck, attempts, runtime):
                return _short_of(best[1], attempts, cause)

    def _evaluate(self, start: Start, trial: Trial, runtime: Runtime) -> Evaluated:
        problem, findings = start.problem, start.findings
        if self._discrete is None:
            size = _size(start, trial)
            self._discrete = Discrete(problem, findings, trial, size, runtime, self._scope)
        return Evaluated.of(Solved.of(problem, findings, self._discrete, runtime))


def started(recipe: Recipe, comm: Comm) -> Start:
    """Collective. Make a starting mesh and examine it, on one rank for all."""

    def work() -> tuple[Mesh, Findings]:
        mesh = recipe.mesh()
        return mesh, examine(recipe, mesh)

    return Start(recipe, *from_root(comm, work))


def _first(start: Start, case: Case, tolerance: float) -> Trial:
    return first_trial(start.problem, start.findings, start.mesh, case.discretisation, tolerance)


def _size(start: Start, trial: Trial) -> Size:
    counts = start.findings.counts if trial.mesh is start.mesh else MeshCounts.of(trial.mesh)
    return Size.of(start.problem, trial.spaces, counts, start.recipe.adaptive)


def _hopeless(
    start: Start,
    trial: Trial,
    verdict: Verdict,
    stuck: float,
    attempts: list[Attempt],
    runtime: Runtime,
) -> str:
    """Why the next trial is not worth making; empty if it is."""
    if not math.isfinite(verdict.worst):
        return "the estimates overflow"
    if verdict.refinable <= 1 and verdict.rounding > (1 if len(attempts) < 4 else 0.5):
        return "rounding errors are larger than that"
    if stuck > max(0.8, 0.7 * verdict.refinable):
        return "a singularity is too strong for the smallest cells that rounding allows"
    needed = _size(start, trial).bytes
    if needed > runtime.memory * runtime.comm.size:
        return f"a finer mesh needs {needed / 1e9:.2g} GB of memory; run it on more nodes or ranks"
    last, least = attempts[-1], min(attempt.error for attempt in attempts)
    if least < _NEAR_ROUNDING and min(attempt.error for attempt in attempts[-2:]) > least:
        return "rounding errors are larger than that"
    smaller = [a.error for a in attempts if a.dofs * _FRUITLESS_GROWTH <= last.dofs]
    earlier = [a.error for a in attempts[:-_FRUITLESS_ATTEMPTS]]
    slow = last.dofs > _FEW_UNKNOWNS and least > min(smaller, default=math.inf) / 10
    if slow or least > min(earlier, default=math.inf) / 2 or len(attempts) >= _MOST_ATTEMPTS:
        return "refining no longer reduces the error"
    return ""


def _culprit(start: Start, trial: Trial, verdict: Verdict, tolerance: float) -> str:
    """The beginning of the warning that a tolerance is not reached."""
    assert verdict.culprit is not None
    quantity, index = verdict.culprit
    column = list(quantity.entries(Subjects.of(start.problem)))[index].column
    sides = trial.mesh.sides_of(verdict.demand.argmax(keepdims=True))
    centre = trial.mesh.points[sides].mean() + trial.mesh.origin
    shortest = np.abs(start.mesh.points[start.mesh.following] - start.mesh.points).min()
    where = place(np.round(centre, 4 - math.floor(math.log10(shortest))))
    mostly = f", mostly from around {where}" if verdict.refinable > verdict.rounding else ""
    return (
        f"the tolerance {tolerance:g} is not reached: {column} has a relative error of about "
        f"{verdict.worst * tolerance:.1e}{mostly}"
    )


def _short_of(best: Outcome, attempts: list[Attempt], cause: str) -> Outcome:
    """The best outcome so far, with its warning completed."""
    warnings = [
        f"{text}; {cause}" if "is not reached" in text else text
        for text in best.numbers["warnings"]
    ]
    tried = [vars(attempt) for attempt in attempts]
    return replace(best, numbers=best.numbers | {"warnings": warnings, "attempts": tried})
