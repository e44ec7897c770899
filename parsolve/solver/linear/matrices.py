"""Sparse matrices for the interior block, and their reuse.

Two media on one mesh give matrices with the same sparsity pattern, and so do two geometries whose
meshes differ only in where the vertices lie. Finding that pattern, and an ordering for its
factorisation, takes about as long as the arithmetic. So a matrix is kept after use, and refilled.
"""

from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from parsolve.arrays import Array
from parsolve.solver.linear.cholesky import Cholesky
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.space.space import Space

_KEPT_UP_TO = 100_000  # rows; a larger matrix and its factors are freed right after use


class SparseMatrix:
    """A PETSc matrix with the pattern of a space's cells. All methods are collective."""

    def __init__(self, space: Space) -> None:
        self.scope = PetscScope(space.comm)
        self.petsc = _preallocated(space, self.scope)
        self.cholesky = Cholesky(self.petsc, self.scope)
        self.has_full_pattern = False  # until every cell has been added
        self._pattern = space.numbering.index, space.mesh.offsets

    def has_pattern_of(self, space: Space) -> bool:
        same = all(map(np.array_equal, self._pattern, (space.numbering.index, space.mesh.offsets)))
        same &= self.petsc.getLocalSize()[0] == space.nodes.owned
        return bool(space.comm.allreduce(same, MPI.LAND))


class MatrixPool:
    """Keeps matrices that are no longer in use, for reuse. All methods are collective."""

    def __init__(self) -> None:
        self._unused: list[SparseMatrix] = []

    def acquire(self, space: Space, scope: PetscScope) -> SparseMatrix:
        """A zero matrix for this space: an unused one with the same pattern, or else a new one.

        It is the caller's until `scope` is closed, and then returns to the pool.
        """
        matrix = next((unused for unused in self._unused if unused.has_pattern_of(space)), None)
        if matrix is None:
            self.clear()
            matrix = SparseMatrix(space)
        else:
            self._unused.remove(matrix)
            matrix.petsc.zeroEntries()
        scope.callback(self._release, matrix)
        return matrix

    def clear(self) -> None:
        while self._unused:
            self._unused.pop().scope.close()

    def _release(self, matrix: SparseMatrix) -> None:
        if matrix.has_full_pattern and matrix.petsc.getSize()[0] <= _KEPT_UP_TO:
            self._unused.append(matrix)
        else:
            matrix.scope.close()


def _preallocated(space: Space, scope: PetscScope) -> Any:
    """Collective. An empty matrix with room for every entry that the cells can add to a row."""
    nodes = space.nodes
    owned = nodes.slot < nodes.owned
    ghost = ~owned & (nodes.slot < nodes.size)
    element_of_side = space.first_side
    element_of_node = np.repeat(element_of_side, space.order)

    def count_in_cell(marked: Array) -> Array:
        """For each side, the number of marked nodes in its element: (sides, 1)."""
        counts = np.bincount(element_of_node[marked.ravel()], minlength=len(element_of_side))
        return counts[element_of_side, None]

    # PETSc counts a row's entries in the diagonal block, whose columns belong to the row's own
    # rank, apart from the others. A ghost's row is on another rank, which may or may not own the
    # cell's other ghosts, so these count in both.
    owned_count = count_in_cell(owned)
    ghost_count = count_in_cell(ghost)
    total = nodes.vector.getSize()
    diagonal = nodes.collect(np.where(owned, owned_count, ghost_count)[..., None])[:, 0]
    off_diagonal = nodes.collect((ghost_count + owned_count * ghost)[..., None])[:, 0]
    counts = (
        np.minimum(diagonal, nodes.owned).astype(PETSc.IntType),
        np.minimum(off_diagonal, total - nodes.owned).astype(PETSc.IntType),
    )
    size = (nodes.owned, total)
    matrix = scope(PETSc.Mat().createAIJ((size, size), nnz=counts, comm=scope.comm))
    # Preallocating sets this too, but not on a rank without rows, and assembly then hangs.
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    return matrix
