"""Boxes, and the points that they hold."""

from dataclasses import dataclass

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.proximity import boxes_of, overlapping


@dataclass(frozen=True, eq=False)
class Boxes:
    bounds: Array  # (4, boxes): the least x, y, -x and -y

    @staticmethod
    def around(points: Array, margin: Array | float = 0.0) -> "Boxes":
        """A box around each row of points: (boxes, n)."""
        sides = np.stack([points.real, points.imag, -points.real, -points.imag])
        return Boxes(sides.min(axis=2) - margin)

    def holding(self, points: Array) -> tuple[Array, Array]:
        """The pairs (point, box) in which the box holds the point, in order."""
        point, box = overlapping(boxes_of(points, points), self.bounds)
        order = np.lexsort((box, point))
        return point[order], box[order]
