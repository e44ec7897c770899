"""Sparse matrices for the interior block, and their reuse.

Two media on one mesh give matrices with the same sparsity pattern, and so do two geometries whose
meshes differ only in where the vertices lie. Finding that pattern, and an ordering for its
factorisation, takes about as long as the arithmetic. So a matrix that has served is filled anew.
"""

from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from parsolve.solver.linear.cholesky import Cholesky
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.space.space import Space

_KEPT_UP_TO = 100_000  # rows; a larger matrix and its factors are freed as soon as they have served


class SparseMatrix:
    """A PETSc matrix with the pattern of a space's cells. All methods are collective."""

    def __init__(self, space: Space) -> None:
        self.scope = PetscScope(space.comm)
        self.petsc = _preallocated(space, self.scope)
        self.cholesky = Cholesky(self.petsc, self.scope)
        self.is_whole = False  # whether every cell has been added, so that the pattern is complete
        self._pattern = space.numbering.index, space.mesh.offsets

    def fits(self, space: Space) -> bool:
        same = all(map(np.array_equal, self._pattern, (space.numbering.index, space.mesh.offsets)))
        same &= self.petsc.getLocalSize()[0] == space.nodes.owned
        return bool(space.comm.allreduce(same, MPI.LAND))


class MatrixPool:
    """Lends matrices, and keeps those that come back. All methods are collective."""

    def __init__(self) -> None:
        self._idle: list[SparseMatrix] = []

    def lend(self, space: Space, scope: PetscScope) -> SparseMatrix:
        """A zero matrix for this space, which comes back when `scope` is closed."""
        matrix = next((idle for idle in self._idle if idle.fits(space)), None)
        if matrix is None:
            self.clear()
            matrix = SparseMatrix(space)
        else:
            self._idle.remove(matrix)
            matrix.petsc.zeroEntries()
        scope.callback(self._take_back, matrix)
        return matrix

    def clear(self) -> None:
        while self._idle:
            self._idle.pop().scope.close()

    def _take_back(self, matrix: SparseMatrix) -> None:
        if matrix.is_whole and matrix.petsc.getSize()[0] <= _KEPT_UP_TO:
            self._idle.append(matrix)
        else:
            matrix.scope.close()


def _preallocated(space: Space, scope: PetscScope) -> Any:
    """Collective. An empty matrix with room for every entry that the cells can add to a row."""
    nodes = space.nodes
    owner = space.mesh.owner
    owned = nodes.slot < nodes.owned
    ghost = ~owned & (nodes.slot < nodes.size)
    node_owner = np.repeat(owner, space.order)
    own, foreign = (
        np.bincount(node_owner[mask.ravel()], minlength=len(space.mesh))[owner, None]
        for mask in (owned, ghost)
    )
    total = nodes.vector.getSize()
    inside = np.minimum(nodes.collect(np.where(owned, own, foreign)[..., None]), nodes.owned)
    outside = np.minimum(nodes.collect((foreign + own * ghost)[..., None]), total - nodes.owned)
    counts = inside[:, 0].astype(PETSc.IntType), outside[:, 0].astype(PETSc.IntType)
    size = nodes.owned, total
    matrix = scope(PETSc.Mat().createAIJ((size, size), nnz=counts, comm=scope.comm))
    # Preallocating sets this too, but not on a rank without rows, and assembly then hangs.
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    return matrix
