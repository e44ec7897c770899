"""Text that users type or save: reading its files, and suggesting what a word was meant to be."""

import codecs
import difflib
from collections.abc import Collection
from pathlib import Path

from parsolve.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def decode(data: bytes) -> str:
    """Text in UTF-8, -16 or -32, or else Windows-1252, with plain newlines and no mark."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def closest(word: str, known: Collection[str]) -> str | None:
    """The known word that an unknown one was probably meant to be, if any."""
    close = difflib.get_close_matches(word.lower(), known, 1, 0.5)
    return close[0] if close else None


def suggestion(word: str, known: Collection[str]) -> str:
    """The end of a message about an unknown word, which names the nearest known one."""
    meant = closest(word, known)
    return f"expected one of {', '.join(known)}" if meant is None else f"did you mean {meant!r}?"
