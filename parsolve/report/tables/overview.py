"""What a table for people shows, whichever format it is then set in."""

from collections.abc import Callable, Iterator
from dataclasses import field
from itertools import groupby

from parsolve.job.problem import Problem
from parsolve.job.quantities import SECTIONS, Shape
from parsolve.job.rows import Row
from parsolve.job.settings import Target
from parsolve.records import record
from parsolve.report.data.answers import SweptAnswer, answers
from parsolve.report.data.phrases import counted, shown
from parsolve.report.data.selection import unreached
from parsolve.report.data.settings import asked, swept, varying, without_target
from parsolve.report.data.stored import length_name, stored_problem
from parsolve.report.tables.columns import Column, answer_columns, filled, formatted, setting_column
from parsolve.report.tables.digits import is_given, supported
from parsolve.report.tables.notes import advice, legend, troubles
from parsolve.results.folder import Folder
from parsolve.results.reader import Results

# Each is a row's key, a heading, a format and a formula.
_SIZES = (("cells", "cells", ",", ""), ("h", "h", ".2e", "$h$"), ("dofs", "dofs", ",", ""))
_NORMS = (("l2", "L2 error", "$L^2$ error"), ("h1", "H1 error", "$H^1$ error"))
_SEVERAL_LINES = (
    "Each signal conductor counts as a line of its own; "
    "make a second ground a piece of the reference with `part_of`"
)


@record
class TableSection:
    title: str  # empty for the errors against an exact solution, which lead a table
    note: str
    groups: list[list[Column]]  # each stays together, as a value does with its error


@record
class Overview:
    heading: str  # the job, and what all its cases share
    cases: list[Column]  # what tells the rows apart
    sections: list[TableSection]
    notes: list[str]  # on the table itself
    troubles: list[str] = field(default_factory=list)  # warnings, and failed and missing cases

    def panels(
        self, section: TableSection, fits: Callable[[list[Column]], bool]
    ) -> list[list[Column]]:
        """A section in as many tables as it takes, each led by the cases' columns."""
        panels: list[list[Column]] = []
        for group in section.groups:
            for part in [group] if fits(self.cases + group) else [[column] for column in group]:
                if panels and fits(panels[-1] + part):
                    panels[-1] += part
                else:
                    panels.append(self.cases + part)
        return panels


def overview(results: Results) -> Overview:
    """The answers that the job asks for come first, and sizes and times last."""
    rows = results.rows
    if not rows:
        return Overview(f"{results.title}: no finished case", [], [], [], list(troubles(results)))
    problem = stored_problem(Folder(results.folder), rows[0])
    found = answers(rows)
    keys = without_target(varying(rows), problem.target)
    keys = keys or ["order" if rows[0]["tolerance"] is None else "tolerance"]
    cases = [setting_column(key, rows) for key in keys]
    if unreached(rows):
        marks = [{True: "yes", False: "NO", None: ""}[row["reached"]] for row in rows]
        cases.append(Column("reached", marks, numeric=False))

    common = {key: values[0] for key, values in asked(rows).items() if key not in keys}
    shared = [f"{key} = {shown(common[key])}" for key in without_target(common, problem.target)]
    measures, same_sizes = _measures(rows, keys, problem.endless)
    shared += same_sizes
    shared += [f"{a.title} = {supported(a.values[0] or 0, 0)}" for a in found if _is_fixed(a)]
    heading = f"{results.title}: {counted(len(rows), 'case')}"
    heading += f"; {', '.join(shared)}" if shared else ""

    sections = list(_answer_sections([a for a in found if not _is_fixed(a)], rows, problem))
    notes = list(legend([c for s in sections for group in s.groups for c in group], rows))
    notes += advice(found, rows, without_target(swept(rows), problem.target))
    if any(row["l2_error"] is not None for row in rows):
        sections.insert(0, TableSection("", "", measures))
    else:
        sections.append(TableSection("Sizes and times", "", measures))
    if problem.target is not None:
        sections.insert(0, _target_section(problem.target, rows))
    return Overview(heading, cases, sections, notes, list(troubles(results)))


def _is_fixed(answer: SweptAnswer) -> bool:
    """Whether an answer is the same given value in all cases, like a Dirichlet potential."""
    value = answer.values[0]
    errors = answer.errors
    if value is None or len(errors) == 1 or len(set(answer.values)) > 1:
        return False
    has_unit = answer.quantity.unit or answer.quantity.converted
    return not has_unit and all(is_given(value, error or 0) for error in errors)


def _answer_sections(
    found: list[SweptAnswer], rows: list[Row], problem: Problem
) -> Iterator[TableSection]:
    groups = [list(own) for _, own in groupby(found, lambda answer: answer.quantity.section)]
    if (target := problem.target) is not None:
        groups.sort(key=lambda own: all(a.entry.column != target.answer for a in own))
    unexplained = len(rows[0]["conductors"] or ()) > 1
    for own in groups:
        title = own[0].quantity.section
        note = SECTIONS[title].note if title in SECTIONS else ""
        note = note.format(reference=problem.outputs.reference or "", length=length_name(problem))
        if unexplained and any(answer.quantity.shape is Shape.MATRIX for answer in own):
            note = ". ".join(filter(None, [note, _SEVERAL_LINES]))
            unexplained = False
        columns = [
            group for answer in own for group in answer_columns(answer, length_name(problem))
        ]
        yield TableSection(title, note, columns)


def _target_section(target: Target, rows: list[Row]) -> TableSection:
    pairs = [(r["parameters"][target.vary], r["error"]["parameters"][target.vary]) for r in rows]
    values = Column(target.vary, [supported(value, error) for value, error in pairs])
    errors = Column("error", [f"{error:.1e}" for _, error in pairs])
    return TableSection(
        "Target", f"where {target.answer} = {target.value:.14g}", [[values, errors]]
    )


def _measures(
    rows: list[Row], keys: list[str], endless: bool
) -> tuple[list[list[Column]], list[str]]:
    """The columns of sizes, exact errors and times; and words for the sizes that all rows share."""

    def cells(key: str, form: str) -> list[str]:
        return formatted((row[key] for row in rows), form)

    groups = []
    shared = []
    sizes = list(_SIZES)
    adaptive = any(row["tolerance"] is not None for row in rows)
    if adaptive or endless:  # the mesh is graded, so h, the size of its largest cell, says nothing
        sizes = [size for size in sizes if size[0] != "h"]
    if adaptive and "order" not in keys:
        groups.append([Column("order used", cells("order", "d"))])
    for key, heading, form, latex in sizes:
        own = cells(key, form)
        if len(rows) > 1 and len(set(own)) == 1 and rows[0]["tolerance"] is None:
            shared.append(f"{heading} = {own[0]}")
        else:
            groups.append([Column(heading, own, latex=latex)])
    for norm, heading, latex in _NORMS:
        errors = Column(heading, cells(f"{norm}_error", ".2e"), latex=latex)
        groups.append(filled([errors, Column("EOC", cells(f"{norm}_eoc", ".2f"))]))
    # A row knows only its own case's ranks. Cases that ran side by side each have one.
    if any(row["ranks"] > 1 for row in rows):
        groups.append([Column("ranks", cells("ranks", "d"))])
    groups.append([Column("seconds", [f"{row['seconds']['total']:.2f}" for row in rows])])
    return [group for group in groups if group], shared
