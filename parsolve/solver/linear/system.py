"""The coupled linear system, and its KSP."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from parsolve.arrays import Array
from parsolve.errors import BadOptions, CaseError, Stopped
from parsolve.records import record
from parsolve.solver.linear.factored import Factored
from parsolve.solver.linear.history import History
from parsolve.solver.linear.matrices import SparseMatrix
from parsolve.solver.linear.preconditioners import (
    BlockTriangular,
    InteriorOnly,
    boundary_inverse,
    multigrid,
)
from parsolve.solver.parallel.collective import largest, summed
from parsolve.solver.parallel.petsc_objects import PetscScope, default_options
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.space.boundary_elements import BoundaryBlocks
from parsolve.solver.space.space import Space

_MOST_ITERATIONS = 400
_RESTART = 60
# PETSc 3.26 renamed this option, and there the old name prints a warning among the results.
_REORTHOGONALISATION = (
    "ksp_orthogonalization_cgs_refinement_type"
    if PETSc.Sys.getVersion() >= (3, 26)
    else "ksp_gmres_cgs_refinement_type"
)
# PETSc's codes for what is not supported, a wrong or out-of-range argument, and an unknown type.
_BAD_OPTION = (56, 62, 63, 73, 75, 86, 92)

_HISTORY_LENGTH = 6  # solutions kept to start later solves from
# The part of a right-hand side that earlier ones do not span is remembered only if it is at least
# this share of the whole. Normalising a smaller part would magnify the error of its solution.
_LEAST_NEW_SHARE = 1e-4
# Rounding leaves at most this relative error in a solution's scale. A larger estimate of it has
# been fitted to the noise in a small right-hand side, and is ignored.
_LARGEST_SCALE_ERROR = 3e-13


def accepted_residual(rtol: float) -> float:
    """The largest true residual with which a solve to this tolerance counts as converged."""
    return max(100 * rtol, 1e-11)


class NotConverged(CaseError):
    """The iteration has not reached its tolerance."""


@record
class Method:
    """How a discretisation's linear systems are solved.

    A correction is a step of iterative refinement, which removes the effect of rounding in A.
    """

    direct: bool
    rtol: float
    may_factor: bool  # whether to turn to the direct method if the iteration does not converge
    corrected: bool  # whether solutions need corrections
    tests_corrections: bool  # whether to test first that corrections can work
    keeps_elements: bool  # whether the matrices of all cells are kept, as corrections need
    why_rounding: str  # what to tell the user if the corrections fail
    slack: float  # the relative error that a line's unit potentials may keep uncorrected


@record
class LinearSolve:
    unknowns: Array  # (rows, columns), this rank's: the interior's, then the boundary's
    iterations: int
    residual: float  # the true one, relative to the right-hand side and the solution
    # The interior's residual r acts as a false source. This estimates the charge that it puts on
    # the conductors, as |u . r| / max|u|: (columns,). It is 0 where GMRES was not needed.
    residual_charge: Array


@record
class _OnTrace:
    """A PETSc shell matrix: a dense block, applied to the trace of the interior's unknowns."""

    blocks: BoundaryBlocks
    trace: Any  # PETSc.Vec

    def mult(self, _: Any, values: Any, result: Any) -> None:
        self.blocks.restriction.mult(values, self.trace)
        self.blocks.double.mult(self.trace, result)

    def multAdd(self, matrix: Any, values: Any, start: Any, result: Any) -> None:
        self.blocks.restriction.mult(values, self.trace)
        self.blocks.double.multAdd(self.trace, start, result)


class System:
    """GMRES on the Johnson-Nedelec coupling, for u, the flux lambda and alpha:

        [ A         -M^T   0 ] [ u      ]   [ the loads    ]
        [ M/2 - K    V    -m ] [ lambda ] = [ u_applied    ]
        [ 0         -m^T   0 ] [ alpha  ]   [ the outflow  ]

    M is the mass matrix between fluxes and traces, and m holds the fluxes' integrals.
    The preconditioner acts from the left, so that the preconditioned residual is close to the error
    whatever the coefficients' contrast. All methods are collective.
    """

    def __init__(
        self, interior: SparseMatrix, space: Space, method: Method, scope: PetscScope
    ) -> None:
        self._interior = interior
        self._space = space
        self._scope = scope
        self.comm = scope.comm
        self._method = method
        self.matrix = interior.petsc
        if space.exterior is not None:
            self.matrix = _coupled_matrix(interior.petsc, space.exterior, scope)
        sizes = self.matrix.getSizes()[0]
        self.size = sizes[0]  # this rank's rows
        self._right = scope(PETSc.Vec().createMPI(sizes, comm=self.comm))
        self._solution = scope(PETSc.Vec().createMPI(sizes, comm=self.comm))
        self._product = scope(PETSc.Vec().createMPI(sizes, comm=self.comm))
        # Residuals are measured with the interior's rows divided by A's diagonal.
        self._row_weights = np.ones(self.size)
        self._row_weights[: space.nodes.owned] = 1 / scope(interior.petsc.getDiagonal()).array_r
        self._factored: Factored | None = None
        self._is_stopping: Callable[[], bool] = lambda: False
        self._set_up(method.direct)

    def solve(self, right: Array, is_primal: bool, runtime: Runtime) -> LinearSolve:
        """Solve for each column. Raises NotConverged unless the true residual is small too.

        A problem's own, primal solution always comes from the KSP, with the user's options.
        """
        try:
            return self._solve_columns(right, self._rtol, is_primal, runtime)
        except NotConverged:
            if self._factored is not None or not self._method.may_factor:
                raise
        self._set_up(direct=True)  # multigrid can fail, as on very thin cells
        return self._solve_columns(right, self._rtol, is_primal, runtime)

    def correction(self, residual: Array, runtime: Runtime) -> LinearSolve:
        """Solve for a small change to a solution, which needs only half the digits."""
        return self._solve_columns(residual, self._rtol**0.5, is_primal=False, runtime=runtime)

    def _set_up(self, direct: bool) -> None:
        """Make the KSP, with either the factors or multigrid as its preconditioner."""
        # The direct method is quick from any start. Without a history, its results do not depend
        # on the cases before.
        self._history = History(0 if direct else _HISTORY_LENGTH, self.comm)
        try:
            if direct:
                self._factored = Factored(self._interior, self._space, self._scope)
            self._ksp = self._gmres(self._factored or self._multigrid_preconditioner())
        except PETSc.Error as error:
            if error.ierr not in _BAD_OPTION:
                raise
            cause = str(error).strip().splitlines()[-1].partition("] ")[2]
            raise BadOptions(f"solver.petsc: PETSc refuses its options: {cause}") from None
        self._rtol = self._ksp.getTolerances()[0]  # the user's options may have changed it

    def _multigrid_preconditioner(self) -> BlockTriangular | InteriorOnly:
        scope = self._scope
        exterior = self._space.exterior
        interior = multigrid(self._interior.petsc, self._space.numbering, scope)
        if exterior is None:
            return InteriorOnly(interior)
        vectors = [exterior.single.createVecLeft(), *self._interior.petsc.createVecs()]
        return BlockTriangular(
            interior=interior,
            work=tuple(map(scope, vectors)),
            boundary=boundary_inverse(exterior),
            blocks=exterior,
            comm=self.comm,
        )

    def _gmres(self, preconditioner: Factored | BlockTriangular | InteriorOnly) -> Any:
        """A PETSc.KSP that is ready to solve. The user's options override these settings."""
        ksp = self._scope(PETSc.KSP().create(self.comm))
        ksp.setOperators(self.matrix)
        ksp.setType("gmres")
        ksp.setGMRESRestart(_RESTART)
        ksp.setTolerances(rtol=self._method.rtol, atol=0, max_it=_MOST_ITERATIONS)
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(preconditioner)
        # Without a second orthogonalisation GMRES stalls short of the last digits.
        with default_options({_REORTHOGONALISATION: "refine_ifneeded"}):
            ksp.setFromOptions()
        ksp.setUp()
        ksp.setMonitor(self._stop_if_asked)
        self._scope.callback(ksp.monitorCancel)
        return ksp

    def _solve_columns(
        self, right: Array, rtol: float, is_primal: bool, runtime: Runtime
    ) -> LinearSolve:
        size = largest(self.comm, right, axis=0)
        if not np.isfinite(size).all():
            raise CaseError("the data are too large: the right-hand side overflows")
        no_charge = np.zeros(len(size))
        if not size.any():
            zero = np.zeros(right.shape)
            return LinearSolve(zero, iterations=0, residual=0.0, residual_charge=no_charge)
        # Scale each column by a power of two, so that its squares neither overflow nor vanish.
        scale = 2.0 ** np.floor(np.log2(np.where(size > 0, size, 1)))
        right = right / scale
        if self._factored is not None and not is_primal:
            unknowns = self._factored.solve(right)
            residual = self._residual_of_mixture(right, unknowns)
            if residual <= rtol:
                return LinearSolve(
                    unknowns * scale, iterations=1, residual=residual, residual_charge=no_charge
                )
        history = self._history if is_primal else History(0, self.comm)
        solves = [self._solve_column(column, rtol, history, runtime) for column in right.T]
        return LinearSolve(
            unknowns=np.stack([solved.unknowns for solved in solves], axis=1) * scale,
            iterations=sum(solved.iterations for solved in solves),
            residual=max(solved.residual for solved in solves),
            residual_charge=np.concatenate([solved.residual_charge for solved in solves]) * scale,
        )

    def _solve_column(
        self, right: Array, rtol: float, history: History, runtime: Runtime
    ) -> LinearSolve:
        """GMRES for one right-hand side, from the best start that the history offers."""
        weighted = right * self._row_weights
        known, guess = history.nearest(weighted)
        unknowns, iterations, reason = self._run_ksp(right, guess, bool(history), rtol, runtime)

        residual = self._residual(right, unknowns)
        relative_residual = self._relative_norm(residual, right, unknowns)
        if reason < 0 or not relative_residual <= accepted_residual(rtol):
            raise NotConverged(
                f"the solve did not converge: residual {relative_residual:.1e} after {iterations} "
                f"iterations ({_name_of(reason)})"
            )

        scale_error = self._scale_error(residual * self._row_weights, weighted)
        unknowns += scale_error * unknowns
        residual -= scale_error * (right - residual)
        if self._norm(weighted - known) > _LEAST_NEW_SHARE * self._norm(weighted):
            history.add(weighted - known, unknowns - guess)
        charge = self._residual_charge(residual, unknowns)
        return LinearSolve(unknowns, iterations, relative_residual, np.array([charge]))

    def _run_ksp(
        self, right: Array, guess: Array, has_guess: bool, rtol: float, runtime: Runtime
    ) -> tuple[Array, int, int]:
        """The solution, the number of iterations, and PETSc's reason for ending them."""
        ksp = self._ksp
        self._right.array[:] = right
        self._solution.array[:] = guess
        self._is_stopping = runtime.stopping
        usual_rtol, atol, divtol, max_it = ksp.getTolerances()
        ksp.setTolerances(rtol=rtol)
        ksp.setInitialGuessNonzero(has_guess and ksp.getType() != "preonly")
        ksp.solve(self._right, self._solution)
        was_stopped = ksp.getTolerances()[3] != max_it  # see `_stop_if_asked`
        ksp.setTolerances(usual_rtol, atol, divtol, max_it)
        if was_stopped:
            raise Stopped("stopped")

        unknowns = np.array(self._solution.array_r)
        iterations = ksp.getIterationNumber()
        reason = ksp.getConvergedReason()
        self._free_krylov_basis()
        return unknowns, iterations, reason

    def _stop_if_asked(self, ksp: Any, iteration: int, _: float) -> None:
        """The KSP's monitor. It ends the iteration by lowering the limit on its steps."""
        if self._is_stopping():
            ksp.setTolerances(max_it=1)

    def _free_krylov_basis(self) -> None:
        """The basis takes a tenth of a large case's memory, which the answers need next."""
        # Our shell preconditioner survives a reset, but one of the user's choice would be lost.
        if self._factored is None and self._ksp.getPC().getType() == "python":
            self._ksp.reset()
            self._ksp.setOperators(self.matrix)

    def _scale_error(self, residual: Array, right: Array) -> float:
        """The relative amount by which rounding in GMRES's long sums has shrunk the solution.

        If the solution is 1 - e times the true one, its residual is e times the right-hand side,
        so e is found by least squares. Left in, the error would put a tiny step in u beside every
        fixed node, and these steps add up in the charges.
        """
        fitted = self._dot(residual, right) / (self._dot(right, right) or 1)
        return fitted if abs(fitted) < _LARGEST_SCALE_ERROR else 0.0

    def _residual_charge(self, residual: Array, unknowns: Array) -> float:
        """See `LinearSolve.residual_charge`."""
        u = unknowns[: self._space.nodes.owned]
        return abs(self._dot(u, residual[: len(u)])) / float(largest(self.comm, u) or 1)

    def _residual_of_mixture(self, right: Array, unknowns: Array) -> float:
        """The relative residual of one arbitrary sum of the columns, which tests them all."""
        mixture = np.cos(np.arange(right.shape[1]))
        right = right @ mixture
        unknowns = unknowns @ mixture
        return self._relative_norm(self._residual(right, unknowns), right, unknowns)

    def _residual(self, right: Array, unknowns: Array) -> Array:
        """The right-hand side less the matrix times the unknowns, with no preconditioner."""
        self._solution.array[:] = unknowns
        self.matrix.mult(self._solution, self._product)
        return np.asarray(right - self._product.array_r)

    def _relative_norm(self, residual: Array, right: Array, unknowns: Array) -> float:
        """A residual's weighted norm, over those of the right-hand side and the solution."""
        scale = self._norm(right * self._row_weights) + self._norm(unknowns)
        return self._norm(residual * self._row_weights) / (scale or 1)

    def _dot(self, first: Array, second: Array) -> float:
        return float(summed(self.comm, first @ second))

    def _norm(self, values: Array) -> float:
        return float(np.sqrt(self._dot(values, values)))


def _name_of(reason: int) -> str:
    """PETSc's name for the reason why a KSP has ended."""
    names = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}
    return names.get(reason, str(reason))


def _coupled_matrix(interior: Any, blocks: BoundaryBlocks, scope: PetscScope) -> Any:
    """The system's matrix as a PETSc nest, in which the blocks stay apart."""
    size = blocks.single.getSizes()[0], interior.getSizes()[1]
    context = _OnTrace(blocks, scope(blocks.restriction.createVecLeft()))
    on_trace = scope(PETSc.Mat().createPython(size, context, comm=scope.comm))
    on_trace.setUp()
    rows = [[interior, blocks.coupling], [on_trace, blocks.single]]
    return scope(PETSc.Mat().createNest(rows, comm=scope.comm))
