"""Keeping ranks in step, also when one of them fails."""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeVar

import numpy as np
from mpi4py import MPI

from parsolve.arrays import Array
from parsolve.errors import ParsolveError, as_case_errors

Comm = MPI.Intracomm
T = TypeVar("T")


@contextmanager
def failing_together(comm: Comm) -> Iterator[None]:
    """Collective. If the `with` body fails on any rank, all ranks raise the same error.

    An unexpected exception becomes a `Crash`. The body itself must not communicate.
    """
    failure = None
    try:
        with as_case_errors():
            yield
    except ParsolveError as error:
        failure = error
    first_failed = comm.allreduce(comm.size if failure is None else comm.rank, MPI.MIN)
    if first_failed < comm.size:
        shared = comm.bcast(failure, first_failed)
        if failure is not None and comm.rank == first_failed:
            raise failure  # the original, since the copy has lost its traceback
        raise shared


def containing_crashes(comm: Comm) -> AbstractContextManager[None]:
    """For code that communicates: on a single rank, an unexpected exception becomes a `Crash`.

    On several ranks it is left as it is, since the others may be waiting anywhere.
    """
    return as_case_errors() if comm.size == 1 else nullcontext()


def from_root(comm: Comm, work: Callable[[], T]) -> T:
    """Collective. What `work` returns or raises on rank 0, the only one to call it."""
    result = None
    with failing_together(comm):
        if comm.rank == 0:
            result = work()
    return result if comm.size == 1 else comm.bcast(result)  # type: ignore[return-value]


@contextmanager
def abort_on_crash(comm: Comm) -> Iterator[None]:
    """End all ranks if one raises an unexpected exception: the others would wait for ever."""
    try:
        yield
    except ParsolveError:
        raise
    except (Exception, KeyboardInterrupt):
        if comm.size == 1:
            raise
        traceback.print_exc()
        print(f"parsolve: rank {comm.rank} failed; ending all ranks", file=sys.stderr, flush=True)
        comm.Abort(1)


def summed(comm: Comm, values: Array) -> Array:
    """Collective. The sum of an array over all ranks."""
    total = np.array(values, float, order="C")
    comm.Allreduce(MPI.IN_PLACE, total)
    return total


def largest(comm: Comm, values: Array, axis: int | None = None) -> Array:
    """Collective. The largest modulus on any rank; NaN if there is one."""
    return np.max(comm.allgather(np.abs(values).max(axis=axis, initial=0)), axis=0)


def joined(comm: Comm, values: Array) -> Array:
    """Collective. All ranks' arrays, one after another."""
    return values if comm.size == 1 else np.concatenate(comm.allgather(values))


def least_by_key(comm: Comm, keys: Array, values: Array) -> Array:
    """Collective. For each of this rank's distinct keys, the least value that any rank gives it.

    Each key has a home rank that compares its values, so that no rank has to hold all keys.
    """
    if comm.size == 1:
        return values
    home = (
        keys // 2
    ) % comm.size  # not by the last bit, which callers use to tell vertex from edge
    order = np.argsort(home, kind="stable")
    cuts = np.searchsorted(home[order], np.arange(1, comm.size))
    messages = zip(np.split(keys[order], cuts), np.split(values[order], cuts), strict=True)
    received_keys, received_values = zip(*comm.alltoall(list(messages)), strict=True)

    distinct, slot = np.unique(np.concatenate(received_keys), return_inverse=True)
    least = np.full((len(distinct), *values.shape[1:]), np.iinfo(np.int64).max)
    np.minimum.at(least, slot, np.concatenate(received_values))

    reply_cuts = np.cumsum([len(from_rank) for from_rank in received_keys])[:-1]
    replies = np.split(least[slot], reply_cuts)
    return np.concatenate(comm.alltoall(replies))[np.argsort(order)]
