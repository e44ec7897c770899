"""The command line: arguments, progress and exit status."""

import sys
from collections.abc import Sequence
from importlib import import_module

from parsolve.cli.arguments import parse
from parsolve.cli.launcher import launched_rank
from parsolve.cli.status import BAD_INPUT, DONE, FAILED, STOPPED, complain, status_of
from parsolve.cli.streams import tolerating_closed_streams
from parsolve.errors import InputError, ParsolveError
from parsolve.sweep.process.threads import default_to_one_thread

_SOLVER_PACKAGES = ("mpi4py", "petsc4py", "gmsh")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    default_to_one_thread()
    with tolerating_closed_streams():
        return _main(argv)


def _main(argv: Sequence[str] | None) -> int:
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        if arguments.command in ("run", "check"):
            from parsolve.cli.watchdog import Watchdog, start_watchdog

            # A program that passes its own arguments expects this call to return, not to fork.
            arguments.watchdog = start_watchdog() if argv is None else Watchdog()
    except InputError as error:
        # MPI is not up yet. The other ranks exit with 0, or the launcher might kill rank 0
        # before it has printed the message.
        if launched_rank() != 0:
            return DONE
        complain(error)
        return BAD_INPUT
    module, function = arguments.handler.split(":")
    try:
        # Each command's module is imported only now, so that it pays for no other's libraries.
        handler = getattr(import_module(f"parsolve.cli.{module}"), function)
        status = handler(arguments)
        sys.stdout.flush()
        return int(status)
    except ParsolveError as error:
        complain(error)
        return status_of(error)
    except ImportError as error:
        if (error.name or "").partition(".")[0] not in _SOLVER_PACKAGES:
            raise
        complain(f"{error}; `parsolve doctor` tells how to mend that")
        return FAILED
    except KeyboardInterrupt:
        return STOPPED
