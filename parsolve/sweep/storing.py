"""Writing a case's file. Rank 0 of its group writes, and is sent the cells a chunk at a time."""

import platform
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy
from mpi4py import MPI
from petsc4py import PETSc

from parsolve.arrays import chunks
from parsolve.field.cell_functions import CellKind
from parsolve.job.study import Job
from parsolve.prepare.analysis import StartingMesh
from parsolve.results import run_file
from parsolve.results.atomic_files import new_hdf5
from parsolve.solver.outcome import Outcome
from parsolve.solver.parallel.collective import Comm, failing_together, summed
from parsolve.solver.parallel.runtime import Runtime
from parsolve.version import __version__

_CELLS_TO_A_CHUNK = 16_384


def store(
    path: Path, job: Job, start: StartingMesh, outcome: Outcome, runtime: Runtime, replace: bool
) -> dict[str, Any]:
    """Collective. Returns, on rank 0, the case's numbers as they are stored."""
    comm = runtime.comm
    clock = runtime.clock
    problem = start.problem
    potential = outcome.potential
    began = time.perf_counter()
    mesh = potential.mesh
    numbers = dict(outcome.numbers)
    by_kind = np.bincount(potential.cells.kind, minlength=len(CellKind))
    counts = np.array([len(mesh.points), potential.cells.charts is not None, *by_kind])
    sides, ranks_with_charts, *cells = map(int, summed(comm, counts))

    def own_chunks() -> Iterator[run_file.Chunk]:
        if problem.outputs.fields:
            for part in chunks(len(mesh), _CELLS_TO_A_CHUNK):
                yield run_file.solution_chunk(
                    potential, outcome.cell_errors, part, with_charts=ranks_with_charts > 0
                )

    def write(all_chunks: Iterator[run_file.Chunk]) -> None:
        with new_hdf5(path, replace) as file:
            if problem.outputs.fields:
                run_file.write_mesh(
                    file, mesh, all_chunks, numbers["level"], run_file.Totals(sides, cells)
                )
                run_file.write_outside(file, potential)
            else:
                run_file.write_whole_mesh(file, start.mesh)
            for index, profile in enumerate(outcome.profiles):
                file[f"profiles/{index}"] = profile
            run_file.write_json(file, "problem", problem.tables)
            clock.seconds["write"] = time.perf_counter() - began
            numbers["seconds"] = clock.report()
            run_file.write_json(file, "summary", _summary(job, numbers))

    with failing_together(comm):
        if comm.rank == 0:
            others = _received(comm)
            try:
                write(chain(own_chunks(), others))
            finally:
                for _ in others:  # if writing has failed, no rank must be left waiting to send
                    pass
        else:
            _send(own_chunks(), comm)
    return numbers


def _received(comm: Comm) -> Iterator[run_file.Chunk]:
    for rank in range(1, comm.size):
        while chunk := comm.recv(source=rank):
            yield chunk


def _send(own_chunks: Iterator[run_file.Chunk], comm: Comm) -> None:
    """Send the chunks to rank 0, and then None to mark their end."""
    try:
        for chunk in own_chunks:
            comm.ssend(chunk, dest=0)
    finally:
        comm.ssend(None, dest=0)


def _summary(job: Job, numbers: dict[str, Any]) -> dict[str, Any]:
    return {
        "title": job.stem,
        "study": job.study,
        "fixed": job.fixed,
        "finished": datetime.now(UTC).isoformat(),
        "versions": _versions(),
        "numbers": numbers,
    }


@cache
def _versions() -> dict[str, str]:
    return {
        "parsolve": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "hdf5": h5py.version.hdf5_version,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0],
    }
