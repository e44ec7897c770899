"""Before any case is solved: check the geometry and the data, make the meshes, size the cases."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass, field

import numpy as np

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
from parsolve.job.values import prefixed
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.analysis import MeshAnalysis, analyse
from parsolve.prepare.make_mesh import MeshSpec
from parsolve.prepare.neighbours import BORROWING_FROM, Template
from parsolve.prepare.sizes import Size
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_mesh, save_mesh


@dataclass
class Survey:
    """What is known of each case before it is solved, or why it is bound to fail."""

    sizes: dict[Case, Size] = field(default_factory=dict)
    # An InputError stands for a case that is impossible, such as one whose shapes overlap.
    failures: dict[Case, ParsolveError] = field(default_factory=dict)
    analysis: dict[Case, MeshAnalysis] = field(default_factory=dict)
    # The time to make each mesh, charged to the first case that uses it.
    mesh_seconds: dict[Case, float] = field(default_factory=dict)
    # The cases that were examined on a neighbour's mesh, morphed. Most never need their own.
    morphed: set[Case] = field(default_factory=set)

    @property
    def messages(self) -> list[str]:
        """The warnings, each once."""
        texts = [text for analysis in self.analysis.values() for text in analysis.warnings]
        return list(dict.fromkeys(texts))

    def add(self, other: "Survey") -> None:
        for name, entries in vars(other).items():
            getattr(self, name).update(entries)

    @contextmanager
    def recording_failure(self, cases: Iterable[Case]) -> Iterator[None]:
        """If the body of the `with` fails, so do these cases, and no others."""
        try:
            with as_case_errors():
                yield
        except (InputError, CaseError) as error:
            # A copy has no traceback, which would keep the failed work's arrays alive.
            self.failures |= dict.fromkeys(cases, copy(error))


def mesh_spec_of(job: Job, case: Case) -> MeshSpec:
    return MeshSpec.of(job.problem(case), case)


def by_mesh(job: Job, cases: Iterable[Case]) -> list[list[Case]]:
    """The cases, in lists that share a starting mesh. A case with bad input is a list by itself."""
    groups: dict[object, list[Case]] = defaultdict(list)
    for case in cases:
        key: object = case
        with suppress(InputError, CaseError), as_case_errors():
            key = mesh_spec_of(job, case).key
        groups[key].append(case)
    return list(groups.values())


def geometry_failures(job: Job) -> Survey:
    """The failures of the cases whose shapes do not fit together. This needs no mesh."""
    result = Survey()
    for cases in by_mesh(job, job.cases):
        with result.recording_failure(cases):
            mesh_spec_of(job, cases[0]).check()
    return result


def check_geometries(job: Job) -> Survey:
    """Like `geometry_failures`, but this raises InputError if no case is possible."""
    result = geometry_failures(job)
    if _all_impossible(job.cases, result):
        _refuse(job, result)
    return result


def survey_job(job: Job) -> Survey:
    """Survey all of a job's cases. Raises InputError if none is possible."""
    found = survey(job, by_mesh(job, job.cases))
    refuse_if_none_is_possible(job, found)
    return found


def refuse_if_none_is_possible(job: Job, found: Survey, folder: Folder | None = None) -> None:
    """Raise InputError if all of a job's cases are impossible.

    `found` may cover only some, such as one shard's. If all of those are impossible, the others are
    surveyed until a possible one turns up.
    """
    if found.sizes or not found.failures or not _all_impossible(found.failures, found):
        return
    others = [case for case in job.cases if case not in found.failures]
    for cases in by_mesh(job, others):
        if not _all_impossible(cases, survey(job, [cases], folder)):
            return
    _refuse(job, found)


def _all_impossible(cases: Iterable[Case], found: Survey) -> bool:
    return all(isinstance(found.failures.get(case), InputError) for case in cases)


def _refuse(job: Job, found: Survey) -> None:
    first = next(case for case in job.cases if case in found.failures)
    with job.locating_errors(first):
        raise found.failures[first]


def survey(
    job: Job,
    groups: list[list[Case]],
    folder: Folder | None = None,
    asked_to_stop: Callable[[], bool] = lambda: False,
    announce: Callable[[Case], None] = lambda _: None,
) -> Survey:
    """Make or load the starting mesh of each group that `by_mesh` gave, and examine its cases.

    A case that is impossible, or bound to fail, is only recorded. New meshes are saved in `folder`.
    `announce` is given each group's first case as its turn comes.
    """
    result = Survey()
    template = None
    for cases in groups:
        if asked_to_stop():
            raise Stopped("stopped before any case was solved")
        announce(cases[0])
        with result.recording_failure(cases):
            template = _survey_group(job, cases, folder, template, result)
    return result


def _survey_group(
    job: Job, cases: list[Case], folder: Folder | None, template: Template | None, result: Survey
) -> Template | None:
    """Add cases that share a mesh to `result`. Returns the template for the next group's mesh."""
    start = time.perf_counter()
    spec = mesh_spec_of(job, cases[0])
    path = folder.mesh_file(spec.key) if folder else None
    has_file = False
    stored = None
    if path is not None:
        has_file = path.exists()
        with suppress(StorageError):  # a missing or damaged mesh is made anew
            stored = load_mesh(path)
    morphed = template.morphed(spec) if template and not has_file else None
    if morphed:
        mesh, _ = morphed
    else:
        mesh = stored or spec.mesh()
    examine_cases(job, cases, mesh, result)
    result.mesh_seconds[cases[0]] = time.perf_counter() - start
    if morphed:
        result.morphed.update(cases)
        return template
    if path and not stored and any(case in result.sizes for case in cases):
        save_mesh(path, mesh, replace=has_file)
    return Template.of(spec, mesh, mesh) if len(job.cases) >= BORROWING_FROM else None


def examine_cases(job: Job, cases: list[Case], mesh: Mesh, result: Survey) -> None:
    """Add to `result` the mesh analysis and the size of each case, all of which have this mesh."""
    by_problem: dict[object, MeshAnalysis] = {}
    for case in cases:
        with result.recording_failure([case]):
            problem = job.problem(case)
            if problem not in by_problem:
                analysis = analyse(mesh_spec_of(job, case), mesh)
                _check_target_ends(job, case)
                by_problem[problem] = analysis
            analysis = by_problem[problem]
            exact = list(analysis.exact_corners) if case.spaces.is_harmonic else []
            corner_count = len(analysis.corners.without(np.array(exact)))
            result.sizes[case] = Size.foreseen(problem, case, analysis.counts, corner_count)
            result.analysis[case] = analysis


def _check_target_ends(job: Job, case: Case) -> None:
    """The shapes must fit together at both ends of the range of a [target]."""
    if (target := job.problem(case).target) is not None:
        for value in target.between:
            with prefixed(f"target.between: with {target.vary} = {value:g}"):
                _, problem = job.varied(case, target.vary, value)
                MeshSpec.of(problem, case).check()
