"""The coupled linear system, and its KSP."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from parsolve.arrays import Array
from parsolve.coupling.boundary import BoundaryBlocks
from parsolve.coupling.clock import Clock
from parsolve.coupling.collective import joined, summed
from parsolve.coupling.history import History
from parsolve.coupling.numbering import Numbering
from parsolve.coupling.objects import Keeper, default_options
from parsolve.coupling.preconditioners import (
    BlockTriangular,
    InteriorOnly,
    boundary_inverse,
    interior_preconditioner,
)
from parsolve.errors import CaseError, InputError, Stopped

RTOL = 1e-13
_MOST_ITERATIONS = 400
_RENAMED = PETSc.Sys.getVersion() >= (3, 26)  # and the old name prints a warning among the results
_REFINEMENT = f"ksp_{'orthogonalization' if _RENAMED else 'gmres'}_cgs_refinement_type"
_REMEMBERED = 6  # solutions kept to start later solves from
_NEW = 1e-4  # a smaller new part of a right-hand side would magnify its solution's error


def accepted_residual(rtol: float) -> float:
    return max(100 * rtol, 1e-11)


class NotConverged(CaseError):
    """The iteration has not reached its tolerance."""


@dataclass(frozen=True)
class Method:
    direct: bool
    rtol: float


@dataclass(frozen=True)
class Solved:
    unknowns: Array  # this rank's: the interior's, then the boundary's
    iterations: int
    residual: float


@dataclass(frozen=True, eq=False)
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
    """GMRES on [[A, -Q], [Q^T / 2 - K, V]], preconditioned from the left.

    The preconditioned residual is then close to the error, whatever the coefficients' contrast.
    """

    def __init__(
        self,
        interior: Any,
        numbering: Numbering,
        blocks: BoundaryBlocks | None,
        method: Method,
        keep: Keeper,
    ) -> None:
        """Collective."""
        self.comm = comm = keep.comm
        self.matrix = interior if blocks is None else _nest(interior, blocks, keep)
        size = self.matrix.getSizes()[0]
        self.right, self.solution, self.work = (
            keep(PETSc.Vec().createMPI(size, comm=comm)) for _ in range(3)
        )
        self.weights = np.ones(size[0])
        self.weights[: numbering.owned] = 1 / keep(interior.getDiagonal()).array_r
        # Factorised solves are quick from any start, and then do not depend on the cases before.
        self.history = History(0 if method.direct else _REMEMBERED, comm)

        self.ksp = ksp = keep(PETSc.KSP().create(comm))
        ksp.setOperators(self.matrix)
        ksp.setType("gmres")
        ksp.setGMRESRestart(60)
        ksp.setTolerances(rtol=method.rtol, atol=0, max_it=_MOST_ITERATIONS)
        try:
            pc = interior_preconditioner(interior, numbering, method.direct, keep)
            shell: Any = InteriorOnly(pc)
            if blocks is not None:
                work = keep(blocks.single.createVecLeft()), *map(keep, interior.createVecs())
                shell = BlockTriangular(
                    pc, boundary_inverse(blocks, method.direct, comm), blocks, work, comm
                )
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
            raise InputError(f"solver.petsc: PETSc refuses its options: {cause}") from None
        self.interrupted: Any = None
        ksp.setMonitor(self._watch)
        keep.callback(ksp.monitorCancel)

    def solve(self, right: Array, clock: Clock) -> Solved:
        """Collective. Raises NotConverged unless the true residual is small too."""
        return self._solve(right, self.ksp.getTolerances()[0], self.history, clock)

    def correction(self, residual: Array, clock: Clock) -> Solved:
        """Collective. The same for a small change to a solution, which needs half the digits."""
        return self._solve(
            residual, self.ksp.getTolerances()[0] ** 0.5, History(0, self.comm), clock
        )

    def times(self, unknowns: Array) -> Array:
        """Collective. The matrix times these."""
        self.solution.array[:] = unknowns
        self.matrix.mult(self.solution, self.work)
        return np.array(self.work.array_r)

    def largest(self, values: Array) -> float:
        """Collective. The largest modulus on any rank."""
        return float(joined(self.comm, np.abs(values).max(initial=0, keepdims=True)).max())

    def _solve(self, right: Array, rtol: float, history: History, clock: Clock) -> Solved:
        largest = self.largest(right)
        if not np.isfinite(largest):
            raise CaseError("the data are too large: the right-hand side overflows")
        if not largest:
            return Solved(np.zeros(len(right)), 0, 0.0)
        unit = 2.0 ** np.floor(np.log2(largest))  # so that squares neither overflow nor vanish
        self.right.array[:] = right = right / unit
        weighted = right * self.weights
        known, guess = history.nearest(weighted)
        self.solution.array[:] = guess

        ksp, self.interrupted = self.ksp, clock.stopping
        usual = ksp.getTolerances()
        ksp.setTolerances(rtol=rtol)
        ksp.setInitialGuessNonzero(bool(history) and ksp.getType() != "preonly")
        ksp.solve(self.right, self.solution)
        cut_short = ksp.getTolerances()[3] != usual[3]
        ksp.setTolerances(*usual)
        if cut_short:
            raise Stopped("stopped")

        unknowns, iterations = np.array(self.solution.array_r), ksp.getIterationNumber()
        scale = self._norm(weighted) + self._norm(unknowns)
        residual = self._norm(weighted - self.times(unknowns) * self.weights) / scale
        reason = ksp.getConvergedReason()
        if reason < 0 or not residual <= accepted_residual(rtol):
            names = {v: k for k, v in vars(PETSc.KSP.ConvergedReason).items() if k.isupper()}
            raise NotConverged(
                f"the solve did not converge: residual {residual:.1e} after {iterations} "
                f"iterations ({names.get(reason, reason)})"
            )
        if self._norm(weighted - known) > _NEW * self._norm(weighted):
            history.add(weighted - known, unknowns - guess)
        return Solved(unknowns * unit, iterations, residual)

    def _watch(self, ksp: Any, iteration: int, _: float) -> None:
        if self.interrupted():
            ksp.setTolerances(max_it=1)

    def _norm(self, values: Array) -> float:
        return float(np.sqrt(summed(self.comm, values @ values)))


# PETSc's codes for what is not supported, a wrong or out-of-range argument, and an unknown type.
_BAD_OPTION = (56, 62, 63, 73, 75, 86, 92)


def _nest(interior: Any, blocks: BoundaryBlocks, keep: Keeper) -> Any:
    size = blocks.single.getSizes()[0], interior.getSizes()[1]
    context = _OnTrace(blocks, keep(blocks.restriction.createVecLeft()))
    on_trace = keep(PETSc.Mat().createPython(size, context, comm=keep.comm))
    on_trace.setUp()
    rows = [[interior, blocks.coupling], [on_trace, blocks.single]]
    return keep(PETSc.Mat().createNest(rows, comm=keep.comm))
