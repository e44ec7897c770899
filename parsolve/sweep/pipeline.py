"""One case from its starting mesh to its row, for `parsolve.solve` and for a sweep alike."""

from collections.abc import Callable
from dataclasses import replace

from parsolve.job.cases import Case
from parsolve.job.study import Job
from parsolve.prepare.analysis import StartingMesh
from parsolve.prepare.make_mesh import MeshSpec
from parsolve.prepare.neighbours import BORROWING_FROM
from parsolve.solver.evaluator import starting_mesh
from parsolve.solver.outcome import Outcome
from parsolve.solver.parallel.runtime import Runtime, forget_peak_memory, peak_memory_mb
from parsolve.solver.solver import Solver
from parsolve.sweep.survey import mesh_spec_of
from parsolve.sweep.target import meet_target


def solve_case(
    job: Job, case: Case, afresh: Callable[[], StartingMesh], solver: Solver, runtime: Runtime
) -> tuple[StartingMesh, Outcome]:
    """Collective. Solve a case, or search for its [target].

    `afresh` gives the case's own starting mesh. The one that is returned was in fact used: it may
    be morphed from a neighbour's, or belong to the parameter's value that meets the target.
    """
    forget_peak_memory()
    if len(job.cases) < BORROWING_FROM:
        solver.forget_warm_start()

    def solved_with(name: str, value: float, loosened: Case) -> tuple[StartingMesh, Outcome]:
        varied, problem = job.varied(loosened, name, value)
        spec = MeshSpec.of(problem, varied)
        with job.locating_errors(varied):
            return solver.solve(spec, varied, runtime, lambda: starting_mesh(spec, solver.comm))

    if (target := job.problem(case).target) is not None:
        start, outcome = meet_target(target, case, solved_with, runtime.report_progress)
    else:
        with job.locating_errors(case):
            start, outcome = solver.solve(mesh_spec_of(job, case), case, runtime, afresh)
    about_the_run = {"name": job.name(case), "peak_memory_mb": peak_memory_mb(solver.comm)}
    return start, replace(outcome, numbers=outcome.numbers | about_the_run)
