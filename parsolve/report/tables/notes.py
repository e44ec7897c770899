"""The lines below a table: how to read its digits, how to get more, and what went wrong."""

from collections import defaultdict
from collections.abc import Iterator

from parsolve.job.cases import label
from parsolve.job.quantities import Quantity
from parsolve.job.rows import Row
from parsolve.report.data.answers import SweptAnswer
from parsolve.report.data.phrases import counted, warnings_of
from parsolve.report.data.selection import unreached
from parsolve.report.data.settings import grouped
from parsolve.report.tables.columns import UNCHECKED_DIGITS, Column
from parsolve.report.tables.digits import ROUGHLY, good_digits, is_given, is_noise
from parsolve.results.reader import Results

_ERROR = "error: the estimated absolute error. Only digits that it supports are shown; noise is 0."
_ROUGH = f"{ROUGHLY}: not even the first digit is sure."
_CHANGE = "change: the distance from the next coarser case, in level or else in order."
_UNCHECKED = (
    f"Cases stored without error estimates show up to {UNCHECKED_DIGITS} digits, which may not all "
    "be right; `parsolve run --force` adds estimates."
)
_FEW_DIGITS = 4  # with no more than these, the table says how to get more
_LISTED = 10  # warnings, and failed cases


def legend(columns: list[Column], rows: list[Row]) -> Iterator[str]:
    """What a reader must know to read these columns of answers."""
    headings = {column.heading for column in columns}
    if "error" in headings:
        yield _ERROR
    if any(cell.startswith(ROUGHLY) for column in columns for cell in column.cells):
        yield _ROUGH
    if "change" in headings:
        yield _CHANGE
    if any(row["error"] is None for row in rows):
        yield _UNCHECKED
    if unreached_rows := unreached(rows):
        cases = counted(len(unreached_rows), "case")
        yield (
            f"reached = NO: the tolerance is not reached in {cases}. "
            "The best answers found are shown, and a warning says why."
        )


def advice(found: list[SweptAnswer], rows: list[Row], parameters: list[str]) -> Iterator[str]:
    """How to get more digits, if for some values of the parameters no case has enough."""
    digits = {row["name"]: _fewest_digits(found, index) for index, row in enumerate(rows)}
    best = [
        max(digits[row["name"]] for row in family)
        for family in grouped(rows, parameters)
        if all(row["tolerance"] is None and row["error"] is not None for row in family)
    ]
    if best and min(best) <= _FEW_DIGITS:
        remedy = "set `tolerance = 1e-8` in [sweep], in place of level and order"
        if "tolerance" in rows[0]["parameters"]:
            remedy = "rename the parameter `tolerance`, and set a tolerance in [sweep]"
        few = f"only {counted(min(best), 'good digit')}" if min(best) > 0 else "no good digit"
        yield f"Some answers have {few}. For more, {remedy}."


def troubles(results: Results) -> Iterator[str]:
    """Lines on the warnings, and on the failed and the missing cases."""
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


def _fewest_digits(found: list[SweptAnswer], index: int) -> int:
    """The fewest good digits among one row's quantities.

    Each quantity is judged by its largest entry, since small entries always have fewer digits.
    """
    pairs: dict[Quantity, list[tuple[float, float]]] = defaultdict(list)
    for answer in found:
        value = answer.values[index]
        error = answer.errors[index]
        if not value or error is None or is_given(value, error):
            continue
        if not (answer.may_vanish and is_noise(value, error)):
            pairs[answer.quantity].append((abs(value), error))
    largest = [max(of_quantity) for of_quantity in pairs.values()]
    return min((good_digits(size, error) for size, error in largest), default=_FEW_DIGITS + 1)
