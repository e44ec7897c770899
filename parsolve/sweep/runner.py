"""Running a sweep: find what is missing, plan it, solve it, and collect the table."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from parsolve.coupling.collective import Comm, from_root, shared
from parsolve.errors import CaseError, InputError, ParsolveError, Stopped
from parsolve.job.cases import Case
from parsolve.job.meshing import rough_cell_count
from parsolve.job.sizes import cost
from parsolve.job.study import Job
from parsolve.results.files import DamagedFile, scratch_name, verify
from parsolve.results.folder import Folder, Plan
from parsolve.results.reader import Results, read_results, refresh_table_file
from parsolve.sweep.board import Board
from parsolve.sweep.memory import rank_budget
from parsolve.sweep.observer import Observer
from parsolve.sweep.schedule import Round, rounds, shard_of
from parsolve.sweep.survey import Survey, by_mesh, check_geometries, survey
from parsolve.sweep.worker import Worker

_TYPICAL_CELLS = 200
_MOST_COLLECTIONS = 3


@dataclass(frozen=True)
class Settings:
    ranks_per_case: int | None = None
    shard: tuple[int, int] = (0, 1)
    force: bool = False
    observer: Observer = field(default_factory=Observer)
    asked_to_stop: Callable[[], bool] = lambda: False


@dataclass(frozen=True)
class Ending:
    results: Results | None  # on rank 0
    failures: int  # in this run
    stopped: bool


def run_sweep(job: Job, out: Path, comm: Comm, settings: Settings) -> Ending:
    """Collective. Solve the cases that `out` lacks."""
    folder, plan, observer = Folder(out), Plan.of(job), settings.observer
    _check_settings(settings, out, comm)
    cases = _shard(job, *settings.shard, comm)
    missing = cases if settings.force else _missing(job, cases, folder, observer, comm)
    found = _survey(job, missing, folder, settings, comm)

    operators = {case: job.problem(case).operator_key for case in missing}
    sizes = {case: found.sizes[case] for case in missing if case in found.sizes}
    planned, refused = rounds(
        sizes, operators, comm.size, settings.ranks_per_case, rank_budget(comm)
    )
    board = Board(out / comm.bcast(scratch_name()))
    worker = Worker(job, folder, found, board, observer, settings.asked_to_stop, settings.force)

    def begin() -> None:
        folder.tidy()
        folder.record_plan(plan)
        for message in found.messages:
            observer.warning(message)
        for case, cause in (found.failures | refused).items():
            worker.record_failure(case, cause)
        if planned:
            board.open(len(planned))
        observer.started(len(sizes) - len(refused), len(cases) - len(missing), board.finished)

    from_root(comm, begin)
    try:
        errors = _work(planned, worker, comm)
    finally:
        if comm.rank == 0:
            observer.ended()
            board.close()
    for error in errors:
        if not isinstance(error, Stopped):
            raise error

    results = None
    with shared(comm):
        if comm.rank == 0:
            results = _collected(folder, plan)
            texts = dict.fromkeys(text for row in results.rows for text in row["warnings"])
            for message in (text for text in texts if text not in found.messages):
                observer.warning(message)
    return Ending(results, comm.allreduce(worker.failures), bool(errors))


def _collected(folder: Folder, plan: Plan) -> Results:
    """Write sweep.h5, and again if another shard has added runs that this may have left out."""
    for _ in range(_MOST_COLLECTIONS):
        names = folder.run_names()
        results = read_results(folder.path, plan)
        refresh_table_file(results)
        # While cases are missing, whoever solves them writes the table after this one.
        now = set(folder.run_names())
        if now == set(names) or not now >= set(plan.cases) - {c["name"] for c in results.failed}:
            break
    return results


def _check_settings(settings: Settings, out: Path, comm: Comm) -> None:
    index, count = settings.shard
    if not 0 <= index < count:
        raise InputError(f"--shard {index}/{count}: shards count from 0, so I must be below N")
    width = settings.ranks_per_case
    if width is not None and not 1 <= width <= comm.size:
        raise InputError(f"--ranks-per-case {width}: must be from 1 to the {comm.size} running")
    with shared(comm):
        if out.exists() and not out.is_dir():
            raise InputError(f"--out {out}: is a file, not a folder")


def _shard(job: Job, index: int, count: int, comm: Comm) -> list[Case]:
    """The same division in every shard, whatever is done already."""
    if count == 1:
        return job.cases
    groups = by_mesh(job, job.cases)
    cells: dict[Case, float] = {}
    with shared(comm):
        for first, *others in groups[comm.rank :: comm.size]:
            estimate: float = _TYPICAL_CELLS
            with job.blamed(first), suppress(CaseError):  # the shard that gets it records that
                estimate = rough_cell_count(job.problem(first)) if len(groups) > 1 else estimate
            # Two digits, so that rounding on different nodes cannot change the division.
            cells |= dict.fromkeys([first, *others], float(f"{estimate:.2g}"))
    for part in comm.allgather(cells):
        cells |= part
    costs = {case: cost(cells[case] * 4**case.level, case.order) for case in job.cases}
    mine = shard_of(costs, index, count)
    return [case for case in job.cases if case in mine]


def _missing(
    job: Job, cases: list[Case], folder: Folder, observer: Observer, comm: Comm
) -> list[Case]:
    present = set(from_root(comm, folder.run_names))
    done, damage = [], []
    with shared(comm):
        for index in range(comm.rank, len(cases), comm.size):
            if (name := job.name(cases[index])) in present:
                try:
                    verify(folder.run_file(name))
                    done.append(index)
                except DamagedFile as error:
                    folder.set_aside(name)
                    damage.append(f"{error}; it is set aside, and solved again")
    for message in comm.reduce(damage) or ():
        observer.warning(message)
    finished = set(comm.allreduce(done))
    return [case for index, case in enumerate(cases) if index not in finished]


def _survey(job: Job, cases: list[Case], folder: Folder, settings: Settings, comm: Comm) -> Survey:
    groups = by_mesh(job, cases)
    mine, whole = groups[comm.rank :: comm.size], Survey()
    with shared(comm):
        check_geometries(job, mine if len(groups) > 1 else [])
    with shared(comm):
        found = survey(job, mine, folder, settings.asked_to_stop)
    for part in comm.allgather(found):
        whole.add(part)
    return whole


def _work(planned: list[Round], worker: Worker, comm: Comm) -> list[ParsolveError]:
    """Collective. What ended the work early, on any group."""
    for number, round_ in enumerate(planned):
        # Ranks that are left over join the last group.
        colour = min(comm.rank // round_.width, comm.size // round_.width - 1)
        group, errors = Comm(comm.Split(colour)), []
        try:
            worker.work(number, round_.cases, group)
        except ParsolveError as error:
            errors = [error]
        group.Free()
        if errors := comm.allreduce(errors):
            return errors
    return []
