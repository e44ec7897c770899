"""What tells a sweep's cases apart: the job's parameters, and the accuracy that was asked for."""

from collections.abc import Iterable, Sequence
from typing import Any

from parsolve.job.cases import ACCURACY, DISCRETISATION, usual_elements
from parsolve.job.rows import Row
from parsolve.job.settings import Target


def settings(row: Row) -> dict[str, Any]:
    """All that a sweep can vary. If a parameter is named like a setting, it takes its place."""
    parameters = row["parameters"]
    keys = [key for key in (*DISCRETISATION, *ACCURACY) if key not in parameters]
    return parameters | {key: row[key] for key in keys}


def asked(rows: list[Row]) -> dict[str, list[Any]]:
    """The settings to show, each with its values in the rows that ask for it.

    A case with a tolerance asks for no level or orders: its row only tells which were used.
    """
    found: dict[str, list[Any]] = {}
    for row in rows:
        for key, value in settings(row).items():
            values = found.setdefault(key, [])
            if row["tolerance"] is None or key not in DISCRETISATION:
                values.append(value)
    return {
        key: values for key, values in found.items() if values and not _is_default_in_all(key, rows)
    }


def varying(rows: list[Row]) -> list[str]:
    """The settings that tell the rows apart."""
    return [key for key, values in asked(rows).items() if len(set(values)) > 1]


def swept(rows: list[Row]) -> list[str]:
    """The job's parameters that tell the rows apart."""
    return [key for key in varying(rows) if key in rows[0]["parameters"]]


def without_target(keys: Iterable[str], target: Target | None) -> list[str]:
    """These keys without the parameter that a target varies, which is shown as an answer."""
    return [key for key in keys if target is None or key != target.vary]


def grouped(rows: list[Row], keys: Sequence[str]) -> list[list[Row]]:
    """The rows that agree in these settings, in order of first appearance."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        values = settings(row)
        groups.setdefault(tuple(values[key] for key in keys), []).append(row)
    return list(groups.values())


def _is_default_in_all(key: str, rows: list[Row]) -> bool:
    """Whether every row has the setting's default, so that it need not be shown."""

    def is_default(row: Row) -> bool:
        defaults = {
            "bem_order": row["order"],
            "bem_space": "discontinuous",
            "bem_split": 1,
            "tolerance": None,
            **usual_elements(row["tolerance"]),
        }
        return (
            key in defaults and key not in row["parameters"] and row[key] in (None, defaults[key])
        )

    return all(map(is_default, rows))
