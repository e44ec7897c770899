"""Escaping users' names, so that each output format shows them as plain text."""

import re

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After \\ or a rule, these would be taken for its argument.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def printable(text: str) -> str:
    """The text on one line, with control characters written out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def for_markdown(text: str) -> str:
    # An underscore within a word does not start emphasis, so bem_order can do without a backslash.
    return re.sub(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))


def for_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))


def for_spreadsheet(text: str) -> str:
    """Escape what a spreadsheet could take for a formula, whatever separator it assumes."""
    return re.sub(r"""((?:^|[;,])[ "]*)([=+\-@])""", r"\1'\2", printable(text))


def for_matplotlib(text: str) -> str:
    # A legend would drop a label that starts with an underscore.
    return re.sub("^_", " _", printable(text).replace("$", r"\$"))


def for_file(text: str) -> str:
    """The text reduced to letters, digits and hyphens. Different names can collide."""
    return re.sub(r"[^a-z0-9]+", "-", text.lower())[:60].strip("-") or "unnamed"
