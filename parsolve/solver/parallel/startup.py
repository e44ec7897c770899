"""Starting PETSc. Import no other module of this package but `collective` before this."""

import sys
from collections.abc import Sequence

from parsolve.solver.parallel.collective import Comm


def start_petsc(comm: Comm, options: Sequence[str] = ()) -> None:
    """Collective. Start PETSc on these ranks with these options, unless it is running already."""
    if "petsc4py.PETSc" not in sys.modules:
        import petsc4py

        # PETSc's signal handler would abort on the signals that ask for a clean stop.
        petsc4py.init(["parsolve", "-no_signal_handler", *options], comm=comm.Dup())
