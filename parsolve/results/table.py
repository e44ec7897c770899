"""A sweep's table: rows in order, what follows from comparing them, and flat columns."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from parsolve.arrays import Array

Row = dict[str, Any]

_SCALARS = (
    *("level", "order", "bem_order", "bem_space", "bem_split", "cells", "h", "dofs", "bem_dofs"),
    *("l2_error", "l2_eoc", "h1_error", "h1_eoc", "alpha"),
)
_ABOUT_THE_RUN = ("ranks", "iterations", "residual", "peak_memory_mb", "name")


def family(row: Row) -> tuple[Any, ...]:
    """Equal for rows that differ only in level and orders."""
    return tuple(sorted(row["parameters"].items())), row["bem_space"], row["bem_split"]


def series(row: Row) -> tuple[Any, ...]:
    """Equal for rows that differ only in level."""
    return *family(row), row["order"], row["bem_order"]


def compared(rows: Iterable[Row]) -> list[Row]:
    """The rows in order, each with its orders of convergence and its `change`."""
    rows = list(rows)
    names = list(rows[0]["parameters"]) if rows else []  # their order may differ between runs
    ordered = sorted(
        rows, key=lambda r: ([r["parameters"][n] for n in names], series(r), r["level"])
    )
    earlier: dict[Any, list[Row]] = defaultdict(list)
    result = []
    for row in ordered:
        kin = earlier[family(row)]
        previous = kin[-1] if kin and series(kin[-1]) == series(row) else None
        orders = {f"{norm}_eoc": _order(previous, row, f"{norm}_error") for norm in ("l2", "h1")}
        result.append(row | orders | {"change": _change(previous or _lower_order(row, kin), row)})
        kin.append(row)
    return result


def _order(coarse: Row | None, fine: Row, key: str) -> float | None:
    if coarse is None or not (coarse[key] and fine[key]):
        return None
    return float(math.log2(coarse[key] / fine[key]) / (fine["level"] - coarse["level"]))


def _lower_order(row: Row, kin: list[Row]) -> Row | None:
    """The nearest case of the same level with lower orders; with both lower, if there is one."""
    lower = [r for r in kin if r["level"] == row["level"] and r["bem_order"] <= row["bem_order"]]

    def merit(other: Row) -> tuple[Any, ...]:
        in_step = other["order"] - other["bem_order"] == row["order"] - row["bem_order"]
        return in_step, other["order"] < row["order"], other["order"], other["bem_order"]

    return max(lower, key=merit, default=None)


def _change(coarse: Row | None, fine: Row) -> Row | None:
    if coarse is None:
        return None

    def gap(old: Any, new: Any) -> Any:
        return None if old is None or new is None else np.abs(np.subtract(old, new)).tolist()

    def gaps(old: Row, new: Row, *keys: str) -> Row:
        return {key: gap(old[key], new[key]) for key in keys}

    return {
        "from": coarse["name"],
        **gaps(coarse, fine, "alpha", "capacitance", "inductance"),
        "obstacles": {
            name: gaps(coarse["obstacles"][name], obstacle, "charge", "potential")
            for name, obstacle in fine["obstacles"].items()
        },
        "probes": [
            gaps(old, new, "u", "gradient")
            for old, new in zip(coarse["probes"], fine["probes"], strict=True)
        ],
    }


def parameter_column(name: str) -> str:
    """A parameter's column has its name, unless another column has."""
    return f"parameters.{name}" if name in _SCALARS + _ABOUT_THE_RUN else name


def flattened(row: Row) -> Row:
    """A row with one number or word to a key."""
    flat = {parameter_column(name): value for name, value in row["parameters"].items()}
    flat |= {key: row[key] for key in _SCALARS}
    answers = dict(_answers(row, row["conductors"]))
    changes = dict(_answers(row["change"], row["conductors"])) if row["change"] else {}
    flat |= answers | {f"change.{key}": changes.get(key) for key in answers}
    flat |= {f"seconds.{phase}": value for phase, value in row["seconds"].items()}
    return flat | {key: row[key] for key in _ABOUT_THE_RUN}


def _answers(row: Row, conductors: list[str] | None) -> Iterator[tuple[str, Any]]:
    yield "alpha", row["alpha"]
    for name, obstacle in row["obstacles"].items():
        yield from ((f"{key}.{name}", obstacle[key]) for key in ("charge", "potential"))
    for key in ("capacitance", "inductance"):
        for first, entries in zip(conductors or (), row[key] or (), strict=True):
            for second, entry in zip(conductors or (), entries, strict=True):
                yield f"{key}.{first}.{second}", entry
    for i, probe in enumerate(row["probes"]):
        values = probe["u"], *(probe["gradient"] or (None, None))
        yield from zip((f"probe{i}.{key}" for key in ("u", "ux", "uy")), values, strict=True)


def columns(rows: list[Row]) -> dict[str, Array]:
    """An array for each key of the flattened rows, with NaN for null."""
    flat = [flattened(row) for row in rows]
    keys = dict.fromkeys(key for row in flat for key in row)
    return {
        key: np.array([np.nan if row.get(key) is None else row[key] for row in flat])
        for key in keys
    }
