"""Checks of closed curves: each by itself, and together when they select parts of a mesh file."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.arrangement.network import Drawing, cut, sides_inside
from parsolve.geometry.layout import Layout, Part, place


def check_curve(part: Part) -> None:
    """Raise InputError unless the part's curve encloses an area and does not meet itself."""
    _check_sizes([part])
    _check_each_curve(Drawing.of(Layout(part)))


def check_claims(layout: Layout) -> None:
    """Raise InputError unless the shapes that go with a mesh file fit together."""
    if layout.outer.curve is not None:  # the file itself shows whether it holds the others
        check_curve(layout.outer)
        layout = replace(layout, outer=Part(layout.outer.key))
    for part in (layout.outer, *layout.obstacles, *layout.regions):
        for shape in (shape for shape in part.shapes() if shape is not part and shape.curve):
            check_curve(shape)
    parts = [part for part in (*layout.obstacles, *layout.regions) if part.curve is not None]
    if not parts:
        return
    _check_sizes(parts)
    _check_each_curve(Drawing.of(layout))
    # Obstacles with holes or pieces, and groups that may cover only part of a curve, are checked
    # later, against the file's edges.
    plain = [part for part in layout.obstacles if not (part.holes or part.pieces)]
    if apart := _drawn(layout, [part for part in plain if part.conducts or not part.groups]):
        _check_contacts(apart)
    if solid := _drawn(layout, [part for part in plain if not part.groups]):
        _check_nesting(solid)
        _check_sources(solid)


def _drawn(layout: Layout, obstacles: list[Part]) -> Drawing | None:
    """A drawing of the regions and just these obstacles; None if none of them has a curve."""
    if all(part.curve is None for part in (*obstacles, *layout.regions)):
        return None
    return Drawing.of(replace(layout, obstacles=tuple(obstacles)))


def _check_sizes(parts: list[Part]) -> None:
    for part in parts:
        if part.curve is not None and not 0 < part.curve.size < np.inf:
            raise InputError(f"{part.key}: the shape has no area")


def _refuse(drawing: Drawing, index: int, cause: str, point: complex) -> NoReturn:
    raise InputError(f"{drawing.parts[index].key}: {cause} at {_place(drawing, point)}")


def _place(drawing: Drawing, point: complex) -> str:
    """In the user's coordinates, with a coordinate that is only rounding error shown as 0."""
    point += drawing.origin
    noise = 0.1 * drawing.tolerance.min()
    return place(complex(*(x if abs(x) > noise else 0.0 for x in (point.real, point.imag))))


def _check_each_curve(drawing: Drawing) -> None:
    for index, curve in enumerate(drawing.curves):
        # Test the width and not the signed area, so that a figure of eight is reported as crossing.
        points = curve.facet_arcs.sample(np.zeros(1))[:, 0]
        points -= points[0]
        width = np.abs((points * np.exp(-1j * np.angle(points[np.abs(points).argmax()]))).imag)
        if width.max() <= drawing.tolerance[index]:
            _refuse(drawing, index, "the shape has no area; it lies", curve.at(np.zeros(1))[0])
    contacts = drawing.contacts
    for row in np.flatnonzero(contacts.curve[:, 0] == contacts.curve[:, 1])[:1]:
        cause = "the curve crosses or touches itself"
        _refuse(drawing, contacts.curve[row, 0], cause, contacts.point[row])


def _check_contacts(drawing: Drawing) -> None:
    contacts = drawing.contacts
    earlier, later = contacts.curve.T
    for row in np.flatnonzero(later < drawing.walls)[:1]:
        cause = f"overlaps or touches {drawing.parts[earlier[row]].key}"
        _refuse(drawing, later[row], cause, contacts.point[row])


def _check_nesting(drawing: Drawing) -> None:
    pieces = cut(drawing)[0]
    middle = drawing.at(pieces.curve, pieces.span.mean(axis=1))

    def refuse_any(rows: Array, cause: str) -> None:
        for row in np.flatnonzero(rows)[:1]:
            _refuse(drawing, pieces.curve[row], cause, middle[row])

    covered = np.zeros((len(pieces), 2), bool)
    for index, inside in sides_inside(pieces):
        if index < drawing.walls:
            others = (pieces.curve < drawing.walls) & (pieces.curve != index)
            refuse_any(others & inside[:, 0], f"lies inside {drawing.parts[index].key}")
            covered |= inside
        elif not (inside & ~covered).any():
            refuse_any(pieces.curve == index, "is wholly hidden by an obstacle")


def _check_sources(drawing: Drawing) -> None:
    sources = drawing.sources
    for index, curve in enumerate(drawing.curves if len(sources) else ()):
        near = sources[curve.in_box(sources, drawing.tolerance[index])]
        on = near[curve.nearest(near)[1] <= drawing.tolerance[index]] if len(near) else near
        wrong = [(point, "on the edge of") for point in on]
        if index < drawing.walls:
            wrong += [(point, "inside") for point in near[curve.encloses(near)]]
        for point, where in wrong:
            at = _place(drawing, point)
            name = drawing.parts[index].key
            raise InputError(f"source.points: the source at {at} lies {where} {name}")
