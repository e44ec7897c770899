"""Feature curves: the smooth pieces of boundary and interface that a mesh must follow."""

from collections import defaultdict
from dataclasses import replace

from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.geometry.curves.paths import PARALLEL, Path, Segment, cross, dot
from parsolve.records import record

OFF = -1  # in place of a region's number, for a side of a curve that is outside the domain
INTERFACE = -1  # in place of a boundary's number, for a curve between two regions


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
        """The curve, moved so that it ends exactly at its nodes."""
        if self.start == NO_NODE:
            return self
        start = nodes[self.start]
        end = nodes[self.end]
        if isinstance(self.path, Segment):
            return replace(self, path=Segment(start, end), low=0.0, high=1.0)
        return replace(self, shifts=(start - self.path.at(self.low), end - self.path.at(self.high)))

    def reversed(self) -> "FeatureCurve":
        """A straight feature curve, run the other way."""
        return FeatureCurve(
            path=Segment(self.path.at(self.high), self.path.at(self.low)),
            low=0.0,
            high=1.0,
            start=self.end,
            end=self.start,
            left=self.right,
            right=self.left,
            boundary=self.boundary,
            figure=self.figure,
        )


def merged(features: list[FeatureCurve]) -> list[FeatureCurve]:
    """Merge feature curves across each node at which one merely continues another.

    Such nodes are left by hidden parts, and by the ends of sides that two shapes share.
    """
    remaining = dict(enumerate(features))
    at_node: dict[int, list[int]] = defaultdict(list)
    for index, feature in remaining.items():
        at_node[feature.start].append(index)
        at_node[feature.end].append(index)
    for node, members in at_node.items():
        if node == NO_NODE or len(members) != 2:
            continue
        i, j = members if remaining[members[0]].end == node else members[::-1]
        if i == j:
            path = remaining[i].path
            if path.closed:
                remaining[i] = replace(
                    remaining[i], low=path.low, high=path.high, start=NO_NODE, end=NO_NODE
                )
        elif (whole := _joined(remaining[i], remaining[j], node)) is not None:
            remaining[i] = whole
            del remaining[j]
            at_node[whole.end][at_node[whole.end].index(j)] = i
    return list(remaining.values())


def _joined(first: FeatureCurve, second: FeatureCurve, node: int) -> FeatureCurve | None:
    """Two curves that meet at the node, merged; None unless their path and labels agree."""
    straight = isinstance(first.path, Segment) and isinstance(second.path, Segment)
    if straight:
        u = first.path.velocity(0)
        v = second.path.velocity(0)
        if abs(cross(u, v)) > PARALLEL * abs(dot(u, v)):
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
