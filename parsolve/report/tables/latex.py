"""LaTeX tables for a paper. They need only the packages booktabs and, if long, longtable."""

import unicodedata
from collections.abc import Iterator, Sequence

from parsolve.job.cases import DISCRETISATION
from parsolve.job.rows import Row
from parsolve.report.data.escaping import for_latex
from parsolve.report.data.phrases import described
from parsolve.report.data.settings import grouped, varying
from parsolve.report.tables.columns import Column
from parsolve.report.tables.digits import ROUGHLY
from parsolve.report.tables.overview import Overview

_CHARACTERS = 84  # how many fit on a line in \small type
_ROWS_TO_A_PAGE = 40
_ORDERS_TO_A_TABLE = 2
_FLOATS_IN_A_ROW = 12  # LaTeX stops at 52 floats that wait for a place, and before 2015 at 18
_NORMS = {"l2": "$L^2$ norm", "h1": "$H^1$ seminorm"}
# How a unit's plain spelling is typeset.
_IN_UNITS = {
    "ohm": r"$\Omega$",
    "eps0": r"$\varepsilon_0$",
    "sqrt(Hz)": r"$\sqrt{\mathrm{Hz}}$",
    r"\textasciicircum{}2": "$^2$",
}

# Unicode in users' names, as commands that every TeX engine knows without a package.
_GREEK = (
    r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o "
    r"\pi \rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega"
)
_GREEK_CAPITALS = (
    r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma \Sigma T \Upsilon \Phi X "
    r"\Psi \Omega"
)
_SIGNS = (
    r"- \times \pm \mp \cdot \div {}^\circ {}' \infty \partial \nabla \Delta \leq \geq \neq "
    r"\approx \to \leftarrow \leftrightarrow \parallel \perp \ell \epsilon \vartheta \phi /"
)
_MATH = dict(
    zip(
        "αβγδεζηθικλμνξοπρςστυφχψω"
        "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΣΤΥΦΧΨΩ"
        "\N{MINUS SIGN}\N{MULTIPLICATION SIGN}±∓·÷°\N{PRIME}∞∂∇∆≤≥≠≈→←↔∥⊥"
        "\N{SCRIPT SMALL L}ϵϑϕ\N{FRACTION SLASH}",
        f"{_GREEK} {_GREEK_CAPITALS} {_SIGNS}".split(),
        strict=True,
    )
)
_TEXT = dict(
    zip(
        "ßæÆœŒøØłŁ\N{LATIN SMALL LETTER DOTLESS I}§\N{EN DASH}—“”"
        "\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}",
        r"\ss \ae \AE \oe \OE \o \O \l \L \i \S -- --- `` '' ` '".split(),  # noqa: SIM905
        strict=True,
    )
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)


def as_latex(view: Overview, rows: list[Row]) -> str:
    """All tables. A sweep over levels with an exact solution starts with convergence tables."""

    def fits(columns: list[Column]) -> bool:
        widths = (max(map(_width, [c.subject, c.label, *map(_wide, c.cells)])) for c in columns)
        return sum(width + 3 for width in widths) <= _CHARACTERS

    tables = list(_convergence(rows))
    # The section with no title holds the same errors and sizes as the convergence tables.
    for section in [section for section in view.sections if section.title or not tables]:
        caption = ": ".join(filter(None, [section.title, section.note])) or view.heading
        caption = caption.replace("`part_of`", "part_of")  # TeX would set two opening quotes
        tables += [_panel(columns, caption) for columns in view.panels(section, fits)]
    for last in range(_FLOATS_IN_A_ROW - 1, len(tables) - 1, _FLOATS_IN_A_ROW):
        tables[last] += "\n\\clearpage"  # places all waiting floats
    packages = "booktabs,longtable" if any(r"\endhead" in t for t in tables) else "booktabs"
    comments = [f"% {for_latex(line)}" for line in (view.heading, *view.notes, *view.troubles)]
    return "\n\n".join(["\n".join([rf"% \usepackage{{{packages}}}", *comments]), *tables]) + "\n"


def _convergence(rows: list[Row]) -> Iterator[str]:
    if not rows or any(row["l2_error"] is None or row["tolerance"] is not None for row in rows):
        return
    varied = varying(rows)
    apart = [key for key in varied if key not in DISCRETISATION[:3]]
    families = grouped(rows, apart)
    if not all(len({row["level"] for row in family}) > 1 for family in families):
        return
    for family in families:
        which = _text(f" ({described(family[0], apart)})") if apart else ""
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
    head = [_line([_heading(column) for column in columns])]
    if any(column.subject for column in columns):
        head.insert(0, _line([_text(column.subject) for column in columns]))
    cells = [map(_number if column.numeric else _text, column.cells) for column in columns]
    body = [_line(row) for row in zip(*cells, strict=True)]
    return _table("r" * len(columns), head, body, _text(caption))


def _heading(column: Column) -> str:
    unit = _text(column.unit)
    for plain, typeset in _IN_UNITS.items():
        unit = unit.replace(plain, typeset)
    return (column.latex or _text(column.heading)) + (f" [{unit}]" if unit else "")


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
    return len(text) + 9 * _text(text).count("{[U+")


def _wide(cell: str) -> str:
    """A string about as wide as the typeset cell, in which "e-3" becomes a power of ten."""
    return cell.replace("e", "x10")


def _number(cell: str) -> str:
    digits, _, exponent = cell.replace(",", "{,}").partition("e")
    power = rf" \cdot 10^{{{int(exponent)}}}" if exponent else ""
    digits = digits.replace(ROUGHLY, r"{\sim}")
    return f"${digits}{power}$" if cell else ""


def _text(text: str) -> str:
    """Any text as ASCII LaTeX, since pdfLaTeX stops at a character that it has no glyph for."""
    return "".join(map(_character, unicodedata.normalize("NFC", for_latex(text))))


def _character(character: str) -> str:
    """The character's command, or else its code point, so that different names stay different."""
    if character.isascii():
        return character
    if character in _MATH:
        return rf"\ensuremath{{{_MATH[character]}}}"
    if character in _TEXT:
        return f"{{{_TEXT[character]}}}"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks and all(mark in _ACCENTS for mark in marks):
        letter = _character(base)
        for mark in marks:
            letter = f"\\{_ACCENTS[mark]}{{{letter}}}"
        return letter
    # Subscripts, superscripts, ligatures, and variants of a letter such as the micro sign.
    kind = unicodedata.decomposition(character)
    plain = unicodedata.normalize("NFKC", character)
    if plain == character:
        return f"{{[U+{ord(character):04X}]}}"
    if kind.startswith(("<sub>", "<super>")):
        return rf"\text{kind[1 : kind.index('>')]}script{{{_text(plain)}}}"
    return _text(plain)
