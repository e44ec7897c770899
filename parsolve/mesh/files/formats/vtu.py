"""VTK's XML files of an UnstructuredGrid (.vtu) or PolyData (.vtp)."""

import base64
import binascii
import bisect
import lzma
import re
import zlib
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from parsolve.arrays import Array, offsets_of
from parsolve.mesh.files.formats.cell_arrays import CellArray, best_named, candidate, has_group_name
from parsolve.mesh.files.formats.numbers import Numbers, cut_short, parse, whole
from parsolve.mesh.files.formats.raw import FileFault, RawMesh
from parsolve.mesh.files.formats.vtk_cells import POLYDATA_TYPES, VtkCells, raw_mesh
from parsolve.records import record

# The NumPy type for each of VTK's, such as "i4" for "Int32".
_KINDS = {
    f"{name}{8 * size}": f"{name[0].lower()}{size}"
    for name, sizes in (("Int", (1, 2, 4, 8)), ("UInt", (1, 2, 4, 8)), ("Float", (4, 8)))
    for size in sizes
}
_POLYDATA_LISTS = ("Verts", "Lines", "Polys", "Strips")
_APPENDED = re.compile(rb"<AppendedData([^<>]*)>\s*_")
# A limit for one array, since a small compressed file could otherwise exhaust the memory.
_MOST_VALUES = 2**28


@record
class _Encoding:
    """How a file stores binary arrays."""

    byte_order: str
    size_t: str  # the NumPy type of the byte counts that precede an array
    compressor: str
    appended: bytes
    appended_raw: bool
    starts: list[int]  # the offsets of the appended arrays in order, and then the end of the last

    def appended_at(self, start: int) -> bytes:
        """The appended data from this offset up to the next array's."""
        end = self.starts[bisect.bisect(self.starts, start)]
        return self.appended[start:end]


def read_vtu(data: bytes) -> RawMesh:
    root, encoding = _document(data)
    dataset = root.get("type", "")
    if root.tag != "VTKFile" or dataset not in ("UnstructuredGrid", "PolyData"):
        raise FileFault("it is XML, but no VTKFile of the type UnstructuredGrid or PolyData")
    pieces = [p for p in root.findall(f"{dataset}/Piece") if _count(p, "NumberOfPoints")]
    if not pieces:
        raise FileFault("it has no Piece with points")

    points = []
    parts = []
    first_point = 0
    for piece in pieces:
        count = _count(piece, "NumberOfPoints")
        array = _child(piece, "Points/DataArray")
        width = 2 if array.get("NumberOfComponents") == "2" else 3
        xyz = _values(array, width * count, encoding).astype(float).reshape(count, width)
        points.append(np.pad(xyz, ((0, 0), (0, 3 - width))))
        cells = _cells(piece, dataset, encoding)
        if ((cells.connectivity < 0) | (cells.connectivity >= count)).any():
            raise FileFault("a cell refers to a point that the file does not have")
        parts.append(replace(cells, connectivity=cells.connectivity + first_point))
        first_point += count

    xyz = np.concatenate(points)
    cells = VtkCells.joined(parts)
    if len(pieces) > 1:
        # Each piece has its own copy of the points that it shares. Adding 0 turns -0 into 0.
        xyz, merged = np.unique(xyz + 0.0, axis=0, return_inverse=True)
        cells = replace(cells, connectivity=merged.ravel()[cells.connectivity])
    counts = [len(part.types) for part in parts]
    return raw_mesh(xyz, cells, _cell_arrays(pieces, counts, encoding))


class _TreeWithoutDoctype(ElementTree.TreeBuilder):
    def doctype(self, name: str, pubid: str | None, system: str | None) -> None:
        # A DOCTYPE can define XML entities that expand until the memory is full.
        raise FileFault("it has a DOCTYPE, which no VTK file has")


def _document(data: bytes) -> tuple[Element, _Encoding]:
    """Parse the XML. The appended data are cut out first, since they may be raw bytes."""
    appended = b""
    raw = False
    if opening := _APPENDED.search(data):
        end = data.rfind(b"</AppendedData>")
        if end < opening.end():
            raise cut_short("AppendedData")
        appended = data[opening.end() : end]
        raw = b"raw" in opening[1]
        data = data[: opening.start()] + data[end + len(b"</AppendedData>") :]
    try:
        # Decode first: an editor may have saved the file in another encoding than it declares.
        text = data.decode("utf-8", "replace").rstrip("\x1a")
        root = ElementTree.fromstring(text, ElementTree.XMLParser(target=_TreeWithoutDoctype()))
    except ElementTree.ParseError as error:
        raise FileFault(f"its XML is truncated or damaged: {error}") from None
    starts = {_count(array, "offset") for array in root.iter("DataArray")}
    end_of_last = max([len(appended), *starts]) + 1
    return root, _Encoding(
        byte_order=">" if root.get("byte_order") == "BigEndian" else "<",
        size_t="u8" if root.get("header_type") == "UInt64" else "u4",
        compressor=root.get("compressor", ""),
        appended=appended,
        appended_raw=raw,
        starts=[*sorted(starts), end_of_last],
    )


def _count(element: Element, attribute: str) -> int:
    text = element.get(attribute, "0").strip()
    if not re.fullmatch(r"[0-9]{1,15}", text):
        raise FileFault(f"its {attribute} is {text[:30]!r}, which is no count")
    return int(text)


def _child(piece: Element, path: str) -> Element:
    found = piece.find(path)
    if found is None:
        raise FileFault(f"its Piece has no {path}")
    return found


def _cell_arrays(pieces: list[Element], counts: list[int], encoding: _Encoding) -> list[CellArray]:
    """The arrays that may hold the groups, joined over pieces with these numbers of cells."""
    by_piece = [_possible_group_arrays(piece) for piece in pieces]
    needed = best_named([name for name, array in by_piece[0].items() if _has_integers(array)])
    arrays = []
    for name in by_piece[0]:
        try:
            if not all(name in by_name for by_name in by_piece):
                raise FileFault("its pieces have different cell arrays")
            values = [
                _values(by_name[name], count, encoding)
                for by_name, count in zip(by_piece, counts, strict=True)
            ]
            arrays += candidate(name, np.concatenate(values))
        except FileFault:
            if name in needed:  # a fault in an unrelated array does not spoil the mesh
                raise
    return arrays


def _possible_group_arrays(piece: Element) -> dict[str, Element]:
    """By name, a piece's cell arrays whose attributes do not rule out that they hold groups."""
    by_name = {}
    for array in piece.findall("CellData/DataArray"):
        name = array.get("Name", "")
        if (
            not name.startswith("vtk")  # VTK's own
            and (_has_integers(array) or has_group_name(name))
            and _count(array, "NumberOfComponents") <= 1
        ):
            by_name[name] = array
    return by_name


def _has_integers(array: Element) -> bool:
    return "Int" in array.get("type", "")


def _cells(piece: Element, dataset: str, encoding: _Encoding) -> VtkCells:
    def integers(tag: str, name: str, count: int) -> Array:
        array = _child(piece, f"{tag}/DataArray[@Name='{name}']")
        return whole(_values(array, count, encoding), name)

    # Each list of a PolyData has one type of cell. A grid has one list, which gives the types.
    lists: dict[str, int | None] = {"Cells": None}
    if dataset == "PolyData":
        lists = dict(zip(_POLYDATA_LISTS, POLYDATA_TYPES, strict=True))
    parts = []
    for tag, kind in lists.items():
        if count := _count(piece, f"NumberOf{tag}"):
            ends = integers(tag, "offsets", count)
            types = integers(tag, "types", count) if kind is None else np.full(count, kind)
            nodes = integers(tag, "connectivity", int(ends[-1]))
            parts.append(VtkCells(types, np.concatenate([[0], ends]), nodes))
    return VtkCells.joined(parts)


def _values(array: Element, count: int, encoding: _Encoding) -> Array:
    """The numbers of a DataArray, which must have exactly `count` of them."""
    section = f'the array "{array.get("Name", "Points")}"'
    kind = _KINDS.get(array.get("type", ""))
    form = array.get("format", "ascii")
    if kind is None or form not in ("ascii", "binary", "appended"):
        raise FileFault(f"{section} has an unknown type or format")
    if not 0 <= count <= _MOST_VALUES:
        raise FileFault(f"{section} should have {count} values, which is out of range")
    text = "".join([array.text or "", *(child.tail or "" for child in array)]).encode()
    source: Array | bytes
    if form == "ascii":
        source = parse(text.split(), section)
    else:
        if form == "appended":
            text = encoding.appended_at(_count(array, "offset"))
        if form == "binary" or not encoding.appended_raw:
            text = _from_base64(text, section)
        source = _unpacked(text, count * np.dtype(kind).itemsize, encoding, section)
    numbers = Numbers(source, section, byte_order=encoding.byte_order)
    values = numbers.take(count, kind)
    if numbers.position != len(source):
        raise FileFault(f"{section} holds more than the {count} values that it should")
    return values


def _from_base64(text: bytes, section: str) -> bytes:
    # Some writers encode the header and the data separately, which leaves padding in the middle.
    runs = re.findall(rb"[^=]+=*", b"".join(text.split()))
    try:
        return b"".join(base64.b64decode(run, validate=True) for run in runs)
    except binascii.Error:
        raise FileFault(f"{section} is not valid base64: the file is damaged") from None


def _unpacked(data: bytes, size: int, encoding: _Encoding, section: str) -> bytes:
    """Remove an array's header of byte counts and decompress it. `size` bytes are expected."""
    numbers = Numbers(data, section, byte_order=encoding.byte_order)
    if not encoding.compressor:
        length = numbers.integer(encoding.size_t)
        return data[numbers.position : numbers.position + length]
    if encoding.compressor not in ("vtkZLibDataCompressor", "vtkLZMADataCompressor"):
        raise FileFault(f"it uses {encoding.compressor[:30]}; save it with ZLib, LZMA or neither")
    # The data are compressed in chunks. The header has their number, two sizes before compression,
    # and the size of each after it.
    chunk_count = numbers.take(3, encoding.size_t)[0]
    lengths = numbers.take(chunk_count, encoding.size_t)
    bounds = (numbers.position + offsets_of(lengths)).tolist()
    damaged = FileFault(
        f"{section} does not unpack to the size that it should: the file is damaged"
    )
    result = bytearray()
    for start, end in pairwise(bounds):
        stream = zlib.decompressobj() if "ZLib" in encoding.compressor else _lzma()
        try:
            result += stream.decompress(data[start:end], size + 1 - len(result))
        except (zlib.error, lzma.LZMAError):
            raise damaged from None
        if not stream.eof or len(result) > size:
            raise damaged
    return bytes(result)


def _lzma() -> lzma.LZMADecompressor:
    return lzma.LZMADecompressor(memlimit=2**30)
