"""Opening a results folder."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote

import h5py

from parsolve.arrays import Array
from parsolve.errors import InputError, StorageError
from parsolve.job.cases import ACCURACY, DISCRETISATION, label
from parsolve.job.problem import digest
from parsolve.job.rows import Row
from parsolve.results.atomic_files import DamagedFile, new_hdf5, open_hdf5
from parsolve.results.folder import Folder, Plan
from parsolve.results.outdated import LAST_FAULTY_VERSION, outdated_messages
from parsolve.results.run_file import load_potential, load_problem, load_summary
from parsolve.results.solution import Solution
from parsolve.results.table import columns, compared, upgraded
from parsolve.text import suggestion

# The most that a message lists.
_VALUES_SHOWN = 20
_CASES_SHOWN = 8


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The results in a folder, for the problem that was last run with it."""

    folder: Path
    title: str  # the job file's stem
    rows: list[Row]  # the finished cases, as `parsolve table --format json` prints them
    failed: list[Row]  # cases, each with its `cause`
    missing: list[Row]  # cases of the sweep that have neither finished nor failed
    damaged: list[str]  # a message for each run file that cannot be used
    others: int  # how many run files belong to other problems
    # A message for each fault of an earlier release that some of the rows may have.
    outdated: list[str] = field(default_factory=list)

    @cached_property
    def table(self) -> dict[str, Array]:
        """The rows as flat columns, ready for `pandas.DataFrame`."""
        return columns(self.rows)

    def row(self, **wanted: Any) -> Row:
        """The one finished case with this level, order, bem_order, ... and parameter values."""
        found = self.rows
        for key, value in wanted.items():
            found = _rows_with(found, key, value)
        if len(found) != 1:
            listed = "".join(f"\n  {label(row)}" for row in found[:_CASES_SHOWN])
            raise InputError(f"{len(found)} finished cases match, not one{listed}")
        return found[0]

    def case(self, **wanted: Any) -> Solution:
        """The solution of the case that `row` picks."""
        row = self.row(**wanted)
        return Solution(row, load_potential(Folder(self.folder).run_file(row["name"])))

    def __repr__(self) -> str:
        counts = f"{len(self.rows)} done, {len(self.failed)} failed, {len(self.missing)} missing"
        return f"<Results in {self.folder}: {counts}>"


def load(folder: str | os.PathLike[str]) -> Results:
    """Open the results in a folder. Needs neither MPI nor PETSc, and runs no code of the job's."""
    return read_results(Path(folder))


def read_results(path: Path, plan: Plan | None = None) -> Results:
    """The results for the cases of `plan`; by default, of the plan that is stored in the folder."""
    folder = Folder(path)
    summaries, damaged = _read_summaries(folder)
    plan = plan or folder.plan() or _newest_plan(folder, summaries)
    rows = {name: upgraded(s["numbers"]) for name, s in summaries.items() if plan.admits(s)}
    failed = []
    missing = []
    for name, case in plan.cases.items():
        if name in rows:
            continue
        failure = folder.failure(name)
        if failure.get("cause"):
            failed.append(case | {"name": name} | failure)
        else:
            missing.append(case | {"name": name})
    table = compared(rows.values())
    outdated = outdated_messages(
        (version, load_problem(folder.run_file(row["name"])), row)
        for row in table
        if (version := summaries[row["name"]]["format_version"]) <= LAST_FAULTY_VERSION
    )
    return Results(
        folder=path,
        title=plan.title,
        rows=table,
        failed=failed,
        missing=missing,
        damaged=damaged,
        others=len(summaries) - len(rows),
        outdated=outdated,
    )


def _read_summaries(folder: Folder) -> tuple[dict[str, Any], list[str]]:
    """The summaries of the sound runs by name, and a message for each damaged one."""
    summaries = {}
    damaged = []
    for name in folder.run_names():
        try:
            summary = load_summary(folder.run_file(name))
        except DamagedFile as error:
            damaged.append(str(error))
        else:
            if summary["numbers"]["name"] == name:  # a renamed copy would count twice
                summaries[name] = summary
    return summaries, damaged


def refresh_table_file(results: Results) -> None:
    """Write sweep.h5, unless it holds these rows already."""
    folder = Folder(results.folder)
    content = digest(results.rows)
    with suppress(StorageError), open_hdf5(folder.table_file) as file:
        if file.attrs["rows_digest"] == content:
            return
    with new_hdf5(folder.table_file) as file:
        file.attrs["rows_digest"] = content
        table = file.create_group("table", track_order=True)
        runs = file.create_group("runs")
        for key, column in results.table.items():
            table[quote(key, safe=" ")] = column.astype("S") if column.dtype.kind == "U" else column
        for row in results.rows:
            runs[row["name"]] = h5py.ExternalLink(f"runs/{row['name']}.h5", "/")


def _rows_with(rows: list[Row], key: str, wanted: Any) -> list[Row]:
    """The rows in which a key of [sweep] has this value. Raises InputError if there are none."""
    settings = [
        {name: row[name] for name in (*DISCRETISATION, *ACCURACY)} | row["parameters"]
        for row in rows
    ]
    if settings and key not in settings[0]:
        raise InputError(f"no case has a {key!r}; {suggestion(key, settings[0])}")
    values = [each[key] for each in settings]
    found = [row for row, value in zip(rows, values, strict=True) if _same(value, wanted)]
    if not found:
        offered = sorted(set(values) - {None})[:_VALUES_SHOWN]
        listed = ", ".join(map(str, offered)) or "none"
        raise InputError(f"no finished case has {key} = {wanted!r}; there are: {listed}")
    return found


def _same(own: Any, wanted: Any) -> bool:
    if any(value is None or isinstance(value, str) for value in (own, wanted)):
        return bool(own == wanted)
    return math.isclose(own, wanted, rel_tol=1e-9)


def _newest_plan(folder: Folder, summaries: dict[str, Any]) -> Plan:
    """A plan made up from the newest run, for a folder whose runs were copied without theirs."""
    if not summaries:
        raise InputError(f"{folder.path} holds no results")
    newest = max(summaries.values(), key=lambda summary: summary["finished"])
    return Plan(newest["title"], newest["study"], newest["fixed"], cases={})
