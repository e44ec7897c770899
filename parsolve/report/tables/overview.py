"""What a table for people shows, whichever format it is then set in."""

from collections.abc import Callable, Iterator
from dataclasses import field
from itertools import groupby

from parsolve.job.problem import Problem
from parsolve.job.quantities import SECTIONS, Per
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

# Each is a row's key, a format, and the heading as a formula.
_SIZES = (("cells", ",", ""), ("h", ".2e", "$h$"), ("dofs", ",", ""))
# Each is the start of a row's keys, a heading, and the heading as a formula.
_NORMS = (("l2", "L2 error", "$L^2$ error"), ("h1", "H1 error", "$H^1$ error"))
_REACHED = {True: "yes", False: "NO", None: ""}
_SEVERAL_LINES = (
    "Each signal conductor counts as a line of its own; "
    "make a second ground a piece of the reference with `part_of`"
)


@record
class TableSection:
    title: str  # empty for the errors against an exact solution, which lead a table
    note: str
    groups: list[list[Column]]  # each stays together, as a value does with its error

    @property
    def columns(self) -> list[Column]:
        return [column for group in self.groups for column in group]

    @property
    def caption(self) -> str:
        return ": ".join(filter(None, [self.title, self.note]))


@record
class Overview:
    heading: str  # the job, and what all its cases share
    cases: list[Column]  # what tells the rows apart
    sections: list[TableSection]
    notes: list[str]  # on the table itself
    troubles: list[str] = field(default_factory=list)  # warnings, and failed and missing cases

    def split(
        self, section: TableSection, fits: Callable[[list[Column]], bool]
    ) -> list[list[Column]]:
        """A section in as many tables as it takes to fit, each led by the cases' columns."""
        tables: list[list[Column]] = []
        for group in section.groups:
            # A group is broken up only if it is too wide for a table of its own.
            parts = [group] if fits(self.cases + group) else [[column] for column in group]
            for part in parts:
                if tables and fits(tables[-1] + part):
                    tables[-1] += part
                else:
                    tables.append(self.cases + part)
        return tables


def overview(results: Results) -> Overview:
    """The answers that the job asks for come first, and sizes and times last."""
    rows = results.rows
    if not rows:
        heading = f"{results.title}: no finished case"
        return Overview(heading, cases=[], sections=[], notes=[], troubles=list(troubles(results)))
    problem = stored_problem(Folder(results.folder), rows[0])
    target = problem.target
    keys = without_target(varying(rows), target)
    if not keys:
        keys = ["order" if rows[0]["tolerance"] is None else "tolerance"]
    found = answers(rows)
    measures, same_sizes = _measures(rows, keys, problem.endless)

    # What is the same in all cases goes into the heading, and gets no column.
    shared = _same_settings(rows, keys, target) + same_sizes
    tabulated = []
    for answer in found:
        if _is_fixed(answer):
            shared.append(f"{answer.title} = {supported(answer.values[0] or 0, error=0)}")
        else:
            tabulated.append(answer)
    heading = f"{results.title}: {counted(len(rows), 'case')}"
    if shared:
        heading += f"; {', '.join(shared)}"

    sections = list(_answer_sections(tabulated, rows, problem))
    notes = list(legend([column for section in sections for column in section.columns], rows))
    notes += advice(found, rows, without_target(swept(rows), target))
    if any(row["l2_error"] is not None for row in rows):
        sections.insert(0, TableSection(title="", note="", groups=measures))
    else:
        sections.append(TableSection(title="Sizes and times", note="", groups=measures))
    if target is not None:
        sections.insert(0, _target_section(target, rows))
    return Overview(heading, _case_columns(rows, keys), sections, notes, list(troubles(results)))


def _case_columns(rows: list[Row], keys: list[str]) -> list[Column]:
    columns = [setting_column(key, rows) for key in keys]
    if unreached(rows):
        columns.append(Column("reached", [_REACHED[row["reached"]] for row in rows], numeric=False))
    return columns


def _same_settings(rows: list[Row], keys: list[str], target: Target | None) -> list[str]:
    """Words for the settings that all rows share. Those in `keys` have columns."""
    common = {key: values[0] for key, values in asked(rows).items() if key not in keys}
    return [f"{key} = {shown(common[key])}" for key in without_target(common, target)]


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
    by_section = [list(group) for _, group in groupby(found, lambda a: a.quantity.section)]
    if (target := problem.target) is not None:  # the section with the target's answer goes first
        by_section.sort(key=lambda members: all(a.entry.column != target.answer for a in members))
    length = length_name(problem)
    explain_lines = len(rows[0]["conductors"] or ()) > 1  # once, above the first matrix
    for members in by_section:
        title = members[0].quantity.section
        note = SECTIONS[title].note if title in SECTIONS else ""
        note = note.format(reference=problem.outputs.reference or "", length=length)
        if explain_lines and any(answer.quantity.per is Per.PAIR for answer in members):
            note = f"{note}. {_SEVERAL_LINES}" if note else _SEVERAL_LINES
            explain_lines = False
        groups = [group for answer in members for group in answer_columns(answer, length)]
        yield TableSection(title, note, groups)


def _target_section(target: Target, rows: list[Row]) -> TableSection:
    values = [row["parameters"][target.vary] for row in rows]
    errors = [row["error"]["parameters"][target.vary] for row in rows]
    columns = [
        Column(target.vary, list(map(supported, values, errors))),
        Column("error", [f"{error:.1e}" for error in errors]),
    ]
    return TableSection("Target", f"where {target.answer} = {target.value:.14g}", [columns])


def _measures(
    rows: list[Row], keys: list[str], endless: bool
) -> tuple[list[list[Column]], list[str]]:
    """The columns of sizes, exact errors and times; and words for the sizes that all rows share."""

    def cells(key: str, form: str) -> list[str]:
        return formatted((row[key] for row in rows), form)

    groups = []
    shared = []
    adaptive = any(row["tolerance"] is not None for row in rows)
    if adaptive and "order" not in keys:
        groups.append([Column("order used", cells("order", "d"))])
    for key, form, latex in _SIZES:
        if key == "h" and (adaptive or endless):
            continue  # the mesh is graded, so the size of its largest cell says nothing
        sizes = cells(key, form)
        if len(rows) > 1 and len(set(sizes)) == 1 and rows[0]["tolerance"] is None:
            shared.append(f"{key} = {sizes[0]}")
        else:
            groups.append([Column(key, sizes, latex=latex)])
    for norm, heading, latex in _NORMS:
        errors = Column(heading, cells(f"{norm}_error", ".2e"), latex=latex)
        groups.append(filled([errors, Column("EOC", cells(f"{norm}_eoc", ".2f"))]))
    # A row counts only the ranks of its own case. Cases that ran side by side each count one.
    if any(row["ranks"] > 1 for row in rows):
        groups.append([Column("ranks", cells("ranks", "d"))])
    groups.append([Column("seconds", [f"{row['seconds']['total']:.2f}" for row in rows])])
    return [group for group in groups if group], shared
