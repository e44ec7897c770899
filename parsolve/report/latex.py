"""Tables for a paper, ruled by booktabs."""

from collections.abc import Iterator, Sequence

from parsolve.job.cases import DISCRETISATION
from parsolve.report.names import for_latex
from parsolve.report.overview import Column, Overview, described, grouped, varying
from parsolve.results.table import Row

_CHARACTERS = 84  # to a line of small type
_ROWS_TO_A_PAGE = 40
_ORDERS_TO_A_TABLE = 2
_NORMS = {"l2": "$L^2$ norm", "h1": "$H^1$ seminorm"}
_SYMBOLS = {
    "h": "$h$",
    "u": "$u$",
    "alpha": r"$\alpha$",
    "L2 error": "$L^2$ error",
    "H1 error": "$H^1$ error",
    "du/dx": r"$\partial_x u$",
    "du/dy": r"$\partial_y u$",
    "C/eps0": r"$C/\varepsilon_0$",
    "L/mu0": r"$L/\mu_0$",
}


def as_latex(view: Overview, rows: list[Row]) -> str:
    """A study over levels with an exact solution gets a convergence study's two tables."""

    def fits(columns: list[Column]) -> bool:
        widths = (max(map(len, [c.subject, c.heading, *map(_wide, c.cells)])) for c in columns)
        return sum(width + 3 for width in widths) <= _CHARACTERS

    tables = list(_convergence(rows))
    for section in view.sections[bool(tables) :]:
        caption = ": ".join(filter(None, [section.title, section.note])) or view.heading
        tables += [_panel(columns, caption) for columns in view.panels(section, fits)]
    packages = "booktabs,longtable" if any(r"\endhead" in t for t in tables) else "booktabs"
    comments = [f"% {for_latex(line)}" for line in (view.heading, *view.notes)]
    return "\n\n".join(["\n".join([rf"% \usepackage{{{packages}}}", *comments]), *tables]) + "\n"


def _convergence(rows: list[Row]) -> Iterator[str]:
    if not rows or any(row["l2_error"] is None for row in rows):
        return
    varied = varying(rows)
    apart = [key for key in varied if key not in DISCRETISATION[:3]]
    families = grouped(rows, apart)
    if not all(len({row["level"] for row in family}) > 1 for family in families):
        return
    for family in families:
        which = for_latex(f" ({described(family[0], apart)})") if apart else ""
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
    """A row to a level, with each order of convergence between the two that it compares."""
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
        h = cell(next((study[level] for study in by_level if level in study), None), "h", ".2e")
        body.append(_line([str(level), h, *(text for error in errors for text in (error, ""))]))

    span = 2 * len(studies)
    form = r"$k = {order}$, $k_\partial = {bem_order}$" if decoupled else "$k = {order}$"
    orders = [text for study in studies for text in (form.format(**study[0]), "EOC")]
    head = [
        _line(["", "", *(rf"\multicolumn{{{span}}}{{c}}{{{_NORMS[norm]}}}" for norm in norms)]),
        " ".join(
            rf"\cmidrule(lr){{{3 + i * span}-{2 + (i + 1) * span}}}" for i in range(len(norms))
        ),
        _line(["level", "$h$", *orders * len(norms)]),
    ]
    caption = f"Relative errors and orders of convergence{which}"
    return _table("l" + "c" * (1 + 2 * len(columns)), head, body, caption, tight=True)


def _panel(columns: list[Column], caption: str) -> str:
    head = [_line([_SYMBOLS.get(c.heading) or for_latex(c.heading) for c in columns])]
    if any(column.subject for column in columns):
        head.insert(0, _line([for_latex(column.subject) for column in columns]))
    cells = [map(_number if column.numeric else for_latex, column.cells) for column in columns]
    body = [_line(row) for row in zip(*cells, strict=True)]
    return _table("r" * len(columns), head, body, for_latex(caption))


def _table(layout: str, head: list[str], body: list[str], caption: str, tight: bool = False) -> str:
    top, title = [r"\toprule", *head, r"\midrule"], rf"\caption{{{caption}.}}"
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


def _wide(cell: str) -> str:
    """About as long as the cell is once its power of ten is set."""
    return cell.replace("e", "x10")


def _number(cell: str) -> str:
    digits, _, exponent = cell.replace(",", "{,}").partition("e")
    power = rf" \cdot 10^{{{int(exponent)}}}" if exponent else ""
    return f"${digits}{power}$" if cell else ""
