"""Creating PETSc objects and options, and destroying them again.

Destruction is collective, so it cannot be left to the garbage collector.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from petsc4py import PETSc
from scipy import sparse

from parsolve.errors import ParsolveError
from parsolve.solver.parallel.collective import Comm

T = TypeVar("T")


class PetscScope(ExitStack):
    """Owns the PETSc objects that it is called with, and destroys them when it is closed."""

    def __init__(self, comm: Comm) -> None:
        super().__init__()
        self.comm = comm

    def __call__(self, thing: T) -> T:
        self.callback(thing.destroy)  # type: ignore[attr-defined]
        return thing

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> bool:
        if error is not None and not isinstance(error, ParsolveError):
            # Destroy nothing. After a crash the other ranks do not get here, and this one would
            # wait for them.
            return False
        return bool(super().__exit__(kind, error, traceback))

    def aij(self, rows: sparse.spmatrix, owned_columns: int) -> Any:
        """Collective. A distributed matrix from this rank's rows, with global column indices."""
        rows = rows.tocsr()
        rows.sum_duplicates()
        csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
        size = (rows.shape[0], None), (owned_columns, rows.shape[1])
        return self(PETSc.Mat().createAIJ(size, csr=csr, comm=self.comm))


@contextmanager
def default_options(options: Mapping[str, Any]) -> Iterator[None]:
    """Within the `with` body, set those options that the user has not. "" sets a bare flag."""
    database = PETSc.Options()
    ours = [name for name in options if not database.hasName(name)]
    for name in ours:
        database.setValue(name, None if options[name] == "" else options[name])
    try:
        yield
    finally:
        for name in ours:
            database.delValue(name)
