"""Legacy VTK files of an UNSTRUCTURED_GRID or POLYDATA, as text or binary."""

import math
import re
from dataclasses import dataclass
from urllib.parse import unquote

import numpy as np

from parsolve.arrays import Array, offsets_of
from parsolve.mesh.files.formats.cell_arrays import LARGEST_EXACT_INTEGER, CellArray, candidate
from parsolve.mesh.files.formats.numbers import Numbers, cut_short, parse, record_starts, whole
from parsolve.mesh.files.formats.raw import FileFault, RawMesh
from parsolve.mesh.files.formats.vtk_cells import POLYDATA_TYPES, VtkCells, raw_mesh

# The NumPy type for each of VTK's.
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
_BLANK_LINE = re.compile(rb"^[ \t\r]*\n|\Z", re.MULTILINE)
_AFTER_ARRAY = re.compile(rb"\r?\n(?:[!-~]+[ \r\n]|\s*\Z)")  # a new line, with a keyword or a name


@dataclass
class _Cursor:
    """A position in the file. Each method that reads something moves past it."""

    data: bytes
    position: int
    binary: bool
    section: str = "the header"
    components: int = 1  # of the last array, whose METADATA has one line for each

    def _match(self, pattern: re.Pattern[bytes]) -> str:
        found = pattern.match(self.data, self.position)
        assert found  # both patterns match the empty text
        self.position = found.end()
        return found[1].decode("utf-8", "replace")

    def word(self) -> str:
        return self._match(_WORD)

    def line(self) -> str:
        return self._match(_LINE)

    def peek_line(self) -> str:
        """The rest of the line, without moving past it."""
        position = self.position
        rest = self.line()
        self.position = position
        return rest

    def accept(self, keyword: str) -> bool:
        """Move past the keyword if it comes next, and tell whether it did."""
        position = self.position
        if self.word().upper() != keyword:
            self.position = position
        return self.position != position

    def count(self) -> int:
        return _count(self.word(), self.section)

    def values(self, count: int, kind: str) -> Array:
        """Read `count` numbers. The cursor is still on the line of the array's header."""
        if kind.lower() not in _KINDS:
            raise FileFault(f"{self.section} has the unknown type {kind[:30]!r}, or is truncated")
        code = _KINDS[kind.lower()]
        if self.binary:
            self.line()
            numbers = Numbers(self.data, self.section, self.position, byte_order=">")
            values = numbers.take(count, code)
            self.position = numbers.position
            return values
        values = parse(self._words(count), self.section)
        return values if code[0] == "f" else whole(values, self.section)

    def _words(self, count: int) -> list[bytes]:
        # Split only a window of the file, and enlarge it as needed. Splitting the whole remainder
        # for each array would take quadratic time.
        width = 32 * count + 64
        while count <= len(self.data):
            window = self.data[self.position : self.position + width]
            words = window.split(None, count)
            reaches_end = len(window) < width
            # The last word is known to be whole only if more follows it, or the file ends.
            if len(words) > count or (len(words) == count and reaches_end):
                unsplit = len(words[count]) if len(words) > count else 0
                self.position += len(window[: len(window) - unsplit].rstrip())
                return words[:count]
            if reaches_end:
                break
            width *= 4
        raise cut_short(self.section)

    def array(self, tuples: int, components: int, kind: str) -> Array | None:
        """Read a data array. Strings, variants and bits are skipped, and give None."""
        self.components = components
        count = tuples * components
        if kind.lower() == "bit":
            self._skip_bits(tuples, count)
        elif kind.lower() in ("string", "utf8_string"):
            self.line()
            for _ in range(count):
                self._skip_string()
        elif kind.lower() == "variant":
            # Each is a line of text with its type and its value, even in a binary file.
            self.line()
            for _ in range(count):
                _count(self.word(), self.section)
                self.line()
        elif not self.binary and _KINDS.get(kind.lower(), "f")[0] != "f":
            # Integers beyond 2**53, such as hashes, cannot be groups but do not spoil the file.
            values = self.values(count, "double")
            too_large = (np.abs(values) >= LARGEST_EXACT_INTEGER).any()
            return None if too_large else whole(values, self.section)
        else:
            return self.values(count, kind)
        return None

    def _skip_bits(self, tuples: int, count: int) -> None:
        if not self.binary:
            self.values(count, "unsigned_char")
            return
        # VTK's writer stores one bit for each tuple, however many components the array has.
        # If no keyword follows those, the file has a bit for each component after all.
        skipped = math.ceil(tuples / 8)
        self.values(skipped, "unsigned_char")
        if not _AFTER_ARRAY.match(self.data, self.position):
            self.position += math.ceil(count / 8) - skipped

    def _skip_string(self) -> None:
        if self.position >= len(self.data):
            raise cut_short(self.section)
        if not self.binary:
            self.line()
            return
        # A binary string starts with its length, whose top two bits give that field's own size.
        width = 8 >> (self.data[self.position] >> 6)
        field = int.from_bytes(self.data[self.position : self.position + width], "big")
        length = field % 2 ** (8 * width - 2)
        self.position = min(self.position + width + length, len(self.data))

    def skip_metadata(self) -> None:
        """METADATA ends at a blank line, but an unnamed component is a blank line too."""
        if not self.accept("METADATA"):
            return
        self.line()
        if self.accept("COMPONENT_NAMES"):
            self.line()
            for _ in range(min(self.components, len(self.data) - self.position)):
                self.line()
        if end := _BLANK_LINE.search(self.data, self.position):
            self.position = end.end()


def read_vtk(data: bytes) -> RawMesh:
    header = _HEADER.match(data)
    if not header:
        raise FileFault("its title must be followed by ASCII or BINARY, and then by DATASET")
    dataset = header[2].decode().upper()
    if dataset not in ("UNSTRUCTURED_GRID", "POLYDATA"):
        raise FileFault(f"its DATASET is {dataset[:30]}; save an UNSTRUCTURED_GRID or POLYDATA")
    binary = header[1].upper() == b"BINARY"
    # Some DOS programs end a text file with Ctrl-Z.
    found, lists, arrays = _read_sections(_Cursor(data.rstrip(b"\x1a"), header.end(), binary))

    is_grid = dataset == "UNSTRUCTURED_GRID"
    required = ("POINTS", "CELLS", "CELL_TYPES") if is_grid else ("POINTS",)
    for keyword in required:
        if keyword not in found and keyword not in lists:
            raise FileFault(f"it has no {keyword}: the file is truncated, or holds no mesh")
    parts = []
    if is_grid:
        offsets, nodes = lists["CELLS"]
        parts.append(VtkCells(found["CELL_TYPES"], offsets, nodes))
    for keyword, kind in zip(_POLYDATA_LISTS, POLYDATA_TYPES, strict=True):
        if keyword in lists:
            offsets, nodes = lists[keyword]
            parts.append(VtkCells(np.full(len(offsets) - 1, kind), offsets, nodes))
    return raw_mesh(found["POINTS"].reshape(-1, 3), VtkCells.joined(parts), arrays)


def _read_sections(
    cursor: _Cursor,
) -> tuple[dict[str, Array], dict[str, tuple[Array, Array]], list[CellArray]]:
    """POINTS and CELL_TYPES, the lists of cells, and the cell arrays that could hold groups."""
    found: dict[str, Array] = {}
    lists: dict[str, tuple[Array, Array]] = {}
    arrays: dict[str, CellArray] = {}
    rows = 0
    on_cells = False
    while keyword := cursor.word().upper():
        cursor.section = keyword[:30]
        cursor.components = 3 if keyword == "POINTS" else 1
        if keyword in found or keyword in lists:
            raise FileFault(f"it has {keyword} twice")
        if keyword == "POINTS":
            found[keyword] = cursor.values(3 * cursor.count(), cursor.word()).astype(float)
        elif keyword == "CELL_TYPES":
            found[keyword] = cursor.values(cursor.count(), "int")
        elif keyword in ("CELLS", *_POLYDATA_LISTS):
            lists[keyword] = _cell_list(cursor)
        elif keyword in ("CELL_DATA", "POINT_DATA"):
            rows = cursor.count()
            on_cells = keyword == "CELL_DATA"
        else:
            for array in _attributes(cursor, keyword, rows):
                if on_cells and len(array.values) == rows:
                    arrays[array.name] = array
        cursor.skip_metadata()
    return found, lists, list(arrays.values())


def _count(word: str, section: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}", word):
        raise FileFault(f"{section} lacks a count: the file is truncated or damaged")
    return int(word)


def _cell_list(cursor: _Cursor) -> tuple[Array, Array]:
    """The offsets and the connectivity of a list of cells, in the layout of version 5 or older."""
    count = cursor.count()
    size = cursor.count()
    if cursor.accept("OFFSETS"):
        offsets = whole(cursor.values(count, cursor.word()), cursor.section)
        cursor.skip_metadata()
        if not cursor.accept("CONNECTIVITY"):
            raise FileFault(f"{cursor.section} has no CONNECTIVITY: it is truncated or damaged")
        nodes = whole(cursor.values(size, cursor.word()), cursor.section)
        if not count:
            offsets = np.zeros(1, np.int64)
        return offsets, nodes
    # Before version 5, each cell is its number of nodes followed by those nodes.
    words = cursor.values(size, "int")
    starts = record_starts(words + 1)
    if len(starts) != count + 1 or starts[-1] != size:
        raise FileFault(f"{cursor.section} does not hold the {count} cells that it declares")
    return offsets_of(words[starts[:-1]]), np.delete(words, starts[:-1])


def _attributes(cursor: _Cursor, keyword: str, rows: int) -> list[CellArray]:
    """Read a section of data with `rows` tuples, and return its arrays that could hold groups."""

    def read(name: str, tuples: int, components: int, kind: str) -> list[CellArray]:
        values = cursor.array(tuples, components, kind)
        return [] if values is None or components != 1 else candidate(unquote(name), values)

    name = cursor.word()
    if keyword == "SCALARS":
        kind = cursor.word()
        rest = cursor.peek_line().split()
        components = cursor.count() if rest and rest[0].isdigit() else 1
        if cursor.accept("LOOKUP_TABLE"):
            cursor.word()
        return read(name, rows, components, kind)
    if keyword == "FIELD":
        arrays = []
        for _ in range(cursor.count()):
            if (name := cursor.word()) != "NULL_ARRAY":
                components = cursor.count()
                tuples = cursor.count()
                arrays += read(name, tuples, components, cursor.word())
                cursor.skip_metadata()
        return arrays
    if keyword == "COLOR_SCALARS":
        return _colour_scalars(cursor, unquote(name), rows)
    if keyword in _COMPONENTS:
        cursor.array(rows, _COMPONENTS[keyword], cursor.word())
    elif keyword == "TEXTURE_COORDINATES":
        cursor.array(rows, cursor.count(), cursor.word())
    elif keyword == "LOOKUP_TABLE":
        cursor.array(cursor.count(), 4, _colour_type(cursor))
    else:
        raise FileFault(
            f"{keyword[:30]!r} stands where a keyword should: a count before it is wrong, or the "
            "file is truncated"
        )
    return []


def _colour_scalars(cursor: _Cursor, name: str, rows: int) -> list[CellArray]:
    """Read COLOR_SCALARS, which could hold groups if they have one component.

    VTK saves all scalars of type unsigned char in this way. As text they are divided by 255.
    """
    components = cursor.count()
    values = cursor.values(rows * components, _colour_type(cursor))
    if components == 1 and (np.abs(values) < 256).all():
        if not cursor.binary:
            values = 255 * values
        if (np.abs(values - np.rint(values)) < 0.2).all():
            return [CellArray(name, np.rint(values).astype(np.int64), "colour")]
    return []


def _colour_type(cursor: _Cursor) -> str:
    return "unsigned_char" if cursor.binary else "float"
