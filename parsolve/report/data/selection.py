"""Choosing among a sweep's cases: the finest, the unreached, and the few that the report draws.

A family is the cases that have the same parameter values, and differ only in their accuracy.
"""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from parsolve.job.rows import Row
from parsolve.report.data.settings import grouped, swept

T = TypeVar("T")

_MOST_CASES = 3
_MOST_UNKNOWNS = 300_000  # a finer case looks the same, and takes longer to read


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most `most` of the items, evenly spaced, including the first and the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places]


def finest(rows: list[Row]) -> Row:
    """The row with the most unknowns, and of several such, the one with the least tolerance."""
    return max(rows, key=lambda row: (row["dofs"], row["bem_dofs"] or 0, -(row["tolerance"] or 1)))


def unreached(rows: list[Row]) -> list[Row]:
    """The rows that have not reached their tolerance. With a fixed order, `reached` is None."""
    return [row for row in rows if row["reached"] is False]


def pictured(rows: list[Row]) -> Iterator[tuple[str, Row]]:
    """A case for the first, the middle and the last parameter values, with a suffix for files."""
    families = spread(grouped(rows, swept(rows)), _MOST_CASES)
    for index, family in enumerate(families):
        suffix = f"-{index}" if len(families) > 1 else ""
        yield suffix, best_of(family)


def middle_family(rows: list[Row]) -> list[Row]:
    """The cases that have the sweep's middle parameter values."""
    families = grouped(rows, swept(rows))
    return families[len(families) // 2]


def best_of(family: list[Row]) -> Row:
    """The most accurate case that is quick to read."""
    quick = [row for row in family if row["dofs"] <= _MOST_UNKNOWNS]
    if adaptive := [row for row in quick if row["tolerance"] is not None]:
        return min(adaptive, key=lambda row: row["tolerance"])
    return finest(quick) if quick else min(family, key=lambda row: row["dofs"])
