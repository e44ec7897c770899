"""Reading an outline's points from a text file, as people and spreadsheets save them."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.errors import InputError
from parsolve.geometry.outlines.lines import (
    TextLine,
    has_y_first,
    lacks_a_value,
    lone_count,
    looks_mistyped,
    parse_line,
)
from parsolve.geometry.outlines.spline import SAME_POINT
from parsolve.geometry.outlines.tips import THIN, without_thin_tips
from parsolve.text import decode, read_bytes

_NEXT_BODY = 999 + 999j  # the row that parts two bodies in an MSES file
_SURFACE = re.compile(r"\D*\b(upper|lower|top|bottom|suction|pressure)\b\D*", re.IGNORECASE)


def read_outline(path: Path) -> Array:
    """The points of a file, in order around the outline."""
    texts = decode(read_bytes(path)).split("\n")
    parsed = [parse_line(number, text) for number, text in enumerate(texts, start=1)]
    lines = [line for line in parsed if line is not None]
    if not any(len(line.values) >= 2 for line in lines):
        raise InputError(f"{path} has no points: each needs a line with its x and y")
    try:
        width = _usual_width(lines)
        filled = [line for line in lines if not lacks_a_value(line, width)]
        blanks = len(lines) - len(filled)
        rows = _rows(_unbracketed(filled, width), width, blanks)
        points = _coordinates(rows)
        _check_brackets(rows, points)
        points = _in_order(rows, points, blanks)
        return points.imag + 1j * points.real if has_y_first(lines, rows[0]) else points
    except InputError as error:
        raise InputError(f"{path}, {error}") from None


def _usual_width(lines: list[TextLine]) -> int:
    """How many numbers the line of a point has."""
    return Counter(len(line.values) for line in lines if len(line.values) > 1).most_common()[0][0]


def _unbracketed(lines: list[TextLine], width: int) -> list[TextLine]:
    """Read a number in brackets as a coordinate, where that completes a point."""
    low, high = _surroundings([line for line in lines if len(line.values) == width])

    def completed(line: TextLine) -> TextLine:
        if len(line.values) >= width:
            return line
        other = parse_line(line.number, line.text, stand_in=r"\1")
        if other and len(other.values) == width and _within(other.values, low, high):
            return replace(other, bracketed=True)
        return line

    return [completed(line) for line in lines]


def _check_brackets(rows: list[TextLine], points: Array) -> None:
    """Printed tables put brackets around a less certain value; spreadsheets, around a negative one.

    The first reading is taken only if the file uses minus signs and the point fits its neighbours.
    """
    bracketed = np.array([row.bracketed for row in rows])
    signed = min(points.real.min(), points.imag.min()) < 0
    step = np.abs(np.diff(points))[~bracketed[1:] & ~bracketed[:-1]].max(initial=0)
    for i in np.flatnonzero(bracketed):
        beside = points[[j for j in (i - 1, i + 1) if 0 <= j < len(rows)]]
        distance = np.abs(beside - points[i])
        mirrored = np.abs(beside - points[i].conjugate())
        # A neighbour straight above or below, as on a blunt trailing edge, tells nothing.
        vertical = np.abs((beside - points[i]).real) < 0.1 * distance
        minus_fits_better = (mirrored - distance)[~vertical].sum() < -1e-12 * step
        if not signed or minus_fits_better:
            raise rows[i].fault(
                "has brackets that may stand for a minus; write the number without them"
            )
        if distance.min() > 3 * step:
            raise rows[i].fault("lies far from the points beside it; mend it, or put # before it")


def _surroundings(rows: list[TextLine]) -> tuple[Array, Array]:
    """The corners of a box in which another point is plausible: the rows' own, widened by half."""
    table = np.array([row.values for row in rows])
    low = table.min(axis=0)
    high = table.max(axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        margin = (high - low).max() / 2
        return low - margin, high + margin


def _without_notes(lines: list[TextLine], found: list[int]) -> list[int]:
    """Of the lines with as many numbers as a point, those that are not titles or notes.

    A line with words after its numbers, before or after all bare points, can be either. It is a
    point if it lies near the others. After the points it is a note if two of three signs say so:
    the outline is closed without it, it is far from the last point, and a blank line precedes it.
    """
    bare = [i for i in found if not lines[i].rest and not lines[i].has_percentage]
    if len(bare) <= len(found) / 2:
        return found
    low, high = _surroundings([lines[i] for i in bare])
    near = {i for i in found if _within(lines[i].values, low, high)}
    first = bare[0] - (bare[0] - 1 in near)
    last = bare[-1]
    table = np.array([lines[i].values for i in bare])
    with np.errstate(invalid="ignore", over="ignore"):
        # The longest step may be the jump from one surface to the other, in Lednicer's order.
        steps = np.abs(np.diff(table, axis=0)).max(axis=1)
        second_longest, longest = np.append([0, 0], np.sort(steps))[-2:]
        closed = np.abs(table[-1] - table[0]).max() <= longest
    while last + 1 in near:
        before, line = lines[last : last + 2]
        jumps = np.abs(np.subtract(line.values, before.values)).max() > second_longest
        # A blank line sets a note apart, unless the points have blank lines between them too.
        set_apart = line.number - before.number > before.number - lines[last - 1].number
        if len(bare) >= 12 and sum([jumps, closed, set_apart]) >= 2:
            break
        last += 1
    return [i for i in found if first <= i <= last]


def _is_note(line: TextLine, rows: list[TextLine]) -> bool:
    """Whether the line after the last point is a note, and not a point that is cut or mistyped."""
    low, high = _surroundings(rows)
    if line.has_percentage or (line.values and not low[0] <= line.values[0] <= high[0]):
        return True
    return bool(line.rest) and not looks_mistyped(line)


def _rows(lines: list[TextLine], width: int, blanks: int) -> list[TextLine]:
    """The lines that hold points. The first may later turn out to hold the counts of points.

    Any other line that might be a mistyped point is an error. `blanks` is the number of rows that
    were skipped for lack of a value.
    """
    found = _without_notes(lines, [i for i, line in enumerate(lines) if len(line.values) == width])
    rows = [lines[i] for i in found]
    first = found[0]
    last = found[-1]
    points = set(found)
    titles = {line.text for line in lines[:first]}
    for i in range(first, last):
        line = lines[i]
        heading = line.text in titles or _SURFACE.fullmatch(line.text[:200])
        counts_the_rest = 0 <= lone_count(line) - (last - i) <= blanks
        if i not in points and not heading and not counts_the_rest:
            raise line.fault("is not a point, but points follow; mend it, or put # before it")
    _check_titles(lines[:first], width)
    if last + 1 < len(lines) and not _is_note(lines[last + 1], rows):
        raise lines[last + 1].fault("is not a whole point; mend it, or put # before it")
    # Check a count above the points, except on the first line, where "2412" may be a name.
    unbroken = last - first + 1 == len(found)
    if first > 1 and unbroken and lone_count(lines[first - 1]) > len(found) + blanks + 1:
        raise lines[first - 1].fault(f"counts more than the {len(found)} points that follow")
    _check_decimal_marks(rows)
    return rows


def _check_decimal_marks(rows: list[TextLine]) -> None:
    marks = Counter(row.mark for row in rows[1:] if row.mark)
    if len(marks) > 1:
        odd = next(row for row in rows[1:] if row.mark == marks.most_common()[1][0])
        raise odd.fault("has another decimal mark than most lines; use no thousands separators")


def _check_titles(titles: list[TextLine], width: int) -> None:
    """The lines before the first point must not be points that were mistyped."""
    if not titles:
        return
    line = titles[-1]
    numeric = [title for title in titles if len(title.values) > 1 and not title.rest]
    if line in numeric:
        # One line of numbers may precede the points: counts, or the domain bounds of an MSES file.
        usual = len(line.values) > width + 1 or all(value.is_integer() for value in line.values)
        is_title = usual and len(numeric) == 1
    else:
        is_title = not looks_mistyped(line)
    if not is_title:
        raise line.fault("is neither a point nor a title; mend it, or put # before it")


def _within(values: list[float], low: Array, high: Array) -> bool:
    return bool(((low <= values) & (values <= high)).all())


def _coordinates(rows: list[TextLine]) -> Array:
    """The rows as points, without columns that number them or hold a constant z."""
    table = np.array([row.values for row in rows])
    huge = ~(np.abs(table) < 1e100).all(axis=1)
    if huge.any():
        raise rows[huge.argmax()].fault("holds too large a number")
    columns = list(table.T)
    for is_spare in (_is_constant, _counts_up):
        for i in reversed(range(len(columns))):
            if len(columns) > 2 and is_spare(columns[i]):
                del columns[i]
    if len(columns) > 2:
        raise rows[0].fault(
            f"has {table.shape[1]} numbers, and it is not clear which are x and y; keep two "
            "columns, parted by a space or a semicolon if they have decimal commas"
        )
    return columns[0] + 1j * columns[1]


def _is_constant(column: Array) -> bool:
    return bool((column == column[0]).all())


def _counts_up(column: Array) -> bool:
    return bool((np.diff(column) == 1).all())


def _in_order(rows: list[TextLine], points: Array, blanks: int) -> Array:
    """The points in order around the outline, without a first row that holds counts."""
    if _has_counts(rows[0], points, blanks):
        rows = rows[1:]
        points = points[1:]
    separator = np.flatnonzero(points == _NEXT_BODY)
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
    _check_no_repeats([rows[i] for i in apart], points[apart])
    return points[order]


def _check_no_repeats(rows: list[TextLine], points: Array) -> None:
    """Of points in order around the outline, no two may be the same."""
    order = np.argsort(points, kind="stable")
    # Near a thin trailing edge the two surfaces may share points; `outline` deals with those.
    thin = ~without_thin_tips(points, THIN[-1])[order]
    twice = np.flatnonzero((np.diff(points[order]) == 0) & ~(thin[:-1] & thin[1:]))
    if len(twice):
        pairs = [
            sorted([rows[order[k]], rows[order[k + 1]]], key=lambda row: row.number) for k in twice
        ]
        early, late = min(pairs, key=lambda pair: pair[1].number)
        raise late.fault(
            f"repeats line {early.number}, so the outline touches itself or is more than one loop"
        )


def _has_counts(row: TextLine, points: Array, blanks: int) -> bool:
    """Whether the first row is no point, but the counts of the two surfaces or of all points."""
    counts = (points[0].real, points[0].imag)
    rest = points[1:]
    if len(rest) < 6 or not all(c.is_integer() and c >= 0 for c in counts) or counts[0] < 3:
        return False
    second = _second_surface(rest)
    if second == counts[0] and sum(counts) == len(rest):
        return True
    distant = np.abs(rest - points[0]).min() > 2 * np.abs(rest - rest[0]).max()
    # Counts, read as a point, lie far from the rest. So does the tip of a long spike, but such a
    # shape has few points and is not scaled to a unit chord.
    if not distant or (not second and len(rest) < 12 and np.abs(rest).max() > 1.5):
        return False
    # Counts need not be exact: the surfaces' shared point may be counted twice, or points repeated.
    if 0 <= counts[0] - len(rest) <= blanks or sum(counts) <= len(rest) + blanks + (not second):
        return True
    raise row.fault(
        f"seems to count {sum(counts):.0f} points, but {len(rest)} follow: the file is truncated, "
        "or this line needs a # before it"
    )


def _second_surface(points: Array) -> int:
    """Where the second of two surfaces that run the same way starts (Lednicer's order), or 0."""
    if len(points) < 6:
        return 0
    # The longest step would be the jump back. Turning one surface round must close both gaps.
    second = int(np.abs(np.diff(points)).argmax()) + 1
    one = points[:second]
    other = points[second:]
    as_listed = abs(one[-1] - other[0]) + abs(other[-1] - one[0])
    turned = abs(one[0] - other[0]) + abs(one[-1] - other[-1])
    if min(len(one), len(other)) < 2 or turned >= as_listed / 2:
        return 0
    steps = dot(np.concatenate([np.diff(one), np.diff(other)]), one[-1] - one[0])
    return second if steps.sum() > 0.8 * np.abs(steps).sum() else 0
