"""Choosing the few cases of a sweep whose solutions the report draws."""

from collections.abc import Iterator

from parsolve.job.rows import Row
from parsolve.report.figures.style import spread
from parsolve.report.tables.overview import described, finest, grouped, swept, varying

_MOST_CASES = 3
_AMPLE_UNKNOWNS = 300_000  # a finer case looks the same, and takes longer to read


def pictured(rows: list[Row]) -> Iterator[tuple[str, Row]]:
    """A case for the first, the middle and the last parameter values, with a suffix for files."""
    families = spread(grouped(rows, swept(rows)), _MOST_CASES)
    for index, family in enumerate(families):
        yield f"-{index}" if len(families) > 1 else "", best_of(family)


def middle_family(rows: list[Row]) -> list[Row]:
    """The cases that have the sweep's middle parameter values."""
    families = grouped(rows, swept(rows))
    return families[len(families) // 2]


def best_of(family: list[Row]) -> Row:
    """The most accurate case that is quick to read."""
    ample = [row for row in family if row["dofs"] <= _AMPLE_UNKNOWNS]
    if adaptive := [row for row in ample if row["tolerance"] is not None]:
        return min(adaptive, key=lambda row: row["tolerance"])
    return finest(ample) if ample else min(family, key=lambda row: row["dofs"])


def case_name(row: Row, rows: list[Row]) -> str:
    """What tells a case from the other rows, for a caption."""
    if row["tolerance"] is None:
        return described(row, [key for key in varying(rows) if key != "tolerance"] or ["order"])
    return ", ".join(
        filter(None, [described(row, swept(rows)), f"tolerance = {row['tolerance']:g}"])
    )
