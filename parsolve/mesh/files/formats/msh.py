"""Gmsh's .msh files, versions 2.2 and 4.1, as text or binary."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from parsolve.arrays import Array, ragged
from parsolve.mesh.files.formats.msh_partitions import missing_partitions, with_whole_groups
from parsolve.mesh.files.formats.numbers import Numbers, cut_short, parse, record_starts, whole
from parsolve.mesh.files.formats.raw import NO_GROUP, ElementList, FileFault, RawMesh, join_elements
from parsolve.text import decode

# Gmsh's numbers for the types of element, by increasing order.
_POINT = 15
_LINES = (1, 8, 26, 27, 28, 62, 63, 64, 65, 66)
_TRIANGLES = (2, 9, 21, 23, 25, 42, 43, 44, 45, 46)
_QUADRILATERALS = (3, 10, 36, 37, 38, 47, 48, 49, 50, 51)
# Serendipity elements, which Gmsh calls incomplete: they have no interior nodes.
_SERENDIPITY_TRIANGLES = (20, 22, 24, 52, 53, 54, 55, 56)
_SERENDIPITY_QUADRILATERALS = (16, 39, 40, 41, 57, 58, 59, 60, 61)

# For each type: its number of corners, its order, and its number of nodes.
_TYPES = (
    {_POINT: (1, 1, 1)}
    | {kind: (2, p, p + 1) for p, kind in enumerate(_LINES, 1)}
    | {kind: (3, p, (p + 1) * (p + 2) // 2) for p, kind in enumerate(_TRIANGLES, 1)}
    | {kind: (4, p, (p + 1) ** 2) for p, kind in enumerate(_QUADRILATERALS, 1)}
    | {kind: (3, p, 3 * p) for p, kind in enumerate(_SERENDIPITY_TRIANGLES, 3)}
    | {kind: (4, p, 4 * p) for p, kind in enumerate(_SERENDIPITY_QUADRILATERALS, 2)}
)
# The number of nodes by type; 0 for the types that we do not read, as in the first and last entry.
_NODE_COUNTS = np.array([_TYPES.get(kind, (0, 0, 0))[2] for kind in range(max(_TYPES) + 2)])

_HEADING = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")
_COUNT = re.compile(rb"\s*(\d{1,18})[ \t\r]*\n")
_FORMAT = re.compile(rb"\s*([\d.]+)[ \t]+([01])[ \t]+([48])[ \t\r]*\n")
_NAME = re.compile(r"\s*(\d)\s+-?(\d{1,18})\s+(.*)")


@dataclass
class _Contents:
    """What has been read so far. `elements` still refer to nodes by Gmsh's tags, not by index."""

    version: int = 0
    binary: bool = False
    byte_order: str = "<"
    size_t: str = "u8"  # the NumPy type of counts and tags in version 4
    # The keys of these three are a dimension and a number.
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    entity_groups: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    entity_partitions: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    node_tags: list[Array] = field(default_factory=list)
    points: list[Array] = field(default_factory=list)
    elements: list[ElementList] = field(default_factory=list)
    partitions: set[int] = field(default_factory=set)  # those that have cells in this file
    partition_count: int = 0

    def add(self, kind: int, nodes: Array, group: Array) -> None:
        corners, order, _ = _TYPES[kind]
        if corners > 1:
            # A negative physical tag means the same group, with the orientation reversed.
            group = np.where(group == 0, NO_GROUP, np.abs(group))
            self.elements.append(ElementList(corners, order, nodes, group))


def read_msh(data: bytes) -> RawMesh:
    file = _read_sections(data)
    tags, points = _sorted_nodes(file)
    element_lists = []
    for elements in file.elements:
        index = np.minimum(np.searchsorted(tags, elements.nodes), len(tags) - 1)
        missing = elements.nodes[tags[index] != elements.nodes]
        if len(missing):
            raise FileFault(f"an element refers to node {missing[0]}, which $Nodes does not have")
        element_lists.append(replace(elements, nodes=index))
    raw = with_whole_groups(join_elements(points, element_lists, file.names))
    return replace(raw, warnings=missing_partitions(file.partitions, file.partition_count))


def _read_sections(data: bytes) -> _Contents:
    file = _Contents()
    position = 0
    seen = set()
    while heading := _HEADING.match(data, position):
        name = heading[1].decode()
        position = _read_section(file, data, name, heading.end())
        seen.add(name.removeprefix("Parametric"))
    if rest := data[position:].strip(b" \t\r\n\0\x1a"):
        text = rest[:30].decode("ascii", "replace")
        raise FileFault(f"{text!r} stands where a section should: the file is truncated or damaged")
    for name in ("Nodes", "Elements"):
        if name not in seen:
            raise FileFault(f"it has no ${name}: the file is truncated, or holds no mesh")
    return file


def _sorted_nodes(file: _Contents) -> tuple[Array, Array]:
    """The nodes' tags in increasing order, and their coordinates."""
    tags = np.concatenate([np.empty(0, np.int64), *file.node_tags])
    if not len(tags):
        raise FileFault("it has no nodes")
    order = np.argsort(tags, kind="stable")
    tags = tags[order]
    points = np.concatenate(file.points)[order]
    twice = (tags[1:] == tags[:-1]) & (points[1:] != points[:-1]).any(axis=1)
    if twice.any():
        raise FileFault(f"node {tags[twice.argmax()]} is given twice, at different places")
    return tags, points


def _read_section(file: _Contents, data: bytes, name: str, start: int) -> int:
    """Read the section whose body is at `start`, and return where it ends."""
    closing = b"$End" + name.encode()
    end = data.find(closing, start)
    if end < 0:
        raise FileFault(f"${name} has no $End{name}: the file is truncated")
    if name == "MeshFormat":
        _read_format(file, data[start:end])
    elif name == "PhysicalNames":
        _read_names(file, decode(data[start:end]))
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


def _read_format(file: _Contents, body: bytes) -> None:
    header = _FORMAT.match(body)
    if not header or file.version:
        raise FileFault("$MeshFormat must come once, with a line such as '4.1 0 8'")
    version = header[1].decode()
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise FileFault(f"its format is {version}; save it from Gmsh as version 4.1 or 2.2")
    file.version = int(version[0])
    file.binary = header[2] == b"1"
    file.size_t = "u" + header[3].decode()
    if file.binary:
        # The integer 1 follows, to show the byte order.
        one = body[header.end() : header.end() + 4]
        if one not in (b"\1\0\0\0", b"\0\0\0\1") or b"\r" in header[0]:
            raise FileFault("its binary data are damaged, as by a transfer in text mode")
        file.byte_order = "<" if one[0] else ">"


def _read_names(file: _Contents, text: str) -> None:
    for line in text.strip().split("\n")[1:]:
        if entry := _NAME.fullmatch(line):
            file.names[int(entry[1]), int(entry[2])] = entry[3].strip().strip('"')
        elif line.strip():
            raise FileFault(f"$PhysicalNames holds {line[:40]!r}, not a dimension, number and name")


def _check_type(kind: int) -> None:
    if kind not in _TYPES:
        raise FileFault(
            f"it has elements of Gmsh's type {kind}, which are not lines, triangles or "
            "quadrilaterals: the mesh must be two-dimensional"
        )


def _read_count_v2(numbers: Numbers) -> int:
    """The count that opens a section of version 2, which is text even in a binary file."""
    if not isinstance(numbers.source, bytes):
        return numbers.integer("i4")
    line = _COUNT.match(numbers.source)
    if not line:
        raise cut_short(numbers.section)
    numbers.position = line.end()
    return int(line[1])


def _read_rest(numbers: Numbers) -> Array:
    """The rest of the section: as numbers if it is text, or as 4-byte words if it is binary."""
    if not isinstance(numbers.source, bytes):
        return numbers.take(len(numbers.source) - numbers.position, "f8")
    length = len(numbers.source) - numbers.position
    return numbers.take(length // 4, "i4")


def _read_nodes_v2(file: _Contents, numbers: Numbers) -> None:
    count = _read_count_v2(numbers)
    words = _read_rest(numbers)
    words_per_real = 2 if file.binary else 1
    width = 1 + 3 * words_per_real  # a tag, x, y and z
    if numbers.section == "$ParametricNodes":
        # Then come the dimension and the tag of the node's entity, and its parameters on that.
        dimension = np.roll(words, -width)
        parameters = (dimension == 1) + 2 * (dimension == 2)
        starts = record_starts(width + 2 + words_per_real * parameters)
    else:
        starts = np.arange(0, len(words) + 1, width)
    if len(starts) - 1 != count or starts[-1] != len(words):
        raise _miscounted(numbers, count)
    xyz = words[starts[:-1, None] + np.arange(1, width)]
    if file.binary:
        xyz = xyz.astype(file.byte_order + "i4").view(file.byte_order + "f8")
    file.node_tags.append(whole(words[starts[:-1]], numbers.section))
    file.points.append(xyz.astype(float))


def _read_elements_v2(file: _Contents, numbers: Numbers) -> None:
    count = _read_count_v2(numbers)
    words = whole(_read_rest(numbers), numbers.section)
    # A record starts with three words. As text it is one element: number, type, count of tags,
    # tags, nodes. In binary it is a run of elements: type, their count, count of tags, and then of
    # each: number, tags, nodes. Read each word as if a record started there.
    if file.binary:
        kind = words
        repeats = np.roll(words, -1)
        before_tags = 1
    else:
        kind = np.roll(words, -1)
        repeats = np.ones_like(words)
        before_tags = 0
    tag_count = np.roll(words, -2)
    node_count = _NODE_COUNTS[np.clip(kind, 0, len(_NODE_COUNTS) - 1)]
    width = before_tags + tag_count + node_count
    sound = (node_count > 0) & (tag_count >= 0) & (repeats >= 0)

    starts = record_starts(np.where(sound, 3 + repeats * width, 0))
    runs = starts[:-1]
    stop = starts[-1]
    if stop + 3 < len(words):
        _check_type(int(kind[stop]))  # an unknown type is a likely reason to stop early
    if stop != len(words) or repeats[runs].sum() != count:
        raise _miscounted(numbers, count)

    # From here on, arrays have an entry for each element.
    row, place = ragged(repeats[runs])
    run = runs[row]
    kind = kind[run]
    tag_count = tag_count[run]
    first_tag = run + 3 + place * width[run] + before_tags
    first_node = first_tag + tag_count
    # The tags are: physical group, entity, number of partitions, and the owning partition.
    group = np.where(tag_count > 0, words[first_tag], 0)
    for each in np.flatnonzero(np.bincount(kind)):
        corners, _, nodes = _TYPES[each]
        chosen = kind == each
        file.add(int(each), words[first_node[chosen, None] + np.arange(nodes)], group[chosen])
        if corners > 2:
            owners = words[first_tag[chosen & (tag_count > 3)] + 3]
            file.partitions.update(np.unique(owners[owners > 0]).tolist())


def _miscounted(numbers: Numbers, count: int) -> FileFault:
    return FileFault(
        f"{numbers.section} does not hold the {count} entries that it declares: "
        "the file is truncated or damaged"
    )


def _read_entities_v4(file: _Contents, numbers: Numbers) -> None:
    def read_list() -> list[int]:
        """Read a count, and then as many integers."""
        return numbers.take(numbers.integer(file.size_t), "i4").tolist()

    partitioned = numbers.section == "$PartitionedEntities"
    if partitioned:
        file.partition_count = numbers.integer(file.size_t)
        numbers.take(2 * numbers.integer(file.size_t), "i4")  # ghost entities
    for dimension, count in enumerate(numbers.take(4, file.size_t)):
        for _ in range(count):
            tag = numbers.integer("i4")
            parent_dimension = dimension
            if partitioned:
                parent_dimension = numbers.take(2, "i4")[0]
                file.entity_partitions[dimension, tag] = read_list()
            numbers.take(6 if dimension else 3, "f8")  # its bounding box, or a point's coordinates
            groups = read_list()
            # A curve between two partitions carries the tags of the surface that it cuts. They
            # are not groups of edges.
            file.entity_groups[dimension, tag] = groups if parent_dimension == dimension else []
            if dimension:
                read_list()  # the entities that bound it


def _read_nodes_v4(file: _Contents, numbers: Numbers) -> None:
    entity_count = numbers.take(4, file.size_t)[0]
    for _ in range(entity_count):
        dimension, _, parametric = numbers.take(3, "i4").tolist()
        count = numbers.integer(file.size_t)
        if not 0 <= dimension <= 3:
            raise FileFault(f"$Nodes has an entity of dimension {dimension}: the file is damaged")
        width = 3 + (dimension if parametric else 0)
        file.node_tags.append(numbers.take(count, file.size_t))
        file.points.append(numbers.take(count * width, "f8").reshape(count, width)[:, :3])


def _read_elements_v4(file: _Contents, numbers: Numbers) -> None:
    entity_count = numbers.take(4, file.size_t)[0]
    for _ in range(entity_count):
        dimension, entity, kind = numbers.take(3, "i4").tolist()
        count = numbers.integer(file.size_t)
        _check_type(kind)
        width = 1 + int(_NODE_COUNTS[kind])  # the element's tag, and its nodes
        nodes = numbers.take(count * width, file.size_t).reshape(count, width)[:, 1:]
        if dimension == 2 and count:
            file.partitions.update(file.entity_partitions.get((dimension, entity), ()))
        for group in file.entity_groups.get((dimension, entity)) or [0]:
            file.add(kind, nodes, np.full(count, group))


_READERS: dict[tuple[int, str], Callable[[_Contents, Numbers], None]] = {
    (2, "Nodes"): _read_nodes_v2,
    (2, "ParametricNodes"): _read_nodes_v2,
    (2, "Elements"): _read_elements_v2,
    (4, "Entities"): _read_entities_v4,
    (4, "PartitionedEntities"): _read_entities_v4,
    (4, "Nodes"): _read_nodes_v4,
    (4, "Elements"): _read_elements_v4,
}
