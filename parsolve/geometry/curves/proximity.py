"""Which segments lie near which, in near-linear time and with NumPy alone."""

from collections.abc import Sequence

import numpy as np

from parsolve.arrays import Array, cross, dot

_TOP = 128  # the tree's top level has at most this many boxes, which are compared pair by pair
_FEW_PAIRS = 400  # for fewer pairs of boxes than this, a loop is quicker than NumPy


def boxes_of(start: Array, end: Array, margin: Array | float = 0.0) -> Array:
    """The bounding boxes of segments: (4, n), with rows min x, min y, -max x and -max y.

    With these signs, the box around several boxes is their minimum; and two boxes overlap if the
    minima of each, plus the negated maxima of the other, are at most 0.
    """
    x = np.stack([start.real, end.real])
    y = np.stack([start.imag, end.imag])
    return np.stack([x.min(axis=0), y.min(axis=0), -x.max(axis=0), -y.max(axis=0)]) - margin


def overlapping(first: Array, second: Array) -> tuple[Array, Array]:
    """The pairs (box of the first set, box of the second) that overlap."""
    order_a, tree_a = _tree(first)
    order_b, tree_b = _tree(second)
    a = tree_a.pop()
    b = tree_b.pop()
    i, j = np.nonzero((a[:, :, None] + b[[2, 3, 0, 1], None, :] <= 0).all(axis=0))
    # Go down the deeper tree, and keep the pairs of children that still overlap.
    while tree_a or tree_b:
        if len(tree_a) >= len(tree_b):
            a = tree_a.pop()
            i = np.concatenate([2 * i, 2 * i + 1])
            j = np.tile(j, 2)
        else:
            b = tree_b.pop()
            i = np.tile(i, 2)
            j = np.concatenate([2 * j, 2 * j + 1])
        meet = np.ones(len(i), bool)
        for side in range(4):
            meet &= a[side][i] + b[side - 2][j] <= 0
        i = i[meet]
        j = j[meet]
    return order_a[i], order_b[j]


def overlaps(
    first: Sequence[Sequence[float]], second: Sequence[Sequence[float]]
) -> list[tuple[int, int]]:
    """Like `overlapping`, but sorted, and for lists of (min x, min y, max x, max y)."""
    if len(first) * len(second) < _FEW_PAIRS:
        return [
            (i, j)
            for i, (left, bottom, right, top) in enumerate(first)
            for j, box in enumerate(second)
            if box[0] <= right and box[2] >= left and box[1] <= top and box[3] >= bottom
        ]
    signs = [1, 1, -1, -1]
    i, j = overlapping((np.array(first) * signs).T, (np.array(second) * signs).T)
    return sorted(zip(i.tolist(), j.tolist(), strict=True))


def holding(boxes: Array, points: Array) -> tuple[Array, Array]:
    """The sorted pairs (point, box) for which the box contains the point."""
    point, box = overlapping(boxes_of(points, points), boxes)
    order = np.lexsort((box, point))
    return point[order], box[order]


def fraction_nearest(start: Array, end: Array, points: Array) -> Array:
    """How far along each segment, from 0 to 1, it is nearest to its point."""
    chord = end - start
    return np.clip(dot(points - start, chord) / np.maximum(dot(chord, chord), 1e-300), 0, 1)


def separation(a: Array, b: Array, c: Array, d: Array) -> Array:
    """The distance between the segments ab and cd."""
    start = np.stack([a, a, c, c])
    end = np.stack([b, b, d, d])
    points = np.stack([c, d, a, b])
    foot = start + (end - start) * fraction_nearest(start, end, points)
    chord = end - start
    side = cross(chord, points - start)
    # Take a side at the level of rounding as zero, or collinear segments could seem to cross.
    side = np.sign(side) * (np.abs(side) > 1e-13 * np.abs(chord) * np.abs(points - start))
    crossing = (side[0] * side[1] < 0) & (side[2] * side[3] < 0)
    return np.where(crossing, 0.0, np.abs(foot - points).min(axis=0))


def _tree(boxes: Array) -> tuple[Array, list[Array]]:
    """A bounding-box tree: an order of the boxes, and the tree's levels from the leaves up.

    Box i of a level contains the boxes 2i and 2i + 1 of the level before it.
    """
    order = _z_order(boxes[:2] - boxes[2:]) if boxes.shape[1] > _TOP else np.arange(boxes.shape[1])
    levels = [boxes[:, order]]
    while levels[-1].shape[1] > _TOP:
        if levels[-1].shape[1] % 2:
            levels[-1] = np.concatenate([levels[-1], np.full((4, 1), np.inf)], axis=1)
        levels.append(np.minimum(levels[-1][:, ::2], levels[-1][:, 1::2]))
    return order, levels


def _z_order(xy: Array) -> Array:
    """The order of points along Morton's curve, which keeps neighbours together."""
    xy = xy - xy.min(axis=1, keepdims=True)
    bits = (xy / max(xy.max(), 1e-300) * (2**31 - 1)).astype(np.int64)
    # Spread the bits of x and of y apart, so that they can be interleaved.
    for shift in (16, 8, 4, 2, 1):
        bits = (bits | bits << shift) & (2**64 - 1) // (2**shift + 1)
    return np.argsort(bits[0] | bits[1] << 1, kind="stable")
