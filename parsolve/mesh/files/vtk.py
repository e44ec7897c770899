"""Legacy VTK files of an UNSTRUCTURED_GRID or POLYDATA, as text or binary."""

import re
from dataclasses import dataclass

import numpy as np

from parsolve.arrays import Array, offsets_of
from parsolve.mesh.files.numbers import Numbers, cut_short, parse, record_starts, whole
from parsolve.mesh.files.raw import FileFault, RawMesh
from parsolve.mesh.files.vtk_cells import POLYDATA_TYPES, Cells, raw_mesh

_KINDS = {
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "vtkidtype": "i4",
    "float": "f4",
    "double": "f8",
    "vtktypefloat32": "f4",
    "vtktypefloat64": "f8",
} | {
    f"vtktype{name}{8 * size}": f"{name[0]}{size}"
    for name in ("int", "uint")
    for size in (1, 2, 4, 8)
}
_POLYDATA_LISTS = ("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS")
_COMPONENTS = {
    "VECTORS": 3,
    "NORMALS": 3,
    "TENSORS": 9,
    "TENSORS6": 6,
    "GLOBAL_IDS": 1,
    "PEDIGREE_IDS": 1,
    "EDGE_FLAGS": 1,
}

_HEADER = re.compile(rb"[^\n]*\n(?:[^\n]*\n)??\s*(ASCII|BINARY)\s+DATASET\s+(\w+)", re.IGNORECASE)
_WORD = re.compile(rb"\s*(\S*)")
_LINE = re.compile(rb"([^\n]*)\n?")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n|\Z")


@dataclass
class _Cursor:
    data: bytes
    position: int
    binary: bool
    section: str = "the header"

    def _match(self, pattern: re.Pattern[bytes]) -> str:
        found = pattern.match(self.data, self.position)
        assert found  # both patterns match the empty text
        self.position = found.end()
        return found[1].decode("utf-8", "replace")

    def word(self) -> str:
        return self._match(_WORD)

    def line(self) -> str:
        return self._match(_LINE)

    def skips(self, keyword: str) -> bool:
        """Whether the keyword comes next, which is then passed."""
        position = self.position
        if self.word().upper() != keyword:
            self.position = position
        return self.position != position

    def count(self) -> int:
        return _count(self.word(), self.section)

    def values(self, count: int, kind: str) -> Array:
        """The array after a header, whose line has not been finished."""
        if kind.lower() not in _KINDS:
            raise FileFault(f"{self.section} has the unknown type {kind[:30]!r}, or is truncated")
        code = _KINDS[kind.lower()]
        if self.binary:
            self.line()
            numbers = Numbers(self.data, self.section, self.position, ">")
            values, self.position = numbers.take(count, code), numbers.position
            return values
        values = parse(self._words(count), self.section)
        return values if code[0] == "f" else whole(values, self.section)

    def _words(self, count: int) -> list[bytes]:
        # A growing window, since splitting all the rest for each array would be quadratic.
        width = 32 * count + 64
        while count <= len(self.data):
            window = self.data[self.position : self.position + width]
            words = window.split(None, count)
            if len(words) > count or (len(words) == count and len(window) < width):
                self.position += len(window[: len(window) - sum(map(len, words[count:]))].rstrip())
                return words[:count]
            if len(window) < width:
                break
            width *= 4
        raise cut_short(self.section)

    def array(self, count: int, kind: str) -> Array | None:
        """As `values`, but passing over strings and bits, which cannot be groups."""
        if kind.lower() == "bit":
            self.values(-(-count // 8) if self.binary else count, "unsigned_char")
        elif kind.lower() in ("string", "utf8_string"):
            self.line()
            for _ in range(count):
                self._skip_string()
        else:
            return self.values(count, kind)
        return None

    def _skip_string(self) -> None:
        if self.position >= len(self.data):
            raise cut_short(self.section)
        if not self.binary:
            self.line()
            return
        # The first two bits say how many bytes the length takes.
        width = 8 >> (self.data[self.position] >> 6)
        length = int.from_bytes(self.data[self.position : self.position + width], "big")
        self.position = min(self.position + width + length % 2 ** (8 * width - 2), len(self.data))

    def skip_metadata(self) -> None:
        if self.skips("METADATA") and (end := _BLANK_LINE.search(self.data, self.position)):
            self.position = end.end()


def read_vtk(data: bytes) -> RawMesh:
    header = _HEADER.match(data)
    if not header:
        raise FileFault("its title must be followed by ASCII or BINARY, and then by DATASET")
    dataset = header[2].decode().upper()
    if dataset not in ("UNSTRUCTURED_GRID", "POLYDATA"):
        raise FileFault(f"its DATASET is {dataset[:30]}; save an UNSTRUCTURED_GRID or POLYDATA")
    cursor = _Cursor(data.rstrip(b"\x1a"), header.end(), header[1].upper() == b"BINARY")
    found: dict[str, Array] = {}
    lists: dict[str, tuple[Array, Array]] = {}
    arrays: dict[str, Array] = {}
    rows, on_cells = 0, False
    while keyword := cursor.word().upper():
        cursor.section = keyword[:30]
        if keyword in found or keyword in lists:
            raise FileFault(f"it has {keyword} twice")
        if keyword == "POINTS":
            found[keyword] = cursor.values(3 * cursor.count(), cursor.word()).astype(float)
        elif keyword == "CELL_TYPES":
            found[keyword] = cursor.values(cursor.count(), "int")
        elif keyword in ("CELLS", *_POLYDATA_LISTS):
            lists[keyword] = _cell_list(cursor)
        elif keyword in ("CELL_DATA", "POINT_DATA"):
            rows, on_cells = cursor.count(), keyword == "CELL_DATA"
        else:
            for name, values in _attributes(cursor, keyword, rows):
                if on_cells and values is not None and values.dtype.kind == "i":
                    arrays |= {name: values} if len(values) == rows else {}
        cursor.skip_metadata()

    for keyword in ("POINTS",) if dataset == "POLYDATA" else ("POINTS", "CELLS", "CELL_TYPES"):
        if keyword not in found and keyword not in lists:
            raise FileFault(f"it has no {keyword}: the file is truncated, or holds no mesh")
    parts = [Cells(found["CELL_TYPES"], *lists["CELLS"])] if dataset != "POLYDATA" else []
    for keyword, kind in zip(_POLYDATA_LISTS, POLYDATA_TYPES, strict=True):
        if keyword in lists:
            parts.append(Cells(np.full(len(lists[keyword][0]) - 1, kind), *lists[keyword]))
    return raw_mesh(found["POINTS"].reshape(-1, 3), Cells.joined(parts), arrays)


def _count(word: str, section: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}", word):
        raise FileFault(f"{section} lacks a count: the file is truncated or damaged")
    return int(word)


def _cell_list(cursor: _Cursor) -> tuple[Array, Array]:
    """Offsets and connectivity."""
    count, size = cursor.count(), cursor.count()
    if cursor.skips("OFFSETS"):
        offsets = whole(cursor.values(count, cursor.word()), cursor.section)
        cursor.skip_metadata()
        if not cursor.skips("CONNECTIVITY"):
            raise FileFault(f"{cursor.section} has no CONNECTIVITY: it is truncated or damaged")
        nodes = whole(cursor.values(size, cursor.word()), cursor.section)
        return offsets if count else np.zeros(1, np.int64), nodes
    words = cursor.values(size, "int")
    starts = record_starts(words + 1)
    if len(starts) != count + 1 or starts[-1] != size:
        raise FileFault(f"{cursor.section} does not hold the {count} cells that it declares")
    return offsets_of(words[starts[:-1]]), np.delete(words, starts[:-1])


def _attributes(cursor: _Cursor, keyword: str, rows: int) -> list[tuple[str, Array | None]]:
    """The named arrays of a section that is not geometry."""
    name = cursor.word()
    colour = "unsigned_char" if cursor.binary else "float"
    if keyword == "SCALARS":
        kind, position = cursor.word(), cursor.position
        rest = cursor.line().split()
        cursor.position = position
        components = cursor.count() if rest and rest[0].isdigit() else 1
        if cursor.skips("LOOKUP_TABLE"):
            cursor.word()
        return [(name, cursor.array(rows * components, kind))]
    if keyword == "FIELD":
        arrays = []
        for _ in range(cursor.count()):
            if (name := cursor.word()) != "NULL_ARRAY":
                arrays.append((name, cursor.array(cursor.count() * cursor.count(), cursor.word())))
                cursor.skip_metadata()
        return arrays
    if keyword in _COMPONENTS:
        cursor.array(rows * _COMPONENTS[keyword], cursor.word())
    elif keyword == "TEXTURE_COORDINATES":
        cursor.array(rows * cursor.count(), cursor.word())
    elif keyword == "COLOR_SCALARS":
        cursor.array(rows * cursor.count(), colour)
    elif keyword == "LOOKUP_TABLE":
        cursor.array(4 * cursor.count(), colour)
    else:
        raise FileFault(
            f"{keyword[:30]!r} stands where a keyword should: a count before it is wrong, or the "
            "file is truncated"
        )
    return []
