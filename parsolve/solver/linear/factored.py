"""Solving the coupled system by factoring, for many right-hand sides at once.

With the boundary's rows written D u + B b = r2, eliminating its unknowns b leaves

    (A + S) u = r1 + M^T B^-1 r2,    S = M^T B^-1 D,

where S is the exterior's Dirichlet-to-Neumann map, a dense block on the trace. On a circle S is
symmetric, so Cholesky's factorisation of A + S solves the system. On another curve its symmetric
part is taken, and GMRES makes up the difference in a few iterations.
"""

from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from parsolve.arrays import Array
from parsolve.solver.linear.cholesky import Cholesky
from parsolve.solver.linear.matrices import SparseMatrix
from parsolve.solver.parallel.collective import joined
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.space.numbering import NO_UNKNOWN
from parsolve.solver.space.space import Space


class Factored:
    """The inverse of the coupled matrix, and a PETSc shell preconditioner. All is collective."""

    def __init__(self, interior: SparseMatrix, space: Space, scope: PetscScope) -> None:
        self._nodes = space.nodes
        self._exterior = space.exterior
        cholesky = interior.cholesky
        if space.exterior is not None:
            cholesky = Cholesky(self._with_exterior(interior.petsc, scope), scope)
        self._cholesky = cholesky.factored()
        self._sizes = interior.petsc.getSizes()[0]

    def solve(self, right: Array) -> Array:
        """The solution for each column. Both arrays hold this rank's rows."""
        nodes = self._nodes
        exterior = self._exterior
        if exterior is None:
            return self._solve_interior(right)
        inverse, response = exterior.factored  # B^-1 and B^-1 D
        boundary: Array = inverse @ joined(nodes.comm, right[nodes.owned :])
        inside = right[: nodes.owned].copy()
        nodes.add_at(inside, exterior.trace_index, exterior.mass.T @ boundary)
        inside = self._solve_interior(inside)
        boundary -= response @ nodes.picked(inside, exterior.trace_index)
        return np.vstack([inside, boundary[exterior.rows]])

    def apply(self, _: Any, residual: Any, result: Any) -> None:
        result.array[:] = self.solve(residual.array_r[:, None])[:, 0]

    def view(self, _: Any, viewer: Any) -> None:
        self._cholesky.view(viewer)

    def _solve_interior(self, right: Array) -> Array:
        columns = np.array(right.T, order="C")
        solution = np.empty(columns.shape)
        comm = self._nodes.comm
        with PetscScope(comm) as scope:  # PETSc's objects share the memory of the two arrays
            if len(columns) == 1:
                given = scope(PETSc.Vec().createWithArray(columns[0], self._sizes, comm=comm))
                found = scope(PETSc.Vec().createWithArray(solution[0], self._sizes, comm=comm))
                self._cholesky.apply(given, found)
            else:
                size = (self._sizes, (PETSc.DECIDE, len(columns)))
                given = scope(PETSc.Mat().createDense(size, array=columns.ravel(), comm=comm))
                found = scope(PETSc.Mat().createDense(size, array=solution.ravel(), comm=comm))
                self._cholesky.matApply(given, found)
        return solution.T

    def _with_exterior(self, interior: Any, scope: PetscScope) -> Any:
        """A plus the symmetric part of S."""
        nodes = self._nodes
        exterior = self._exterior
        assert exterior is not None
        dirichlet_to_neumann = exterior.mass.T @ exterior.factored[1]
        # Of the trace's unknowns, this rank's are the rows and all free ones the columns. Both are
        # sorted by their global ids, as compressed rows need.
        index = exterior.trace_index
        rows = np.flatnonzero((index >= nodes.first) & (index < nodes.first + nodes.owned))
        rows = rows[np.argsort(index[rows])]
        columns = np.flatnonzero(index != NO_UNKNOWN)
        columns = columns[np.argsort(index[columns])]
        block = (dirichlet_to_neumann + dirichlet_to_neumann.T)[np.ix_(rows, columns)] / 2
        counts = np.zeros(nodes.owned + 1, int)
        counts[index[rows] - nodes.first + 1] = len(columns)
        entries = block.ravel(), np.tile(index[columns], len(rows)), np.cumsum(counts)
        shape = nodes.owned, interior.getSize()[1]
        matrix = scope.aij(sparse.csr_matrix(entries, shape), nodes.owned)
        matrix.axpy(1.0, interior, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        return matrix
