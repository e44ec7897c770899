"""Starting PETSc. Import no other module of this package but `collective` before this."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from parsolve.solver.parallel.collective import Comm


def start_petsc(comm: Comm, options: Sequence[str] = ()) -> None:
    """Collective. Start PETSc on these ranks with these options, unless it is running already."""
    if "petsc4py.PETSc" not in sys.modules:
        import petsc4py

        # PETSc's signal handler would abort on the signals that ask for a clean stop.
        petsc4py.init(["parsolve", "-no_signal_handler", *options], comm=comm.Dup())


@contextmanager
def preloading_petsc() -> Iterator[None]:
    """Load PETSc's shared libraries, about a hundred, on another thread while the block runs.

    An import would hold Python's lock all that time, and a call through ctypes does not. The block
    should load no compiled module, as it would have to wait. A failure shows in `start_petsc`.
    """
    from petsc4py import lib

    find = getattr(lib, "getPathArchPETSc", None)
    libc = ctypes.CDLL(None)
    files = sorted(Path(*find()).glob("PETSc.*.so")) if find and hasattr(libc, "dlopen") else []
    if len(files) != 1 or "petsc4py.PETSc" in sys.modules:
        yield
        return
    thread = threading.Thread(target=libc.dlopen, args=(os.fsencode(files[0]), os.RTLD_NOW))
    thread.start()
    try:
        yield
    finally:
        thread.join()
