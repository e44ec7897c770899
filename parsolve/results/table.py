"""A sweep's table: rows in order, what follows from comparing them, and flat columns."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.job.cases import usual_elements
from parsolve.job.quantities import Subjects
from parsolve.job.rows import TOP_LEVEL, Row, answers_in, entries, laid_out, value_at

_SCALARS = (
    "level",
    "order",
    "bem_order",
    "bem_space",
    "bem_split",
    "cells",
    "h",
    "dofs",
    "bem_dofs",
    "l2_error",
    "l2_eoc",
    "h1_error",
    "h1_eoc",
    "alpha",
)
_ACCURACY = ("tolerance", "reached", "elements", "stabilisation")
_ABOUT_THE_RUN = ("ranks", "iterations", "residual", "peak_memory_mb", "name")


def upgraded(row: Row) -> Row:
    """A stored row of any format version, with the keys of the current one."""
    defaults = dict.fromkeys((*TOP_LEVEL, "regions", "error", "attempts", *_ACCURACY))
    defaults["stabilisation"] = "dofi"
    return row | {key: value for key, value in defaults.items() if key not in row}


def family(row: Row) -> tuple[Any, ...]:
    """A key that is equal for rows that differ only in level, orders and tolerance."""
    elements = row["elements"] or usual_elements(row["tolerance"])["elements"]
    spaces = row["bem_space"], row["bem_split"], elements, row["stabilisation"]
    return tuple(sorted(row["parameters"].items())), row["tolerance"] is not None, *spaces


def series(row: Row) -> tuple[Any, ...]:
    """A key that is equal for rows that differ only in level, or only in tolerance."""
    orders = (row["order"], row["bem_order"]) if row["tolerance"] is None else (0, 0)
    return *family(row), *orders


def compared(rows: Iterable[Row]) -> list[Row]:
    """The rows in order, each with its orders of convergence and its `change`."""
    rows = list(rows)
    names = list(rows[0]["parameters"]) if rows else []  # their order may differ between runs

    def sort_key(row: Row) -> tuple[Any, ...]:
        fineness = row["level"], -(row["tolerance"] or 0)
        return [row["parameters"][name] for name in names], series(row), fineness

    earlier: dict[Any, list[Row]] = defaultdict(list)  # the rows so far, by family
    result = []
    for row in sorted(rows, key=sort_key):
        same_family = earlier[family(row)]
        previous = None  # the next coarser row of the same series
        if same_family and series(same_family[-1]) == series(row):
            previous = same_family[-1]
        comparisons = {
            "l2_eoc": _order_of_convergence(previous, row, "l2_error"),
            "h1_eoc": _order_of_convergence(previous, row, "h1_error"),
            "change": _change(previous or _lower_order(row, same_family), row),
        }
        result.append(row | comparisons)
        same_family.append(row)
    return result


def _order_of_convergence(coarse: Row | None, fine: Row, key: str) -> float | None:
    if coarse is None or not (coarse[key] and fine[key]) or coarse["level"] == fine["level"]:
        return None
    return float(math.log2(coarse[key] / fine[key]) / (fine["level"] - coarse["level"]))


def _lower_order(row: Row, same_family: list[Row]) -> Row | None:
    """The case of the same level with the next lower orders, against which `change` is taken.

    One in which `order` and `bem_order` are both lower, by the same amount, is preferred.
    """
    lower = [
        other
        for other in same_family
        if other["level"] == row["level"] and other["bem_order"] <= row["bem_order"]
    ]

    def preference(other: Row) -> tuple[Any, ...]:
        in_step = other["order"] - other["bem_order"] == row["order"] - row["bem_order"]
        return in_step, other["order"] < row["order"], other["order"], other["bem_order"]

    return max(lower, key=preference, default=None)


def _change(coarse: Row | None, fine: Row) -> Row | None:
    """The absolute difference of each answer between two rows, laid out as in a row."""
    if coarse is None:
        return None

    def gap(old: Any, new: Any) -> Any:
        if old is None or new is None:
            return None
        return list(map(gap, old, new)) if isinstance(new, list) else abs(new - old)

    before = answers_in(coarse)
    gaps = {q: gap(before[q], new) for q, new in answers_in(fine).items() if q in before}
    return {"from": coarse["name"]} | laid_out(gaps, Subjects.in_row(fine))


def parameter_column(name: str) -> str:
    """The flat column of a parameter: its name, unless that clashes with a standard column."""
    return f"parameters.{name}" if name in _SCALARS + _ABOUT_THE_RUN else name


def flattened(row: Row) -> Row:
    """A row as flat columns, with a single number or string for each key."""
    paths = {entry.column: entry.path for entry in entries(row)}
    results = {key: row[key] for key in _SCALARS + _ACCURACY}
    for prefix, tree in (("", row), ("error.", row["error"]), ("change.", row["change"])):
        results |= {prefix + column: value_at(tree, path) for column, path in paths.items()}
    for name, error in (value_at(row, ("error", "parameters")) or {}).items():
        results[f"error.{name}"] = error  # of a parameter that a target has found
    results |= {f"seconds.{phase}": value for phase, value in row["seconds"].items()}
    results |= {key: row[key] for key in _ABOUT_THE_RUN}
    flat = {parameter_column(name): value for name, value in row["parameters"].items()}
    # Where a parameter has taken a result's name, the result gets a prefix.
    return flat | {f"result.{key}" if key in flat else key: value for key, value in results.items()}


def columns(rows: list[Row]) -> dict[str, Array]:
    """An array for each key of the flattened rows, with NaN for null."""
    flat = [flattened(row) for row in rows]
    keys = dict.fromkeys(key for row in flat for key in row)
    return {
        key: np.array([np.nan if row.get(key) is None else row[key] for row in flat])
        for key in keys
    }
