"""Whether a layout's shapes make a domain that can be meshed."""

from collections import defaultdict
from functools import lru_cache

from parsolve.errors import InputError
from parsolve.geometry.arrangement.arrangement import Arrangement
from parsolve.geometry.arrangement.common_checks import (
    check_curves,
    check_obstacles_show,
    check_regions_show,
    check_sources,
    name_of,
    point_on,
    refuse,
)
from parsolve.geometry.arrangement.figures import TOUCH
from parsolve.geometry.arrangement.file_shapes import check_file_shapes
from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.geometry.curves.primitives import radius_of
from parsolve.geometry.layout import Layout, Part


def check_layout(layout: Layout) -> None:
    """Raise InputError, naming the parts and the place, unless the shapes fit together."""
    outer = layout.outer
    if outer.curve is None and outer.box is None and not layout.endless:
        check_file_shapes(layout)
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
    check_obstacles_show(arrangement)
    check_regions_show(arrangement)
    check_sources(arrangement)
    return arrangement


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
        check_curves([part])


def _check_outlines(arrangement: Arrangement) -> None:
    figures = arrangement.figures
    for index, figure in enumerate(figures):
        if figure.size < 4 * figure.rounding:
            cause = "is too small beside the other parts to be told from a point; it lies"
            refuse(arrangement, index, cause, point_on(figure))
        if not figure.has_area and index not in arrangement.obstacles:
            refuse(arrangement, index, "the shape has no area; it lies", point_on(figure))
    meet_themselves = {
        first for first, second, _ in arrangement.overlay.contacts if first == second
    }
    for index in sorted(meet_themselves):
        check_curves([figures[index].part])  # which lets a polyline pass


def _check_inside_outer(arrangement: Arrangement) -> None:
    for first, second, point in arrangement.overlay.contacts:
        if first == 0 and second:
            refuse(arrangement, second, "crosses or touches the outer curve", point)
    for edge in arrangement.overlay.edges:
        if edge.figure and 0 not in edge.left:
            refuse(arrangement, edge.figure, "lies outside the outer curve", edge.middle)


def _check_conductors(arrangement: Arrangement) -> None:
    """Raise InputError if two different conductors meet in the domain or on its boundary."""
    if not arrangement.overlay.contacts:
        return
    for node, figures in _obstacles_at_nodes(arrangement).items():
        conductors: dict[int, int] = {}  # for each conducting boundary, its first figure here
        for figure in sorted(figures):
            boundary = arrangement.boundary_of(figure)
            if arrangement.part(boundary).conducts and (figure or arrangement.layout.closed):
                conductors.setdefault(boundary, figure)
        if len(conductors) > 1:
            first, second = list(conductors.values())[:2]
            where = arrangement.place(arrangement.overlay.nodes[node])
            whole = arrangement.part(arrangement.boundary_of(first)).key.removeprefix("obstacles.")
            verb = "overlaps" if first else "crosses"
            raise InputError(
                f"{name_of(arrangement, second)}: {verb} or touches {name_of(arrangement, first)} "
                f'at {where}; if they are one conductor, say so with part_of = "{whole}"'
            )


def _obstacles_at_nodes(arrangement: Arrangement) -> dict[int, set[int]]:
    """For each node in the domain or on its boundary, in order, the obstacles' figures there.

    Figure 0 counts as the obstacle that fills all beyond the outer curve.
    """
    present: dict[int, set[int]] = defaultdict(set)
    in_domain = set()
    for edge in arrangement.overlay.edges:
        left = arrangement.covering(edge.left)
        right = arrangement.covering(edge.right)
        for node in {edge.start, edge.end} - {NO_NODE}:
            present[node].update(left, right, arrangement.strips_along(edge))
            if not (left and right):
                in_domain.add(node)
    return {node: present[node] for node in sorted(in_domain)}
