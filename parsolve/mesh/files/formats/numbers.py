"""Reading numbers from text or bytes, with every count checked against the length of the file."""

from dataclasses import dataclass

import numpy as np

from parsolve.arrays import Array
from parsolve.mesh.files.formats.cell_arrays import LARGEST_EXACT_INTEGER
from parsolve.mesh.files.formats.raw import FileFault

_DOUBLINGS = 6  # `record_starts` advances by 2**_DOUBLINGS records in each step of its Python loop


@dataclass
class Numbers:
    """A cursor over the numbers of a section: parsed text, or the bytes of a binary file."""

    source: Array | bytes
    section: str  # its name, as messages give it
    position: int = 0
    byte_order: str = "<"

    def take(self, count: int, kind: str) -> Array:
        """The next numbers, which a binary file stores as NumPy's `kind`, widened to 64 bits."""
        dtype = np.dtype(self.byte_order + kind)
        start = self.position
        self.position += int(count) * (dtype.itemsize if isinstance(self.source, bytes) else 1)
        if not start <= self.position <= len(self.source):
            raise cut_short(self.section)
        if isinstance(self.source, bytes):
            values = np.frombuffer(self.source, dtype, count, start)
        else:
            values = self.source[start : self.position]
        return _as_doubles(values) if dtype.kind == "f" else whole(values, self.section)

    def integer(self, kind: str) -> int:
        """The next number, which must be whole."""
        return int(self.take(1, kind)[0])


def cut_short(section: str) -> FileFault:
    return FileFault(f"{section} holds less than it declares: the file is truncated or damaged")


def parse(words: list[bytes], section: str) -> Array:
    try:
        return np.fromiter(map(float, words), float, len(words))
    except ValueError:
        word = next(word for word in words if not _is_number(word))
        quoted = repr(word).removeprefix("b")[:40]
        raise FileFault(f"{section} holds {quoted} where a number belongs") from None


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _as_doubles(values: Array) -> Array:
    with np.errstate(invalid="ignore"):  # damaged bytes can be a signalling NaN
        return values.astype(float)


def whole(values: Array, section: str) -> Array:
    """The values as 64-bit integers. One that is not whole is a fault in the file."""
    if values.dtype.kind == "f":
        good = (np.abs(values) < LARGEST_EXACT_INTEGER) & (values == np.rint(values))
        if not good.all():
            raise FileFault(f"{section} holds {values[~good][0]:g} where a whole number belongs")
    return values.astype(np.int64)


def record_starts(length: Array) -> Array:
    """Where consecutive records of varying length start: at 0, and after p, at p + length[p].

    length[i] is the length that a record would have if it started at i. The last position
    returned is where the chain stops: the end of the data, or a length that is 0 or overruns it.
    Pointer doubling avoids a Python loop over all records.
    """
    position = np.arange(len(length) + 1)
    remaining = position[::-1]
    length = np.append(length, 0)
    next_start = position + np.where((length > 0) & (length <= remaining), length, 0)
    leap = next_start
    for _ in range(_DOUBLINGS):
        leap = leap[leap]
    # Walk the chain in leaps, and then fill in the records between all anchors at once.
    anchors = [0]
    while leap[anchors[-1]] != anchors[-1]:
        anchors.append(int(leap[anchors[-1]]))
    rows = [np.array(anchors)]
    for _ in range(2**_DOUBLINGS - 1):
        rows.append(next_start[rows[-1]])
    starts = np.stack(rows, axis=1).ravel()
    return starts[np.diff(starts, prepend=-1) > 0]
