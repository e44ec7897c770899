"""A group of ranks that solves and stores the cases which it claims."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from parsolve.errors import BadOptions, CaseError, Crash, InputError, ParsolveError
from parsolve.job.cases import Case
from parsolve.job.study import Job
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.analysis import StartingMesh
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_mesh
from parsolve.solver.evaluator import starting_mesh
from parsolve.solver.parallel.collective import Comm, containing_crashes, from_root
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.solver import Solver
from parsolve.sweep.observer import Observer
from parsolve.sweep.pipeline import solve_case
from parsolve.sweep.storing import store
from parsolve.sweep.survey import Survey, mesh_spec_of
from parsolve.sweep.work_queue import WorkQueue


@dataclass
class Worker:
    """Each rank has one, which lasts through all rounds."""

    job: Job
    folder: Folder
    survey: Survey
    queue: WorkQueue
    observer: Observer
    asked_to_stop: Callable[[], bool]
    force: bool
    memory: float  # the bytes that each rank may take
    failures: int = 0  # counted on each group's rank 0
    # A cache of the last starting mesh, by its key.
    _meshes: dict[str, Mesh] = field(default_factory=dict)

    def work(self, round_: int, bundles: list[list[Case]], group: Comm) -> None:
        """Collective on `group`. Claim and solve bundles of cases until none is left.

        A case that cannot be solved, or proves to be impossible, fails alone. What would fail them
        all, such as a full disk, halts all groups.
        """
        solver = Solver(group)
        first_free = 0  # all bundles before this one are known to be claimed
        # Loading a mesh is collective, so all ranks of a new group must start with the same cache.
        self._meshes = {}

        def claim() -> int | None:
            return self.queue.claim(round_, len(bundles), first_free)

        try:
            while (index := from_root(group, claim)) is not None:
                first_free = index + 1
                for case in bundles[index]:
                    self._attempt(case, solver)
        except ParsolveError:
            self.queue.halt()
            solver.release()
            raise
        solver.release()

    def record_failure(self, case: Case, error: ParsolveError) -> None:
        self.failures += 1
        name = self.job.name(case)
        shown = self.job.without_target_parameter(case)
        details = {"cause": str(error)}
        if isinstance(error, Crash):
            details["cause"] += f"; its traceback is in {self.folder.failure_file(name)}"
            details["traceback"] = error.trace
        self.observer.failed(shown, details["cause"])
        self.folder.record_failure(name, shown.described() | details)

    def _attempt(self, case: Case, solver: Solver) -> None:
        """Collective. Solve and store a case, or record why it has failed."""
        group = solver.comm
        name = self.job.name(case)
        try:
            with containing_crashes(group):
                self._solve(case, name, solver)
        except (CaseError, InputError) as error:
            is_the_jobs_fault = isinstance(error, InputError) and len(self.job.cases) == 1
            if is_the_jobs_fault or isinstance(error, BadOptions):
                raise
            from_root(group, partial(self.record_failure, case, error))
        if group.rank == 0:
            self.queue.note_finished(name)

    def _solve(self, case: Case, name: str, solver: Solver) -> None:
        group = solver.comm
        shown = self.job.without_target_parameter(case)
        observer = self.observer if group.rank == 0 else Observer()

        def asked_to_stop() -> bool:
            return self.asked_to_stop() or (group.rank == 0 and self.queue.halted())

        runtime = Runtime(
            group,
            memory=self.memory,
            asked_to_stop=asked_to_stop,
            announce=lambda activity: observer.working(activity, shown),
            report_progress=lambda words: observer.advanced(shown, words),
        )
        runtime.clock.add("mesh", self.survey.mesh_seconds.get(case, 0))
        afresh = partial(self._starting_mesh, case, group)
        start, outcome = solve_case(self.job, case, afresh, solver, runtime)
        path = self.folder.run_file(name)
        numbers = store(path, self.job, start, outcome, runtime, replace=self.force)
        if group.rank == 0:
            self.folder.forget_failure(name)
            self.observer.finished(case, numbers)

    def _starting_mesh(self, case: Case, group: Comm) -> StartingMesh:
        """Collective. The mesh that the survey stored; or a new one, if it only morphed another."""
        spec = mesh_spec_of(self.job, case)
        if case in self.survey.morphed:
            return starting_mesh(spec, group)
        key = spec.key
        if key not in self._meshes:
            stored = from_root(group, lambda: load_mesh(self.folder.stored_mesh(key)))
            self._meshes = {key: stored}
        return StartingMesh(spec, self._meshes[key], self.survey.analysis[case])
