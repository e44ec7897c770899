"""The checks that shapes must pass both when they are meshed and when they go with a mesh file.

Each raises InputError, and names the part and the place.
"""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from parsolve.errors import InputError
from parsolve.geometry.arrangement.arrangement import Arrangement
from parsolve.geometry.arrangement.figures import Figure, touching_tolerances
from parsolve.geometry.arrangement.meetings import self_contact
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.layout import Part, place_without_noise


def refuse(arrangement: Arrangement, figure: int, cause: str, point: complex) -> NoReturn:
    key = arrangement.figures[figure].part.key
    raise InputError(f"{key}: {cause} at {arrangement.place(point)}")


def name_of(arrangement: Arrangement, figure: int) -> str:
    return arrangement.figures[figure].part.key if figure else "the outer curve"


def point_on(figure: Figure) -> complex:
    path = figure.paths[0]
    return path.at((path.low + path.high) / 2)


def check_curves(parts: Sequence[Part]) -> None:
    """The curve of each part that has one must enclose an area, and must not meet itself."""
    keys = [part.key for part in parts if part.curve is not None]
    curves = [part.curve for part in parts if part.curve is not None]
    for key, curve in zip(keys, curves, strict=True):
        if not 0 < curve.size < np.inf:
            raise InputError(f"{key}: the shape has no area")
    curves = [curve.anticlockwise() for curve in curves]
    tolerances = touching_tolerances(curves)
    for key, curve, tolerance in zip(keys, curves, tolerances, strict=True):
        # Test the width and not the signed area, so that a figure of eight is reported as crossing.
        if _width(curve) <= tolerance:
            where = place_without_noise(curve.at(np.zeros(1))[0], min(tolerances))
            raise InputError(f"{key}: the shape has no area; it lies at {where}")
    for key, curve, tolerance in zip(keys, curves, tolerances, strict=True):
        if (point := self_contact(curve, tolerance)) is not None:
            where = place_without_noise(point, min(tolerances))
            raise InputError(f"{key}: the curve crosses or touches itself at {where}")


def _width(curve: Curve) -> float:
    """How far the curve strays from the line between its start and the point farthest from that."""
    points = curve.facet_arcs.sample(np.zeros(1))[:, 0]
    points -= points[0]
    direction = np.exp(1j * np.angle(points[np.abs(points).argmax()]))
    return float(np.abs((points * direction.conjugate()).imag).max())


def check_obstacles_show(arrangement: Arrangement) -> None:
    """Each obstacle must have some surface in the domain."""
    showing = {feature.boundary for feature in arrangement.features}
    hidden = {
        figure: boundary
        for figure, (boundary, _) in arrangement.obstacles.items()
        if boundary and boundary not in showing
    }
    if hidden:
        _refuse_hidden_obstacle(arrangement, hidden)
    if not showing:
        raise InputError(f"{arrangement.layout.outer.key}: its pieces leave no domain")


def _refuse_hidden_obstacle(arrangement: Arrangement, hidden: dict[int, int]) -> NoReturn:
    """Say what hides one of the obstacles. `hidden` maps their figures to their boundaries."""
    for edge in arrangement.overlay.edges:
        for figure in sorted(edge.along & hidden.keys()):
            for other in sorted(arrangement.covering(edge.left) + arrangement.covering(edge.right)):
                if other and arrangement.boundary_of(other) != hidden[figure]:
                    cause = f"lies inside {name_of(arrangement, other)}"
                    if other in edge.along:
                        cause = f"overlaps {name_of(arrangement, other)} and has no surface left"
                    refuse(arrangement, figure, cause, edge.middle)
    figure = next(iter(hidden))
    point = point_on(arrangement.figures[figure])
    cause = "has no surface in the domain; it lies"
    if not arrangement.layout.endless and not arrangement.figures[0].encloses(point):
        cause = "lies outside the outer curve, or covers all within it,"
    refuse(arrangement, figure, cause, point)


def check_regions_show(arrangement: Arrangement) -> None:
    """Each region must have a part in the domain, though a later region may hide that part."""
    if not arrangement.regions:
        return
    in_domain = set()
    in_outer_curve = set()
    for edge in arrangement.overlay.edges:
        for enclosing in (edge.left, edge.right):
            if 0 in enclosing:
                in_outer_curve.update(arrangement.regions_at(enclosing))
            if not arrangement.covering(enclosing):
                in_domain.update(arrangement.regions_at(enclosing))
    for figure, (region, _) in arrangement.regions.items():
        if region not in in_domain:
            cause = "is wholly hidden by an obstacle"
            if region not in in_outer_curve:
                cause = "lies outside the outer curve, or has no area,"
            refuse(arrangement, figure, cause, point_on(arrangement.figures[figure]))


def check_sources(arrangement: Arrangement) -> None:
    """Each point source must lie in the domain, and on no outline."""
    for source in arrangement.layout.sources:
        point = source - arrangement.origin
        if fault := _misplacement(arrangement, point):
            where = arrangement.place(point)
            raise InputError(f"source.points: the source at {where} lies {fault}")


def _misplacement(arrangement: Arrangement, point: complex) -> str | None:
    """Where a point lies, in words, if it is on an outline or outside the domain."""
    x = point.real
    y = point.imag
    enclosing = set()
    for index, figure in enumerate(arrangement.figures):
        left, bottom, right, top = figure.bounds
        if max(left - x, x - right, bottom - y, y - top) > figure.tolerance:
            continue
        if figure.distance(point) <= figure.tolerance:
            return f"{'on the edge of' if index else 'on'} {name_of(arrangement, index)}"
        if figure.encloses(point):
            enclosing.add(index)
    if covering := arrangement.covering(enclosing):
        index = min(covering)
        return f"{'inside' if index else 'outside'} {name_of(arrangement, index)}"
    return None
