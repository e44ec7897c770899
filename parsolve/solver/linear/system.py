"""The coupled linear system, and its KSP."""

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
_RENAMED = PETSc.Sys.getVersion() >= (3, 26)  # and the old name prints a warning among the results
_REFINEMENT = f"ksp_{'orthogonalization' if _RENAMED else 'gmres'}_cgs_refinement_type"
_REMEMBERED = 6  # solutions kept to start later solves from
_NEW = 1e-4  # a smaller new part of a right-hand side would magnify its solution's error
_MOST_STRETCH = 3e-13  # a larger one has been fitted to the noise in a small right-hand side


def accepted_residual(rtol: float) -> float:
    return max(100 * rtol, 1e-11)


class NotConverged(CaseError):
    """The iteration has not reached its tolerance."""


@record
class Method:
    direct: bool
    rtol: float
    may_factor: bool  # if the iteration does not converge
    corrected: bool  # whether solutions need correcting for rounding in the matrix
    may_defy_correction: bool  # whether that rounding may be too large to correct
    keeps_elements: bool  # the matrices of all cells, which corrections need
    why_rounding: str  # what to tell the user if they fail


@record
class LinearSolve:
    unknowns: Array  # (rows, columns), this rank's: the interior's, then the boundary's
    iterations: int
    residual: float
    residual_charge: Array  # (columns,): the residual as a source, weighted by u over its largest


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

    M is the mass matrix between fluxes and traces, which the paper calls Q, and m holds the
    fluxes' integrals. The preconditioner acts from the left, so that the preconditioned residual
    is close to the error whatever the coefficients' contrast. All methods are collective.
    """

    def __init__(
        self, interior: SparseMatrix, space: Space, method: Method, scope: PetscScope
    ) -> None:
        self._interior = interior
        self._space = space
        self._scope = scope
        self.comm = scope.comm
        self._method = method
        exterior = space.exterior
        self.matrix = interior.petsc if exterior is None else _nest(interior.petsc, exterior, scope)
        sizes = self.matrix.getSizes()[0]
        self.size = sizes[0]
        self.right, self.solution, self.work = (
            scope(PETSc.Vec().createMPI(sizes, comm=self.comm)) for _ in range(3)
        )
        self.weights = np.ones(self.size)
        self.weights[: space.nodes.owned] = 1 / scope(interior.petsc.getDiagonal()).array_r
        self._set_up(method.direct)

    def solve(self, right: Array, is_primal: bool, runtime: Runtime) -> LinearSolve:
        """Raises NotConverged unless the true residual is small too.

        A problem's own, primal solution always comes from the KSP, with the user's options.
        """
        try:
            return self._columns(right, self._rtol, is_primal, runtime)
        except NotConverged:
            if self._factored is not None or not self._method.may_factor:
                raise
        self._set_up(direct=True)  # multigrid can fail, as on very thin cells
        return self._columns(right, self._rtol, is_primal, runtime)

    def correction(self, residual: Array, runtime: Runtime) -> LinearSolve:
        """The same for a small change to a solution, which needs half the digits."""
        return self._columns(residual, self._rtol**0.5, False, runtime)

    def _set_up(self, direct: bool) -> None:
        scope = self._scope
        exterior = self._space.exterior
        # Factored solves are quick from any start, and then do not depend on the cases before.
        self.history = History(0 if direct else _REMEMBERED, self.comm)
        self.ksp = ksp = scope(PETSc.KSP().create(self.comm))
        ksp.setOperators(self.matrix)
        ksp.setType("gmres")
        ksp.setGMRESRestart(60)
        ksp.setTolerances(rtol=self._method.rtol, atol=0, max_it=_MOST_ITERATIONS)
        try:
            shell: Any = Factored(self._interior, self._space, scope) if direct else None
            self._factored: Factored | None = shell
            if not direct:
                pc = multigrid(self._interior.petsc, self._space.numbering, scope)
                shell = InteriorOnly(pc)
            if not direct and exterior is not None:
                vectors = exterior.single.createVecLeft(), *self._interior.petsc.createVecs()
                work = tuple(map(scope, vectors))
                shell = BlockTriangular(pc, boundary_inverse(exterior), exterior, work, self.comm)
            ksp.getPC().setType("python")
            ksp.getPC().setPythonContext(shell)
            # Without a second orthogonalisation GMRES stalls short of the last digits.
            with default_options({_REFINEMENT: "refine_ifneeded"}):
                ksp.setFromOptions()
            ksp.setUp()
        except PETSc.Error as error:
            if error.ierr not in _BAD_OPTION:
                raise
            cause = str(error).strip().splitlines()[-1].partition("] ")[2]
            raise BadOptions(f"solver.petsc: PETSc refuses its options: {cause}") from None
        self._rtol = ksp.getTolerances()[0]
        self.interrupted: Any = None
        ksp.setMonitor(self._watch)
        scope.callback(ksp.monitorCancel)

    def _columns(self, right: Array, rtol: float, is_primal: bool, runtime: Runtime) -> LinearSolve:
        size = largest(self.comm, right, axis=0)
        if not np.isfinite(size).all():
            raise CaseError("the data are too large: the right-hand side overflows")
        if not size.any():
            return LinearSolve(np.zeros(right.shape), 0, 0.0, 0 * size)
        # A power of two, so that squares neither overflow nor vanish.
        scale = 2.0 ** np.floor(np.log2(np.where(size > 0, size, 1)))
        right = right / scale
        if self._factored is not None and not is_primal:
            unknowns = self._factored.solve(right)
            # One mixture of the columns shows whether the factors alone have solved them all.
            mixture = np.cos(np.arange(len(scale)))
            mixed = right @ mixture, unknowns @ mixture
            residual = self._relative(self._remainder(*mixed), *mixed)
            if residual <= rtol:
                return LinearSolve(unknowns * scale, 1, residual, 0 * size)
        history = self.history if is_primal else History(0, self.comm)
        each = [self._iterate(column, rtol, history, runtime) for column in right.T]
        unknowns = np.stack([solved.unknowns for solved in each], axis=1) * scale
        iterations = sum(s.iterations for s in each)
        residual = max(s.residual for s in each)
        residual_charge = np.concatenate([solved.residual_charge for solved in each]) * scale
        return LinearSolve(unknowns, iterations, residual, residual_charge)

    def _iterate(
        self, right: Array, rtol: float, history: History, runtime: Runtime
    ) -> LinearSolve:
        self.right.array[:] = right
        weighted = right * self.weights
        known, guess = history.nearest(weighted)
        self.solution.array[:] = guess

        ksp = self.ksp
        self.interrupted = runtime.stopping
        usual = ksp.getTolerances()
        ksp.setTolerances(rtol=rtol)
        ksp.setInitialGuessNonzero(bool(history) and ksp.getType() != "preonly")
        ksp.solve(self.right, self.solution)
        cut_short = ksp.getTolerances()[3] != usual[3]
        ksp.setTolerances(*usual)
        if cut_short:
            raise Stopped("stopped")

        unknowns = np.array(self.solution.array_r)
        iterations = ksp.getIterationNumber()
        reason = ksp.getConvergedReason()
        self._free_krylov_basis()
        remainder = self._remainder(right, unknowns)
        residual = self._relative(remainder, right, unknowns)
        if reason < 0 or not residual <= accepted_residual(rtol):
            names = {v: k for k, v in vars(PETSc.KSP.ConvergedReason).items() if k.isupper()}
            raise NotConverged(
                f"the solve did not converge: residual {residual:.1e} after {iterations} "
                f"iterations ({names.get(reason, reason)})"
            )
        stretch = self._stretch(remainder * self.weights, weighted)
        unknowns += stretch * unknowns
        remainder -= stretch * (right - remainder)
        if self._norm(weighted - known) > _NEW * self._norm(weighted):
            history.add(weighted - known, unknowns - guess)
        u = unknowns[: self._space.nodes.owned]
        residual_charge = abs(self._dot(u, remainder[: len(u)])) / (largest(self.comm, u) or 1)
        return LinearSolve(unknowns, iterations, residual, np.array([residual_charge]))

    def _stretch(self, remainder: Array, right: Array) -> float:
        """The relative amount by which GMRES's long sums have rounded the solution's scale down.

        That puts a tiny step in u beside every fixed node, and these add up in the charges.
        """
        fitted = self._dot(remainder, right) / (self._dot(right, right) or 1)
        return fitted if abs(fitted) < _MOST_STRETCH else 0.0

    def _free_krylov_basis(self) -> None:
        """It is a tenth of a large case's memory, and the answers then need about as much."""
        # A reset spares what our shell holds, but a preconditioner of the user's would be lost.
        if self._factored is None and self.ksp.getPC().getType() == "python":
            self.ksp.reset()
            self.ksp.setOperators(self.matrix)

    def _remainder(self, right: Array, unknowns: Array) -> Array:
        """The true residual, as a vector."""
        self.solution.array[:] = unknowns
        self.matrix.mult(self.solution, self.work)
        return np.asarray(right - self.work.array_r)

    def _relative(self, remainder: Array, right: Array, unknowns: Array) -> float:
        """Its norm, with the rows divided by A's diagonal, relative to the vectors' norms."""
        scale = self._norm(right * self.weights) + self._norm(unknowns)
        return self._norm(remainder * self.weights) / (scale or 1)

    def _watch(self, ksp: Any, iteration: int, _: float) -> None:
        if self.interrupted():
            ksp.setTolerances(max_it=1)

    def _dot(self, first: Array, second: Array) -> float:
        return float(summed(self.comm, first @ second))

    def _norm(self, values: Array) -> float:
        return float(np.sqrt(self._dot(values, values)))


# PETSc's codes for what is not supported, a wrong or out-of-range argument, and an unknown type.
_BAD_OPTION = (56, 62, 63, 73, 75, 86, 92)


def _nest(interior: Any, blocks: BoundaryBlocks, scope: PetscScope) -> Any:
    size = blocks.single.getSizes()[0], interior.getSizes()[1]
    context = _OnTrace(blocks, scope(blocks.restriction.createVecLeft()))
    on_trace = scope(PETSc.Mat().createPython(size, context, comm=scope.comm))
    on_trace.setUp()
    rows = [[interior, blocks.coupling], [on_trace, blocks.single]]
    return scope(PETSc.Mat().createNest(rows, comm=scope.comm))
