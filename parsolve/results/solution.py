"""One solved case, as the public interface returns it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parsolve.arrays import Array
from parsolve.field.potential import Potential


class Solution:
    """u as a function on the plane, and the case's `numbers`: its row of the table.

    Points are given as `x, y`, which broadcast, or as one array whose last axis is (x, y).
    Inside an obstacle, and beyond a closed outer boundary, the result is NaN.
    """

    def __init__(self, numbers: dict[str, Any], potential: Potential) -> None:
        self.numbers = numbers
        self._potential = potential

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """u at the points."""
        value, _ = self._evaluate(x, y)
        return value[()]  # a scalar for a single point

    def gradient(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """grad u at the points, with (du/dx, du/dy) as its last axis."""
        _, gradient = self._evaluate(x, y)
        return np.stack([gradient.real, gradient.imag], axis=-1)

    def __repr__(self) -> str:
        return f"<Solution {self.numbers['name']}, {self.numbers['dofs']} unknowns>"

    def _evaluate(self, x: ArrayLike, y: ArrayLike | None) -> tuple[Array, Array]:
        if y is None:
            pairs = np.asarray(x, float)
            if pairs.shape[-1:] != (2,):
                raise ValueError(
                    f"expected x and y, or points of shape (..., 2), not {pairs.shape}"
                )
            x = pairs[..., 0]
            y = pairs[..., 1]
        with np.errstate(invalid="ignore"):
            points = np.asarray(np.asarray(x, float) + 1j * np.asarray(y, float))
        value, gradient = self._potential.evaluate(points.ravel())
        return value.reshape(points.shape), gradient.reshape(points.shape)
