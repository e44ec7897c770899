"""Setting up the work queue in the results folder, which proves that all hosts share the folder."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parsolve.errors import InputError
from parsolve.results.atomic_files import scratch_name, writing
from parsolve.results.visibility import visible
from parsolve.solver.parallel.collective import Comm, failing_together, from_root
from parsolve.sweep.work_queue import WorkQueue

_PATIENCE = 3.0  # seconds for a new folder to show in another host's listings


@contextmanager
def shared_queue(out: Path, comm: Comm) -> Iterator[WorkQueue]:
    """Collective. A new work queue in `out` that every rank can see.

    Only rank 0 looks at `out` before it exists, or on NFS another host would cache that it is
    missing. Afterwards the queue is removed, and so is a new `out` to which nothing was written.
    """
    queue = WorkQueue(out / comm.bcast(scratch_name()))
    made: list[Path] = []

    def create() -> str:
        with writing(out):
            made.extend(folder for folder in (out, *out.parents) if not visible(folder))
        queue.create()
        return socket.gethostname()

    try:
        first_host = from_root(comm, create)
        with failing_together(comm):
            if not visible(queue.path, _PATIENCE):
                raise InputError(
                    f"the results folder must be shared by all hosts, but {socket.gethostname()} "
                    f"(rank {comm.rank}) does not see what {first_host} writes to "
                    f"{out.absolute()}; give --out a folder on a shared file system"
                )
        yield queue
    finally:
        if comm.rank == 0:
            queue.remove()
            with suppress(OSError):
                for folder in made:
                    folder.rmdir()
