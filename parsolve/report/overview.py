"""What a table for people shows, whichever format it is then set in."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from parsolve.job.cases import DISCRETISATION, label
from parsolve.job.rows import Row
from parsolve.report.answers import Answer, answers
from parsolve.results.folder import Folder
from parsolve.results.reader import Results
from parsolve.results.run_file import load_problem

CHANGE = "change: the distance from the next coarser case, in level or else in order."
_DIGITS = 12
_LISTED = 10
_MEASURES = (
    [("cells", "cells", ",")],
    [("h", "h", ".2e")],
    [("dofs", "dofs", ",")],
    [("l2_error", "L2 error", ".2e"), ("l2_eoc", "EOC", ".2f")],
    [("h1_error", "H1 error", ".2e"), ("h1_eoc", "EOC", ".2f")],
)
_SECTIONS = {
    "Far field and obstacles": ("alpha", "obstacles"),
    "Probes": ("probes",),
    "Capacitance": ("capacitance",),
    "Inductance": ("inductance",),
}


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]  # empty where there is no value
    subject: str = ""
    numeric: bool = True

    @property
    def title(self) -> str:
        return f"{self.heading} {self.subject}".strip()


@dataclass(frozen=True)
class Section:
    title: str
    note: str
    groups: list[list[Column]]  # each stays together, as a value does with its change


@dataclass(frozen=True)
class Overview:
    heading: str  # the job, and what all its cases share
    cases: list[Column]  # what tells the rows apart
    sections: list[Section]
    notes: list[str]

    def panels(self, section: Section, fits: Callable[[list[Column]], bool]) -> list[list[Column]]:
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
    rows = results.rows
    if not rows:
        return Overview(f"{results.title}: no finished case", [], [], list(_troubles(results)))
    varied = varying(rows)
    cases = [_setting_column(key, rows) for key in varied or ["order"]]
    shared = [
        f"{key} = {_shown(value)}"
        for key, value in settings(rows[0]).items()
        if varied or key != "order"
        if key not in varied and not _goes_without_saying(key, rows)
    ]
    measures = []
    for group in _MEASURES:
        columns = _filled(Column(head, _cells(rows, key, form)) for key, head, form in group)
        if len(group) == 1 and len(rows) > 1 and len(set(columns[0].cells)) == 1:
            shared.append(f"{columns[0].heading} = {columns[0].cells[0]}")
        elif columns:
            measures.append(columns)
    if len({row["ranks"] for row in rows}) > 1:
        measures.append([Column("ranks", _cells(rows, "ranks", "d"))])
    else:
        shared.append(f"ranks = {rows[0]['ranks']}")
    measures.append([Column("seconds", [f"{row['seconds']['total']:.2f}" for row in rows])])

    found = answers(rows)
    shared += [f"{a.title} = {a.values[0]:.{_DIGITS}g}" for a in found if _constant(a)]
    found = [answer for answer in found if not _constant(answer)]
    sections, conventions = [Section("", "", measures)], _conventions(results)
    for title, kinds in _SECTIONS.items():
        if groups := [_answer_columns(answer) for answer in found if answer.kind in kinds]:
            sections.append(Section(title, conventions.get(title, ""), groups))
    notes = []
    if any(change is not None for answer in found for change in answer.changes):
        notes.append(CHANGE)
    heading = f"{results.title}: {counted(len(rows), 'case')}; {', '.join(shared)}"
    return Overview(heading, cases, sections, [*notes, *_troubles(results)])


def settings(row: Row) -> dict[str, Any]:
    """All that a sweep can vary."""
    return row["parameters"] | {key: row[key] for key in DISCRETISATION}


def varying(rows: list[Row]) -> list[str]:
    """The settings that tell the rows apart."""
    table = [settings(row) for row in rows]
    keys = [key for key in table[0] if any(row[key] != table[0][key] for row in table)]
    return [key for key in keys if not _goes_without_saying(key, rows)]


def swept(rows: list[Row]) -> list[str]:
    """The job's own parameters among those."""
    return [key for key in varying(rows) if key not in DISCRETISATION]


def finest(rows: list[Row]) -> Row:
    return max(rows, key=lambda row: (row["dofs"], row["bem_dofs"] or 0))


def warnings_of(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(text for row in rows for text in row["warnings"]))


def described(row: Row, keys: Iterable[str]) -> str:
    own = settings(row)
    return ", ".join(f"{key} = {_shown(own[key])}" for key in keys)


def grouped(rows: list[Row], keys: Sequence[str]) -> list[list[Row]]:
    """The rows that agree in these settings, in order of first appearance."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        own = settings(row)
        groups.setdefault(tuple(own[key] for key in keys), []).append(row)
    return list(groups.values())


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def _goes_without_saying(key: str, rows: list[Row]) -> bool:
    if key == "bem_order":
        return all(row["bem_order"] == row["order"] for row in rows)
    usual = {"bem_space": "discontinuous", "bem_split": 1}
    return key in usual and all(row[key] == usual[key] for row in rows)


def _shown(value: Any, digits: int = 6) -> str:
    return value if isinstance(value, str) else f"{value:.{digits}g}"


def _setting_column(key: str, rows: list[Row]) -> Column:
    values = [settings(row)[key] for row in rows]
    for digits in (6, 10, 17):  # as few as tell the values apart
        cells = [_shown(value, digits) for value in values]
        if len(set(cells)) == len(set(values)):
            break
    return Column(key, cells, numeric=not isinstance(values[0], str))


def _cells(rows: list[Row], key: str, form: str) -> list[str]:
    return _formatted([row[key] for row in rows], form)


def _formatted(values: list[float | None], form: str) -> list[str]:
    return ["" if value is None else format(value, form) for value in values]


def _filled(columns: Iterable[Column]) -> list[Column]:
    return [column for column in columns if any(column.cells)]


def _constant(answer: Answer) -> bool:
    """As a Dirichlet obstacle's potential is. A matrix stays with its convention and its units."""
    return len(answer.values) > 1 and len(set(answer.values)) == 1 and answer.unit is None


def _aligned(values: list[float | None], digits: int) -> list[str]:
    """With the decimal points in line, so that the eye finds the digits that have settled."""
    sizes = [abs(value) for value in values if value] or [1.0]
    exponent = int(f"{max(sizes):e}".partition("e")[2])
    plain = -3 <= exponent < digits - 1 and min(sizes) > 1e-3 * max(sizes)
    return _formatted(values, f".{digits - 1 - exponent}f" if plain else f".{digits - 1}e")


def _answer_columns(answer: Answer) -> list[Column]:
    values = _formatted(answer.values, ".2e") if answer.vanishes else None
    columns = [Column(answer.quantity, values or _aligned(answer.values, _DIGITS), answer.subject)]
    if answer.quantity != "potential" or any(answer.changes):
        columns.append(Column("change", _formatted(answer.changes, ".1e")))
    if answer.unit:
        name, factor = answer.unit
        scaled = [None if value is None else value * factor for value in answer.values]
        columns.append(Column(name, _aligned(scaled, 6)))
    return _filled(columns)


def _conventions(results: Results) -> dict[str, str]:
    row = results.rows[0]
    if not row["conductors"]:
        return {}
    reference = load_problem(Folder(results.folder).run_file(row["name"]))["output"]["capacitance"]
    rest = f"per length, with {reference} as the reference"
    return {
        "Capacitance": f"Maxwell's matrix over epsilon_0, {rest}",
        "Inductance": f"the matrix over mu_0, {rest}",
    }


def _troubles(results: Results) -> Iterator[str]:
    lists = {
        "warning": warnings_of(results.rows),
        "failed": [f"{label(case)}: {case['cause']}" for case in results.failed],
    }
    for word, lines in lists.items():
        yield from (f"{word}: {line}" for line in lines[:_LISTED])
        if len(lines) > _LISTED:
            yield f"{word}: {len(lines) - _LISTED:,} more"
    if results.missing:
        yield f"missing: {counted(len(results.missing), 'case')}, which `parsolve status` lists"
