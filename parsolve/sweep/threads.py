"""One BLAS thread a rank, unless the user says otherwise."""

import os
from contextlib import AbstractContextManager, nullcontext
from typing import Any

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def default_to_one_thread() -> None:
    """For a process that has not loaded BLAS yet."""
    if not _chosen():
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))


def one_thread() -> AbstractContextManager[Any]:
    """For the time of a block, in a process that has."""
    from threadpoolctl import threadpool_limits

    return nullcontext() if _chosen() else threadpool_limits(1)


def _chosen() -> bool:
    return any(os.environ.get(name) for name in _VARIABLES)
