"""Feature curves that are cut at the joints of their shapes, for a mesher that divides curves.

A joint is a parameter of a shape's `Curve` at which a mesh must have a vertex: a corner, a point
of an outline, or the end of an ellipse's axis.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import replace
from itertools import count, pairwise

from parsolve.geometry.arrangement.features import FeatureCurve
from parsolve.geometry.arrangement.figures import Figure
from parsolve.geometry.arrangement.overlay import NO_NODE, DisjointSets
from parsolve.geometry.curves.paths import Series

_AT_JOINT = 4  # a node within this many touching tolerances of a joint is moved onto it


class _JointedCurve:
    """A figure's whole curve as one path, with its joints."""

    def __init__(self, figure: Figure) -> None:
        curve = figure.curve
        assert curve is not None
        self.figure = figure
        self.path = Series(curve, 0, len(curve.arcs), closed=True)
        self.period = curve.period
        # The curve's start counts as a joint, so that no piece runs past the period.
        self.joints = sorted({0.0, *curve.joints.tolist(), *curve.corners.tolist(), self.period})

    def is_joint(self, t: float) -> bool:
        return self.joints[bisect_left(self.joints, t)] == t

    def spans(self, feature: FeatureCurve) -> list[tuple[float, float]]:
        """The intervals of the curve's parameter that a feature covers, in order, cut at joints."""
        first_lap, low = self._snapped(self.figure.curve_parameter(feature.path, feature.low))
        last_lap, high = self._snapped(self.figure.curve_parameter(feature.path, feature.high))
        if first_lap == last_lap:
            return self._spans_between(low, high)
        return self._spans_between(low, self.period) + self._spans_between(0.0, high)

    def _spans_between(self, low: float, high: float) -> list[tuple[float, float]]:
        inner = self.joints[bisect_right(self.joints, low) : bisect_left(self.joints, high)]
        return list(pairwise([low, *inner, high])) if low < high else []

    def _snapped(self, t: float) -> tuple[float, float]:
        """The number of whole periods in t, and the rest, which is moved to a joint close by."""
        lap, t = divmod(t, self.period)
        after = max(bisect_left(self.joints, t), 1)
        joint = min(self.joints[after - 1 : after + 1], key=lambda joint: abs(joint - t))
        if t != joint:
            distance = abs(self.path.velocity((t + joint) / 2) * (t - joint))
            if distance <= _AT_JOINT * self.figure.tolerance:
                t = joint
        return (lap + 1, 0.0) if t == self.period else (lap, t)


def cut_at_joints(features: list[FeatureCurve], figures: list[Figure]) -> list[FeatureCurve]:
    """The features, cut at every joint, and merged across each other node that only they share.

    Every figure must have a curve, and each feature must lie on one path of its figure. Each result
    has the whole curve as its path, with 0 <= low < high <= period, and has a node at both ends.
    They are sorted by figure, and then by `low`.
    """
    curves = [_JointedCurve(figure) for figure in figures]
    new_nodes = count(1 + max(max(feature.start, feature.end) for feature in features))
    spans = [curves[feature.figure].spans(feature) for feature in features]
    same_node = DisjointSets()
    for feature, own in zip(features, spans, strict=True):
        if not own:  # both its ends were moved to the same joint
            same_node.join(feature.start, feature.end)

    pieces = []
    for feature, own in zip(features, spans, strict=True):
        if not own:
            continue
        if feature.start == NO_NODE:
            first = last = next(new_nodes)
        else:
            first = same_node.find(feature.start)
            last = same_node.find(feature.end)
        nodes = [first, *(next(new_nodes) for _ in own[1:]), last]
        path = curves[feature.figure].path
        for (low, high), (start, end) in zip(own, pairwise(nodes), strict=True):
            pieces.append(replace(feature, path=path, low=low, high=high, start=start, end=end))
    pieces.sort(key=lambda piece: (piece.figure, piece.low))
    return _merged_between_joints(pieces, curves)


def _merged_between_joints(
    pieces: list[FeatureCurve], curves: list[_JointedCurve]
) -> list[FeatureCurve]:
    """Merge sorted pieces that only a hidden or a coincident outline has cut apart."""
    degree = Counter(node for piece in pieces for node in (piece.start, piece.end))
    merged = pieces[:1]
    for piece in pieces[1:]:
        previous = merged[-1]
        continues = previous.figure == piece.figure and previous.end == piece.start
        if continues and degree[piece.start] == 2 and not curves[piece.figure].is_joint(piece.low):
            merged[-1] = replace(previous, high=piece.high, end=piece.end)
        else:
            merged.append(piece)
    return merged
