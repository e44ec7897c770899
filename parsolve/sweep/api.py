"""`parsolve.run` and `parsolve.solve`."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from parsolve.errors import CaseError, InputError, ParsolveError, Stopped
from parsolve.field.cell_functions import CellFunctions
from parsolve.field.potential import Potential
from parsolve.job.cases import Case, label
from parsolve.job.study import Job, JobSource, load_job, without_replaced
from parsolve.mesh.polygons import Mesh, concatenate
from parsolve.prepare.analysis import StartingMesh
from parsolve.results.reader import Results
from parsolve.results.solution import Solution
from parsolve.results.table import compared
from parsolve.solver.parallel.collective import Comm, abort_on_crash, failing_together, from_root
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.parallel.startup import start_petsc
from parsolve.sweep.observer import Observer
from parsolve.sweep.process.memory import rank_budget
from parsolve.sweep.process.signals import interrupting_stop_request, stop_request
from parsolve.sweep.process.threads import one_thread
from parsolve.sweep.schedule import rounds
from parsolve.sweep.survey import Survey, examine_cases, mesh_spec_of


class _Warner(Observer):
    """Reports failures and warnings as Python's warnings, and nothing else."""

    def failed(self, case: Case, cause: str) -> None:
        self.warning(f"{label(case.described())} failed: {cause}")

    def warning(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)


def run(
    job: JobSource,
    out: str | os.PathLike[str] | None = None,
    comm: Comm | None = None,
    *,
    ranks_per_case: int | None = None,
    shard: tuple[int, int] = (0, 1),
    force: bool = False,
) -> Results:
    """Collective. Solve the cases of `job`, a path or a dict, that the folder `out` lacks.

    A case that fails is listed in the result's `failed`. A signal raises `Stopped`.
    """
    comm = MPI.COMM_WORLD if comm is None else comm
    request = interrupting_stop_request if comm.size == 1 else stop_request
    with request() as asked, _session(comm):
        from parsolve.sweep.runner import SweepSettings, run_sweep

        with failing_together(comm):
            loaded = load_job(job)
        settings = SweepSettings(
            ranks_per_case=ranks_per_case,
            shard=shard,
            force=force,
            observer=_Warner(),
            asked_to_stop=asked.is_set,
        )
        folder = loaded.default_out if out is None else Path(out)
        ending = run_sweep(loaded, folder, comm, settings)
        if ending.stopped:
            raise Stopped("stopped by a signal; running again goes on")
        return comm.bcast(ending.results)


def solve(job: JobSource, *, comm: Comm | None = None, **case: Any) -> Solution:
    """Collective. Solve one case of `job`, a path or a dict, and store nothing.

    The keywords are those of [sweep]: tolerance, level, order, bem_order, bem_space, bem_split,
    elements, stabilisation and any parameter. One that is left out has the job's value, or its
    default if the job sweeps it. Every rank gets the whole solution, and can then evaluate it on
    its own.
    """
    comm = MPI.COMM_WORLD if comm is None else comm
    with _session(comm):
        from parsolve.solver.solver import Solver
        from parsolve.sweep.pipeline import solve_case

        with failing_together(comm):
            loaded = _with_one_case(job, case)
        chosen = loaded.cases[0]
        runtime = Runtime(comm, rank_budget(comm))
        with runtime.phase("mesh"):
            mesh, found = from_root(comm, lambda: _surveyed(loaded, chosen))
        # Plan it as a sweep of one case on all ranks, only to learn whether it fits in memory.
        _, refused = rounds(
            found.sizes,
            operators={chosen: ""},
            ranks=comm.size,
            ranks_per_case=comm.size,
            budget=runtime.memory,
        )
        if refused:
            raise CaseError(refused[chosen])

        solver = Solver(comm)
        start = StartingMesh(mesh_spec_of(loaded, chosen), mesh, found.analysis[chosen])
        try:
            _, outcome = solve_case(loaded, chosen, lambda: start, solver, runtime)
        except ParsolveError:
            solver.release()
            raise
        solver.release()
        numbers = outcome.numbers | {"seconds": comm.bcast(runtime.clock.report())}
        whole = _gathered(outcome.potential, comm)
    if comm.rank == 0:
        for message in numbers["warnings"]:
            warnings.warn(message, stacklevel=2)
    return Solution(compared([numbers])[0], whole)


@contextmanager
def _session(comm: Comm) -> Iterator[None]:
    with abort_on_crash(comm):
        start_petsc(comm)
        with one_thread():
            yield


def _gathered(part: Potential, comm: Comm) -> Potential:
    """Collective. All ranks' parts as one."""
    if comm.size == 1:
        return part
    # An ordinary `bcast` sends one message, which MPI caps at 2 GiB. These broadcasts have no cap.
    large = pkl5.Intracomm(comm)
    mine = (part.mesh, part.cells)
    parts = [large.bcast(mine if rank == comm.rank else None, rank) for rank in range(comm.size)]
    meshes, cells = zip(*parts, strict=True)
    return replace(part, mesh=concatenate(list(meshes)), cells=CellFunctions.joined(cells))


def _with_one_case(source: JobSource, case: dict[str, Any]) -> Job:
    """The job, with its [sweep] replaced by the one case that `solve` is asked for."""
    tables = load_job(source).tables
    sweep = tables.get("sweep", {})
    first, *others = sweep if isinstance(sweep, list | tuple) else [sweep]
    # Keep the keys that the job does not really sweep: they have one value in all [[sweep]] tables.
    constant = {
        key: value
        for key, value in first.items()
        if np.size(value) == 1
        and not isinstance(value, Mapping)
        and all(np.array_equal(other.get(key), value) for other in others)
    }
    one_case = without_replaced(constant, case, tables) | case
    job = load_job(source, [(["sweep"], one_case)])
    if len(job.cases) != 1:
        raise InputError("solve takes one value for each keyword; `run` solves a sweep")
    return job


def _surveyed(job: Job, case: Case) -> tuple[Mesh, Survey]:
    found = Survey()
    with job.locating_errors(case):
        mesh = mesh_spec_of(job, case).mesh()
        examine_cases(job, [case], mesh, found)
        if found.failures:
            raise found.failures[case]
    return mesh, found
