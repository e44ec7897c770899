"""Factoring a matrix that rounding has left indefinite."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy import sparse

from parsolve.coupling.cholesky import Cholesky
from parsolve.coupling.objects import PetscScope


@pytest.mark.parametrize("definite_at_first", [False, True])
def test_a_negative_pivot_does_not_end_the_run(definite_at_first, capfd):
    # Its rows are long, so that CHOLMOD takes its supernodal method.
    size, band = 2000, range(-100, 101)
    rows = sparse.diags([300.0 if k == 0 else -1.0 for k in band], band, (size, size), "csr")
    with PetscScope(MPI.COMM_SELF) as scope:
        matrix = scope.aij(rows, size)
        matrix.setOption(matrix.Option.SPD, True)
        cholesky = Cholesky(matrix, scope)
        if definite_at_first:
            cholesky.factored()
        matrix[7, 7] = rows[7, 7] = -1
        matrix.assemble()
        right, solution = map(scope, matrix.createVecs())
        right.array[:] = rows @ np.arange(size)
        cholesky.factored().apply(right, solution)
        np.testing.assert_allclose(solution.array_r, np.arange(size), atol=1e-8)
    assert capfd.readouterr() == ("", "")
