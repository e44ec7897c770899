"""Running a sweep: find what is missing, plan it, solve it, and collect the table."""

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import field
from functools import partial
from pathlib import Path

from parsolve.errors import (
    CaseError,
    InputError,
    ParsolveError,
    Stopped,
    StorageError,
    as_case_errors,
)
from parsolve.job.cases import Case
from parsolve.job.study import Job
from parsolve.prepare.sizes import cost
from parsolve.prepare.strategy import FOR_SERIES
from parsolve.records import record
from parsolve.results.atomic_files import DamagedFile, scratch_name, verify
from parsolve.results.folder import Folder, Plan
from parsolve.results.reader import Results, read_results, refresh_table_file
from parsolve.solver.parallel.collective import Comm, failing_together, from_root
from parsolve.sweep.observer import Observer
from parsolve.sweep.process.memory import rank_budget
from parsolve.sweep.schedule import Round, rounds, shard_of
from parsolve.sweep.sharing import shared_queue
from parsolve.sweep.survey import Survey, by_mesh, mesh_spec_of, refuse_if_none_is_possible, survey
from parsolve.sweep.work_queue import WorkQueue
from parsolve.sweep.worker import Worker

_TYPICAL_CELLS = 200  # in a starting mesh, where there is no estimate
_MOST_COLLECTIONS = 3  # how often the table is written while other shards' runs keep arriving


@record
class SweepSettings:
    """How to run a sweep, as opposed to what it solves."""

    ranks_per_case: int | None = None
    shard: tuple[int, int] = (0, 1)
    force: bool = False
    observer: Observer = field(default_factory=Observer)
    asked_to_stop: Callable[[], bool] = lambda: False


@record
class Ending:
    """How a sweep has ended."""

    results: Results | None  # on rank 0
    failures: int  # in this run
    stopped: bool
    unreached: int = 0  # the job's finished cases that fall short of their tolerance


def run_sweep(job: Job, out: Path, comm: Comm, settings: SweepSettings) -> Ending:
    """Collective. Solve the cases that `out` lacks."""
    folder = Folder(out)
    plan = Plan.of(job)
    observer = settings.observer
    _check_settings(settings, out, comm)
    cases = _shard(job, settings.shard, comm)
    with ExitStack() as stack:
        queue = _open_queue(stack, job, cases, folder, settings, comm)
        missing = cases if settings.force else _missing(job, cases, folder, observer, comm)
        found = _survey(job, missing, folder, settings, comm)

        sizes = {case: found.sizes[case] for case in missing if case in found.sizes}
        operators = {case: job.problem(case).operator_key for case in sizes}
        memory = rank_budget(comm)
        planned, refused = rounds(sizes, operators, comm.size, settings.ranks_per_case, memory)
        worker = Worker(
            job=job,
            folder=folder,
            survey=found,
            queue=queue,
            observer=observer,
            asked_to_stop=settings.asked_to_stop,
            force=settings.force,
            memory=memory,
        )

        def begin() -> None:
            folder.tidy()
            folder.record_plan(plan)
            for message in found.messages:
                observer.warning(message)
            for case, error in found.failures.items():
                worker.record_failure(case, error)
            for case, cause in refused.items():
                worker.record_failure(case, CaseError(cause))
            queue.add_rounds(len(planned))
            observer.started(
                to_solve=len(sizes) - len(refused),
                done_before=len(cases) - len(missing),
                finished=queue.finished,
            )
            stack.callback(observer.ended)

        from_root(comm, begin)
        errors = _work(planned, worker, comm)
    for error in errors:
        if not isinstance(error, Stopped):
            raise error

    results = None
    unreached = 0
    with failing_together(comm):
        if comm.rank == 0:
            observer.working("collecting the table")
            results = _collected(folder, plan)
            observer.idle()
            _warn_of(results, observer, already_given=found.messages)
            names = set(map(job.name, cases))
            unreached = sum(
                row["reached"] is False and row["name"] in names for row in results.rows
            )
    return Ending(
        results,
        failures=comm.allreduce(worker.failures),
        stopped=bool(errors),
        unreached=comm.bcast(unreached),
    )


def _warn_of(results: Results, observer: Observer, already_given: list[str]) -> None:
    """Give each of the rows' warnings once, and then those of outdated results."""
    for message in dict.fromkeys(text for row in results.rows for text in row["warnings"]):
        if message not in already_given:
            observer.warning(message)
    for message in results.outdated:
        observer.warning(message)


def _open_queue(
    stack: ExitStack,
    job: Job,
    cases: list[Case],
    folder: Folder,
    settings: SweepSettings,
    comm: Comm,
) -> WorkQueue:
    """Collective. A work queue that all ranks see, and that `stack` removes."""
    stack.callback(settings.observer.scratch_folder, None)
    try:
        queue = stack.enter_context(shared_queue(folder.path, comm))
    except StorageError:
        if settings.force:
            raise
        # A finished sweep needs no queue, and can be run again in a read-only folder.
        stored = set(from_root(comm, folder.run_names))
        if not stored.issuperset(map(job.name, cases)):
            raise
        return WorkQueue(folder.path / comm.bcast(scratch_name()))
    settings.observer.scratch_folder(queue.path)
    return queue


def _collected(folder: Folder, plan: Plan) -> Results:
    """Read the results and write sweep.h5.

    Another shard may finish meanwhile, and this one would then overwrite the complete table with an
    incomplete one. So the table is written again if the last runs arrived while it was written.
    """
    for _ in range(_MOST_COLLECTIONS):
        names = folder.run_names()
        results = read_results(folder.path, plan)
        refresh_table_file(results)
        names_now = set(folder.run_names())
        expected = set(plan.cases) - {case["name"] for case in results.failed}
        # If cases are still missing, the shard that solves them will write the table later.
        if names_now == set(names) or not names_now.issuperset(expected):
            break
    return results


def _check_settings(settings: SweepSettings, out: Path, comm: Comm) -> None:
    index, count = settings.shard
    if not 0 <= index < count:
        raise InputError(f"--shard {index}/{count}: shards count from 0, so I must be below N")
    ranks = settings.ranks_per_case
    if ranks is not None and not 1 <= ranks <= comm.size:
        raise InputError(f"--ranks-per-case {ranks}: must be from 1 to the {comm.size} running")
    with failing_together(comm):
        # Only rank 0 looks. On NFS another host would cache that the folder is missing, and fail to
        # see it once it is made.
        if comm.rank == 0 and os.path.exists(out) and not os.path.isdir(out):
            raise InputError(f"--out {out}: is a file, not a folder")


def _shard(job: Job, shard: tuple[int, int], comm: Comm) -> list[Case]:
    """Collective. The cases of a shard, which is given by its index and the number of shards.

    The division depends on the job alone, not on what is done already, so all shards agree on it.
    """
    index, count = shard
    if count == 1:
        return job.cases
    cells = _rough_cell_counts(job, comm)
    costs = {
        case: cost(cells[case] * 4**case.spaces.level, _rough_order(case)) for case in job.cases
    }
    mine = shard_of(costs, index, count)
    return [case for case in job.cases if case in mine]


def _rough_order(case: Case) -> int:
    return case.spaces.order if case.tolerance is None else FOR_SERIES.order_for(case.tolerance)


def _rough_cell_counts(job: Job, comm: Comm) -> dict[Case, float]:
    """Collective. An estimate of the number of cells in each case's starting mesh."""
    groups = by_mesh(job, job.cases)
    cells: dict[Case, float] = {}
    with failing_together(comm):
        for cases in groups[comm.rank :: comm.size]:
            estimate: float = _TYPICAL_CELLS
            if len(groups) > 1:
                # If the case fails, the shard that gets it will report that.
                with suppress(InputError, CaseError), as_case_errors():
                    estimate = mesh_spec_of(job, cases[0]).rough_cell_count()
            # Keep two digits, so that nodes which round differently still divide the cases alike.
            cells |= dict.fromkeys(cases, float(f"{estimate:.2g}"))
    for part in comm.allgather(cells):
        cells |= part
    return cells


def _missing(
    job: Job, cases: list[Case], folder: Folder, observer: Observer, comm: Comm
) -> list[Case]:
    """Collective. The cases that have no sound run file. Damaged files are set aside."""
    if comm.rank == 0:
        observer.working("verifying the finished cases")
    present = set(from_root(comm, folder.run_names))
    done = []
    damage = []
    with failing_together(comm):
        for index in range(comm.rank, len(cases), comm.size):
            if (name := job.name(cases[index])) in present:
                try:
                    verify(folder.stored_run(name))
                    done.append(index)
                except DamagedFile as error:
                    folder.set_aside(name)
                    damage.append(f"{error}; it is set aside, and solved again")
    for message in comm.reduce(damage) or ():
        observer.warning(message)
    finished = set(comm.allreduce(done))
    return [case for index, case in enumerate(cases) if index not in finished]


def _survey(
    job: Job, cases: list[Case], folder: Folder, settings: SweepSettings, comm: Comm
) -> Survey:
    """Collective. Make and check the meshes, which are dealt out among the ranks."""
    groups = by_mesh(job, cases)
    mine = groups[comm.rank :: comm.size]
    found = Survey()
    whole = Survey()
    with failing_together(comm):
        meshing = partial(settings.observer.working, "meshing")
        found = survey(job, mine, folder, settings.asked_to_stop, meshing)
        settings.observer.idle()
    for part in comm.allgather(found):
        whole.add(part)
    from_root(comm, lambda: refuse_if_none_is_possible(job, whole, folder))
    return whole


def _work(planned: list[Round], worker: Worker, comm: Comm) -> list[ParsolveError]:
    """Collective. Solve the rounds in turn. Returns any groups' errors that ended the work."""
    for number, round_ in enumerate(planned):
        # Ranks that are left over join the last group.
        last_group = comm.size // round_.group_size - 1
        group = Comm(comm.Split(min(comm.rank // round_.group_size, last_group)))
        errors = []
        try:
            worker.work(number, round_.bundles, group)
        except ParsolveError as error:
            errors = [error]
        worker.observer.idle()
        group.Free()
        if errors := comm.allreduce(errors):
            return errors
    return []
