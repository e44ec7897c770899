"""Putting the report together: DIR/report.html, and its figures in DIR/figures/."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

from parsolve.job.cases import label
from parsolve.job.problem import Problem
from parsolve.job.rows import Row
from parsolve.report import markup
from parsolve.report.data.escaping import for_file
from parsolve.report.data.phrases import counted, described, left_out, warnings_of
from parsolve.report.data.settings import swept
from parsolve.report.data.stored import stored_problem
from parsolve.report.figures import style
from parsolve.report.figures.convergence import accuracy_plots
from parsolve.report.figures.maps import field_plots
from parsolve.report.figures.meshes import error_plots, mesh_plots
from parsolve.report.figures.parameters import answer_plots
from parsolve.report.figures.profiles import profile_plots
from parsolve.report.figures.surfaces import surface_plots
from parsolve.report.figures.times import time_plots
from parsolve.report.tables.overview import Overview, overview
from parsolve.results.atomic_files import DamagedFile, atomic, remove_abandoned
from parsolve.results.folder import Folder
from parsolve.results.reader import Results
from parsolve.results.run_file import load_summary

_MOST_LISTED = 1000
_IMAGE_FORMATS = ("png", "pdf")


def write_report(results: Results) -> Path:
    """Write the report, and return its page, which needs no other file."""
    folder = Folder(results.folder)
    view = overview(results)
    page = folder.path / "report.html"
    figures = folder.path / "figures"
    remove_abandoned(figures)
    earlier = _figures_of(page)
    names: list[str] = []  # of the figures that have been saved
    parts = {"Unfinished cases": list(_unfinished(results))}
    if results.rows:
        problem = stored_problem(folder, results.rows[0])
        parts["Problem"] = list(_problem(results.rows, problem))
        parts["Table"] = list(_table(view))
        with style.applied():
            for heading, plots in _plots(results.rows, folder, problem).items():
                parts[heading] = list(_saved(plots, figures, names))
    lead = view.heading.removeprefix(f"{results.title}: ")
    with atomic(page) as file:
        file.write(markup.document(results.title, lead, parts, _provenance(results)).encode())
    # Remove the earlier report's leftover figures, but no file that the user put in the folder.
    for name in earlier.difference(names):
        for suffix in _IMAGE_FORMATS:
            with suppress(OSError):
                (figures / f"{name}.{suffix}").unlink()
    return page


def _plots(rows: list[Row], folder: Folder, problem: Problem) -> dict[str, Iterator[style.Plot]]:
    """The plots under each heading. Each is drawn only when it is asked for."""
    return {
        "Solution": chain(
            field_plots(rows, folder), surface_plots(rows, folder), profile_plots(rows, folder)
        ),
        "Mesh": mesh_plots(rows, folder),
        "Answers": answer_plots(rows, problem),
        "Accuracy": chain(accuracy_plots(rows), error_plots(rows, folder)),
        "Time": time_plots(rows),
    }


def _saved(plots: Iterable[style.Plot], figures: Path, names: list[str]) -> Iterator[str]:
    """Write each plot's files under a name that is added to `names`, and yield its HTML."""
    try:
        for plot in plots:
            stem = for_file(plot.name)
            choices = chain([stem], (f"{stem}-{number}" for number in count(2)))
            name = next(choice for choice in choices if choice not in names)
            names.append(name)
            images = {suffix: plot.rendered(suffix) for suffix in _IMAGE_FORMATS}
            for suffix, image in images.items():
                with atomic(figures / f"{name}.{suffix}") as file:
                    file.write(image)
            yield markup.figure(name, plot.caption, images["png"])
    except DamagedFile as error:  # a large file is checked in full only when its field is read
        yield markup.element("p", f"A figure is left out: {error}.")


def _figures_of(page: Path) -> set[str]:
    """The names of the figures on a page that was written earlier."""
    try:
        found = re.findall(rb'<figure id="figure-([a-z0-9-]+)">', page.read_bytes())
    except OSError:
        return set()
    return {name.decode() for name in found}


def _unfinished(results: Results) -> Iterator[str]:
    lines = [
        *((label(case), f"failed: {case['cause']}") for case in results.failed),
        *(("damaged", message) for message in results.damaged),
        *(("outdated", message) for message in results.outdated),
        *((label(case), "missing") for case in results.missing),
    ]
    if lines:
        counts = f"{counted(len(results.failed), 'case')} failed, {len(results.missing):,} missing."
        yield markup.element("p", counts + left_out(_MOST_LISTED, len(lines), "lines"))
        yield markup.table_of_words(lines[:_MOST_LISTED])


def _problem(rows: list[Row], problem: Problem) -> Iterator[str]:
    row = rows[0]
    parameters = swept(rows)
    equation = "-div(c grad u) = f outside the obstacles"
    which = f", here for {described(row, parameters)}" if parameters else ""
    yield markup.element("p", f"{equation}{which}.")
    yield markup.job_table({"parameters": row["parameters"]} | problem.tables)
    if warnings := warnings_of(rows):
        yield markup.table_of_words(("warning", text) for text in warnings[:_MOST_LISTED])


def _table(view: Overview) -> Iterator[str]:
    for section in view.sections:
        if section.title:
            yield markup.element("h3", section.title)
        if section.note:
            yield markup.element("p", section.note)
        yield markup.table_of_numbers(view.cases + section.columns)
    for note in view.notes:
        yield markup.element("p", note)


def _provenance(results: Results) -> str:
    if not results.rows:
        return ""
    summary = load_summary(Folder(results.folder).run_file(results.rows[-1]["name"]))
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    return f"The table's last case was solved on {summary['finished'][:10]}, with {versions}."
