"""Tables of a job, with points as complex numbers."""

import math
from collections.abc import Iterable
from typing import Any

Table = dict[str, Any]

# With u = 0 on one obstacle, u is then log|x| + alpha far away: exp(-alpha) is its capacity.
UNIT_LOGARITHM = {"charge": -2 * math.pi}


def pair(z: complex) -> list[float]:
    return [float(z.real), float(z.imag)]


def circle(radius: float, center: complex = 0, **keys: Any) -> Table:
    return {"shape": "circle", "radius": radius, "center": pair(center), **keys}


def ellipse(a: float, b: float, angle: float = 0, **keys: Any) -> Table:
    return {"shape": "ellipse", "semi_axes": [a, b], "angle": angle, **keys}


def polygon(points: Iterable[complex], **keys: Any) -> Table:
    return {"shape": "polygon", "points": [pair(z) for z in points], **keys}


def box(left: float, right: float, bottom: float, top: float, **keys: Any) -> Table:
    corners = [left + 1j * bottom, right + 1j * bottom, right + 1j * top, left + 1j * top]
    return polygon(corners, **keys)


def square(half_side: float, **keys: Any) -> Table:
    return box(-half_side, half_side, -half_side, half_side, **keys)


def polyline(points: Iterable[complex], **keys: Any) -> Table:
    return polygon(points, **keys) | {"shape": "polyline"}


def rectangle(**keys: Any) -> Table:
    return {"shape": "rectangle", **keys}


def strip(left: float, right: float, height: float, **keys: Any) -> Table:
    return rectangle(x=[left, right], y=[height, height], **keys)


def ground(**keys: Any) -> Table:
    return rectangle(y=[-math.inf, 0], dirichlet=0, **keys)


def point_charges(*charges: tuple[complex, float]) -> Table:
    return {"points": [{"at": pair(at), "charge": charge} for at, charge in charges]}


def uniform(degrees: float) -> Table:
    """The far field whose gradient has size 1 and this direction."""
    return {"applied": f"x * cos({degrees} * pi / 180) + y * sin({degrees} * pi / 180)"}
