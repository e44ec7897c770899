"""A layout's shapes laid over each other, and the boundaries and interfaces that result."""

from functools import cached_property

from parsolve.errors import InputError
from parsolve.geometry.arrangement.features import INTERFACE, OFF, FeatureCurve, merged
from parsolve.geometry.arrangement.figures import TOUCH, Figure, figure_of, rounding_within
from parsolve.geometry.arrangement.joints import cut_at_joints
from parsolve.geometry.arrangement.overlay import NO_NODE, Overlay, OverlayEdge, overlay
from parsolve.geometry.enclosure import core_of
from parsolve.geometry.layout import PLANE, Box, Layout, Part, place_without_noise
from parsolve.records import record

_FRAME = 2  # endless parts are cut off at a square this many times as wide as the core
_DISTANT = 6  # a core this many half-widths from (0, 0) is measured from its own centre


@record
class Solid:
    """The area that a shape fills: its figure less its holes. Figures are known by their index."""

    figure: int
    holes: tuple["Solid", ...]

    def contains(self, enclosing: set[int]) -> bool:
        """Whether the solid contains a point, given the set of all figures that enclose it."""
        return self.figure in enclosing and not any(hole.contains(enclosing) for hole in self.holes)


@record
class Arrangement:
    """A layout's shapes laid over each other: what the checks and both meshers work from.

    - A *figure* is the outline of one shape: of a part, of a hole in it, or of a piece of it. It is
      known by its index. Figure 0 is the outer curve, or the `frame` if the layout is endless.
    - The *overlay* is the planar graph of all figures: *nodes* where paths end or meet, and *edges*
      between them. Each edge knows the figures that enclose its left side and its right.
    - A *feature curve* is a smooth run of edges that a mesh must follow: a boundary of the domain,
      or an interface between regions. Edges that are hidden belong to none.

    Boundaries and regions are numbered as in a mesh: 0 for the outer curve and for the background,
    and i + 1 for obstacle i and for region i.
    """

    layout: Layout
    origin: complex  # from which every point here is measured
    frame: Box  # a square well clear of the finite parts, at which endless ones are cut off
    figures: list[Figure]
    obstacles: dict[int, tuple[int, Solid]]  # figure -> its boundary's number, and its solid
    regions: dict[int, tuple[int, Solid]]  # figure -> its region's number, and its solid

    @staticmethod
    def of(layout: Layout, touch: float = TOUCH) -> "Arrangement":
        """The arrangement, unchecked. `touch` is the touching tolerance over a shape's size."""
        centre, half_width = core_of(layout)
        origin = centre if abs(centre) > _DISTANT * half_width else 0j
        reach = _FRAME * half_width
        rounding = rounding_within(abs(centre) + reach)
        frame = Box(-reach, reach, -reach, reach).moved(centre - origin)
        figures: list[Figure] = []

        def add_solid(part: Part) -> Solid:
            """Add the figures of a part's own shape and of its holes."""
            index = len(figures)
            figures.append(figure_of(part, origin, frame, rounding, touch))
            if not figures[index].paths:
                raise InputError(f"{part.key}: the shape has no length")
            return Solid(index, tuple(add_solid(hole) for hole in part.holes))

        def add_with_pieces(part: Part, number: int, table: dict[int, tuple[int, Solid]]) -> None:
            solid = add_solid(part)
            table[solid.figure] = number, solid
            for piece in part.pieces:
                add_with_pieces(piece, number, table)

        obstacles: dict[int, tuple[int, Solid]] = {}
        regions: dict[int, tuple[int, Solid]] = {}
        add_solid(Part(layout.outer.key, box=PLANE) if layout.endless else layout.outer)
        for piece in layout.outer.pieces:
            add_with_pieces(piece, 0, obstacles)
        for number, part in enumerate(layout.obstacles, start=1):
            add_with_pieces(part, number, obstacles)
        for number, part in enumerate(layout.regions, start=1):
            add_with_pieces(part, number, regions)
        return Arrangement(layout, origin, frame, figures, obstacles, regions)

    @cached_property
    def overlay(self) -> Overlay:
        return overlay(self.figures)

    def part(self, boundary: int) -> Part:
        return self.layout.obstacles[boundary - 1] if boundary else self.layout.outer

    def covering(self, enclosing: set[int]) -> list[int]:
        """The obstacles' figures that cover a point, given the set of all figures that enclose it.

        Figure 0 is added if the point lies beyond the outer curve. So the list is empty exactly
        when the point is in the domain.
        """
        found = [
            figure
            for figure in enclosing
            if figure in self.obstacles and self.obstacles[figure][1].contains(enclosing)
        ]
        return found if 0 in enclosing else [0, *found]

    def boundary_of(self, figure: int) -> int:
        return self.obstacles[figure][0] if figure else 0

    def strips_along(self, edge: OverlayEdge) -> list[int]:
        """The figures of the obstacles of no thickness that lie on an edge."""
        found = []
        for figure in edge.along - edge.left - edge.right:
            if figure in self.obstacles:
                solid = self.obstacles[figure][1]
                if solid.contains(edge.left | {figure}) or solid.contains(edge.right | {figure}):
                    found.append(figure)
        return found

    def regions_at(self, enclosing: set[int]) -> list[int]:
        """The regions that contain a point, given the set of all figures that enclose it."""
        candidates = (self.regions[figure] for figure in enclosing if figure in self.regions)
        return [region for region, solid in candidates if solid.contains(enclosing)]

    def _precedence(self, figure: int) -> tuple[bool, bool, int]:
        """A sort key for coincident surfaces: conductors first, then obstacles before the wall."""
        boundary = self.boundary_of(figure)
        return not self.part(boundary).conducts, boundary == 0, boundary

    def _features_on(self, edges: list[OverlayEdge]) -> list[FeatureCurve]:
        """A feature curve for each of the edges that is a boundary or an interface."""
        features = []
        for edge in edges:
            on_left = self.covering(edge.left)
            on_right = self.covering(edge.right)
            left = OFF if on_left else max(self.regions_at(edge.left), default=0)
            right = OFF if on_right else max(self.regions_at(edge.right), default=0)
            surfaces = on_left + on_right + self.strips_along(edge)
            if left == right and (left == OFF or not surfaces):
                continue
            boundary = INTERFACE
            if surfaces:
                boundary = self.boundary_of(min(surfaces, key=self._precedence))
            feature = FeatureCurve(
                path=edge.path,
                low=edge.low,
                high=edge.high,
                start=edge.start,
                end=edge.end,
                left=left,
                right=right,
                boundary=boundary,
                figure=edge.figure,
            )
            features.append(feature)
        return features

    @cached_property
    def features(self) -> list[FeatureCurve]:
        """The domain's boundaries and interfaces, each as long as it can be. They meet at nodes."""
        return merged(self._features_on(self.overlay.edges))

    @cached_property
    def features_between_joints(self) -> list[FeatureCurve]:
        """The same, but cut at the joints of the shapes, which must all be closed curves.

        Where outlines coincide, the joints are those of the earliest.
        """
        edges = [edge.on_earliest_figure() for edge in self.overlay.edges]
        return cut_at_joints(self._features_on(edges), self.figures)

    def with_far_wall(self, reach: float | None) -> tuple[dict[int, complex], list[FeatureCurve]]:
        """The nodes and feature curves, with the frame of an endless layout moved out to `reach`.

        Only horizontal and vertical lines meet the frame, so it suffices to move their nodes. Each
        feature curve is returned `pinned`: it ends exactly at its nodes.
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
        tolerance = min(figure.tolerance for figure in self.figures)
        return place_without_noise(point + self.origin, tolerance)
