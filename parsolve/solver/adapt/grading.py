"""How many rings of cells a singular corner needs."""

import math

import numpy as np

from parsolve.arrays import Array
from parsolve.mesh.corners import Corners
from parsolve.mesh.local.editor import Editor
from parsolve.mesh.local.rings import RingShape, add_rings

CORNER_BUDGET = 0.15  # the share of the tolerance that the cells at all corners aim to spend
_MOST_RINGS = 40  # at one corner, before the estimates are looked at again


def rings_for(excess: Array, exponent: Array, shape: RingShape) -> Array:
    """The rings that divide the error of a corner's cells by `excess`.

    It falls like their radius to the power of twice the exponent.
    """
    log_gain_by_ring = 2 * np.minimum(exponent, 2) * math.log(1 / shape.ratio)
    rings = np.log(np.maximum(excess, 1)) / log_gain_by_ring
    return np.minimum(np.ceil(rings), _MOST_RINGS).astype(int)


def grade(editor: Editor, corners: Corners, rings: Array, shape: RingShape) -> list[int]:
    """Add so many rings at each corner. Returns the vertices whose cells are too small for all."""
    return add_rings(editor, dict(zip(corners.vertex.tolist(), rings.tolist(), strict=True)), shape)
