"""A results folder: what the sweep asks for, and which of it is done or has failed."""

import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from parsolve.errors import StorageError
from parsolve.job.study import Job
from parsolve.records import record
from parsolve.results.atomic_files import (
    FORMAT_VERSION,
    atomic,
    check_version,
    remove_abandoned,
    writing,
)
from parsolve.results.visibility import refresh, visible


@dataclass(frozen=True)
class Plan:
    """The cases of the job that was last run with this results folder."""

    title: str
    study: str  # a digest of the problem
    fixed: dict[str, float]  # the parameters that are not swept
    cases: dict[str, dict[str, Any]]  # by name

    @staticmethod
    def of(job: Job) -> "Plan":
        cases = {
            job.name(case): job.without_target_parameter(case).described() for case in job.cases
        }
        return Plan(job.stem, job.study, job.fixed, cases)

    def admits(self, summary: dict[str, Any]) -> bool:
        """Whether a stored run belongs to this plan's problem, even if not to its present sweep."""
        parameters = summary["numbers"]["parameters"]
        return summary["study"] == self.study and self.fixed.items() <= parameters.items()


@record
class Folder:
    path: Path

    @property
    def table_file(self) -> Path:
        return self.path / "sweep.h5"

    def run_file(self, name: str) -> Path:
        return self.path / "runs" / f"{name}.h5"

    def mesh_file(self, key: str) -> Path:
        return self.path / "meshes" / f"{key}.h5"

    def stored_mesh(self, key: str) -> Path:
        """The file of a mesh that has been saved already, perhaps by another host."""
        path = self.mesh_file(key)
        visible(path)  # this clears the host's cached miss
        return path

    def stored_run(self, name: str) -> Path:
        """The file of a run that has been saved already, perhaps by another host."""
        path = self.run_file(name)
        visible(path)  # this clears the host's cached miss
        return path

    def run_names(self) -> list[str]:
        """The runs that any host has stored.

        Every reading of the folder starts here, so this also clears the host's cached misses for
        the runs, the failures, the plan and the table.
        """
        if visible(self.path):
            for name in ("", "runs", "failed"):
                refresh(self.path / name)
        try:
            files = os.listdir(self.path / "runs")
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError as error:
            raise StorageError(f"cannot read {self.path / 'runs'}: {error.strerror}") from None
        runs = [file for file in files if file.endswith(".h5") and not file.startswith(".")]
        return sorted(file.removesuffix(".h5") for file in runs)

    def set_aside(self, name: str) -> None:
        """Rename a damaged run to NAME.damaged, which keeps it but takes it out of the results."""
        path = self.run_file(name)
        with writing(path), suppress(FileNotFoundError):
            path.replace(path.with_suffix(".damaged"))

    def tidy(self) -> None:
        """Delete the scratch files of killed runs."""
        for name in ("", "runs", "meshes", "failed"):
            remove_abandoned(self.path / name)

    def plan(self) -> Plan | None:
        content = _read_json(self.path / "plan.json")
        try:
            check_version(content.pop("format_version"), self.path / "plan.json")
            return Plan(**content)
        except (KeyError, TypeError):
            return None

    def record_plan(self, plan: Plan) -> None:
        if plan != self.plan():
            _write_json(self.path / "plan.json", {"format_version": FORMAT_VERSION} | asdict(plan))

    def failure(self, name: str) -> dict[str, Any]:
        """A failed case's `cause`, and its `traceback` if it crashed. Empty for any other case."""
        stored = _read_json(self.failure_file(name))
        return {key: stored[key] for key in ("cause", "traceback") if key in stored}

    def record_failure(self, name: str, failure: dict[str, Any]) -> None:
        _write_json(self.failure_file(name), failure)

    def forget_failure(self, name: str) -> None:
        with suppress(OSError):
            self.failure_file(name).unlink()

    def failure_file(self, name: str) -> Path:
        return self.path / "failed" / f"{name}.json"


def _read_json(path: Path) -> dict[str, Any]:
    """An empty dict if the file is missing or damaged. The next run writes it again."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _write_json(path: Path, content: dict[str, Any]) -> None:
    with atomic(path) as file:
        file.write(json.dumps(content).encode())
