"""Strands: the smooth stretches of boundary and interface that a mesh must follow."""

from collections import defaultdict
from dataclasses import replace

from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.geometry.curves.paths import Path, Segment, cross, dot
from parsolve.records import record

OFF = -1  # in place of a region's number, for a side of a strand that is outside the domain
INTERFACE = -1  # in place of a boundary's number, for a strand between two regions


@record
class FeatureCurve:
    """A path from the node `start`, at the parameter `low`, to the node `end`, at `high`."""

    path: Path
    low: float
    high: float
    start: int
    end: int
    left: int  # 0 for the background, i + 1 for region i, or OFF
    right: int
    boundary: int  # 0 for the outer curve, i + 1 for obstacle i, or INTERFACE
    figure: int  # the index of the figure whose outline the path belongs to
    # A path may miss its nodes by up to the touching tolerance. Its ends are shifted by these
    # amounts, so that they meet the nodes exactly.
    shifts: tuple[complex, complex] = (0j, 0j)

    @property
    def is_strip(self) -> bool:
        """Whether it is a boundary with the domain on both its sides."""
        return self.boundary != INTERFACE and OFF not in (self.left, self.right)

    def at(self, t: float) -> complex:
        first, last = self.shifts
        return self.path.at(t) + (first + (last - first) * (t - self.low) / (self.high - self.low))

    def pinned(self, nodes: dict[int, complex]) -> "FeatureCurve":
        """The strand, moved so that it ends exactly at its nodes."""
        if self.start == NO_NODE:
            return self
        start = nodes[self.start]
        end = nodes[self.end]
        if isinstance(self.path, Segment):
            labels = self.left, self.right, self.boundary, self.figure
            return FeatureCurve(Segment(start, end), 0.0, 1.0, self.start, self.end, *labels)
        return replace(self, shifts=(start - self.path.at(self.low), end - self.path.at(self.high)))

    def reversed(self) -> "FeatureCurve":
        """A straight strand, run the other way."""
        line = Segment(self.path.at(self.high), self.path.at(self.low))
        labels = self.right, self.left, self.boundary, self.figure
        return FeatureCurve(line, 0.0, 1.0, self.end, self.start, *labels)


def dissolved(features: list[FeatureCurve]) -> list[FeatureCurve]:
    """Merge strands across each node at which one merely continues another.

    Such nodes are left by hidden parts, and by the ends of shared stretches.
    """
    alive = dict(enumerate(features))
    at_node: dict[int, list[int]] = defaultdict(list)
    for index, feature in alive.items():
        at_node[feature.start].append(index)
        at_node[feature.end].append(index)
    for node, members in at_node.items():
        if node == NO_NODE or len(members) != 2:
            continue
        i, j = members if alive[members[0]].end == node else members[::-1]
        if i == j:
            feature = alive[i]
            path = alive[i].path
            if path.closed:
                alive[i] = replace(
                    feature, low=path.low, high=path.high, start=NO_NODE, end=NO_NODE
                )
        elif (whole := _joined(alive[i], alive[j], node)) is not None:
            alive[i] = whole
            del alive[j]
            at_node[whole.end][at_node[whole.end].index(j)] = i
    return list(alive.values())


def _joined(first: FeatureCurve, second: FeatureCurve, node: int) -> FeatureCurve | None:
    """Two strands that meet at the node, merged; None unless their path and labels agree."""
    straight = isinstance(first.path, Segment) and isinstance(second.path, Segment)
    if straight:
        u = first.path.velocity(0)
        v = second.path.velocity(0)
        if abs(cross(u, v)) > 1e-14 * abs(dot(u, v)):
            return None
        first = first if first.end == node else first.reversed()
        second = second if second.start == node else second.reversed()
    if (first.left, first.right, first.boundary) != (second.left, second.right, second.boundary):
        return None
    if straight:
        line = Segment(first.path.at(first.low), second.path.at(second.high))
        return replace(first, path=line, low=0.0, high=1.0, end=second.end)
    if first.path is second.path and (first.path.closed or first.high == second.low):
        return replace(first, high=first.high + second.high - second.low, end=second.end)
    return None
