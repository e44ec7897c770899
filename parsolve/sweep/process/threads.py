"""One BLAS thread for each rank, unless the user says otherwise."""

import os
from contextlib import AbstractContextManager, nullcontext
from typing import Any

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def default_to_one_thread() -> None:
    """Set the variables that BLAS reads as it loads. Call this before importing NumPy."""
    if not _user_has_chosen():
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))


def one_thread() -> AbstractContextManager[Any]:
    """Limit a BLAS that is loaded already, for the duration of a `with` statement."""
    from threadpoolctl import threadpool_limits

    return nullcontext() if _user_has_chosen() else threadpool_limits(1)


def _user_has_chosen() -> bool:
    return any(os.environ.get(name) for name in _VARIABLES)
