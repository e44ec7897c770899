"""The report's HTML. Every function here takes plain text, and escapes it."""

import base64
import html
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from parsolve.report.data.escaping import printable
from parsolve.report.tables.columns import Column

_LONGEST = 300  # characters of a value in the problem, such as a polygon's points
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #22262b; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d5d8dc }
h3 { font-size: 1rem; margin: 1.4rem 0 0 }
p { margin: .4rem 0 }
a { color: #1f5fa8 }
nav a { margin-right: 1rem }
.scroll { overflow: auto; max-height: 34rem; margin: .5rem 0 }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .6rem; text-align: right; white-space: nowrap }
th { position: sticky; top: 0; background: #e9ecef; vertical-align: bottom }
th span { display: block; font-weight: normal }
tbody tr:nth-child(even) { background: #f6f7f8 }
.words td, .words th { text-align: left; white-space: normal; vertical-align: top }
.words td:first-child { min-width: 11rem }
figure { margin: 1.5rem 0; break-inside: avoid }
img { max-width: 100%; width: 56rem }
figcaption, footer { color: #555c64; font-size: 14px }
footer { margin-top: 2rem }
@media print { .scroll { max-height: none } nav { display: none } }
"""


def escaped(text: str) -> str:
    return html.escape(printable(text))


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escaped(text)}</{tag}>"


def document(title: str, lead: str, parts: dict[str, list[str]], footer: str) -> str:
    """`parts` has the HTML under each heading; an empty one is left out."""
    anchors = {name: name.lower().replace(" ", "-") for name in parts if parts[name]}
    links = "".join(f'<a href="#{anchor}">{name}</a> ' for name, anchor in anchors.items())
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        element("title", title),
        f"<style>{_STYLE}</style>\n</head>\n<body>",
        element("h1", title),
        element("p", lead),
        f"<nav>{links}</nav>",
    ]
    for name, anchor in anchors.items():
        lines += [f'<h2 id="{anchor}">{name}</h2>', *parts[name]]
    return "\n".join([*lines, element("footer", footer), "</body>\n</html>\n"])


def figure(name: str, caption: str, png: bytes) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    links = " ".join(f'<a href="figures/{name}.{s}">{s.upper()}</a>' for s in ("pdf", "png"))
    return (
        f'<figure id="figure-{name}"><img alt="{escaped(caption)}" src="{source}">'
        f"<figcaption>{escaped(caption)} {links}</figcaption></figure>"
    )


def table_of_numbers(columns: list[Column]) -> str:
    head = "".join(f"<th>{element('span', c.subject)}{escaped(c.label)}</th>" for c in columns)
    rows = zip(*(column.cells for column in columns), strict=True)
    return _table("numbers", f"<thead><tr>{head}</tr></thead>", rows)


def table_of_words(rows: Iterable[Sequence[str]]) -> str:
    return _table("words", "", rows)


def job_table(tables: dict[str, Any]) -> str:
    """The stored problem, a row to each table of the job file."""
    rows = []
    for key, table in tables.items():
        if isinstance(table, list):  # the obstacles, or the regions
            named = {f"{key}.{part['name']}": part for part in table}
        else:
            named = {key: table}
        for name, part in named.items():
            if text := ", ".join(_entries(part)):
                rows.append((name, text))
    return table_of_words(rows)


def _table(kind: str, head: str, rows: Iterable[Sequence[str]]) -> str:
    body = "\n".join(f"<tr>{''.join(element('td', cell) for cell in row)}</tr>" for row in rows)
    return f'<div class="scroll"><table class="{kind}">{head}<tbody>\n{body}</tbody></table></div>'


def _entries(table: dict[str, Any]) -> Iterator[str]:
    shape = table.get("shape", {})
    for key, value in (shape | table).items():
        if key not in ("name", "shape") and value not in ([], {}):
            text = _value(value)
            text = text if len(text) <= _LONGEST else f"{text[:_LONGEST]} ..."
            yield text if key == "kind" else f"{key} = {text}"


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict) and "sha256" in value:  # a file, or a function in one
        return ":".join(value[key] for key in ("path", "function") if key in value)
    if isinstance(value, dict):
        entries = ", ".join(f"{key} = {_value(item)}" for key, item in value.items())
        return "{" + entries + "}"
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value)
