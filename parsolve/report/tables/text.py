"""Tables for a terminal or a log, and for Markdown.

The columns are padded here: Rich's table would add its import to every run, take seconds over
a thousand rows, and shorten numbers to make them fit.
"""

import re
import textwrap
from dataclasses import replace

from parsolve.report.data.escaping import for_markdown, printable
from parsolve.report.tables.columns import Column
from parsolve.report.tables.overview import Overview

LOG_WIDTH = 120
_GAP = "  "


def as_text(view: Overview, width: int) -> str:
    """The table as text. One wider than `width` continues below, and no column is ever cut."""

    def wrapped(text: str) -> str:
        # Keep a phrase like "potential left = 0" on one line, by replacing its spaces with NUL
        # while wrapping. `printable` has removed any other NUL.
        glued = re.sub(r"(\w+ )?\S+ = ", lambda m: m[0].replace(" ", "\0"), printable(text))
        lines = textwrap.wrap(
            glued, width, subsequent_indent=_GAP, break_long_words=False, break_on_hyphens=False
        )
        return "\n".join(lines).replace("\0", " ")

    def fits(columns: list[Column]) -> bool:
        return sum(_width(column) + len(_GAP) for column in columns) - len(_GAP) <= width

    view = replace(view, cases=list(map(_aligned, view.cases)))
    paragraphs = [wrapped(view.heading)]
    for section in view.sections:
        section = replace(section, groups=[list(map(_aligned, group)) for group in section.groups])
        tables = [_table(columns) for columns in view.split(section, fits)]
        if section.title:
            tables[0] = f"{wrapped(section.caption)}\n{tables[0]}"
        paragraphs += tables
    if notes := view.notes + view.troubles:
        paragraphs.append("\n".join(map(wrapped, notes)))
    return "\n\n".join(paragraphs) + "\n"


def as_markdown(view: Overview) -> str:
    paragraphs = [for_markdown(view.heading)]
    for section in view.sections:
        if section.title:
            note = f": {for_markdown(section.note)}" if section.note else ""
            paragraphs.append(f"**{section.title}**{note}")
        columns = view.cases + section.columns
        rows = [
            [for_markdown(column.title) for column in columns],
            ["---:" if column.numeric else "---" for column in columns],
            *zip(*(column.cells for column in columns), strict=True),
        ]
        paragraphs.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    paragraphs += map(for_markdown, view.notes + view.troubles)
    return "\n\n".join(paragraphs) + "\n"


def _aligned(column: Column) -> Column:
    """Padded on the right, so that the decimal points are in line and settled digits stand out."""
    if not column.numeric:
        return column
    tails = [len(re.sub(r"^[^.e]*", "", cell)) for cell in column.cells]  # from the . or e on
    longest = max(tails, default=0)
    cells = [cell + " " * (longest - tail) for cell, tail in zip(column.cells, tails, strict=True)]
    return replace(column, cells=cells)


def _length(text: str) -> int:
    """The text's width in a terminal, where some characters take two columns."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _width(column: Column) -> int:
    return max(_length(printable(column.subject)), len(column.label), *map(len, column.cells))


def _table(columns: list[Column]) -> str:
    padded = []
    for column in columns:
        width = _width(column)
        cells = [printable(column.subject), column.label, "-" * width, *column.cells]
        padded.append([" " * (width - _length(cell)) + cell for cell in cells])
    lines = (_GAP.join(row).rstrip() for row in zip(*padded, strict=True))
    return "\n".join(filter(None, lines))
