"""Reading an outline's points from a text file, as people and spreadsheets save them."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.errors import InputError
from parsolve.geometry.outline import SAME_POINT
from parsolve.text import decode, read_bytes

_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\"'()[]{};|\ufeff\u200b\0", " ")
)
_COMMENT = re.compile(r"[#!%]|//")
_BETWEEN_FIELDS = re.compile(r"(?<!\S),(?!\d)|,(?!\S)|,(?=,)")
_BRACKETED = re.compile(r"\(([\d.,]+)\)")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?", re.IGNORECASE | re.ASCII)
_NUMERIC = re.compile(r"[-+]?(?:[.,]?\d|(?:nan|inf|infinity)$)", re.IGNORECASE)
_SURFACE = re.compile(r"\D*\b(upper|lower|top|bottom|suction|pressure)\b\D*", re.IGNORECASE)


@dataclass(frozen=True)
class _Line:
    """A line that holds more than a comment."""

    number: int
    text: str
    values: list[float]  # the numbers that it starts with
    rest: list[str]  # the words after those
    mark: str  # its decimal mark, if it shows one

    def fault(self, cause: str) -> InputError:
        text = self.text if len(self.text) < 60 else self.text[:57] + "..."
        return InputError(f"line {self.number}: {text!r} {cause}")


def read_outline(path: Path) -> Array:
    """The points of a file, in order around the outline, none of them twice."""
    text = decode(read_bytes(path))
    lines = [line for entry in enumerate(text.split("\n"), 1) if (line := _parsed(*entry))]
    if not any(len(line.values) >= 2 for line in lines):
        raise InputError(f"{path} has no points: each needs a line with its x and y")
    try:
        rows = _rows(lines)
        return _in_order(rows, _coordinates(rows))
    except InputError as error:
        raise InputError(f"{path}, {error}") from None


def _parsed(number: int, text: str) -> _Line | None:
    content = _COMMENT.split(text, maxsplit=1)[0]
    if re.search(r"\d", _BRACKETED.sub("", content, count=1)):
        # Brackets around a pair are ornament; around one number they may be a spreadsheet's minus.
        content = _BRACKETED.sub(r"\1?", content)
    content = _BETWEEN_FIELDS.sub(" ", content.translate(_SIGNS))
    words = content.split()
    if not words:
        return None
    # A comma within a number is a decimal mark only if something else parts the numbers.
    if len(words) > 1 and _NUMERIC.match(words[1]) and "." not in words[0] + words[1]:
        mark = "," if "," in words[0] + words[1] else ""
        words = [word.replace(",", ".") for word in words]
    else:
        mark = "." if "." in "".join(words[:2]) else ""
        if len(words) == 1 or not _NUMERIC.match(words[1]):
            words = content.replace(",", " ").split()
        else:
            words = [word.lstrip(",") for word in words]
    count = next((i for i, word in enumerate(words) if not _NUMBER.fullmatch(word)), len(words))
    values = [float(word.lower().replace("d", "e")) for word in words[:count]]
    return _Line(number, text.strip(), values, words[count:], mark)


def _rows(lines: list[_Line]) -> list[_Line]:
    """The lines that are points, or perhaps a first one with counts. No other may hide a point."""
    width = Counter(len(line.values) for line in lines if len(line.values) > 1).most_common()[0][0]
    found = [i for i, line in enumerate(lines) if len(line.values) == width]
    plain = [i for i in found if not lines[i].rest]
    if len(plain) > len(found) / 2:
        # A title or a note can start with numbers too, but those lie nowhere near the points.
        table = np.array([lines[i].values for i in plain])
        low, high = table.min(axis=0), table.max(axis=0)
        with np.errstate(invalid="ignore", over="ignore"):
            margin = (high - low).max() / 2
            low, high = low - margin, high + margin
        found = [
            i
            for i in found
            if plain[0] <= i <= plain[-1]
            or (plain[0] - 1 <= i <= plain[-1] + 1 and _within(lines[i].values, low, high))
        ]

    first, last, points = found[0], found[-1], set(found)
    titles = {line.text for line in lines[:first]}
    for i in range(first, last):
        line = lines[i]
        heading = line.text in titles or _SURFACE.fullmatch(line.text[:200])
        if i not in points and not heading and _count(line) != last - i:
            raise line.fault("is not a point, but points follow; mend it, or put # before it")
    _check_titles(lines[:first], width)
    for line in lines[last + 1 : last + 2]:
        if _broken(line) or not line.rest:
            raise line.fault("is not a whole point; mend it, or put # before it")
    # On the first line a lone number may as well be the section's name.
    if first > 1 and last - first + 1 == len(found) and _count(lines[first - 1]) > len(found) + 1:
        raise lines[first - 1].fault(f"counts more than the {len(found)} points that follow")

    rows = [lines[i] for i in found]
    marks = Counter(row.mark for row in rows[1:] if row.mark)
    if len(marks) > 1:
        odd = next(row for row in rows[1:] if row.mark == marks.most_common()[1][0])
        raise odd.fault("has another decimal mark than most lines; use no thousands separators")
    return rows


def _check_titles(titles: list[_Line], width: int) -> None:
    """The lines before the first point must not be points that were mistyped."""
    numeric = [line for line in titles if len(line.values) > 1 and not line.rest]
    for line in titles[-1:]:
        # One line of numbers is usual there: counts, or the four or five of an MSES domain.
        usual = len(line.values) > width + 1 or all(value.is_integer() for value in line.values)
        if (not usual or len(numeric) > 1) if line in numeric else _broken(line):
            raise line.fault("is neither a point nor a title; mend it, or put # before it")


def _within(values: list[float], low: Array, high: Array) -> bool:
    return bool(((low <= values) & (values <= high)).all())


def _count(line: _Line) -> float:
    """The whole number that is all of a line, or -1."""
    alone = len(line.values) == 1 and not line.rest and line.values[0].is_integer()
    return line.values[0] if alone else -1


def _broken(line: _Line) -> bool:
    """Whether a line that is no point looks as if it was meant to be one."""
    if not line.rest:
        return _count(line) < 0
    words = len(line.values) + len(line.rest)
    numeric = len(line.values) + sum(bool(_NUMERIC.match(word)) for word in line.rest)
    mistyped = bool(line.values) and any(letter.isdigit() for letter in line.rest[0])
    return words == 2 and bool(line.mark) and (numeric == 2 or mistyped)


def _coordinates(rows: list[_Line]) -> Array:
    """The rows as points, without columns that number them or hold a constant z."""
    table = np.array([row.values for row in rows])
    wild = ~(np.abs(table) < 1e100).all(axis=1)
    if wild.any():
        raise rows[wild.argmax()].fault("holds too large a number")
    columns = list(table.T)
    for spare in (lambda c: (c == c[0]).all(), lambda c: (np.diff(c) == 1).all()):
        for i in reversed(range(len(columns))):
            if len(columns) > 2 and spare(columns[i]):
                del columns[i]
    if len(columns) > 2:
        raise rows[0].fault(
            f"has {table.shape[1]} numbers, and it is not clear which are x and y; keep two "
            "columns, parted by a space or a semicolon if they have decimal commas"
        )
    return columns[0] + 1j * columns[1]


def _in_order(rows: list[_Line], points: Array) -> Array:
    """The points once around, less a line of counts."""
    if _has_counts(rows[0], points):
        rows, points = rows[1:], points[1:]
    separator = np.flatnonzero(points == 999 + 999j)
    if len(separator) and np.median(np.abs(points)) < 100:
        raise rows[separator[0]].fault("starts another body; give each body a file of its own")

    order = np.arange(len(points))
    if second := _second_surface(points):
        order = np.concatenate([order[:second][::-1], order[second:]])
    tiny = SAME_POINT * np.abs(points - points[0]).max()
    order = order[points[order] != np.roll(points[order], 1)]
    apart = order[np.abs(points[order] - np.roll(points[order], 1)) > tiny]
    if len(apart) < 3:
        raise InputError(f"line {rows[-1].number}: it ends before three different points")
    alike = apart[np.argsort(points[apart], kind="stable")]
    twice = np.flatnonzero(np.diff(points[alike]) == 0)
    if len(twice):
        pairs = np.sort([alike[twice], alike[twice + 1]], axis=0)
        early, late = pairs[:, pairs[1].argmin()]
        raise rows[late].fault(
            f"repeats line {rows[early].number}, so the outline touches itself or is more than "
            "one loop"
        )
    return points[order]


def _has_counts(row: _Line, points: Array) -> bool:
    """Whether the first row is no point, but the counts of the two surfaces or of all points."""
    counts, rest = (points[0].real, points[0].imag), points[1:]
    if len(rest) < 6 or not all(c.is_integer() and c >= 0 for c in counts) or counts[0] < 3:
        return False
    second = _second_surface(rest)
    if second == counts[0] and sum(counts) == len(rest):
        return True
    distant = np.abs(rest - points[0]).min() > 2 * np.abs(rest - rest[0]).max()
    # A long spike has its tip that far away too, but its other points are few or large.
    if not distant or (not second and len(rest) < 12 and np.abs(rest).max() > 1.5):
        return False
    # Some count the point that the two surfaces share twice; others repeat points.
    if counts[0] == len(rest) or sum(counts) <= len(rest) + (not second):
        return True
    raise row.fault(
        f"seems to count {sum(counts):.0f} points, but {len(rest)} follow: the file is truncated, "
        "or this line needs a # before it"
    )


def _second_surface(points: Array) -> int:
    """Where the second of two surfaces that run the same way starts (Lednicer's order), or 0."""
    if len(points) < 6:
        return 0
    second = int(np.abs(np.diff(points)).argmax()) + 1
    one, other = points[:second], points[second:]
    as_listed = abs(one[-1] - other[0]) + abs(other[-1] - one[0])
    turned = abs(one[0] - other[0]) + abs(one[-1] - other[-1])
    if min(len(one), len(other)) < 2 or turned >= as_listed / 2:
        return 0
    steps = dot(np.concatenate([np.diff(one), np.diff(other)]), one[-1] - one[0])
    return second if steps.sum() > 0.8 * np.abs(steps).sum() else 0
