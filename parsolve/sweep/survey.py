"""Before any case is solved: check the geometry and the data, make the meshes, size the cases."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from parsolve.errors import CaseError, Stopped, StorageError
from parsolve.geometry.validity import check_layout
from parsolve.job.cases import Case
from parsolve.job.checks import check_data
from parsolve.job.meshing import coarse_mesh
from parsolve.job.problem import Problem
from parsolve.job.sizes import Size
from parsolve.job.study import Job
from parsolve.mesh.partition import Census
from parsolve.mesh.polygons import Mesh
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_mesh, save_mesh


@dataclass
class Survey:
    sizes: dict[Case, Size] = field(default_factory=dict)
    failures: dict[Case, str] = field(default_factory=dict)
    warnings: dict[Case, list[str]] = field(default_factory=dict)
    mesh_seconds: dict[Case, float] = field(default_factory=dict)  # one case's of each mesh

    @property
    def messages(self) -> list[str]:
        """The warnings, each once."""
        return list(dict.fromkeys(text for texts in self.warnings.values() for text in texts))

    def add(self, other: "Survey") -> None:
        for name, entries in vars(other).items():
            getattr(self, name).update(entries)


def by_mesh(job: Job, cases: Iterable[Case]) -> list[list[Case]]:
    """The cases, in groups that share a level-0 mesh."""
    groups = defaultdict(list)
    for case in cases:
        groups[job.problem(case).mesh_key].append(case)
    return list(groups.values())


def check_geometries(job: Job, groups: list[list[Case]]) -> None:
    """The quick part of a survey, to be done for all groups before the slow part for any."""
    for first, *_ in groups:
        with job.blamed(first):
            check_layout(job.problem(first).layout)


def survey(
    job: Job,
    groups: list[list[Case]],
    folder: Folder | None = None,
    asked_to_stop: Callable[[], bool] = lambda: False,
) -> Survey:
    """Bad input raises InputError; a case that is bound to fail is noted. Meshes go to `folder`."""
    result = Survey()
    for cases in groups:
        if asked_to_stop():
            raise Stopped("stopped before any case was solved")
        start, problem = time.perf_counter(), job.problem(cases[0])
        path = folder.mesh_file(problem.mesh_key) if folder else None
        stored = None
        with suppress(StorageError):
            stored = load_mesh(path) if path else None
        try:
            with job.blamed(cases[0]):
                mesh = stored or coarse_mesh(problem)
        except CaseError as error:
            result.failures |= dict.fromkeys(cases, str(error))
            continue
        result.mesh_seconds[cases[0]] = time.perf_counter() - start
        inspect(job, cases, mesh, result)
        if path and not stored:
            save_mesh(path, mesh)
    return result


def mesh_file_notes(problem: Problem) -> tuple[list[str], list[str]]:
    """What each part takes from the problem's mesh file, if it has one; and warnings about that."""
    if "file" not in problem.tables["mesh"]:
        return [], []
    from parsolve.mesh.imported import assignment

    found = assignment(problem.inputs.path(problem.tables["mesh"]["file"]["path"]), problem.layout)
    return found.lines, found.warnings


def inspect(job: Job, cases: list[Case], mesh: Mesh, result: Survey) -> None:
    """Check and size cases that have this level-0 mesh."""
    census = Census.of(mesh)
    with job.blamed(cases[0]):
        doubts = mesh_file_notes(job.problem(cases[0]))[1]
    checked: dict[object, list[str]] = {}
    for case in cases:
        problem = job.problem(case)
        try:
            with job.blamed(case):
                size = Size.of(problem, case, census)
                size.check(case)
                if problem not in checked:
                    checked[problem] = doubts + check_data(problem, mesh)
        except CaseError as error:
            result.failures[case] = str(error)
        else:
            result.sizes[case], result.warnings[case] = size, checked[problem]
