"""One case from its starting mesh to its row, for `parsolve.solve` and for a sweep alike."""

from dataclasses import replace

from parsolve.coupling.outcome import Outcome
from parsolve.coupling.runtime import Runtime, forget_peak_memory, peak_memory_mb
from parsolve.coupling.solver import Solver, started
from parsolve.job.cases import Case
from parsolve.job.findings import Start
from parsolve.job.meshing import Recipe
from parsolve.job.study import Job
from parsolve.sweep.target import meet_target


def solve_case(
    job: Job, case: Case, start: Start, solver: Solver, runtime: Runtime
) -> tuple[Start, Outcome]:
    """Collective. Solve a case, or search for its [target].

    Returns the start with the outcome, since a target's search ends on another problem and mesh.
    """
    forget_peak_memory()

    def solved_with(name: str, value: float, accuracy: Case) -> tuple[Start, Outcome]:
        trial, problem = job.varied(accuracy, name, value)
        with job.blamed(trial):
            with runtime.phase("mesh"):
                own = started(Recipe.of(problem, trial.tolerance), solver.comm)
            return own, solver.solve(own, trial, runtime)

    if (target := start.problem.target) is not None:
        start, outcome = meet_target(target, case, solved_with, runtime.tell)
    else:
        with job.blamed(case):
            outcome = solver.solve(start, case, runtime)
    about_the_run = {"name": job.name(case), "peak_memory_mb": peak_memory_mb(solver.comm)}
    return start, replace(outcome, numbers=outcome.numbers | about_the_run)
