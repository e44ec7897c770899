"""Whether the shapes that claim edges and cells of a mesh file fit together."""

from dataclasses import replace
from functools import lru_cache

from parsolve.geometry.arrangement.arrangement import Arrangement
from parsolve.geometry.arrangement.common_checks import (
    check_curves,
    check_obstacles_show,
    check_regions_show,
    check_sources,
    name_of,
    refuse,
)
from parsolve.geometry.arrangement.figures import touching_tolerances
from parsolve.geometry.curves.proximity import overlaps
from parsolve.geometry.layout import PLANE, Layout, Part


@lru_cache(maxsize=2)  # a layout is checked with its job, and again when the file is read
def check_file_shapes(layout: Layout) -> None:
    """Raise InputError unless the shapes that go with a mesh file fit together.

    Only closed curves are checked here. The rest is checked later, against the file's edges:
    whether the outer curve holds the others, and obstacles that have holes or pieces.
    """
    check_curves([layout.outer])
    for part in (layout.outer, *layout.obstacles, *layout.regions):
        for shape in part.shapes():
            if shape is not part:
                check_curves([shape])
    check_curves([*layout.obstacles, *layout.regions])

    obstacles = [
        part
        for part in layout.obstacles
        if part.curve is not None and not part.holes and not part.pieces
    ]
    # A group may cover only a part of its obstacle's curve. So the inside of that curve may belong
    # to the domain, and if the obstacle insulates, other obstacles may meet the curve.
    apart = [part for part in obstacles if part.conducts or not part.groups]
    whole = [part for part in obstacles if not part.groups]
    if len(apart) > len(whole):
        _check_apart(_arrangement_of(Layout(layout.outer, tuple(apart))))

    regions = [replace(part, holes=()) for part in layout.regions if part.curve is not None]
    arrangement = _arrangement_of(
        Layout(layout.outer, tuple(whole), tuple(regions), layout.sources)
    )
    _check_apart(arrangement)
    check_obstacles_show(arrangement)
    check_regions_show(arrangement)
    check_sources(arrangement)


def _arrangement_of(layout: Layout) -> Arrangement:
    """The arrangement of a layout's closed curves and sources, in the whole plane.

    Any of them whose bounding box meets no other's is left out: it can be at no fault, and to
    overlay an outline of thousands of points takes tenths of a second.
    """
    parts = [*layout.obstacles, *layout.regions]
    curves = [part.curve for part in parts if part.curve is not None]
    tolerances = touching_tolerances(curves)
    boxes = [curve.bounds(margin) for curve, margin in zip(curves, tolerances, strict=True)]
    spots = [(z.real, z.imag, z.real, z.imag) for z in layout.sources]
    sources_in_boxes = overlaps(spots, boxes)
    close_parts = {parts[i] for i, j in overlaps(boxes, boxes) if i != j}
    close_parts |= {parts[j] for _, j in sources_in_boxes}
    close_sources = sorted({i for i, _ in sources_in_boxes})
    return Arrangement.of(
        Layout(
            outer=Part(layout.outer.key, box=PLANE),
            obstacles=tuple(part for part in layout.obstacles if part in close_parts),
            regions=tuple(part for part in layout.regions if part in close_parts),
            sources=tuple(layout.sources[i] for i in close_sources),
        )
    )


def _check_apart(arrangement: Arrangement) -> None:
    """No two obstacles may meet."""
    for earlier, later, point in arrangement.overlay.contacts:
        if earlier != later and {earlier, later} <= arrangement.obstacles.keys():
            cause = f"overlaps or touches {name_of(arrangement, earlier)}"
            refuse(arrangement, later, cause, point)
