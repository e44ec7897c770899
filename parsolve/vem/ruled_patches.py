"""Cutting cells into ruled patches, which need far fewer quadrature points than a fan does.

A ruled patch is swept by a segment whose ends run along two of the cell's sides, in opposite
senses. To cover a cell, picture it as a ladder that stands on a straight side, its foot: the sides
to the left and to the right of the foot are paired off, and each pair bounds a patch. A
quadrilateral takes one patch, a pentagon or hexagon two, and so on. Where too few sides are
straight, the ladder stands on a vertex, and may take one patch more.
"""

import numpy as np

from parsolve.arrays import Array, cross
from parsolve.mesh.charts import Charts
from parsolve.mesh.polygons import STRAIGHT, Mesh

_SAMPLES = np.linspace(-1, 1, 5)  # the parameters at which a patch is tested for a fold
_FOLD = 1e-9  # a Jacobian that is negative by less than this share of the largest counts as 0
_MOST_SIDES = 12


def ruled_patches(
    mesh: Mesh, cells: Array, sides: Array, wanted: Array, charts: Charts | None
) -> tuple[Array, Array]:
    """The pairs of sides that bound the patches: (cells, patches, 2), and each cell's count.

    The count is 0 for a cell that is not `wanted`, or in which every ladder has a folded patch.
    """
    side_count = sides.shape[1]
    patches = np.zeros((len(cells), side_count // 2, 2), int)
    counts = np.zeros(len(cells), int)
    if not wanted.any() or side_count > _MOST_SIDES:
        return patches, counts
    straight = mesh.arc[sides] == STRAIGHT
    if charts is not None:  # in a chart no side is straight
        straight &= (charts.bend[cells] == 0)[:, None]

    # Try each side as the ladder's foot. With an even number of sides, the opposite one is the
    # ladder's top, and must be straight too.
    foot = np.arange(side_count)[:, None]
    rungs = np.arange(1, (side_count + 1) // 2)
    if side_count % 2:
        attempts = [(foot + rungs, foot - rungs, straight)]
    else:
        has_straight_top = np.roll(straight, side_count // 2, axis=1)
        on_side = (foot + rungs, foot - rungs, straight & has_straight_top)
        # Failing that, try the ladders from each vertex to the opposite one.
        rungs = np.arange(side_count // 2)
        on_vertex = (foot + rungs, foot - 1 - rungs, np.ones(sides.shape, bool))
        attempts = [on_side, on_vertex]

    for left, right, allowed in attempts:
        rows = np.flatnonzero(wanted & (counts == 0))
        if len(rows):
            ladders = np.stack([left, right], axis=2) % side_count
            usable = _is_unfolded(mesh, sides[rows], ladders) & allowed[rows]
            patches[rows, : left.shape[1]] = ladders[usable.argmax(axis=1)]
            counts[rows] = usable.any(axis=1) * left.shape[1]
    return patches, counts


def _is_unfolded(mesh: Mesh, sides: Array, ladders: Array) -> Array:
    """Whether none of a ladder's patches folds over itself: (cells, ladders).

    ladders: (ladders, patches, 2) holds the pairs of sides.
    """
    pairs = np.broadcast_to(ladders.reshape(-1, 2), (len(sides), ladders.size // 2, 2))
    jacobian = sample_patches(*mesh.trace(sides, _SAMPLES), pairs, s=np.array([0.0, 1.0]))[1]
    jacobian = jacobian.reshape(len(sides), len(ladders), -1)
    return jacobian.min(axis=2) >= -_FOLD * jacobian.max(axis=2)


def sample_patches(points: Array, velocity: Array, patches: Array, s: Array) -> tuple[Array, Array]:
    """The points and Jacobians of the patches' maps, each (cells, patches, t, s).

    The patch between the sides a and b is the image of (1 - s) a(t) + s b(-t), for 0 <= s <= 1.
    `points` and `velocity`: (cells, sides, t) sample the sides at parameters symmetric about 0.
    """
    cells = np.arange(len(points))[:, None]
    first = (cells, patches[..., 0])
    second = (cells, patches[..., 1])
    ruling = points[second][..., ::-1] - points[first]
    on_first = cross(velocity[first], ruling)
    on_second = -cross(velocity[second][..., ::-1], ruling)
    jacobian = on_first[..., None] * (1 - s) + on_second[..., None] * s
    return points[first][..., None] + ruling[..., None] * s, jacobian
