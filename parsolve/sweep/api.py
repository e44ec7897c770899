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

from parsolve.coupling.clock import Clock
from parsolve.coupling.collective import Comm, abort_on_crash, from_root, joined, shared
from parsolve.coupling.startup import start_petsc
from parsolve.errors import CaseError, InputError, Stopped
from parsolve.job.cases import Case, label
from parsolve.job.meshing import coarse_mesh
from parsolve.job.study import Job, JobSource, load_job
from parsolve.mesh.polygons import Mesh, concatenate
from parsolve.results.reader import Results
from parsolve.results.solution import Solution
from parsolve.results.table import compared
from parsolve.sweep.memory import rank_budget
from parsolve.sweep.observer import Observer
from parsolve.sweep.schedule import rounds
from parsolve.sweep.signals import interrupting_stop_request, stop_request
from parsolve.sweep.survey import Survey, inspect
from parsolve.sweep.threads import one_thread


class _Warner(Observer):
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
        from parsolve.sweep.runner import Settings, run_sweep

        with shared(comm):
            loaded = load_job(job)
        settings = Settings(ranks_per_case, shard, force, _Warner(), asked.is_set)
        ending = run_sweep(loaded, loaded.default_out if out is None else Path(out), comm, settings)
        if ending.stopped:
            raise Stopped("stopped by a signal; running again goes on")
        return comm.bcast(ending.results)


def solve(job: JobSource, *, comm: Comm | None = None, **case: Any) -> Solution:
    """Collective. Solve one case of `job`, a path or a dict, and store nothing.

    The keywords are those of [sweep]: level, order, bem_order, bem_space, bem_split and any
    parameter. One that is left out has the job's value, or its default if the job sweeps it.
    Every rank gets the whole solution, and can then evaluate it on its own.
    """
    comm = MPI.COMM_WORLD if comm is None else comm
    with _session(comm):
        from parsolve.coupling.solver import Solver

        with shared(comm):
            loaded = _with_one_case(job, case)
        chosen, clock = loaded.cases[0], Clock(comm)
        with clock.phase("mesh"):
            coarse, found = from_root(comm, lambda: _surveyed(loaded, chosen))
        failures = (
            found.failures
            | rounds(found.sizes, {chosen: ""}, comm.size, comm.size, rank_budget(comm))[1]
        )
        if failures:
            raise CaseError(failures[chosen])

        solver = Solver(comm)
        with loaded.blamed(chosen):
            outcome = solver.solve(loaded.problem(chosen), chosen, coarse, clock)
        solver.release()
        numbers: dict[str, Any] = outcome.numbers | {
            "name": loaded.name(chosen),
            "warnings": found.warnings[chosen] + outcome.numbers["warnings"],
            "peak_memory_mb": clock.peak_memory_mb(),
            "seconds": comm.bcast(clock.report()),
        }
        part = outcome.potential
        whole = replace(
            part,
            mesh=concatenate(comm.allgather(part.mesh)),
            frames=joined(comm, part.frames),
            coefficients=joined(comm, part.coefficients),
        )
    for message in numbers["warnings"] if comm.rank == 0 else ():
        warnings.warn(message, stacklevel=2)
    return Solution(compared([numbers])[0], whole)


@contextmanager
def _session(comm: Comm) -> Iterator[None]:
    with abort_on_crash(comm):
        start_petsc(comm)
        with one_thread():
            yield


def _with_one_case(source: JobSource, case: dict[str, Any]) -> Job:
    sweep = load_job(source).tables.get("sweep", {})
    first, *others = sweep if isinstance(sweep, list | tuple) else [sweep]
    settled = {
        key: value
        for key, value in first.items()
        if np.size(value) == 1
        and not isinstance(value, Mapping)
        and all(np.array_equal(block.get(key), value) for block in others)
    }
    job = load_job(source, [(["sweep"], settled | case)])
    if len(job.cases) != 1:
        raise InputError("solve takes one value for each keyword; `run` solves a sweep")
    return job


def _surveyed(job: Job, case: Case) -> tuple[Mesh, Survey]:
    with job.blamed(case):
        mesh = coarse_mesh(job.problem(case))
    found = Survey()
    inspect(job, [case], mesh, found)
    return mesh, found
