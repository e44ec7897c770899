"""The columns of a table for people: numbers as text, under their headings."""

from collections.abc import Iterable

from parsolve.job.rows import Row
from parsolve.records import record
from parsolve.report.data.answers import SweptAnswer
from parsolve.report.data.phrases import shown
from parsolve.report.data.settings import settings
from parsolve.report.tables.digits import good_digits, is_given, significant, supported

UNCHECKED_DIGITS = 6  # the most that are shown of an answer with no estimate


@record
class Column:
    heading: str
    cells: list[str]  # empty where there is no value
    subject: str = ""
    numeric: bool = True
    unit: str = ""
    latex: str = ""  # the heading as a formula; never a user's text

    @property
    def label(self) -> str:
        return f"{self.heading} [{self.unit}]" if self.unit else self.heading

    @property
    def title(self) -> str:
        return f"{self.label} {self.subject}".strip()


def setting_column(key: str, rows: list[Row]) -> Column:
    values = [settings(row)[key] for row in rows]
    for digits in (6, 10, 17):  # as few as tell the values apart
        cells = [shown(value, digits) for value in values]
        if len(set(cells)) == len(set(values)):
            break
    return Column(key, cells, numeric=not isinstance(values[0], str))


def formatted(values: Iterable[float | None], form: str) -> list[str]:
    return ["" if value is None else format(value, form) for value in values]


def filled(columns: Iterable[Column]) -> list[Column]:
    """The columns that are not blank."""
    return [column for column in columns if any(column.cells)]


def answer_columns(answer: SweptAnswer, length: str) -> list[list[Column]]:
    """The answer with its estimate; and the same again in its customary unit, if it has one."""
    values, errors, changes = _cells(answer, factor=1.0)
    main = Column(
        answer.symbol, values, subject=answer.subject, unit=answer.unit(length), latex=answer.latex
    )
    groups = [[main, *filled([Column("error", errors), Column("change", changes)])]]
    if answer.quantity.converted:
        unit, factor = answer.quantity.converted
        values, errors, _ = _cells(answer, factor)
        converted = Column(unit, values, subject=answer.subject)
        groups.append(filled([converted, Column("error", errors)]))
    return groups


def _cells(answer: SweptAnswer, factor: float) -> tuple[list[str], list[str], list[str]]:
    """The cells of the values, the errors and the changes, each times a factor."""
    count = len(answer.values)
    values = [""] * count
    errors = [""] * count
    changes = [""] * count
    for i, value in enumerate(answer.values):
        if value is None:
            continue
        error = answer.errors[i]
        if error is None:
            change = answer.changes[i] or 0
            values[i] = _unchecked(value * factor, change * factor)
            if change:
                changes[i] = f"{change * factor:.1e}"
        else:
            values[i] = supported(value * factor, error * factor, answer.may_vanish)
            if error and not is_given(value, error):
                errors[i] = f"{error * factor:.1e}"
    return values, errors, changes


def _unchecked(value: float, change: float) -> str:
    """Format a value that has no error estimate.

    Its change from a coarser case can show that digits are wrong, but not that they are right.
    """
    if is_given(value, change) or good_digits(value, change) < UNCHECKED_DIGITS:
        return supported(value, change)
    return significant(float(f"{value:.{UNCHECKED_DIGITS}g}"), UNCHECKED_DIGITS)
