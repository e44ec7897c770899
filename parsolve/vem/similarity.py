"""Finding cells that are shifted and scaled copies of each other.

In the plane such cells have the same stiffness matrix for a constant coefficient. The rings
around a corner are all copies of one, and so are the cells of a regular array of wires.
"""

from dataclasses import dataclass

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.arcs import EPSILON
from parsolve.mesh.polygons import Mesh

_ROUGHLY = 1e4  # shapes are first sorted into classes by this many steps to their size
_ROUNDING = 8 * EPSILON


@dataclass(frozen=True, eq=False)
class Copies:
    """Each cell is the cell `original`, scaled by `scale` about its first vertex and moved."""

    original: Array
    scale: Array

    @staticmethod
    def among(mesh: Mesh, eligible: Array) -> "Copies":
        """Only `eligible` cells of one region are compared; the others are their own originals."""
        original, scale = np.arange(len(mesh)), np.ones(len(mesh))
        for curved, t in ((False, [-1.0]), (True, [-1.0, -0.6, 0.1, 0.7])):
            for cells, sides in mesh.alike(np.flatnonzero(eligible & (mesh.curved == curved))):
                points = mesh.trace(sides, np.array(t))[0].reshape(len(cells), -1)
                like, factor = _matched(points, mesh.region[cells])
                original[cells], scale[cells] = cells[like], factor
        return Copies(original, scale)


def _matched(points: Array, region: Array) -> tuple[Array, Array]:
    """For each row of points, the largest row with the same shape, and the ratio of their sizes."""
    xy = np.stack([points.real, points.imag], axis=1)
    local = xy - xy[..., :1]
    size = np.abs(local).max(axis=(1, 2))
    shape = local / size[:, None, None]
    steps = np.floor(shape.reshape(len(size), -1) * _ROUGHLY + 0.382)
    key = steps @ np.sqrt(np.arange(2.0, steps.shape[1] + 2) + 1 / np.pi) + np.e * region
    by_size = np.argsort(-size, kind="stable")
    _, first, kind = np.unique(key[by_size].round(6), return_index=True, return_inverse=True)
    like = np.empty(len(size), int)
    like[by_size] = by_size[first[kind]]
    # A copy may differ from its original only by the rounding of their coordinates.
    noise = _ROUNDING * (np.abs(points).max(axis=1) / size)[:, None, None]
    same = (np.abs(shape - shape[like]) <= noise + np.minimum(noise[like], 1e-13)).all(axis=(1, 2))
    like = np.where(same & (region == region[like]), like, np.arange(len(size)))
    return like, size / size[like]
