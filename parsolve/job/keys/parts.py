"""The keys that say where a part lies: by a shape, or by a group or point of the mesh file.

`read_part` brings them to normal form, and `build_part` turns that into geometry.
"""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.curves import shapes
from parsolve.geometry.layout import Box, Part
from parsolve.job.formulas.calculus import evaluate
from parsolve.job.formulas.syntax import parse
from parsolve.job.inputs import Inputs
from parsolve.job.values import Tables, Value, given, prefixed

SHAPES = {
    "circle": ("center", "radius"),
    "ellipse": ("center", "semi_axes", "angle"),
    "rectangle": ("center", "x", "y", "size", "angle"),
    "polygon": ("center", "points"),
    "polyline": ("center", "points"),
    "curve": ("center", "x", "y"),
    "outline": ("center", "file", "scale", "angle"),
}
_SHAPE_KEYS = tuple(dict.fromkeys(key for keys in SHAPES.values() for key in keys))
_READERS: dict[str, Callable[[Value], Any]] = {
    "center": lambda v: v.otherwise([0, 0]).point(),
    "angle": lambda v: v.otherwise(0).number(),
    "scale": lambda v: v.otherwise(1).positive(),
    "radius": Value.positive,
    "semi_axes": lambda v: [item.positive() for item in v.items(2, "two lengths")],
    "size": lambda v: [item.not_negative() for item in v.items(2, "[width, height]")],
    "points": lambda v: [item.point() for item in v.items(what="a list of [x, y]")],
    "x": lambda v: v.formula(["t"]),
    "y": lambda v: v.formula(["t"]),
    "file": Value.file,
}


def read_part(part: Value, more: list[str], from_file: bool, name: str | None) -> Tables:
    """The normal form of a part, which may also have the keys `more`.

    The outer boundary has no name, and needs no shape.
    """
    general = ["shape", "group", "near", *more]
    part.table([*general, *_SHAPE_KEYS])
    shape = part["shape"].choice(SHAPES) if part["shape"] else None
    for key, value in part.entries():
        if (key not in general or key == "holes") and shape is None:
            part["shape"].fail(f"missing; give one of {', '.join(SHAPES)}")
        if key not in general and key not in SHAPES[str(shape)]:
            value.fail(f"a {shape} has no such key; it takes {', '.join(SHAPES[str(shape)])}")
        if key in ("group", "near") and not from_file:
            value.fail("picks from a mesh file, and [mesh] names none")
    if part["group"] and part["near"]:
        part.fail("give group or near, not both")
    if shape is None and name is not None and not from_file:
        part["shape"].fail(f"missing; give one of {', '.join(SHAPES)}, or a [mesh] file")
    group = part["group"].otherwise(None if shape or part["near"] else name)
    holes = part["holes"].otherwise([]).items(what="a list of shapes")
    return given(
        shape=_read_shape(part, shape) if shape else None,
        groups=group.optional(lambda v: [_read_group(item) for item in v.one_or_more()]),
        near=part["near"].optional(Value.point),
        holes=[_read_hole(hole) for hole in holes] or None,
    )


def is_endless(table: Tables) -> bool:
    """Whether a part, in normal form, runs to infinity."""
    shape = table.get("shape", {})
    return shape.get("kind") == "rectangle" and None in shape.get("x", []) + shape.get("y", [])


def build_part(key: str, table: Tables, inputs: Inputs, may_be_flat: bool = False) -> Part:
    """The geometry of a part in normal form. Only an obstacle `may_be_flat`, of no thickness."""
    with prefixed(key):
        geometry = _geometry(table["shape"], inputs) if "shape" in table else {}
        box = geometry.get("box")
        flat = "polyline" in geometry or (box and (box.left == box.right or box.bottom == box.top))
        if flat and (not may_be_flat or "holes" in table):
            raise InputError("the shape has no area, which only an obstacle without holes may lack")
    holes = enumerate(table.get("holes", ()))
    return Part(
        key,
        groups=tuple(table.get("groups", ())),
        near=complex(*table["near"]) if "near" in table else None,
        holes=tuple(build_part(f"{key}.holes[{i}]", hole, inputs) for i, hole in holes),
        **geometry,
    )


def as_points(pairs: list[list[float]]) -> Array:
    return np.array([complex(*pair) for pair in pairs], complex)


def _read_group(group: Value) -> str | int:
    return group.raw if isinstance(group.raw, str) else group.whole(0, 2**31 - 1, ", or a name")


def _read_hole(hole: Value) -> Tables:
    if not hole.table()["shape"]:
        hole["shape"].fail(f"missing; give one of {', '.join(SHAPES)}")
    return read_part(hole, [], from_file=False, name=None)


def _read_shape(part: Value, kind: str) -> Tables:
    keys: tuple[str, ...] = SHAPES[kind]
    if kind == "rectangle":
        by_bounds = part["x"] or part["y"]
        if not by_bounds and not part["size"]:
            part.fail("give x = [left, right] and y = [bottom, top], or size = [width, height]")
        keys = ("center", "size", "angle")
        if by_bounds:
            for key in (key for key in keys if part[key]):
                part[key].fail("a rectangle takes x and y, or else size, center and angle")
            x = _read_bounds(part["x"])
            y = _read_bounds(part["y"])
            if x == y == [None, None] and not part["holes"]:
                part.fail("has no finite bound, so it fills the plane; give one, or holes")
            return {"kind": kind, "x": x, "y": y}
    return {"kind": kind} | {key: _READERS[key](part[key]) for key in keys}


def _read_bounds(bounds: Value) -> list[Any]:
    """[low, high], with None for an infinite bound, which JSON cannot hold."""
    ends = bounds.otherwise([-math.inf, math.inf]).items(2, "two bounds, such as [-inf, 0]")
    low, high = map(_read_bound, ends)
    if isinstance(low, float) and isinstance(high, float) and low > high:
        bounds.fail(f"the lower bound must come first, not [{low:g}, {high:g}]")
    if low == math.inf or high == -math.inf:
        bounds.fail("must have a finite part: the lower bound may be -inf, and the upper one inf")
    return [None if end in (math.inf, -math.inf) else end for end in (low, high)]


def _read_bound(bound: Value) -> Any:
    """A number, a formula, or an infinity, which may be written as inf or as "inf"."""
    word = str(bound.raw).replace(" ", "").lower()
    return float(word) if re.fullmatch(r"[+-]?inf(inity)?", word) else bound.number()


def _geometry(shape: Tables, inputs: Inputs) -> dict[str, Any]:
    """The shape as a keyword argument of `Part`: one of `curve`, `box` and `polyline`."""
    centre = complex(*shape.get("center", (0, 0)))
    match shape["kind"]:
        case "circle":
            curve = shapes.circle(0, shape["radius"])
        case "ellipse":
            a, b = shape["semi_axes"]
            curve = shapes.ellipse(0, a, b, shape["angle"])
        case "rectangle":
            return _rectangle(shape, centre)
        case "polygon":
            curve = shapes.polygon(as_points(shape["points"]))
        case "polyline":
            return _polyline(as_points(shape["points"]) + centre)
        case "curve":
            curve = shapes.parametric(lambda t: _of_t(shape["x"], t) + 1j * _of_t(shape["y"], t))
        case _:
            from parsolve.geometry.outlines.spline import outline

            factor = shape["scale"] * np.exp(1j * np.radians(shape["angle"]))
            curve = outline(inputs.outline(shape["file"]["path"]) * factor)
    return {"curve": curve.moved(centre)}


def _rectangle(shape: Tables, centre: complex) -> dict[str, Any]:
    if "size" in shape:
        right, top = np.array(shape["size"]) / 2
        left = -right
        bottom = -top
    else:
        bounds = zip(shape["x"] + shape["y"], (-1, 1, -1, 1), strict=True)
        left, right, bottom, top = (sign * math.inf if b is None else b for b, sign in bounds)
        if is_endless({"shape": shape}):
            return {"box": Box(left, right, bottom, top)}
    quarters, rest = divmod(shape.get("angle", 0.0), 90)  # right angles turn it without rounding
    turn = (1, 1j, -1, -1j)[int(quarters) % 4] * np.exp(1j * np.radians(rest))
    corners = turn * as_points([[left, bottom], [right, bottom], [right, top], [left, top]])
    if left == right or bottom == top:
        return _polyline(corners[::2] + centre)
    return {"curve": shapes.polygon(corners).moved(centre)}


def _polyline(points: Array) -> dict[str, Any]:
    points = points[np.append(True, np.diff(points) != 0)] if len(points) else points
    if len(points) < 2:
        raise InputError("a shape of no thickness needs two different points")
    return {"polyline": tuple(points.tolist())}


def _of_t(formula: float | str, t: Array) -> Array:
    return np.broadcast_to(evaluate(parse(str(formula)), {"t": (t, None, None)})[0], t.shape)
