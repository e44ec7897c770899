"""A sweep's table in each format."""

import csv
import io
import json

from parsolve.report.data.escaping import for_spreadsheet
from parsolve.report.tables.latex import as_latex
from parsolve.report.tables.overview import overview
from parsolve.report.tables.text import LOG_WIDTH, as_markdown, as_text
from parsolve.results.reader import Results
from parsolve.results.table import Row, flattened


def table(results: Results, form: str, width: int | None = None) -> str:
    """`width` is the terminal's, for the text format."""
    if form == "json":
        return json.dumps(results.rows, indent=1) + "\n"
    if form == "csv":
        return _as_csv(results.rows)
    view = overview(results)
    if form == "latex":
        return as_latex(view, results.rows)
    if form == "markdown":
        return as_markdown(view)
    return as_text(view, width or LOG_WIDTH)


def _as_csv(rows: list[Row]) -> str:
    if not rows:
        return ""
    flat = [flattened(row) for row in rows]
    keys = dict.fromkeys(key for row in flat for key in row)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(for_spreadsheet, keys))
    for row in flat:
        cells = [row.get(key) for key in keys]
        writer.writerow(for_spreadsheet(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue()
