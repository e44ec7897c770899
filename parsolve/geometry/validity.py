"""Whether a layout's shapes make a domain that can be meshed."""

from typing import NoReturn

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.arcs import EPSILON
from parsolve.geometry.curve import Curve
from parsolve.geometry.layout import Layout, place
from parsolve.geometry.network import Drawing, arrange, cut, sides_inside

_SHARPEST = np.radians(0.05)  # a sharper wedge of the domain is a cusp, which no cell can fill
_SOURCES = "source.points"


def check_layout(layout: Layout) -> None:
    """Raise InputError, naming the part and the place, unless the shapes fit together."""
    parts = (layout.outer, *layout.obstacles, *layout.regions)
    curves = [part.curve for part in parts if part.curve is not None]
    if not curves or (len(curves) == len(parts) and _plain_circles(layout, curves)):
        return
    for part in parts:
        if part.curve is not None and not 0 < part.curve.size < np.inf:
            raise InputError(f"{part.key}: the shape has no area")
    drawing = Drawing.of(layout)
    first = int(layout.outer.curve is not None)  # the first obstacle's index
    _check_each_curve(drawing)
    _check_contacts(drawing, first, layout.closed)
    _check_nesting(drawing, first)
    _check_sources(drawing, first)
    if first:  # otherwise the mesh comes from a file
        _check_wedges(drawing)


def _plain_circles(layout: Layout, curves: list[Curve]) -> bool:
    """Whether all are circles, well apart and rightly nested: the usual case, decided quickly."""
    if len(curves) > 500 or any(len(curve.arcs) != 4 for curve in curves):
        return False
    t = np.linspace(-1, 1, 8, endpoint=False) + 0.1
    points = np.array([curve.arcs.sample(t).ravel() for curve in curves])
    round_ = points[:, :1] * np.exp(2j * np.pi * np.arange(32) / 32)
    radius = np.abs(points[:, 0])
    if not (np.abs(points - round_) < 1e-12 * radius[:, None]).all():
        return False
    centre = np.array([*(curve.centre for curve in curves), *layout.sources])
    radius = np.append(radius, np.zeros(len(layout.sources)))
    margin = 1e-7 * radius[0] + 100 * EPSILON * np.abs(centre).max()
    distance = np.abs(centre[:, None] - centre)
    holds = distance + radius + margin < radius[:, None]
    apart = distance > radius + radius[:, None] + margin
    apart |= np.eye(len(centre), dtype=bool) | (radius + radius[:, None] == 0)
    obstacles = slice(1, 1 + len(layout.obstacles))
    clear = (apart | holds | holds.T).all() and (radius[: len(curves)] > margin).all()
    return bool(clear and holds[0, 1:].all() and not holds[obstacles].any())


def _refuse(drawing: Drawing, index: int, cause: str, point: complex) -> NoReturn:
    raise InputError(f"{drawing.parts[index].key}: {cause} at {_place(drawing, point)}")


def _place(drawing: Drawing, point: complex) -> str:
    """In the user's coordinates, with a coordinate that is only rounding error shown as 0."""
    point += drawing.origin
    noise = 0.1 * drawing.tolerance.min()
    return place(complex(*(x if abs(x) > noise else 0.0 for x in (point.real, point.imag))))


def _check_each_curve(drawing: Drawing) -> None:
    for index, curve in enumerate(drawing.curves):
        # A figure of eight has no area either, but its crossing says more.
        points = curve.facet_arcs.sample(np.zeros(1))[:, 0]
        points -= points[0]
        width = np.abs((points * np.exp(-1j * np.angle(points[np.abs(points).argmax()]))).imag)
        if width.max() <= drawing.tolerance[index]:
            _refuse(drawing, index, "the shape has no area; it lies", curve.at(np.zeros(1))[0])
    contacts = drawing.contacts
    for row in np.flatnonzero(contacts.curve[:, 0] == contacts.curve[:, 1])[:1]:
        cause = "the curve crosses or touches itself"
        _refuse(drawing, contacts.curve[row, 0], cause, contacts.point[row])


def _check_contacts(drawing: Drawing, first: int, closed: bool) -> None:
    contacts = drawing.contacts
    earlier, later = contacts.curve.T
    for row in np.flatnonzero(later < drawing.walls)[:1]:
        other = drawing.parts[earlier[row]].key
        cause = f"overlaps or touches {other}"
        if earlier[row] < first:
            cause = "crosses or touches the outer curve"
        _refuse(drawing, later[row], cause, contacts.point[row])
    if not closed:
        for row in np.flatnonzero(earlier < first)[:1]:
            _refuse(drawing, later[row], "crosses or touches the outer curve", contacts.point[row])


def _check_nesting(drawing: Drawing, first: int) -> None:
    pieces = cut(drawing)[0]
    middle = drawing.at(pieces.curve, pieces.span.mean(axis=1))

    def refuse_any(rows: Array, cause: str) -> None:
        for row in np.flatnonzero(rows)[:1]:
            _refuse(drawing, pieces.curve[row], cause, middle[row])

    covered = np.zeros((len(pieces), 2), bool)
    for index, inside in sides_inside(pieces):
        if index < first:
            refuse_any(~inside[:, 0], "lies outside the outer curve")
        elif index < drawing.walls:
            others = (pieces.curve >= first) & (pieces.curve < drawing.walls)
            others &= pieces.curve != index
            refuse_any(others & inside[:, 0], f"lies inside {drawing.parts[index].key}")
            covered |= inside
        elif not (inside & ~covered).any():
            refuse_any(pieces.curve == index, "is wholly hidden by an obstacle")


def _check_sources(drawing: Drawing, first: int) -> None:
    sources = drawing.sources
    for index, curve in enumerate(drawing.curves if len(sources) else ()):
        name = "the outer curve" if index < first else drawing.parts[index].key
        near = sources[curve.in_box(sources, drawing.tolerance[index])]
        on = near[curve.nearest(near)[1] <= drawing.tolerance[index]] if len(near) else near
        wrong = [(point, "on" if index < first else "on the edge of") for point in on]
        if index < first:
            wrong += [(point, "outside") for point in sources[~curve.encloses(sources)]]
        elif index < drawing.walls:
            wrong += [(point, "inside") for point in near[curve.encloses(near)]]
        for point, where in wrong:
            at = _place(drawing, point)
            raise InputError(f"{_SOURCES}: the source at {at} lies {where} {name}")


def _check_wedges(drawing: Drawing) -> None:
    network = arrange(drawing)
    after, angle = network.wedges
    for half in np.flatnonzero((angle < _SHARPEST) & (network.labels.ravel() >= 0))[:1]:
        other, index = sorted(network.curve[[half // 2, after[half] // 2]])
        cause = "has a cusp too sharp for any cell to fill"
        if other != index:
            name = drawing.parts[other].key if other else "the outer curve"
            cause = f"needs a gap or an overlap, since no cell fits where it is tangent to {name}"
        _refuse(drawing, index, cause, network.ends[half])
