"""Factoring goes on past a negative pivot, and what it cannot do fails only the case."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy import sparse
from support import python

from parsolve import CaseError
from parsolve.solver.linear import cholesky
from parsolve.solver.linear.cholesky import Cholesky
from parsolve.solver.parallel.petsc_objects import PetscScope


@pytest.mark.parametrize("definite_at_first", [False, True])
def test_a_negative_pivot_does_not_end_the_run(definite_at_first, capfd):
    # Its rows are long, so that CHOLMOD takes its supernodal method.
    size = 2000
    band = range(-100, 101)
    rows = sparse.diags([300.0 if k == 0 else -1.0 for k in band], band, (size, size), "csr")
    with PetscScope(MPI.COMM_SELF) as scope:
        matrix = scope.aij(rows, size)
        matrix.setOption(matrix.Option.SPD, True)
        factors = Cholesky(matrix, scope)
        if definite_at_first:
            factors.factored()
        matrix[7, 7] = -1
        rows[7, 7] = -1
        matrix.assemble()
        right, solution = map(scope, matrix.createVecs())
        right.array[:] = rows @ np.arange(size)
        factors.factored().apply(right, solution)
        np.testing.assert_allclose(solution.array_r, np.arange(size), atol=1e-8)
    assert capfd.readouterr() == ("", "")


INDEFINITE_ON_TWO_RANKS = """
import numpy as np
from mpi4py import MPI
from parsolve.solver.parallel.startup import start_petsc
start_petsc(comm := MPI.COMM_WORLD)
from scipy import sparse
from parsolve.solver.linear.cholesky import Cholesky
from parsolve.solver.parallel.petsc_objects import PetscScope

dense = 2000 * np.eye(1400) - 1  # one dense block, which MUMPS hands to ScaLAPACK
dense[-1, -1] = -1
mine = slice(700 * comm.rank, 700 * (comm.rank + 1))
with PetscScope(comm) as scope:
    matrix = scope.aij(sparse.csr_matrix(dense[mine]), 700)
    matrix.setOption(matrix.Option.SPD, True)
    right, solution = map(scope, matrix.createVecs())
    right.array[:] = dense[mine] @ np.arange(1400)
    Cholesky(matrix, scope).factored().apply(right, solution)
    np.testing.assert_allclose(solution.array_r, np.arange(1400)[mine], atol=1e-7)
"""


def test_a_negative_pivot_does_not_end_a_run_on_several_ranks():
    done = python("-c", INDEFINITE_ON_TWO_RANKS, ranks=2)
    assert done.returncode == 0, done.stderr


def banded(scope):
    matrix = scope.aij(sparse.diags([-1.0, 3.0, -1.0], [-1, 0, 1], (2000, 2000), "csr"), 2000)
    matrix.setOption(matrix.Option.SPD, True)
    return matrix


@pytest.mark.parametrize(
    ("code", "message"), [(-13, "ran out of memory"), (-9, "ran out of memory"), (-53, "error -53")]
)
def test_a_failure_of_mumps_fails_the_case(monkeypatch, code, message):
    monkeypatch.setattr(Cholesky, "_mumps_failure", lambda _: code)
    with PetscScope(MPI.COMM_SELF) as scope, pytest.raises(CaseError, match=message):
        Cholesky(banded(scope), scope).factored()


OUT_OF_MEMORY = """
import resource, psutil
from mpi4py import MPI
from parsolve.solver.parallel.startup import start_petsc
start_petsc(MPI.COMM_WORLD)
from scipy import sparse
from parsolve import CaseError
from parsolve.solver.linear.cholesky import Cholesky
from parsolve.solver.parallel.petsc_objects import PetscScope

line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (50, 50))
rows = sparse.kronsum(sparse.kronsum(line, line), line, "csr")  # its factors take 0.5 GB
with PetscScope(MPI.COMM_SELF) as scope:
    matrix = scope.aij(rows, 50**3)
    matrix.setOption(matrix.Option.SPD, True)
    limit = psutil.Process().memory_info().vms + 200_000_000
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    try:
        Cholesky(matrix, scope).factored()
    except CaseError as error:
        print(error)
"""


def test_factors_that_do_not_fit_in_memory_fail_the_case():
    done = python("-c", OUT_OF_MEMORY)
    assert "ran out of memory while factoring" in done.stdout, done.stderr


@pytest.mark.parametrize(("threads", "is_serial"), [(1, True), (2, False)])
def test_openmp_is_made_serial_only_on_a_rank_with_one_thread(threads, is_serial):
    """A BLAS that is built with OpenMP would wait for ever for its second thread."""
    if (openmp := cholesky._openmp()) is None:
        pytest.skip("this PETSc is not linked with OpenMP")
    before = openmp.omp_get_max_threads()
    openmp.omp_set_num_threads(threads)
    try:
        with cholesky._without_openmp():
            assert (openmp.omp_get_max_active_levels() == 0) == is_serial
    finally:
        openmp.omp_set_num_threads(before)
