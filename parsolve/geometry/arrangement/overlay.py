"""The overlay of figures: their outlines, cut where they meet, each shared stretch kept once."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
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
class Stretch:
    """The part of a path between two consecutive nodes."""

    figure: int
    path: Path
    low: float
    high: float
    start: int
    end: int
    along: set[int] = field(default_factory=set)  # the figures whose outlines run along it
    # The figures that contain the area just to its left.
    left: set[int] = field(default_factory=set)
    right: set[int] = field(default_factory=set)

    @property
    def middle(self) -> complex:
        return self.path.at((self.low + self.high) / 2)


@record
class Overlay:
    nodes: dict[int, complex]
    stretches: list[Stretch]
    contacts: list[tuple[int, int, complex]]  # two figures, the lower first, and where they meet


class _Sets:
    """A union-find structure: disjoint sets of integers, each represented by its least member."""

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
    paths = [(index, path) for index, figure in enumerate(figures) for path in figure.paths]
    points, marks = _joints(figures)
    joints = len(points)
    contacts = []
    found = []
    for i, j in _close_pairs(figures, paths):
        (f, first) = paths[i]
        (g, second) = paths[j]
        tolerance = min(figures[f].tolerance, figures[g].tolerance)
        for meeting in meetings(first, second, tolerance):
            found.append((grazes(first, second, meeting), i, j, meeting, tolerance))
    for tangent, i, j, (s, t), tolerance in sorted(found):
        (f, first) = paths[i]
        (g, second) = paths[j]
        if tangent:
            known = [points[node] for _, node, _ in marks[i] + marks[j]]
            s, t = _snapped(first, second, (s, t), known, tolerance)
        marks[i].append((s, len(points), tolerance))
        marks[j].append((t, len(points), tolerance))
        points.append(second.at(t) if isinstance(second, Segment) else first.at(s))
        contacts.append((f, g, points[-1]))

    same = _Sets()
    marks = [_distinct(path, own, same) for (_, path), own in zip(paths, marks, strict=True)]
    stretches = []
    for (figure, path), own in zip(paths, marks, strict=True):
        ends = [(t, same.find(node)) for t, node, _ in own]
        if path.closed:
            t, node = ends[0] if ends else (path.low, NO_NODE)
            ends = [(t, node), *ends[1:], (t + path.high - path.low, node)]
        stretches += [Stretch(figure, path, a, b, p, q) for (a, p), (b, q) in pairwise(ends)]
    stretches = [s for s in stretches if s.start != s.end or not isinstance(s.path, Segment)]

    met = {same.find(node) for node in range(joints, len(points))}
    _find_holders(figures, stretches, met)
    nodes = _placed(figures, stretches, points)
    return Overlay(nodes, _merged(figures, stretches), contacts)


def _joints(figures: list[Figure]) -> tuple[list[complex], list[list[_Mark]]]:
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
        if not figure.solid:
            points.append(figure.paths[-1].at(1.0))
        for k, path in enumerate(figure.paths):
            end = first + (k + 1) % (len(points) - first)
            marks.append([(path.low, first + k, tolerance), (path.high, end, tolerance)])
    return points, marks


def _close_pairs(figures: list[Figure], paths: list[tuple[int, Path]]) -> Iterator[tuple[int, int]]:
    """The pairs of paths that may meet, other than at the joints of an outline."""
    boxes = [path.bounds(figures[index].tolerance) for index, path in paths]
    straight = [all(isinstance(path, Segment) for path in figure.paths) for figure in figures]
    for i, j in overlaps(boxes, boxes):
        index = paths[i][0]
        if i < j and index != paths[j][0]:
            yield i, j
        elif i < j and straight[index]:  # a curved outline is checked against itself beforehand
            figure = figures[index]
            if not figure.solid or j - i not in (1, len(figure.paths) - 1):
                yield i, j


def _snapped(
    first: Path, second: Path, meeting: Meeting, known: list[complex], tolerance: float
) -> Meeting:
    """A point of tangency, moved to a known node that lies where the paths still touch.

    Between two nodes so close, the gap between the paths would be lost in rounding.
    """
    here = first.at(meeting[0])
    for point in sorted(known, key=lambda z: abs(z - here))[:1]:
        s = first.foot(point)
        t = second.foot(point)
        on_both = max(abs(first.at(s) - point), abs(second.at(t) - point)) <= tolerance
        if on_both and stays_on(first, meeting[0], s, second, tolerance):
            return s, t
    return meeting


def _distinct(path: Path, marks: list[_Mark], same: _Sets) -> list[_Mark]:
    """A path's marks in order, with those that coincide joined into one node."""

    def coincide(a: _Mark, b: _Mark) -> bool:
        start = path.at(a[0])
        middle = path.at((a[0] + b[0]) / 2)
        end = path.at(b[0])
        close = abs(middle - start) + abs(end - middle) <= 2 * min(a[2], b[2])
        if close:
            same.join(a[1], b[1])
        return close

    if not path.closed and len(marks) == 2:
        return marks
    period = path.high - path.low
    if path.closed:
        marks = [(path.low + (t - path.low) % period, node, near) for t, node, near in marks]
    marks = sorted(marks)
    kept = marks[:1] + [b for a, b in pairwise(marks) if not coincide(a, b)]
    if not path.closed:
        kept[-1] = marks[-1]
    elif len(kept) > 1 and coincide(marks[-1], (marks[0][0] + period, *marks[0][1:])):
        kept.pop()
    return kept


def _find_holders(figures: list[Figure], stretches: list[Stretch], met: set[int]) -> None:
    """Set each stretch's `left` and `right` to the other figures that enclose it.

    Along an outline, that set changes only at the nodes `met`, where it meets another figure. So
    only the first stretch after each such node is tested.
    """
    fresh = [
        k
        for k, stretch in enumerate(stretches)
        if not k or stretch.start in met or stretch.figure != stretches[k - 1].figure
    ]
    points = [stretches[k].middle for k in fresh]
    holders: dict[int, set[int]] = {k: set() for k in fresh}
    boxes = [(z.real, z.imag, z.real, z.imag) for z in points]
    for i, index in overlaps(boxes, [figure.bounds for figure in figures]):
        if index != stretches[fresh[i]].figure and figures[index].encloses(points[i]):
            holders[fresh[i]].add(index)
    enclosing: set[int] = set()
    for k, stretch in enumerate(stretches):
        enclosing = holders.get(k, enclosing)
        stretch.left = set(enclosing)
        stretch.right = set(enclosing)


def _placed(
    figures: list[Figure], stretches: list[Stretch], points: list[complex]
) -> dict[int, complex]:
    """The nodes' positions. Those on a horizontal or vertical line get exactly its y or x."""
    nodes = {n: points[n] for s in stretches for n in (s.start, s.end) if n != NO_NODE}
    # Let endless rectangles set the coordinate first: their bounds are exactly as the user typed
    # them, while a polygon's corners carry rounding errors.
    lines = [s for s in stretches if isinstance(s.path, Segment)]
    lines.sort(key=lambda s: figures[s.figure].part.curve is not None)
    for unit in (1 + 0j, 1j):
        level = _Sets()
        values = dict[int, float]()
        upright = [s for s in lines if dot(s.path.velocity(0), unit) == 0]
        for s in upright:
            level.join(s.start, s.end)
        for s in upright:
            value = values.setdefault(level.find(s.start), dot(s.path.at(0), unit))
            for n in (s.start, s.end):
                z = nodes[n]
                nodes[n] = complex(value, z.imag) if unit == 1 else complex(z.real, value)
    return nodes


def _merged(figures: list[Figure], stretches: list[Stretch]) -> list[Stretch]:
    """Keep one of each set of coincident stretches, and add their figures to its left or right."""
    between: dict[tuple[int, int], list[Stretch]] = defaultdict(list)
    sides: dict[Stretch, dict[int, int]] = {}  # 1 for a figure on the left, -1 on the right
    for stretch in sorted(stretches, key=lambda s: not isinstance(s.path, Segment)):
        ends = min(stretch.start, stretch.end), max(stretch.start, stretch.end)
        rivals = between[ends] if stretch.start != NO_NODE else []
        for rival in rivals:
            tolerance = min(figures[stretch.figure].tolerance, figures[rival.figure].tolerance)
            way = _way_along(stretch, rival, 2 * tolerance)
            if way and way == _way_along(rival, stretch, 2 * tolerance):
                sides[rival][stretch.figure] = sides[rival].get(stretch.figure, 0) + way
                break
        else:
            rivals.append(stretch)
            sides[stretch] = {stretch.figure: 1}
    for stretch, ways in sides.items():
        stretch.along = set(ways)
        stretch.left -= stretch.along
        stretch.right -= stretch.along
        for index, way in ways.items():
            if way and figures[index].solid:
                (stretch.left if way > 0 else stretch.right).add(index)
    return [stretch for stretch in stretches if stretch in sides]


def _way_along(stretch: Stretch, rival: Stretch, tolerance: float) -> int:
    """For stretches between the same nodes: 1 if they coincide, -1 if reversed, and else 0."""
    path = rival.path
    if isinstance(path, Segment) and isinstance(stretch.path, Segment):
        return 1 if stretch.start == rival.start else -1
    for share in (0.23, 0.5):
        s = stretch.low + share * (stretch.high - stretch.low)
        point = stretch.path.at(s)
        t = path.foot_between(point, rival.low, rival.high)
        if abs(path.at(t) - point) > tolerance:
            return 0
    return 1 if dot(path.velocity(t), stretch.path.velocity(s)) > 0 else -1
