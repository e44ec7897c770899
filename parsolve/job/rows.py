"""Where the answers stand in a row, and in its `change` and `error`, which have the same layout."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from parsolve.job.quantities import ALPHA, QUANTITIES, Entry, Per, Quantity, Subjects

Row = dict[str, Any]
# Quantities of these shapes stand in a table for each obstacle, region or probe.
_IN_TABLES = (Per.OBSTACLE, Per.REGION, Per.PROBE)
TOP_LEVEL = tuple(q.key for q in QUANTITIES if q.per not in _IN_TABLES)


def laid_out(values: Mapping[Quantity, Any], subjects: Subjects) -> Row:
    """Arrange each quantity's values, as nested lists with None for null, in the layout of a row.

    A quantity that is left out is null, or absent from its obstacle or region.
    """
    row: Row = dict.fromkeys(TOP_LEVEL)
    row["obstacles"] = {name: {} for name in subjects.obstacles}
    row["probes"] = [{} for _ in range(subjects.probes)]
    by_region = subjects.regions and any(quantity.per is Per.REGION for quantity in values)
    row["regions"] = {name: {} for name in subjects.regions} if by_region else None
    for quantity, nested in values.items():
        if quantity.per not in _IN_TABLES:
            row[quantity.key] = nested
            continue
        for table, value in zip(tables_of(row, quantity), nested, strict=True):
            table[quantity.key] = value
    return row


def answers_in(row: Row) -> dict[Quantity, Any]:
    """The inverse of `laid_out`."""
    found = {}
    for quantity in QUANTITIES:
        if quantity.per not in _IN_TABLES:
            if row[quantity.key] is not None or quantity is ALPHA:
                found[quantity] = row[quantity.key]
        elif (tables := tables_of(row, quantity)) and quantity.key in tables[0]:
            found[quantity] = [table[quantity.key] for table in tables]
    return found


def entries(row: Row) -> Iterator[Entry]:
    """Each number that the row has a place for, null or not."""
    subjects = Subjects.in_row(row)
    for quantity in answers_in(row):
        yield from quantity.entries(subjects)


def value_at(tree: Any, path: Sequence[str | int]) -> Any:
    """Follow an entry's path into a row, its `change` or its `error`; None if it is not there."""
    for key in path:
        if tree is None:
            return None
        tree = tree.get(key) if isinstance(tree, dict) else tree[key]
    return tree


def tables_of(row: Row, quantity: Quantity) -> list[Row]:
    """The row's table for each obstacle, region or probe."""
    tables = row[quantity.per.value] or []
    return list(tables.values()) if isinstance(tables, dict) else tables
