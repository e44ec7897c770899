"""MPI-parallel sweeps of 2D exterior Poisson problems.

The names here are the whole public interface. They are imported on first use, so that `load`
needs neither MPI nor PETSc, and the command line can set up BLAS before NumPy starts.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from parsolve.errors import CaseError, InputError, ParsolveError, Stopped, StorageError
from parsolve.version import __version__

if TYPE_CHECKING:
    from parsolve.results.reader import Results, load
    from parsolve.results.solution import Solution
    from parsolve.sweep.api import run, solve

__all__ = [
    "CaseError",
    "InputError",
    "ParsolveError",
    "Results",
    "Solution",
    "Stopped",
    "StorageError",
    "__version__",
    "load",
    "run",
    "solve",
]

_HOMES = {
    "Results": "results.reader",
    "load": "results.reader",
    "Solution": "results.solution",
    "run": "sweep.api",
    "solve": "sweep.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'parsolve' has no attribute {name!r}")
    return getattr(import_module(f"parsolve.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
