"""Any text, such as a user's names, in ASCII LaTeX."""

import unicodedata

from parsolve.report.data.escaping import for_latex

# Unicode characters, as commands that every TeX engine knows without a package.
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


def latex_text(text: str) -> str:
    """The text in ASCII, since pdfLaTeX stops at a character that it has no glyph for."""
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
    simpler = unicodedata.normalize("NFKC", character)
    if simpler == character:
        return f"{{[U+{ord(character):04X}]}}"
    if kind.startswith(("<sub>", "<super>")):
        position = kind[1 : kind.index(">")]
        return rf"\text{position}script{{{latex_text(simpler)}}}"
    return latex_text(simpler)
