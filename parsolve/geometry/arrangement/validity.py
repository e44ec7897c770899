"""Whether a layout's shapes make a domain that can be meshed."""

from collections import defaultdict
from functools import lru_cache
from typing import NoReturn

from parsolve.errors import InputError
from parsolve.geometry.arrangement.arrangement import Arrangement
from parsolve.geometry.arrangement.claims import check_claims, check_curve
from parsolve.geometry.arrangement.figures import TOUCH
from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.geometry.curves.shapes import radius_of
from parsolve.geometry.layout import Layout, Part


def check_layout(layout: Layout) -> None:
    """Raise InputError, naming the parts and the place, unless the shapes fit together."""
    outer = layout.outer
    if outer.curve is None and outer.box is None and not layout.endless:
        check_claims(layout)
    else:
        arranged(layout)


@lru_cache(maxsize=2)  # a layout is checked, then a mesher is chosen for it, and then it is meshed
def arranged(layout: Layout) -> Arrangement:
    """The arrangement of a layout that needs no mesh file. Raises InputError if it is bad."""
    _check_outer(layout)
    for part in layout.shapes():
        _check_shape(part)
    arrangement = Arrangement.of(layout)
    _check_outlines(arrangement)
    if not layout.closed and not layout.endless:
        _check_inside_outer(arrangement)
    _check_conductors(arrangement)
    _check_obstacles_show(arrangement)
    _check_regions_show(arrangement)
    _check_sources(arrangement)
    return arrangement


def _refuse(arrangement: Arrangement, figure: int, cause: str, point: complex) -> NoReturn:
    key = arrangement.figures[figure].part.key
    raise InputError(f"{key}: {cause} at {arrangement.place(point)}")


def _name(arrangement: Arrangement, figure: int) -> str:
    return arrangement.figures[figure].part.key if figure else "the outer curve"


def _point_on(arrangement: Arrangement, figure: int) -> complex:
    path = arrangement.figures[figure].paths[0]
    return path.at((path.low + path.high) / 2)


def _check_outer(layout: Layout) -> None:
    outer = layout.outer
    if outer.box is not None or outer.polyline or outer.holes:
        raise InputError(f"{outer.key}: the outer curve must be one closed shape of finite size")
    if layout.endless and outer.curve is not None:
        key = next(part.key for part in layout.shapes() if part.box is not None)
        raise InputError(
            f"{key}: is endless, so no outer curve can hold it; "
            f"leave out the shape of [{outer.key}], or make that a wall"
        )


def _check_shape(part: Part) -> None:
    curve = part.curve
    box = part.box
    if box is not None and not (box.left <= box.right and box.bottom <= box.top):
        raise InputError(f"{part.key}: the rectangle's bounds are not in increasing order")
    if curve is None or radius_of(curve) is not None:
        return
    # A polygon that meets itself is found later, at no extra cost.
    if curve.arcs.degree > 1 or not abs(curve.area) > 2 * TOUCH * curve.size**2:
        check_curve(part)


def _check_outlines(arrangement: Arrangement) -> None:
    figures = arrangement.figures
    for k, figure in enumerate(figures):
        if figure.size < 4 * figure.rounding:
            cause = "is too small beside the other parts to be told from a point; it lies"
            _refuse(arrangement, k, cause, _point_on(arrangement, k))
        if not figure.solid and k not in arrangement.obstacles:
            _refuse(arrangement, k, "the shape has no area; it lies", _point_on(arrangement, k))
    for k in sorted(
        {first for first, second, _ in arrangement.overlay.contacts if first == second}
    ):
        if figures[k].part.curve is not None:
            check_curve(figures[k].part)


def _check_inside_outer(arrangement: Arrangement) -> None:
    for first, second, point in arrangement.overlay.contacts:
        if first == 0 and second:
            _refuse(arrangement, second, "crosses or touches the outer curve", point)
    for stretch in arrangement.overlay.stretches:
        if stretch.figure and 0 not in stretch.left:
            _refuse(arrangement, stretch.figure, "lies outside the outer curve", stretch.middle)


def _check_conductors(arrangement: Arrangement) -> None:
    """Raise InputError if two different conductors meet in the domain or on its boundary."""
    present: dict[int, set[int]] = defaultdict(set)  # the obstacles' figures at each node
    in_domain = set()
    for s in arrangement.overlay.stretches if arrangement.overlay.contacts else ():
        left = arrangement.covering(s.left)
        right = arrangement.covering(s.right)
        for node in {s.start, s.end} - {NO_NODE}:
            present[node].update(left, right, arrangement.strips_along(s))
            if not (left and right):
                in_domain.add(node)
    for node in sorted(in_domain):
        conductors: dict[int, int] = {}
        for figure in sorted(present[node]):
            boundary = arrangement.boundary_of(figure)
            if arrangement.part(boundary).conducts and (figure or arrangement.layout.closed):
                conductors.setdefault(boundary, figure)
        if len(conductors) > 1:
            (boundary, first), (_, second) = list(conductors.items())[:2]
            where = arrangement.place(arrangement.overlay.nodes[node])
            whole = arrangement.part(boundary).key.removeprefix("obstacles.")
            verb = "overlaps" if first else "crosses"
            raise InputError(
                f"{_name(arrangement, second)}: {verb} or touches {_name(arrangement, first)} at "
                f'{where}; if they are one conductor, say so with part_of = "{whole}"'
            )


def _check_obstacles_show(arrangement: Arrangement) -> None:
    showing = {feature.boundary for feature in arrangement.features}
    hidden = {k: b for k, (b, _) in arrangement.obstacles.items() if b and b not in showing}
    for stretch in arrangement.overlay.stretches if hidden else ():
        for figure in sorted(stretch.along & hidden.keys()):
            sides = arrangement.covering(stretch.left) + arrangement.covering(stretch.right)
            for other in sorted(sides):
                if other and arrangement.boundary_of(other) != hidden[figure]:
                    cause = f"lies inside {_name(arrangement, other)}"
                    if other in stretch.along:
                        cause = f"overlaps {_name(arrangement, other)} and has no surface left"
                    _refuse(arrangement, figure, cause, stretch.middle)
    for figure in hidden:
        point = _point_on(arrangement, figure)
        cause = "has no surface in the domain; it lies"
        if not arrangement.layout.endless and not arrangement.figures[0].encloses(point):
            cause = "lies outside the outer curve, or covers all within it,"
        _refuse(arrangement, figure, cause, point)
    if not showing:
        raise InputError(f"{arrangement.layout.outer.key}: its pieces leave no domain")


def _check_regions_show(arrangement: Arrangement) -> None:
    """Raise InputError for a region with no part in the domain. A later region may hide it."""
    showing = set()
    within = set()
    for stretch in arrangement.overlay.stretches if arrangement.regions else ():
        for inside in (stretch.left, stretch.right):
            if 0 in inside:
                within.update(arrangement.regions_at(inside))
            if not arrangement.covering(inside):
                showing.update(arrangement.regions_at(inside))
    for figure, (region, _) in arrangement.regions.items():
        if region not in showing:
            cause = "is wholly hidden by an obstacle"
            if region not in within:
                cause = "lies outside the outer curve, or has no area,"
            _refuse(arrangement, figure, cause, _point_on(arrangement, figure))


def _check_sources(arrangement: Arrangement) -> None:
    for source in arrangement.layout.sources:
        point = source - arrangement.origin
        inside = set()
        fault = ""
        for k, figure in enumerate(arrangement.figures):
            left, bottom, right, top = figure.bounds
            x = point.real
            y = point.imag
            if max(left - x, x - right, bottom - y, y - top) > figure.tolerance:
                continue
            if figure.distance(point) <= figure.tolerance:
                fault = fault or f"{'on the edge of' if k else 'on'} {_name(arrangement, k)}"
            elif figure.encloses(point):
                inside.add(k)
        for k in sorted(arrangement.covering(inside)):
            fault = fault or f"{'inside' if k else 'outside'} {_name(arrangement, k)}"
        if fault:
            at = arrangement.place(point)
            raise InputError(f"source.points: the source at {at} lies {fault}")
