"""Solving cases one after another on one communicator, each from the best start that is known."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from parsolve.errors import CaseError, ParsolveError
from parsolve.job.cases import Case
from parsolve.prepare.analysis import StartingMesh
from parsolve.prepare.make_mesh import MeshSpec
from parsolve.solver.adapt.warm_start import WarmStart
from parsolve.solver.evaluator import Evaluator
from parsolve.solver.outcome import Outcome
from parsolve.solver.parallel.collective import Comm, containing_crashes
from parsolve.solver.parallel.petsc_objects import default_options
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.tolerance_loop import ToleranceLoop


class Solver:
    """Keeps what the next case may use. All methods are collective."""

    def __init__(self, comm: Comm) -> None:
        self.comm = comm
        self._evaluator = Evaluator(comm)
        self._warm_start: WarmStart | None = None

    def solve(
        self, spec: MeshSpec, case: Case, runtime: Runtime, make_start: Callable[[], StartingMesh]
    ) -> tuple[StartingMesh, Outcome]:
        """`make_start` gives the case's own starting mesh. A warm start may make that needless."""
        with default_options(spec.problem.solver.petsc):
            # A case that fails from a neighbour's mesh gets the chance that it would have alone.
            with suppress(CaseError), self._releasing_on_error():
                if solved := self._from_warm_start(spec, case, runtime):
                    return solved
            self._warm_start = None
            with self._releasing_on_error():
                return self._from_start(make_start, case, runtime)

    def forget_warm_start(self) -> None:
        """Let the next case start afresh."""
        self._warm_start = None

    def release(self) -> None:
        """Free all that is kept. After a crash, do not call this: it would wait."""
        self._evaluator.release()
        self._warm_start = None

    @contextmanager
    def _releasing_on_error(self) -> Iterator[None]:
        try:
            with containing_crashes(self.comm):
                yield
        except ParsolveError:
            self.release()
            raise

    def _from_start(
        self, make_start: Callable[[], StartingMesh], case: Case, runtime: Runtime
    ) -> tuple[StartingMesh, Outcome]:
        evaluator = self._evaluator
        with runtime.phase("mesh"):
            start = make_start()
            first = evaluator.reusable(start, case) or evaluator.first(start, case)
        if case.tolerance is None:
            return start, Outcome.of(case, evaluator.evaluate(start, case, first, runtime))
        outcome, success = ToleranceLoop(evaluator, case, runtime, start, first).run()
        if success is not None:
            self._warm_start = WarmStart.of(case, success)
        return start, outcome

    def _from_warm_start(
        self, spec: MeshSpec, case: Case, runtime: Runtime
    ) -> tuple[StartingMesh, Outcome] | None:
        """None if there is none that suits the case, or if it does not lead to the tolerance."""
        if (warm_start := self._warm_start) is None:
            return None
        evaluator = self._evaluator
        with runtime.phase("mesh"):
            if (fitted := warm_start.fitted_to(spec, case, self.comm)) is None:
                return None
            start = fitted.start
            first = evaluator.reusable(start, case) or fitted.mesh_and_order
        outcome, success = ToleranceLoop(evaluator, case, runtime, start, first).run()
        if success is None:
            evaluator.drop_discretisation()
            return None
        if success.start is start:
            self._warm_start = warm_start.after(replace(fitted, mesh_and_order=first), success)
        else:  # the far wall has moved, which takes a new mesh
            self._warm_start = WarmStart.of(case, success)
        return start, outcome
