"""Gmsh's .msh files, versions 2.2 and 4.1, as text or binary."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from parsolve.arrays import Array, ragged
from parsolve.mesh.files.formats.msh_partitions import missing_partitions, with_whole_groups
from parsolve.mesh.files.formats.numbers import Numbers, cut_short, parse, record_starts, whole
from parsolve.mesh.files.formats.raw import NO_GROUP, Block, FileFault, RawMesh, assemble
from parsolve.text import decode

_LINES = (1, 8, 26, 27, 28, 62, 63, 64, 65, 66)
_TRIANGLES = (2, 9, 21, 23, 25, 42, 43, 44, 45, 46)
_QUADRILATERALS = (3, 10, 36, 37, 38, 47, 48, 49, 50, 51)
# Serendipity elements, which Gmsh calls incomplete: they have no interior nodes.
_HOLLOW_TRIANGLES = (20, 22, 24, 52, 53, 54, 55, 56)
_HOLLOW_QUADRILATERALS = (16, 39, 40, 41, 57, 58, 59, 60, 61)

# Gmsh's element type: its corners, order and nodes.
_TYPES = (
    {15: (1, 1, 1)}
    | {kind: (2, p, p + 1) for p, kind in enumerate(_LINES, 1)}
    | {kind: (3, p, (p + 1) * (p + 2) // 2) for p, kind in enumerate(_TRIANGLES, 1)}
    | {kind: (4, p, (p + 1) ** 2) for p, kind in enumerate(_QUADRILATERALS, 1)}
    | {kind: (3, p, 3 * p) for p, kind in enumerate(_HOLLOW_TRIANGLES, 3)}
    | {kind: (4, p, 4 * p) for p, kind in enumerate(_HOLLOW_QUADRILATERALS, 2)}
)
_NODES = np.array([_TYPES.get(kind, (0, 0, 0))[2] for kind in range(max(_TYPES) + 2)])

_HEADING = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")
_COUNT = re.compile(rb"\s*(\d{1,18})[ \t\r]*\n")
_FORMAT = re.compile(rb"\s*([\d.]+)[ \t]+([01])[ \t]+([48])[ \t\r]*\n")
_NAME = re.compile(r"\s*(\d)\s+-?(\d{1,18})\s+(.*)")


@dataclass
class _Contents:
    """What has been read so far. `blocks` still refer to nodes by Gmsh's tags, not by index."""

    version: int = 0
    binary: bool = False
    byte_order: str = "<"
    size: str = "u8"
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    entities: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    tags: list[Array] = field(default_factory=list)
    points: list[Array] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    owners: dict[tuple[int, int], list[int]] = field(default_factory=dict)  # entities' partitions
    partitions: set[int] = field(default_factory=set)  # those that have cells in this file
    partition_count: int = 0

    def add(self, kind: int, nodes: Array, group: Array) -> None:
        corners, order, _ = _TYPES[kind]
        if corners > 1:
            # A negative physical tag means the same group, with the orientation reversed.
            group = np.where(group == 0, NO_GROUP, np.abs(group))
            self.blocks.append(Block(corners, order, nodes, group))


def read_msh(data: bytes) -> RawMesh:
    file = _Contents()
    position = 0
    seen = set()
    while heading := _HEADING.match(data, position):
        name = heading[1].decode()
        position = _section(file, data, name, heading.end())
        seen.add(name.removeprefix("Parametric"))
    if rest := data[position:].strip(b" \t\r\n\0\x1a"):
        text = rest[:30].decode("ascii", "replace")
        raise FileFault(f"{text!r} stands where a section should: the file is truncated or damaged")
    for name in ("Nodes", "Elements"):
        if name not in seen:
            raise FileFault(f"it has no ${name}: the file is truncated, or holds no mesh")

    tags = np.concatenate([np.empty(0, np.int64), *file.tags])
    if not len(tags):
        raise FileFault("it has no nodes")
    order = np.argsort(tags, kind="stable")
    tags = tags[order]
    points = np.concatenate(file.points)[order]
    twice = (tags[1:] == tags[:-1]) & (points[1:] != points[:-1]).any(axis=1)
    if twice.any():
        raise FileFault(f"node {tags[twice.argmax()]} is given twice, at different places")
    blocks = []
    for block in file.blocks:
        index = np.minimum(np.searchsorted(tags, block.nodes), len(tags) - 1)
        missing = block.nodes[tags[index] != block.nodes]
        if len(missing):
            raise FileFault(f"an element refers to node {missing[0]}, which $Nodes does not have")
        blocks.append(replace(block, nodes=index))
    raw = with_whole_groups(assemble(points, blocks, file.names))
    return replace(raw, warnings=missing_partitions(file.partitions, file.partition_count))


def _section(file: _Contents, data: bytes, name: str, start: int) -> int:
    """Read the section whose body is at `start`, and return where it ends."""
    closing = b"$End" + name.encode()
    end = data.find(closing, start)
    if end < 0:
        raise FileFault(f"${name} has no $End{name}: the file is truncated")
    if name == "MeshFormat":
        _format(file, data[start:end])
    elif name == "PhysicalNames":
        _names(file, decode(data[start:end]))
    elif reader := _READERS.get((file.version, name)):
        body = data[start:end]
        section = f"${name}"
        source = body if file.binary else parse(body.split(), section)
        numbers = Numbers(source, section, byte_order=file.byte_order)
        reader(file, numbers)
        left = body[numbers.position :].strip() if file.binary else source[numbers.position :]
        if len(left):
            raise FileFault(f"{section} holds more than it declares: the file is damaged")
    return end + len(closing)


def _format(file: _Contents, body: bytes) -> None:
    header = _FORMAT.match(body)
    if not header or file.version:
        raise FileFault("$MeshFormat must come once, with a line such as '4.1 0 8'")
    version = header[1].decode()
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise FileFault(f"its format is {version}; save it from Gmsh as version 4.1 or 2.2")
    file.version = int(version[0])
    file.binary = header[2] == b"1"
    file.size = "u" + header[3].decode()
    if file.binary:
        one = body[header.end() : header.end() + 4]
        if one not in (b"\1\0\0\0", b"\0\0\0\1") or b"\r" in header[0]:
            raise FileFault("its binary data are damaged, as by a transfer in text mode")
        file.byte_order = "<" if one[0] else ">"


def _names(file: _Contents, text: str) -> None:
    for line in text.strip().split("\n")[1:]:
        if entry := _NAME.fullmatch(line):
            file.names[int(entry[1]), int(entry[2])] = entry[3].strip().strip('"')
        elif line.strip():
            raise FileFault(f"$PhysicalNames holds {line[:40]!r}, not a dimension, number and name")


def _node_count(kind: int) -> int:
    if kind not in _TYPES:
        raise FileFault(
            f"it has elements of Gmsh's type {kind}, which are not lines, triangles or "
            "quadrilaterals: the mesh must be two-dimensional"
        )
    return _TYPES[kind][2]


def _count_2(numbers: Numbers) -> int:
    """The count that opens a section of version 2, which is text even in a binary file."""
    if not isinstance(numbers.source, bytes):
        return numbers.one("i4")
    line = _COUNT.match(numbers.source)
    if not line:
        raise cut_short(numbers.section)
    numbers.position = line.end()
    return int(line[1])


def _rest(numbers: Numbers) -> Array:
    """The rest of the section: as numbers if it is text, or as 4-byte words if it is binary."""
    if not isinstance(numbers.source, bytes):
        return numbers.take(len(numbers.source) - numbers.position, "f8")
    length = len(numbers.source) - numbers.position
    return numbers.take(length // 4, "i4")


def _nodes_2(file: _Contents, numbers: Numbers) -> None:
    count = _count_2(numbers)
    words = _rest(numbers)
    real = 2 if file.binary else 1  # how many words one real number takes
    width = 1 + 3 * real
    if numbers.section == "$ParametricNodes":
        dimension = np.roll(words, -width)
        starts = record_starts(width + 2 + real * ((dimension == 1) + 2 * (dimension == 2)))
    else:
        starts = np.arange(0, len(words) + 1, width)
    if len(starts) - 1 != count or starts[-1] != len(words):
        raise _miscounted(numbers, count)
    xyz = words[starts[:-1, None] + np.arange(1, width)]
    if file.binary:
        xyz = xyz.astype(file.byte_order + "i4").view(file.byte_order + "f8")
    file.tags.append(whole(words[starts[:-1]], numbers.section))
    file.points.append(xyz.astype(float))


def _elements_2(file: _Contents, numbers: Numbers) -> None:
    count = _count_2(numbers)
    words = whole(_rest(numbers), numbers.section)
    # As text an element is: number, type, count of tags, tags, nodes. In binary a run of
    # elements is: type, their count, count of tags, and then of each: number, tags, nodes.
    first = words
    second = np.roll(words, -1)
    tags = np.roll(words, -2)
    kind, repeats = (first, second) if file.binary else (second, np.ones_like(words))
    nodes = _NODES[np.clip(kind, 0, len(_NODES) - 1)]
    width = nodes + tags + int(file.binary)
    sound = (nodes > 0) & (tags >= 0) & (repeats >= 0)
    starts = record_starts(np.where(sound, 3 + repeats * width, 0))
    runs = starts[:-1]
    last = starts[-1]
    if last + 3 < len(words):
        _node_count(int(kind[last]))
    if last != len(words) or repeats[runs].sum() != count:
        raise _miscounted(numbers, count)
    row, place = ragged(repeats[runs])
    run = runs[row]
    at = run + 3 + place * width[run] + int(file.binary)
    group = np.where(tags[run] > 0, words[at], 0)
    for each in np.flatnonzero(np.bincount(kind[run])):
        chosen = kind[run] == each
        columns = (at + tags[run])[chosen, None] + np.arange(_NODES[each])
        file.add(int(each), words[columns], group[chosen])
        if _TYPES[each][0] > 2:
            # The tags are: physical group, entity, number of partitions, and the owning partition.
            owners = words[at[chosen & (tags[run] > 3)] + 3]
            file.partitions.update(np.unique(owners[owners > 0]).tolist())


def _miscounted(numbers: Numbers, count: int) -> FileFault:
    return FileFault(
        f"{numbers.section} does not hold the {count} entries that it declares: "
        "the file is truncated or damaged"
    )


def _entities_4(file: _Contents, numbers: Numbers) -> None:
    def listed() -> list[int]:
        return numbers.take(numbers.one(file.size), "i4").tolist()

    partitioned = numbers.section == "$PartitionedEntities"
    if partitioned:
        file.partition_count = numbers.one(file.size)
        numbers.take(2 * numbers.one(file.size), "i4")  # ghost entities
    for dimension, count in enumerate(numbers.take(4, file.size)):
        for _ in range(count):
            tag = numbers.one("i4")
            parent = dimension
            if partitioned:
                parent = numbers.take(2, "i4")[0]
                file.owners[dimension, tag] = listed()
            numbers.take(6 if dimension else 3, "f8")
            groups = listed()
            # A curve between two partitions carries the tags of the surface that it cuts. They
            # are not groups of edges.
            file.entities[dimension, tag] = groups if parent == dimension else []
            if dimension:
                listed()


def _nodes_4(file: _Contents, numbers: Numbers) -> None:
    for _ in range(numbers.take(4, file.size)[0]):
        dimension, _, parametric = numbers.take(3, "i4").tolist()
        count = numbers.one(file.size)
        if not 0 <= dimension <= 3:
            raise FileFault(f"$Nodes has an entity of dimension {dimension}: the file is damaged")
        width = 3 + (dimension if parametric else 0)
        file.tags.append(numbers.take(count, file.size))
        file.points.append(numbers.take(count * width, "f8").reshape(count, width)[:, :3])


def _elements_4(file: _Contents, numbers: Numbers) -> None:
    for _ in range(numbers.take(4, file.size)[0]):
        dimension, entity, kind = numbers.take(3, "i4").tolist()
        count = numbers.one(file.size)
        width = 1 + _node_count(kind)
        nodes = numbers.take(count * width, file.size).reshape(count, width)[:, 1:]
        if dimension == 2 and count:
            file.partitions.update(file.owners.get((dimension, entity), ()))
        for group in file.entities.get((dimension, entity)) or [0]:
            file.add(kind, nodes, np.full(count, group))


_READERS: dict[tuple[int, str], Callable[[_Contents, Numbers], None]] = {
    (2, "Nodes"): _nodes_2,
    (2, "ParametricNodes"): _nodes_2,
    (2, "Elements"): _elements_2,
    (4, "Entities"): _entities_4,
    (4, "PartitionedEntities"): _entities_4,
    (4, "Nodes"): _nodes_4,
    (4, "Elements"): _elements_4,
}
