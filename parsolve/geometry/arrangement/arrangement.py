"""A layout's shapes as nodes and strands, with what lies on either side of each strand."""

import math
from functools import cached_property

from parsolve.errors import InputError
from parsolve.geometry.arrangement.features import INTERFACE, OFF, FeatureCurve, dissolved
from parsolve.geometry.arrangement.figures import TOUCH, Figure, figure_of
from parsolve.geometry.arrangement.overlay import NO_NODE, Overlay, Stretch, overlay
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.geometry.enclosure import core_of
from parsolve.geometry.layout import Box, Layout, Part, place
from parsolve.records import record

_FRAME = 2  # endless parts are cut off at a square this many times as wide as the core


@record
class Solid:
    """The area that a shape fills: its figure less its holes. Figures are known by their index."""

    figure: int
    holes: tuple["Solid", ...]

    def holds(self, inside: set[int]) -> bool:
        """Whether the body contains a point, given the set of all figures that enclose it."""
        return self.figure in inside and not any(hole.holds(inside) for hole in self.holes)


@record
class Arrangement:
    """A layout's figures laid over each other, from which the domain's strands follow.

    Figure 0 is the outer curve, or the `frame` if the layout is endless. Boundaries are numbered as
    in a mesh: 0 for the outer curve, i + 1 for obstacle i.
    """

    layout: Layout
    origin: complex  # from which every point here is measured
    frame: Box  # a square well clear of the finite parts, at which endless ones are cut off
    figures: list[Figure]
    obstacles: dict[int, tuple[int, Solid]]  # figure -> its boundary's number, and its body
    regions: dict[int, tuple[int, Solid]]  # figure -> its region's number in a mesh, and its body

    @staticmethod
    def of(layout: Layout, touch: float = TOUCH) -> "Arrangement":
        centre, half = core_of(layout)
        origin = centre if abs(centre) > 6 * half else 0j
        # Coordinates far from the origin carry a rounding error that may exceed the tolerance.
        rounding = 8 * EPSILON * (abs(centre) + _FRAME * half)
        frame = Box(-_FRAME * half, _FRAME * half, -_FRAME * half, _FRAME * half)
        frame = frame.moved(centre - origin)
        figures: list[Figure] = []

        def body(part: Part) -> Solid:
            figures.append(figure_of(part, origin, frame, rounding, touch))
            if not figures[-1].paths:
                raise InputError(f"{part.key}: the shape has no length")
            return Solid(len(figures) - 1, tuple(body(hole) for hole in part.holes))

        def bodies(part: Part) -> list[Solid]:
            return [body(part), *(other for piece in part.pieces for other in bodies(piece))]

        plane = Box(-math.inf, math.inf, -math.inf, math.inf)
        body(Part(layout.outer.key, box=plane) if layout.endless else layout.outer)
        walls = [[other for piece in layout.outer.pieces for other in bodies(piece)]]
        walls += [bodies(part) for part in layout.obstacles]
        media = [bodies(part) for part in layout.regions]
        obstacles = {b.figure: (index, b) for index, group in enumerate(walls) for b in group}
        regions = {b.figure: (index + 1, b) for index, group in enumerate(media) for b in group}
        return Arrangement(layout, origin, frame, figures, obstacles, regions)

    @cached_property
    def overlay(self) -> Overlay:
        return overlay(self.figures)

    def part(self, boundary: int) -> Part:
        return self.layout.obstacles[boundary - 1] if boundary else self.layout.outer

    def covering(self, inside: set[int]) -> list[int]:
        """The obstacles' figures that cover a point, given the set of all figures that enclose it.

        Figure 0 is added if the point lies beyond the outer curve. So the list is empty exactly
        when the point is in the domain.
        """
        found = [k for k in inside if k in self.obstacles and self.obstacles[k][1].holds(inside)]
        return found if 0 in inside else [0, *found]

    def boundary_of(self, figure: int) -> int:
        return self.obstacles[figure][0] if figure else 0

    def strips_along(self, stretch: Stretch) -> list[int]:
        """The figures of the obstacles of no thickness that lie on a stretch."""
        found = []
        for k in stretch.along - stretch.left - stretch.right:
            if k in self.obstacles:
                body = self.obstacles[k][1]
                if body.holds(stretch.left | {k}) or body.holds(stretch.right | {k}):
                    found.append(k)
        return found

    def regions_at(self, inside: set[int]) -> list[int]:
        bodies = (self.regions[k] for k in inside if k in self.regions)
        return [region for region, body in bodies if body.holds(inside)]

    def _precedence(self, figure: int) -> tuple[bool, bool, int]:
        """A sort key for coincident surfaces: conductors first, then obstacles before the wall."""
        boundary = self.boundary_of(figure)
        return not self.part(boundary).conducts, boundary == 0, boundary

    @cached_property
    def features(self) -> list[FeatureCurve]:
        """The boundaries and interfaces of the domain, which meet only at their nodes."""
        features = []
        for s in self.overlay.stretches:
            on_left = self.covering(s.left)
            on_right = self.covering(s.right)
            left = OFF if on_left else max(self.regions_at(s.left), default=0)
            right = OFF if on_right else max(self.regions_at(s.right), default=0)
            surfaces = on_left + on_right + self.strips_along(s)
            if left == right and (left == OFF or not surfaces):
                continue
            boundary = INTERFACE
            if surfaces:
                boundary = self.boundary_of(min(surfaces, key=self._precedence))
            ends = s.low, s.high, s.start, s.end
            features.append(FeatureCurve(s.path, *ends, left, right, boundary, s.figure))
        return dissolved(features)

    def reaching(self, reach: float | None) -> tuple[dict[int, complex], list[FeatureCurve]]:
        """The nodes and strands, with the frame of an endless layout moved out to `reach`.

        Only horizontal and vertical lines meet the frame, so it suffices to move their nodes. Each
        strand is returned `pinned`: it ends exactly at its nodes.
        """
        used = {node for feature in self.features for node in (feature.start, feature.end)}
        nodes = {node: self.overlay.nodes[node] for node in sorted(used - {NO_NODE})}
        if reach is not None:
            frame = self.frame
            x = (frame.left + frame.right) / 2
            y = (frame.bottom + frame.top) / 2
            far_x = {frame.left: x - reach, frame.right: x + reach}
            far_y = {frame.bottom: y - reach, frame.top: y + reach}
            for node, z in nodes.items():
                nodes[node] = complex(far_x.get(z.real, z.real), far_y.get(z.imag, z.imag))
        return nodes, [feature.pinned(nodes) for feature in self.features]

    def place(self, point: complex) -> str:
        """In the user's coordinates, with a coordinate that is only rounding error shown as 0."""
        point += self.origin
        noise = 0.1 * min(figure.tolerance for figure in self.figures)
        return place(complex(*(x if abs(x) > noise else 0.0 for x in (point.real, point.imag))))
