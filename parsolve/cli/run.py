"""`parsolve run`."""

import argparse
import gc
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from parsolve.cli.launcher import launched_rank, start_mpi
from parsolve.cli.status import (
    BAD_INPUT,
    DONE,
    FAILED,
    NOT_REACHED,
    STOPPED,
    complain,
    say,
    status_of,
)
from parsolve.errors import InputError, ParsolveError
from parsolve.sweep.process.signals import stop_request

_TIME_TO_COMPLAIN = 1.5  # seconds


def run(arguments: argparse.Namespace) -> int:
    # Install the signal handlers first: the imports are slow, and a signal may arrive during them.
    with stop_request() as asked:
        try:
            start_mpi()
        except InputError as error:
            if launched_rank() == 0:
                complain(error)
            else:
                # Let rank 0 print before the launcher kills it. Without MPI there is no barrier.
                time.sleep(_TIME_TO_COMPLAIN)
            return BAD_INPUT

        with _importing():
            from mpi4py import MPI

            from parsolve.solver.parallel.collective import abort_on_crash

        comm = MPI.COMM_WORLD
        with abort_on_crash(comm):
            try:
                status = _sweep(arguments, asked.is_set)
                # Before the barrier: the launcher kills all ranks once one exits with a failure.
                sys.stdout.flush()
            except ParsolveError as error:
                status = status_of(error)
                if comm.rank == 0:
                    complain(error)
        comm.Barrier()
        arguments.watchdog.ending()
    return status


def _sweep(arguments: argparse.Namespace, asked_to_stop: Callable[[], bool]) -> int:
    with _importing():
        from mpi4py import MPI

        from parsolve.cli.progress import observer_for
        from parsolve.cli.viewing import print_table
        from parsolve.job.study import load_job, parse_override
        from parsolve.solver.parallel.collective import failing_together
        from parsolve.solver.parallel.startup import start_petsc

    comm = MPI.COMM_WORLD
    with failing_together(comm):
        job = load_job(arguments.job, [parse_override(setting) for setting in arguments.set])
    start_petsc(comm, arguments.petsc)

    with _importing():
        from parsolve.sweep.runner import SweepSettings, run_sweep

    observer = observer_for(comm, arguments.watchdog)
    settings = SweepSettings(
        ranks_per_case=arguments.ranks_per_case,
        shard=arguments.shard,
        force=arguments.force,
        observer=observer,
        asked_to_stop=asked_to_stop,
    )
    ending = run_sweep(job, arguments.out or job.default_out, comm, settings)
    if ending.results is not None and ending.stopped:
        say(f"parsolve: stopped with {len(ending.results.rows)} cases done; run again to go on")
    elif ending.results is not None:
        print_table(ending.results, "text")
    if ending.stopped:
        return STOPPED
    if ending.failures:
        return FAILED
    return NOT_REACHED if ending.unreached else DONE


@contextmanager
def _importing() -> Iterator[None]:
    """Modules last as long as the process, so spare the garbage collector from searching them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
