"""Before any case is solved: check the geometry and the data, make the meshes, size the cases."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from parsolve.errors import CaseError, Stopped, StorageError
from parsolve.job.cases import Case
from parsolve.job.findings import Findings, examine
from parsolve.job.meshing import Recipe
from parsolve.job.neighbours import BORROWING_FROM, Template
from parsolve.job.sizes import Size
from parsolve.job.study import Job
from parsolve.job.values import prefixed
from parsolve.mesh.polygons import Mesh
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_mesh, save_mesh


@dataclass
class Survey:
    """What is known of each case before it is solved, or why it is bound to fail."""

    sizes: dict[Case, Size] = field(default_factory=dict)
    failures: dict[Case, str] = field(default_factory=dict)
    findings: dict[Case, Findings] = field(default_factory=dict)
    # The time to make each mesh, charged to the first case that uses it.
    mesh_seconds: dict[Case, float] = field(default_factory=dict)
    # The cases that were examined on a neighbour's mesh, morphed. Most never need their own.
    morphed: set[Case] = field(default_factory=set)

    @property
    def messages(self) -> list[str]:
        """The warnings, each once."""
        return list(
            dict.fromkeys(text for found in self.findings.values() for text in found.warnings)
        )

    def add(self, other: "Survey") -> None:
        for name, entries in vars(other).items():
            getattr(self, name).update(entries)


def recipe_of(job: Job, case: Case) -> Recipe:
    return Recipe.of(job.problem(case), case.tolerance)


def by_mesh(job: Job, cases: Iterable[Case]) -> list[list[Case]]:
    """The cases, in groups that share a starting mesh."""
    groups = defaultdict(list)
    for case in cases:
        with job.blamed(case):
            groups[recipe_of(job, case).key].append(case)
    return list(groups.values())


def check_geometries(job: Job, groups: list[list[Case]]) -> None:
    """Check that the shapes fit together. This is quick, so it precedes all meshing."""
    for first, *_ in groups:
        with job.blamed(first):
            recipe_of(job, first).check()


def survey(
    job: Job,
    groups: list[list[Case]],
    folder: Folder | None = None,
    asked_to_stop: Callable[[], bool] = lambda: False,
    announce: Callable[[Case], None] = lambda _: None,
) -> Survey:
    """Make or load each group's starting mesh, and examine its cases.

    Bad input raises InputError, while a case that is bound to fail is only recorded. New meshes are
    saved in `folder`. `announce` is given each group's first case as its turn comes.
    """
    result, template = Survey(), None
    for cases in groups:
        if asked_to_stop():
            raise Stopped("stopped before any case was solved")
        announce(cases[0])
        start, recipe = time.perf_counter(), recipe_of(job, cases[0])
        path = folder.mesh_file(recipe.key) if folder else None
        stored, exists = None, path is not None and path.exists()
        with suppress(StorageError):
            stored = load_mesh(path) if path else None
        try:
            with job.blamed(cases[0]):
                morphed = template.morphed(recipe) if template and not exists else None
                mesh = morphed[0] if morphed else stored or recipe.mesh()
        except CaseError as error:
            result.failures |= dict.fromkeys(cases, str(error))
            continue
        inspect(job, cases, mesh, result)
        result.mesh_seconds[cases[0]] = time.perf_counter() - start
        if morphed:
            result.morphed.update(cases)
            continue
        if path and not stored:
            save_mesh(path, mesh, replace=exists)
        if len(job.cases) >= BORROWING_FROM:
            template = Template.of(recipe, mesh, mesh)
    return result


def inspect(job: Job, cases: list[Case], mesh: Mesh, result: Survey) -> None:
    """Add to `result` the findings and the size of each case, all of which have this mesh."""
    examined: dict[object, Findings] = {}
    for case in cases:
        problem = job.problem(case)
        try:
            with job.blamed(case):
                if problem not in examined:
                    examined[problem] = examine(recipe_of(job, case), mesh)
                    _check_target_ends(job, case)
                found = examined[problem]
                size = Size.foreseen(problem, case, found.counts, len(found.corners))
        except CaseError as error:
            result.failures[case] = str(error)
        else:
            result.sizes[case], result.findings[case] = size, found


def _check_target_ends(job: Job, case: Case) -> None:
    if (target := job.problem(case).target) is not None:
        for value in target.between:
            with prefixed(f"target.between: with {target.vary} = {value:g}"):
                Recipe.of(job.varied(case, target.vary, value)[1], case.tolerance).check()
