"""LaTeX tables for a paper. They need only the packages booktabs and, if long, longtable."""

from collections.abc import Iterator, Sequence

from parsolve.job.rows import Row
from parsolve.report.data.escaping import for_latex
from parsolve.report.data.phrases import described
from parsolve.report.data.settings import grouped, varying
from parsolve.report.tables.columns import Column
from parsolve.report.tables.digits import ROUGHLY
from parsolve.report.tables.latex_text import latex_text
from parsolve.report.tables.overview import Overview

_CHARACTERS = 84  # how many fit on a line in \small type
_COLUMN_GAP = 3  # characters
_ROWS_TO_A_PAGE = 40
_ORDERS_TO_A_TABLE = 2
_FLOATS_IN_A_ROW = 12  # LaTeX stops at 52 floats that wait for a place, and before 2015 at 18
_NORMS = {"l2": "$L^2$ norm", "h1": "$H^1$ seminorm"}
# How these words in a unit are typeset.
_IN_UNITS = {
    "ohm": r"$\Omega$",
    "eps0": r"$\varepsilon_0$",
    "sqrt(Hz)": r"$\sqrt{\mathrm{Hz}}$",
    r"\textasciicircum{}2": "$^2$",
}


def as_latex(view: Overview, rows: list[Row]) -> str:
    """All tables. A sweep over levels with an exact solution starts with convergence tables."""
    convergence = list(_convergence(rows))
    tables = list(convergence)
    for section in view.sections:
        if convergence and not section.title:
            continue  # it holds the same errors and sizes as the convergence tables
        caption = section.caption or view.heading
        caption = caption.replace("`part_of`", "part_of")  # TeX would set two opening quotes
        tables += [_table_of(columns, caption) for columns in view.split(section, _fits)]
    for last in range(_FLOATS_IN_A_ROW - 1, len(tables) - 1, _FLOATS_IN_A_ROW):
        tables[last] += "\n\\clearpage"  # places all waiting floats
    is_long = any(r"\endhead" in table for table in tables)
    packages = "booktabs,longtable" if is_long else "booktabs"
    comments = [rf"% \usepackage{{{packages}}}"]
    comments += [f"% {for_latex(line)}" for line in (view.heading, *view.notes, *view.troubles)]
    return "\n\n".join(["\n".join(comments), *tables]) + "\n"


def _fits(columns: list[Column]) -> bool:
    total = 0
    for column in columns:
        # In a cell, "e-3" becomes a power of ten.
        cells = [cell.replace("e", "x10") for cell in column.cells]
        total += max(map(_width, [column.subject, column.label, *cells])) + _COLUMN_GAP
    return total <= _CHARACTERS


def _convergence(rows: list[Row]) -> Iterator[str]:
    """Tables of unknowns and errors by level and order, if the whole sweep is such a study."""
    if not rows or any(row["l2_error"] is None or row["tolerance"] is not None for row in rows):
        return
    varied = varying(rows)
    others = [key for key in varied if key not in ("level", "order", "bem_order")]
    families = grouped(rows, others)
    if not all(len({row["level"] for row in family}) > 1 for family in families):
        return
    for family in families:
        which = latex_text(f" ({described(family[0], others)})") if others else ""
        levels = sorted({row["level"] for row in family})
        yield _unknowns(family, levels, which)
        studies = grouped(family, ["order", "bem_order"])
        for first in range(0, len(studies), _ORDERS_TO_A_TABLE):
            chosen = studies[first : first + _ORDERS_TO_A_TABLE]
            yield _errors(chosen, levels, which, decoupled="bem_order" in varied)


def _unknowns(family: list[Row], levels: list[int], which: str) -> str:
    body = []
    for study in grouped(family, ["order"]):
        dofs = {row["level"]: _number(f"{row['dofs']:,}") for row in study}
        body.append(_line([f"$k = {study[0]['order']}$", *(dofs.get(n, "") for n in levels)]))
    head = [_line(["", *(f"level {level}" for level in levels)])]
    return _table("l" + "r" * len(levels), head, body, f"Unknowns of the VEM space{which}")


def _errors(studies: list[list[Row]], levels: list[int], which: str, decoupled: bool) -> str:
    """One row for each level. Each EOC stands in a row between the two levels that it compares."""
    by_level = [{row["level"]: row for row in study} for study in studies]
    norms = [n for n in _NORMS if any(study[0][f"{n}_error"] is not None for study in studies)]
    columns = [(norm, study) for norm in norms for study in by_level]

    def cell(row: Row | None, key: str, form: str) -> str:
        return "" if row is None or row[key] is None else _number(format(row[key], form))

    body = []
    for level in levels:
        rates = [cell(study.get(level), f"{norm}_eoc", ".1f") for norm, study in columns]
        if any(rates):
            body.append(_line(["", "", *(text for rate in rates for text in ("", rate))]))
        errors = [cell(study.get(level), f"{norm}_error", ".2e") for norm, study in columns]
        at_level = [study[level] for study in by_level if level in study]
        h = cell(at_level[0], "h", ".2e") if at_level else ""
        body.append(_line([str(level), h, *(text for error in errors for text in (error, ""))]))

    head = _errors_head(studies, norms, decoupled)
    caption = f"Relative errors and orders of convergence{which}"
    return _table("l" + "c" * (1 + 2 * len(columns)), head, body, caption, tight=True)


def _errors_head(studies: list[list[Row]], norms: list[str], decoupled: bool) -> list[str]:
    """Each norm's name over a rule, and below that an order and "EOC" for each study."""
    span = 2 * len(studies)
    names = [rf"\multicolumn{{{span}}}{{c}}{{{_NORMS[norm]}}}" for norm in norms]
    rules = [rf"\cmidrule(lr){{{3 + i * span}-{2 + (i + 1) * span}}}" for i in range(len(norms))]
    form = r"$k = {order}$, $k_\partial = {bem_order}$" if decoupled else "$k = {order}$"
    orders = [text for study in studies for text in (form.format(**study[0]), "EOC")]
    return [_line(["", "", *names]), " ".join(rules), _line(["level", "$h$", *orders * len(norms)])]


def _table_of(columns: list[Column], caption: str) -> str:
    head = [_line([_heading(column) for column in columns])]
    if any(column.subject for column in columns):
        head.insert(0, _line([latex_text(column.subject) for column in columns]))
    cells = [map(_number if column.numeric else latex_text, column.cells) for column in columns]
    body = [_line(row) for row in zip(*cells, strict=True)]
    return _table("r" * len(columns), head, body, latex_text(caption))


def _heading(column: Column) -> str:
    unit = latex_text(column.unit)
    for word, typeset in _IN_UNITS.items():
        unit = unit.replace(word, typeset)
    heading = column.latex or latex_text(column.heading)
    return f"{heading} [{unit}]" if unit else heading


def _table(layout: str, head: list[str], body: list[str], caption: str, tight: bool = False) -> str:
    top = [r"\toprule", *head, r"\midrule"]
    title = rf"\caption{{{caption}.}}"
    size = r"\footnotesize\setlength{\tabcolsep}{3pt}" if tight else r"\small"
    if len(body) > _ROWS_TO_A_PAGE:
        opening = ["{" + size, rf"\begin{{longtable}}{{{layout}}}", rf"{title} \\", *top]
        opening += [r"\endfirsthead", *top, r"\endhead"]
        closing = [r"\end{longtable}}"]
    else:
        opening = [r"\begin{table}[htbp]", r"\centering" + size, rf"\begin{{tabular}}{{{layout}}}"]
        opening += top
        closing = [r"\end{tabular}", title, r"\end{table}"]
    return "\n".join([*opening, *body, r"\bottomrule", *closing])


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _width(text: str) -> int:
    """The printed length in characters, where a code point such as [U+7DDA] counts as ten."""
    return len(text) + 9 * latex_text(text).count("{[U+")


def _number(cell: str) -> str:
    digits, _, exponent = cell.replace(",", "{,}").partition("e")
    power = rf" \cdot 10^{{{int(exponent)}}}" if exponent else ""
    digits = digits.replace(ROUGHLY, r"{\sim}")
    return f"${digits}{power}$" if cell else ""
