"""One line of an outline file: its numbers, and what else it may be."""

import re

from parsolve.errors import InputError
from parsolve.records import record

# Typographic minus signs become plain ones; quotes, brackets and invisible characters, spaces.
_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\"'()[]{};|\ufeff\u200b\0", " ")
)
_COMMENT = re.compile(r"[#!%]|//")
# A comma that cannot be a decimal mark.
_BETWEEN_FIELDS = re.compile(r"(?<!\S),(?!\d)|,(?!\S)|,(?=,)")
_BRACKETED = re.compile(r"\(([\d.,]+)\)")
_NO_VALUE = re.compile(r"[.\u2026\u00b7]+|-+|\u2014+")  # how printed tables mark a missing entry
_Y_THEN_X = re.compile(r"\s*y(/c)?( +mm| +m)?[\s,]+x(/c)?( +mm| +m)?[\s,]*", re.IGNORECASE)
_PERCENTAGE = re.compile(r"\s*(?:[\d.,]+\s*|[^#!%]*\d)%")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?", re.IGNORECASE | re.ASCII)
# The start of a word that is meant as a number, even if it is none.
_NUMERIC = re.compile(r"[-+]?(?:[.,]?\d|(?:nan|inf|infinity)$)", re.IGNORECASE)


@record
class TextLine:
    """A line that holds more than a comment."""

    number: int
    text: str
    values: list[float]  # the numbers that it starts with
    rest: list[str]  # the words after those
    mark: str  # its decimal mark, if it shows one
    bracketed: bool = False  # whether one of `values` stood in brackets

    @property
    def has_percentage(self) -> bool:
        """Whether the % in it may be a per cent sign, as in "12% thick", and not a comment."""
        return bool(_PERCENTAGE.match(self.text))

    def fault(self, cause: str) -> InputError:
        text = self.text if len(self.text) < 60 else self.text[:57] + "..."
        return InputError(f"line {self.number}: {text!r} {cause}")


def parse_line(number: int, text: str, stand_in: str = r"\1?") -> TextLine | None:
    """Split a line into numbers and words; None if it holds only a comment.

    A number in brackets is replaced by `stand_in`. The default turns it into a word, so that it is
    not read as a coordinate.
    """
    content = _COMMENT.split(text, maxsplit=1)[0]
    if re.search(r"\d", _BRACKETED.sub("", content, count=1)):
        # Brackets around a whole point mean nothing. Around one number they may mean a minus.
        content = _BRACKETED.sub(stand_in, content)
    content = _BETWEEN_FIELDS.sub(" ", content.translate(_SIGNS))
    if not content.split():
        return None
    words, mark = _words_and_decimal_mark(content)
    count = next((i for i, word in enumerate(words) if not _NUMBER.fullmatch(word)), len(words))
    values = [float(word.lower().replace("d", "e")) for word in words[:count]]
    return TextLine(number, text.strip(), values, rest=words[count:], mark=mark)


def _words_and_decimal_mark(content: str) -> tuple[list[str], str]:
    """A line's fields, with decimal commas turned into points; and its decimal mark, if any."""
    words = content.split()
    # A comma between digits is a decimal mark only if something else separates the columns.
    if len(words) > 1 and _NUMERIC.match(words[1]) and "." not in words[0] + words[1]:
        mark = "," if "," in words[0] + words[1] else ""
        words = [word.replace(",", ".") for word in words]
    else:
        mark = "." if "." in "".join(words[:2]) else ""
        if len(words) == 1 or not _NUMERIC.match(words[1]):
            words = content.replace(",", " ").split()
        else:
            words = [word.lstrip(",") for word in words]
    return words, mark


def has_y_first(lines: list[TextLine], first_row: TextLine) -> bool:
    """Whether the line above the points names the columns, with y before x."""
    above = [line for line in lines if line.number < first_row.number]
    return bool(above and _Y_THEN_X.fullmatch(above[-1].text.translate(_SIGNS)))


def lacks_a_value(line: TextLine, width: int) -> bool:
    """Whether the line is a row of the table with dots or dashes in place of a coordinate."""
    gaps = sum(bool(_NO_VALUE.fullmatch(word)) for word in line.rest)
    numbers = sum(bool(_NUMBER.fullmatch(word.rstrip("?"))) for word in line.rest)
    is_row = gaps + numbers == len(line.rest) and len(line.values) + len(line.rest) >= width
    return is_row and len(line.values) + numbers < width


def lone_count(line: TextLine) -> float:
    """The line's value if it consists of one whole number, and otherwise -1."""
    alone = len(line.values) == 1 and not line.rest and line.values[0].is_integer()
    return line.values[0] if alone else -1


def looks_mistyped(line: TextLine) -> bool:
    """Whether a line that is no point looks as if it was meant to be one."""
    if not line.rest:
        return lone_count(line) < 0
    words = len(line.values) + len(line.rest)
    numeric = len(line.values) + sum(bool(_NUMERIC.match(word)) for word in line.rest)
    mistyped = bool(line.values) and any(letter.isdigit() for letter in line.rest[0])
    return words == 2 and bool(line.mark) and (numeric == 2 or mistyped)
