"""The overlay of figures: the planar graph that results when their outlines are drawn together."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from parsolve.geometry.arrangement.figures import Figure
from parsolve.geometry.arrangement.meetings import Meeting, grazes, meetings, stays_on
from parsolve.geometry.curves.paths import Path, Segment, dot
from parsolve.geometry.curves.proximity import overlaps
from parsolve.records import record

NO_NODE = -1  # both ends of a closed path that meets nothing

# A place at which to cut a path: its parameter there, a provisional node, and the tolerance.
_Mark = tuple[float, int, float]


@dataclass(eq=False)
class OverlayEdge:
    """The part of a path between two consecutive nodes. Figures are known by their index."""

    figure: int  # the figure that the path belongs to
    path: Path
    low: float  # the path's parameter at the node `start`
    high: float  # and at the node `end`
    start: int
    end: int
    along: set[int] = field(default_factory=set)  # the figures whose outlines run along it
    left: set[int] = field(default_factory=set)  # the figures that enclose the area to its left
    right: set[int] = field(default_factory=set)
    # The coincident edges that were dropped for this one, each with 1 if it runs the same way and
    # -1 if not.
    duplicates: list[tuple["OverlayEdge", int]] = field(default_factory=list)

    @property
    def middle(self) -> complex:
        return self.path.at((self.low + self.high) / 2)

    def on_earliest_figure(self) -> "OverlayEdge":
        """This edge, as a part of the first of the figures that run along it."""
        if not self.duplicates:
            return self
        edge, direction = min([(self, 1), *self.duplicates], key=lambda pair: pair[0].figure)
        if direction > 0:
            return replace(edge, along=self.along, left=self.left, right=self.right)
        return replace(edge, along=self.along, left=self.right, right=self.left)


@record
class Overlay:
    """A node is a point at which paths end or meet. Where outlines coincide, there is one edge."""

    nodes: dict[int, complex]
    edges: list[OverlayEdge]
    contacts: list[tuple[int, int, complex]]  # two figures, the lower first, and where they meet


class DisjointSets:
    """A union-find structure: disjoint sets of integers, each represented by its least member.

    `connected_components` does the same for arrays, but it imports SciPy, and the three calls that
    an overlay needs would take longer than all the rest for a layout of a few shapes.
    """

    def __init__(self) -> None:
        self._parent: dict[int, int] = {}

    def find(self, item: int) -> int:
        while item in self._parent:
            item = self._parent[item]
        return item

    def join(self, a: int, b: int) -> None:
        a = self.find(a)
        b = self.find(b)
        if a != b:
            self._parent[max(a, b)] = min(a, b)


def overlay(figures: list[Figure]) -> Overlay:
    """Cut the figures' paths into edges wherever they meet, and find what encloses each edge."""
    paths = [(index, path) for index, figure in enumerate(figures) for path in figure.paths]
    points, marks = _path_ends(figures)
    first_contact = len(points)
    contacts = []
    for tangent, i, j, (s, t), tolerance in _all_meetings(figures, paths):
        first_figure, first = paths[i]
        second_figure, second = paths[j]
        if tangent:
            known = [points[node] for _, node, _ in marks[i] + marks[j]]
            s, t = _snapped(first, second, (s, t), known, tolerance)
        marks[i].append((s, len(points), tolerance))
        marks[j].append((t, len(points), tolerance))
        points.append(second.at(t) if isinstance(second, Segment) else first.at(s))
        contacts.append((first_figure, second_figure, points[-1]))

    same_node = DisjointSets()
    marks = [_distinct(path, own, same_node) for (_, path), own in zip(paths, marks, strict=True)]
    edges = []
    for (figure, path), own in zip(paths, marks, strict=True):
        edges += _cut(figure, path, [(t, same_node.find(node)) for t, node, _ in own])

    contact_nodes = {same_node.find(node) for node in range(first_contact, len(points))}
    _find_enclosing_figures(figures, edges, contact_nodes)
    nodes = _node_positions(figures, edges, points)
    edges = _without_duplicates(figures, edges)
    for edge in edges:
        _add_figures_along(figures, edge)
    return Overlay(nodes, edges, contacts)


def _path_ends(figures: list[Figure]) -> tuple[list[complex], list[list[_Mark]]]:
    """The points at which the figures' paths start and end, and each path's marks for them."""
    points: list[complex] = []
    marks: list[list[_Mark]] = []
    for figure in figures:
        if figure.paths[0].closed:
            marks.append([])
            continue
        first = len(points)
        tolerance = figure.tolerance
        points += [path.at(path.low) for path in figure.paths]
        if not figure.has_area:
            points.append(figure.paths[-1].at(1.0))
        for k, path in enumerate(figure.paths):
            end = first + (k + 1) % (len(points) - first)
            marks.append([(path.low, first + k, tolerance), (path.high, end, tolerance)])
    return points, marks


def _all_meetings(
    figures: list[Figure], paths: list[tuple[int, Path]]
) -> list[tuple[bool, int, int, Meeting, float]]:
    """For each meeting: whether it is a tangency, its two paths, its parameters and the tolerance.

    Tangencies come last, so that they can be moved to the nodes that the others have made.
    """
    found = []
    for i, j in _close_pairs(figures, paths):
        first_figure, first = paths[i]
        second_figure, second = paths[j]
        tolerance = min(figures[first_figure].tolerance, figures[second_figure].tolerance)
        for meeting in meetings(first, second, tolerance):
            found.append((grazes(first, second, meeting), i, j, meeting, tolerance))
    return sorted(found)


def _close_pairs(figures: list[Figure], paths: list[tuple[int, Path]]) -> Iterator[tuple[int, int]]:
    """The pairs of paths that may meet, other than where one follows the other in an outline."""
    boxes = [path.bounds(figures[index].tolerance) for index, path in paths]
    straight = [all(isinstance(path, Segment) for path in figure.paths) for figure in figures]
    for i, j in overlaps(boxes, boxes):
        index = paths[i][0]
        if i < j and index != paths[j][0]:
            yield i, j
        elif i < j and straight[index]:  # a curved outline is checked against itself beforehand
            figure = figures[index]
            if not figure.has_area or j - i not in (1, len(figure.paths) - 1):
                yield i, j


def _snapped(
    first: Path, second: Path, meeting: Meeting, known: list[complex], tolerance: float
) -> Meeting:
    """A point of tangency, moved to the nearest known node if the paths still touch there.

    Between two nodes so close, the gap between the paths would be lost in rounding.
    """
    if not known:
        return meeting
    here = first.at(meeting[0])
    point = min(known, key=lambda z: abs(z - here))
    s = first.foot(point)
    t = second.foot(point)
    on_both = max(abs(first.at(s) - point), abs(second.at(t) - point)) <= tolerance
    if on_both and stays_on(first, meeting[0], s, second, tolerance):
        return s, t
    return meeting


def _distinct(path: Path, marks: list[_Mark], same_node: DisjointSets) -> list[_Mark]:
    """A path's marks in order. Of those that coincide one is kept, and their nodes are joined."""

    def join_if_close(a: _Mark, b: _Mark) -> bool:
        start = path.at(a[0])
        middle = path.at((a[0] + b[0]) / 2)
        end = path.at(b[0])
        close = abs(middle - start) + abs(end - middle) <= 2 * min(a[2], b[2])
        if close:
            same_node.join(a[1], b[1])
        return close

    if not path.closed and len(marks) == 2:
        return marks
    period = path.high - path.low
    if path.closed:
        marks = [(path.low + (t - path.low) % period, node, near) for t, node, near in marks]
    marks = sorted(marks)
    kept = marks[:1]
    for previous, mark in pairwise(marks):
        if not join_if_close(previous, mark):
            kept.append(mark)
    if not path.closed:
        kept[-1] = marks[-1]
    elif len(kept) > 1:
        t, node, tolerance = marks[0]
        if join_if_close(marks[-1], (t + period, node, tolerance)):
            kept.pop()
    return kept


def _cut(figure: int, path: Path, cuts: list[tuple[float, int]]) -> list[OverlayEdge]:
    """A path's edges between these cuts, each a parameter and a node."""
    if path.closed:
        cuts = cuts or [(path.low, NO_NODE)]
        t, node = cuts[0]
        cuts = [*cuts, (t + path.high - path.low, node)]
    return [
        OverlayEdge(figure, path, low, high, start, end)
        for (low, start), (high, end) in pairwise(cuts)
        if start != end or not isinstance(path, Segment)
    ]


def _find_enclosing_figures(
    figures: list[Figure], edges: list[OverlayEdge], contact_nodes: set[int]
) -> None:
    """Set each edge's `left` and `right` to the other figures that enclose it.

    Along an outline, that set changes only at the nodes where it meets another figure. So only the
    outline's first edge is tested, and the first one after each such node.
    """
    tested = [
        k
        for k, edge in enumerate(edges)
        if k == 0 or edge.start in contact_nodes or edge.figure != edges[k - 1].figure
    ]
    points = [edges[k].middle for k in tested]
    found: dict[int, set[int]] = {k: set() for k in tested}
    boxes = [(z.real, z.imag, z.real, z.imag) for z in points]
    for i, index in overlaps(boxes, [figure.bounds for figure in figures]):
        if index != edges[tested[i]].figure and figures[index].encloses(points[i]):
            found[tested[i]].add(index)
    enclosing: set[int] = set()
    for k, edge in enumerate(edges):
        enclosing = found.get(k, enclosing)
        edge.left = set(enclosing)
        edge.right = set(enclosing)


def _node_positions(
    figures: list[Figure], edges: list[OverlayEdge], points: list[complex]
) -> dict[int, complex]:
    """The nodes' positions. Those on a horizontal or vertical line get exactly its y or x."""
    nodes = {n: points[n] for edge in edges for n in (edge.start, edge.end) if n != NO_NODE}
    # Let endless rectangles set the coordinate first: their bounds are exactly as the user typed
    # them, while a polygon's corners carry rounding errors.
    straight = [edge for edge in edges if isinstance(edge.path, Segment)]
    straight.sort(key=lambda edge: figures[edge.figure].part.curve is not None)
    for axis in (1 + 0j, 1j):
        normal_to_axis = [edge for edge in straight if dot(edge.path.velocity(0), axis) == 0]
        same_line = DisjointSets()
        for edge in normal_to_axis:
            same_line.join(edge.start, edge.end)
        coordinates: dict[int, float] = {}
        for edge in normal_to_axis:
            value = coordinates.setdefault(same_line.find(edge.start), dot(edge.path.at(0), axis))
            for node in (edge.start, edge.end):
                z = nodes[node]
                nodes[node] = complex(value, z.imag) if axis == 1 else complex(z.real, value)
    return nodes


def _without_duplicates(figures: list[Figure], edges: list[OverlayEdge]) -> list[OverlayEdge]:
    """Keep one of each set of coincident edges, and list the others as its `duplicates`.

    A segment is kept rather than a curved path, and otherwise the edge of the earliest figure.
    """
    kept_between: dict[tuple[int, int], list[OverlayEdge]] = defaultdict(list)
    dropped = set()
    for edge in sorted(edges, key=lambda edge: not isinstance(edge.path, Segment)):
        ends = min(edge.start, edge.end), max(edge.start, edge.end)
        candidates = kept_between[ends] if edge.start != NO_NODE else []
        for kept in candidates:
            tolerance = min(figures[edge.figure].tolerance, figures[kept.figure].tolerance)
            direction = _direction_along(edge, kept, 2 * tolerance)
            if direction and direction == _direction_along(kept, edge, 2 * tolerance):
                kept.duplicates.append((edge, direction))
                dropped.add(edge)
                break
        else:
            candidates.append(edge)
    return [edge for edge in edges if edge not in dropped]


def _add_figures_along(figures: list[Figure], edge: OverlayEdge) -> None:
    """Set the edge's `along`, and put each of those figures on the side where its area lies."""
    # An outline that runs along the edge and back again has its area on neither side.
    directions = {edge.figure: 1}
    for duplicate, direction in edge.duplicates:
        directions[duplicate.figure] = directions.get(duplicate.figure, 0) + direction
    edge.along = set(directions)
    edge.left -= edge.along
    edge.right -= edge.along
    for index, direction in directions.items():
        if direction and figures[index].has_area:  # it runs anticlockwise, so lies to its own left
            (edge.left if direction > 0 else edge.right).add(index)


def _direction_along(edge: OverlayEdge, other: OverlayEdge, tolerance: float) -> int:
    """For edges between the same nodes: 1 if they coincide, -1 if so in reverse, and else 0."""
    if isinstance(edge.path, Segment) and isinstance(other.path, Segment):
        return 1 if edge.start == other.start else -1
    for share in (0.23, 0.5):  # different curves may agree at the middle, by symmetry
        s = edge.low + share * (edge.high - edge.low)
        point = edge.path.at(s)
        t = other.path.foot_between(point, other.low, other.high)
        if abs(other.path.at(t) - point) > tolerance:
            return 0
    return 1 if dot(other.path.velocity(t), edge.path.velocity(s)) > 0 else -1
