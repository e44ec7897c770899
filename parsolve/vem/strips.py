"""Cutting cells into ruled strips, which need far fewer quadrature points than a fan does.

A strip is swept by a segment whose ends run along two of the cell's sides, in opposite senses.
Pairing the sides off from a straight one, like the rungs of a ladder, covers the cell: a
quadrilateral with one strip, a pentagon or hexagon with two, and so on. Where too few sides are
straight, the ladder starts at a vertex, and may take one strip more.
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
    """Pairs of sides: (cells, strips, 2), and how many of them each cell takes.

    That is 0 for a cell that is not `wanted`, or in which every ladder folds.
    """
    count = sides.shape[1]
    strips = np.zeros((len(cells), count // 2, 2), int)
    used = np.zeros(len(cells), int)
    if not wanted.any() or count > _MOST_SIDES:
        return strips, used
    straight = mesh.arc[sides] == STRAIGHT
    if charts is not None:  # in a chart no side is straight
        straight &= (charts.bend[cells] == 0)[:, None]
    # Try each side as the ladder's foot. With an even number, the opposite one is its top.
    foot = np.arange(count)[:, None]
    rungs = np.arange(1, (count + 1) // 2)
    can_stand = straight & (np.roll(straight, count // 2, axis=1) | bool(count % 2))
    kinds = [(foot + rungs, foot - rungs, can_stand)]
    if count % 2 == 0:  # failing that, from each vertex to the opposite one
        rungs = np.arange(count // 2)
        kinds.append((foot + rungs, foot - 1 - rungs, np.ones(sides.shape, bool)))
    for left, right, allowed in kinds:
        if len(rows := np.flatnonzero(wanted & (used == 0))):
            ladders = np.stack([left, right], axis=2) % count
            sound = _unfolded(mesh, sides[rows], ladders) & allowed[rows]
            strips[rows, : left.shape[1]] = ladders[sound.argmax(axis=1)]
            used[rows] = sound.any(axis=1) * left.shape[1]
    return strips, used


def _unfolded(mesh: Mesh, sides: Array, ladders: Array) -> Array:
    """(cells, ladders): whether no strip of each of the ladders: (ladders, strips, 2) folds."""
    pairs = np.broadcast_to(ladders.reshape(-1, 2), (len(sides), ladders.size // 2, 2))
    jacobian = between(*mesh.trace(sides, _SAMPLES), pairs, np.array([0.0, 1.0]))[1]
    jacobian = jacobian.reshape(len(sides), len(ladders), -1)
    return jacobian.min(axis=2) >= -1e-9 * jacobian.max(axis=2)


def between(points: Array, velocity: Array, strips: Array, s: Array) -> tuple[Array, Array]:
    """Points and Jacobians: (cells, strips, t, s), at shares s of the way across each strip.

    `points` and `velocity`: (cells, sides, t) sample the sides at parameters symmetric about 0.
    """
    cells = np.arange(len(points))[:, None]
    first = (cells, strips[..., 0])
    second = (cells, strips[..., 1])
    across = points[second][..., ::-1] - points[first]
    near = cross(velocity[first], across)
    far = -cross(velocity[second][..., ::-1], across)
    jacobian = near[..., None] * (1 - s) + far[..., None] * s
    return points[first][..., None] + across[..., None] * s, jacobian
