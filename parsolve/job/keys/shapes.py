"""The shapes that a job can name. Each is one entry of `SHAPES`."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves import primitives
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.layout import Box
from parsolve.job.formulas.calculus import evaluate
from parsolve.job.formulas.syntax import parse
from parsolve.job.inputs import Inputs
from parsolve.job.values import Tables, Value
from parsolve.records import record

# A closed curve, an endless rectangle, or the points of a polyline.
Geometry = Curve | Box | Array


@record
class ShapeKind:
    """A shape's keys, and its geometry. Every shape also takes `center`, which moves it."""

    readers: Mapping[str, Callable[[Value], Any]]  # each checks a key, and gives its normal form
    build: Callable[[Tables, Inputs], Geometry]  # from those normal forms, about the origin
    # For a shape that can be written in several ways: the keys of the way that a part has taken.
    keys_used: Callable[[Value], tuple[str, ...]] | None = None

    @property
    def keys(self) -> tuple[str, ...]:
        return ("center", *self.readers)

    def read(self, part: Value) -> Tables:
        """The normal form of a part's keys for this shape."""
        readers = {"center": _read_centre, **self.readers}
        keys = self.keys if self.keys_used is None else self.keys_used(part)
        return {key: readers[key](part[key]) for key in keys}


def as_points(pairs: list[list[float]]) -> Array:
    return np.array([complex(*pair) for pair in pairs], complex)


def is_endless(part: Tables) -> bool:
    """Whether a part, in normal form, has a shape that runs to infinity."""
    shape = part.get("shape", {})
    return shape.get("kind") == "rectangle" and _has_infinite_bound(shape)


def _has_infinite_bound(rectangle: Tables) -> bool:
    return None in rectangle.get("x", []) + rectangle.get("y", [])


def _read_centre(centre: Value) -> Any:
    return centre.otherwise([0, 0]).point()


def _read_angle(angle: Value) -> Any:
    return angle.otherwise(0).number()


def _read_scale(scale: Value) -> Any:
    return scale.otherwise(1).positive()


def _read_semi_axes(axes: Value) -> list[Any]:
    return [length.positive() for length in axes.items(2, "two lengths")]


def _read_size(size: Value) -> list[Any]:
    return [length.not_negative() for length in size.items(2, "[width, height]")]


def _read_points(points: Value) -> list[Any]:
    return [point.point() for point in points.items(what="a list of [x, y]")]


def _read_formula_in_t(formula: Value) -> Any:
    return formula.formula(["t"])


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


def _rectangle_keys(part: Value) -> tuple[str, ...]:
    """A rectangle is given by its bounds, or by its size and place."""
    by_size = ("center", "size", "angle")
    if not (part["x"] or part["y"]):
        if not part["size"]:
            part.fail("give x = [left, right] and y = [bottom, top], or size = [width, height]")
        return by_size
    for key in by_size:
        if part[key]:
            part[key].fail("a rectangle takes x and y, or else size, center and angle")
    bounds = _read_bounds(part["x"]) + _read_bounds(part["y"])
    if all(bound is None for bound in bounds) and not part["holes"]:
        part.fail("has no finite bound, so it fills the plane; give one, or holes")
    return ("x", "y")


def _circle(shape: Tables, _: Inputs) -> Geometry:
    return primitives.circle(0, shape["radius"])


def _ellipse(shape: Tables, _: Inputs) -> Geometry:
    a, b = shape["semi_axes"]
    return primitives.ellipse(0, a, b, shape["angle"])


def _rectangle(shape: Tables, _: Inputs) -> Geometry:
    if "size" in shape:
        right, top = np.array(shape["size"]) / 2
        left = -right
        bottom = -top
    else:
        left, right = _with_infinities(*shape["x"])
        bottom, top = _with_infinities(*shape["y"])
        if _has_infinite_bound(shape):
            return Box(left, right, bottom, top)
    quarters, rest = divmod(shape.get("angle", 0.0), 90)  # right angles turn it without rounding
    turn = (1, 1j, -1, -1j)[int(quarters) % 4] * np.exp(1j * np.radians(rest))
    corners: Array = turn * as_points([[left, bottom], [right, bottom], [right, top], [left, top]])
    if left == right or bottom == top:  # a strip, from one corner to the opposite one
        return corners[::2]
    return primitives.polygon(corners)


def _with_infinities(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _polygon(shape: Tables, _: Inputs) -> Geometry:
    return primitives.polygon(as_points(shape["points"]))


def _polyline(shape: Tables, _: Inputs) -> Geometry:
    return as_points(shape["points"])


def _curve(shape: Tables, _: Inputs) -> Geometry:
    def coordinate(key: str, t: Array) -> Array:
        values = evaluate(parse(str(shape[key])), {"t": (t, None, None)})[0]
        return np.broadcast_to(values, t.shape)

    return primitives.parametric(lambda t: coordinate("x", t) + 1j * coordinate("y", t))


def _outline(shape: Tables, inputs: Inputs) -> Geometry:
    from parsolve.geometry.outlines.spline import outline

    factor = shape["scale"] * np.exp(1j * np.radians(shape["angle"]))
    return outline(inputs.outline(shape["file"]["path"]) * factor)


SHAPES = {
    "circle": ShapeKind({"radius": Value.positive}, _circle),
    "ellipse": ShapeKind({"semi_axes": _read_semi_axes, "angle": _read_angle}, _ellipse),
    "rectangle": ShapeKind(
        {"x": _read_bounds, "y": _read_bounds, "size": _read_size, "angle": _read_angle},
        _rectangle,
        keys_used=_rectangle_keys,
    ),
    "polygon": ShapeKind({"points": _read_points}, _polygon),
    "polyline": ShapeKind({"points": _read_points}, _polyline),
    "curve": ShapeKind({"x": _read_formula_in_t, "y": _read_formula_in_t}, _curve),
    "outline": ShapeKind(
        {"file": Value.file, "scale": _read_scale, "angle": _read_angle}, _outline
    ),
}
