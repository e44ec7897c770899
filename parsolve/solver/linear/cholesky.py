"""Cholesky's factorisation, by the quickest package that PETSc has."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from petsc4py import PETSc

from parsolve.errors import CaseError, RoundingFailure
from parsolve.solver.parallel.petsc_objects import PetscScope, default_options

PREFIX = "interior_"  # of the PETSc options for the interior block's preconditioner
_SUPERNODAL_FROM = 1_200  # unknowns; PETSc's own factorisation is quicker below
# PETSc's error codes. When CHOLMOD fails, it is because the factors are too large.
_BAD_PIVOT = 81
_NO_MEMORY = 55
_LIBRARY_FAILED = 76
# MUMPS's error codes.
_NO_WORKSPACE = (-8, -9, -14, -15, -17, -20)
_NOT_ALLOCATED = (-5, -7, -13, -19)
_NOT_DEFINITE = (-10, -40)
_APPROXIMATE_MINIMUM_FILL = 2  # MUMPS's code for that ordering
_ENOUGH_WORKSPACE = 10_000  # per cent; if MUMPS fails with this much extra, it gets no more
_OUT_OF_MEMORY = "ran out of memory while factoring the matrix; run it on more nodes or ranks"


class Cholesky:
    """The factors of a matrix whose values may change. All methods are collective."""

    def __init__(self, matrix: Any, scope: PetscScope) -> None:
        self._matrix = matrix
        self._scope = scope
        self._extra_workspace = 100  # the percentage that MUMPS adds to its own estimate
        self._is_definite = True  # as far as is known
        self._pc: Any = None

    def factored(self) -> Any:
        """A PETSc.PC for the matrix as it is now. The ordering of an earlier call is kept."""
        try:
            with _without_openmp():
                if self._pc is None:
                    self._create()
                else:
                    self._pc.setUp()
        except PETSc.Error as error:
            if error.ierr == _BAD_PIVOT:
                return self._factor_as_indefinite()
            # On several ranks, only MUMPS's own failures are known to them all.
            if self._scope.comm.size == 1 and error.ierr in (_NO_MEMORY, _LIBRARY_FAILED):
                raise CaseError(_OUT_OF_MEMORY) from None
            if error.ierr != _LIBRARY_FAILED or not self._mumps_failure():
                raise
        failure = self._mumps_failure()
        # MUMPS shares out a dense block by the ranks' load at the time, so its estimate of the
        # workspace can fall short.
        if failure in _NO_WORKSPACE and self._extra_workspace < _ENOUGH_WORKSPACE:
            self._extra_workspace *= 4
            return self._factor_afresh()
        if failure in _NOT_DEFINITE:
            return self._factor_as_indefinite()
        if failure in _NO_WORKSPACE + _NOT_ALLOCATED:
            raise CaseError(_OUT_OF_MEMORY)
        if failure:
            raise CaseError(f"MUMPS has failed to factor the matrix, with its error {failure}")
        return self._pc

    def _factor_as_indefinite(self) -> Any:
        """Factor again, in a way that goes on past a negative pivot.

        Rounding in very thin cells can make one. CHOLMOD stops at it, and so does ScaLAPACK, to
        which MUMPS hands the last dense block on several ranks.
        """
        if not self._is_definite:
            raise RoundingFailure("rounding has left the matrix not positive definite") from None
        self._is_definite = False
        return self._factor_afresh()

    def _factor_afresh(self) -> Any:
        self._pc.reset()
        self._pc = None
        return self.factored()

    def _create(self) -> None:
        pc = self._scope(PETSc.PC().create(self._scope.comm))
        self._pc = pc  # before the set-up, since a failure there is read from it
        pc.setOptionsPrefix(PREFIX)
        pc.setOperators(self._matrix)
        with default_options({PREFIX + name: value for name, value in self._options().items()}):
            pc.setFromOptions()
            pc.setUp()

    def _options(self) -> dict[str, Any]:
        alone = self._scope.comm.size == 1
        large = self._matrix.getSize()[0] > _SUPERNODAL_FROM
        if large and alone and self._is_definite and PETSc.Sys.hasExternalPackage("suitesparse"):
            return {
                "pc_type": "cholesky",
                "pc_factor_mat_solver_type": "cholmod",
                "mat_cholmod_print": 0,
            }
        if large and PETSc.Sys.hasExternalPackage("mumps"):
            return {
                "pc_type": "cholesky",
                "pc_factor_mat_solver_type": "mumps",
                "mat_mumps_icntl_7": _APPROXIMATE_MINIMUM_FILL,
                "mat_mumps_icntl_14": self._extra_workspace,
                "mat_mumps_icntl_13": int(not self._is_definite),  # 1 does without ScaLAPACK
            }
        built_in = {"pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd"}
        if alone:
            return built_in
        # PETSc's own factorisation is serial, so each rank repeats it on a copy of the matrix.
        on_each_rank = {f"redundant_{name}": value for name, value in built_in.items()}
        return {"pc_type": "redundant"} | on_each_rank

    def _mumps_failure(self) -> int:
        """MUMPS's error code, which is the same on all ranks; 0 if it has none, or is not used."""
        pc = self._pc
        by_mumps = pc.getType() == "cholesky" and pc.getFactorSolverType() == "mumps"
        return min(pc.getFactorMatrix().getMumpsInfog(1), 0) if by_mumps else 0


@contextmanager
def _without_openmp() -> Iterator[None]:
    """Run OpenMP's parallel regions on one thread, if that is all that the rank is to have.

    Before SuiteSparse 6, CHOLMOD starts four threads whatever OMP_NUM_THREADS says. They then
    fight over the rank's one core, and make it five times slower.

    A user who has asked for more threads gets them. A BLAS that is built with OpenMP then counts
    on them all, and would wait for ever for those that do not start.
    """
    if (openmp := _openmp()) is None or openmp.omp_get_max_threads() > 1:
        yield
        return
    levels = openmp.omp_get_max_active_levels()
    openmp.omp_set_max_active_levels(0)
    try:
        yield
    finally:
        openmp.omp_set_max_active_levels(levels)


@cache
def _openmp() -> ctypes.CDLL | None:
    """The OpenMP library that PETSc's packages are linked with, if there is one."""
    linked = ctypes.CDLL(PETSc.__file__)
    return linked if hasattr(linked, "omp_set_max_active_levels") else None
