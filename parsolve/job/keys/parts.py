"""The keys that say where a part lies: by a shape, or by a group or point of the mesh file.

`read_part` brings them to normal form, and a `Placement` turns that into geometry.
"""

from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.layout import Box, Part
from parsolve.job.inputs import Inputs
from parsolve.job.keys.shapes import SHAPES, as_points, is_endless
from parsolve.job.values import Tables, Value, given, prefixed
from parsolve.records import record

_FROM_FILE = ("group", "near")


def read_part(part: Value, more: list[str], from_file: bool, name: str | None) -> Tables:
    """The normal form of where a part lies. The caller reads the part's keys `more`.

    The outer boundary has no name, and needs no shape.
    """
    general = ["shape", *_FROM_FILE, *more]
    of_any_shape = dict.fromkeys(key for shape in SHAPES.values() for key in shape.keys)
    part.table([*general, *of_any_shape])
    kind = part["shape"].choice(SHAPES) if part["shape"] else None
    for key, value in part.entries():
        if kind is None and (key not in general or key == "holes"):
            part["shape"].fail(_no_shape())
        if kind is not None and key not in (*general, *SHAPES[kind].keys):
            value.fail(f"a {kind} has no such key; it takes {', '.join(SHAPES[kind].keys)}")
        if key in _FROM_FILE and not from_file:
            value.fail("picks from a mesh file, and [mesh] names none")
    if part["group"] and part["near"]:
        part.fail("give group or near, not both")
    if kind is None and name is not None and not from_file:
        part["shape"].fail(f"{_no_shape()}, or a [mesh] file")
    # A part with nothing else to place it takes the file's group of its own name.
    groups = part["group"].otherwise(None if kind or part["near"] else name)
    holes = part["holes"].otherwise([]).items(what="a list of shapes")
    return given(
        shape={"kind": kind} | SHAPES[kind].read(part) if kind else None,
        groups=groups.optional(_read_groups),
        near=part["near"].optional(Value.point),
        holes=[_read_hole(hole) for hole in holes] or None,
    )


@record
class Placement:
    """Where one part lies, as the job gives it. Its geometry is built only on demand."""

    key: str  # the part's table in the job, such as "obstacles.disk"
    table: Tables  # in normal form
    may_be_strip: bool = False  # only an obstacle may have no thickness

    @property
    def name(self) -> str:
        return str(self.table.get("name", self.key))

    @property
    def has_shape(self) -> bool:
        return "shape" in self.table

    @property
    def endless(self) -> bool:
        """Whether its shape runs to infinity."""
        return is_endless(self.table)

    @property
    def has_outline_file(self) -> bool:
        return "file" in self.table.get("shape", {})

    @property
    def near(self) -> complex | None:
        """The point by which it picks a loop of the mesh file, if it does."""
        return complex(*self.table["near"]) if "near" in self.table else None

    @property
    def holes(self) -> list["Placement"]:
        tables = self.table.get("holes", ())
        return [Placement(f"{self.key}.holes[{i}]", table) for i, table in enumerate(tables)]

    @property
    def listed_points(self) -> Array:
        """The points of a polygon or polyline as the job lists them, even if they make no shape."""
        return as_points(self.table.get("shape", {}).get("points", [])) + self._centre

    def shape(self, inputs: Inputs) -> Part:
        """A part with this shape alone, and no holes. Raises InputError if there can be none."""
        shape = self.table["shape"]
        with prefixed(self.key):
            geometry = SHAPES[shape["kind"]].build(shape, inputs)
            if isinstance(geometry, Curve):
                return Part(self.key, curve=geometry.moved(self._centre))
            if isinstance(geometry, Box):
                return Part(self.key, box=geometry)
            return Part(self.key, polyline=_without_repeats(geometry + self._centre))

    def part(self, inputs: Inputs) -> Part:
        """The whole part: its shape and holes, and what it picks from a mesh file."""
        part = self.shape(inputs) if self.has_shape else Part(self.key)
        if _is_strip(part) and (self.holes or not self.may_be_strip):
            raise InputError(
                f"{self.key}: the shape has no area, which only an obstacle without holes may lack"
            )
        return replace(
            part,
            groups=tuple(self.table.get("groups", ())),
            near=self.near,
            holes=tuple(hole.part(inputs) for hole in self.holes),
        )

    @property
    def _centre(self) -> complex:
        return complex(*self.table.get("shape", {}).get("center", (0, 0)))


def _no_shape() -> str:
    return f"missing; give one of {', '.join(SHAPES)}"


def _read_groups(groups: Value) -> list[str | int]:
    return [
        group.raw if isinstance(group.raw, str) else group.whole(0, 2**31 - 1, ", or a name")
        for group in groups.one_or_more()
    ]


def _read_hole(hole: Value) -> Tables:
    if not hole.table()["shape"]:
        hole["shape"].fail(_no_shape())
    return read_part(hole, [], from_file=False, name=None)


def _without_repeats(points: Array) -> tuple[complex, ...]:
    distinct = points[np.diff(points, prepend=np.inf) != 0]
    if len(distinct) < 2:
        raise InputError("a shape of no thickness needs two different points")
    return tuple(distinct.tolist())


def _is_strip(part: Part) -> bool:
    box = part.box
    if box is None:
        return bool(part.polyline)
    return box.left == box.right or box.bottom == box.top
