"""Words for headings, captions and messages: counts, settings, and the names of cases."""

from collections.abc import Iterable

from parsolve.job.rows import Row
from parsolve.report.data.settings import settings, swept, varying


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def left_out(shown: int, total: int, things: str) -> str:
    """A caption's sentence on how many things are shown, if not all of them are."""
    return f" Of {total:,} {things}, {shown} are shown." if shown < total else ""


def shown(value: float | str | None, digits: int = 6) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else f"{value:.{digits}g}"


def described(row: Row, keys: Iterable[str]) -> str:
    """As in "w = 0.3, order = 4". A fixed-order case has no tolerance to mention."""
    values = settings(row)
    words = [f"no {k}" if values[k] is None else f"{k} = {shown(values[k])}" for k in keys]
    return ", ".join(words)


def case_name(row: Row, rows: list[Row]) -> str:
    """What tells a case from the other rows, for a caption."""
    if row["tolerance"] is None:
        keys = [key for key in varying(rows) if key != "tolerance"]
        return described(row, keys or ["order"])
    tolerance = f"tolerance = {row['tolerance']:g}"
    parameters = swept(rows)
    return f"{described(row, parameters)}, {tolerance}" if parameters else tolerance


def warnings_of(rows: list[Row]) -> list[str]:
    """The rows' warnings, each once."""
    return list(dict.fromkeys(text for row in rows for text in row["warnings"]))
