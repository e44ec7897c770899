"""Cutting cells into ruled strips, which need far fewer quadrature points than a fan does.

A strip is swept by a segment whose ends run along two of the cell's sides, in opposite senses.
Pairing the sides off from a straight one, like the rungs of a ladder, covers the cell: a
quadrilateral with one strip, a pentagon or hexagon with two, and so on.
"""

import numpy as np

from parsolve.arrays import Array, cross
from parsolve.mesh.charts import Charts
from parsolve.mesh.polygons import STRAIGHT, Mesh

_SAMPLES = np.linspace(-1, 1, 5)
_MOST_SIDES = 12


def ruled_strips(
    mesh: Mesh, cells: Array, sides: Array, wanted: Array, charts: Charts | None
) -> tuple[Array, Array]:
    """Pairs of sides: (cells, strips, 2), and for which `wanted` cells none of them folds."""
    count, rows = sides.shape[1], np.flatnonzero(wanted)
    rungs = np.arange(1, (count + 1) // 2)
    strips, ruled = np.zeros((len(cells), len(rungs), 2), int), np.zeros(len(cells), bool)
    if not len(rows) or count > _MOST_SIDES:
        return strips, ruled
    points, velocity = mesh.trace(sides[rows], _SAMPLES)
    straight = mesh.arc[sides[rows]] == STRAIGHT
    if charts is not None:  # in a chart no side is straight
        straight &= (charts.bend[cells[rows]] == 0)[:, None]
    # Try each side as the ladder's foot. With an even number, the opposite one is its top.
    foot = np.arange(count)
    ladders = np.stack([foot[:, None] + rungs, foot[:, None] - rungs], axis=2) % count
    pairs = np.broadcast_to(ladders.reshape(-1, 2), (len(rows), ladders.size // 2, 2))
    jacobian = between(points, velocity, pairs, np.array([0.0, 1.0]))[1].reshape(
        len(rows), count, -1
    )
    sound = jacobian.min(axis=2) >= -1e-9 * jacobian.max(axis=2)
    sound &= straight & (np.roll(straight, count // 2, axis=1) | bool(count % 2))
    strips[rows], ruled[rows] = ladders[sound.argmax(axis=1)], sound.any(axis=1)
    return strips, ruled


def between(points: Array, velocity: Array, strips: Array, s: Array) -> tuple[Array, Array]:
    """Points and Jacobians: (cells, strips, t, s), at shares s of the way across each strip.

    `points` and `velocity`: (cells, sides, t) sample the sides at parameters symmetric about 0.
    """
    cells = np.arange(len(points))[:, None]
    first, second = (cells, strips[..., 0]), (cells, strips[..., 1])
    across = points[second][..., ::-1] - points[first]
    near, far = cross(velocity[first], across), -cross(velocity[second][..., ::-1], across)
    jacobian = near[..., None] * (1 - s) + far[..., None] * s
    return points[first][..., None] + across[..., None] * s, jacobian
