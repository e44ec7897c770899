"""The point sources' logarithms: the singular part of u, which is subtracted before solving."""

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import Arcs
from parsolve.records import record


@record
class PointSources:
    """The sum of -charge / (2 pi coefficient) log|x - at|."""

    at: Array  # (sources,), complex, in the mesh's coordinates
    charge: Array
    coefficient: Array  # c at each source

    @staticmethod
    def none() -> "PointSources":
        return PointSources(np.empty(0, complex), np.empty(0), np.empty(0))

    def __len__(self) -> int:
        return len(self.at)

    def value(self, points: Array) -> Array:
        total = np.zeros(points.shape)
        for at, strength in zip(self.at, self.charge / self.coefficient, strict=True):
            total -= strength / (2 * np.pi) * np.log(np.abs(points - at))
        return total

    def gradient(self, points: Array) -> Array:
        total = np.zeros(points.shape, complex)
        for at, strength in zip(self.at, self.charge / self.coefficient, strict=True):
            total -= strength / (2 * np.pi) / (points - at).conj()
        return total

    def excess_flux(
        self, points: Array, coefficient: Array | float, anisotropy: complex = 0j
    ) -> Array:
        """The sum over the sources of (c - c at the source) times the gradient of its logarithm.

        Each logarithm solves the equation only for the coefficient at its own source. Where c
        differs, this flux is left over, and becomes a load for the regular part of u.
        """
        total = np.zeros(points.shape, complex)
        for at, charge, c in zip(self.at, self.charge, self.coefficient, strict=True):
            total -= (coefficient / c - 1) * (charge / (2 * np.pi)) / (points - at).conj()
        if anisotropy:
            return total + anisotropy * self.gradient(points).conj()
        return total

    def stream(self, points: Array) -> Array:
        """The harmonic conjugate of `value`, along sides with these points: (..., points)."""
        return self._stream(points, list(self.charge / self.coefficient))

    def excess_stream(self, points: Array, coefficient: Array | float) -> Array:
        """Likewise, the stream function of `excess_flux`."""
        pairs = zip(self.charge, self.coefficient, strict=True)
        return self._stream(points, [(coefficient / c - 1) * charge for charge, c in pairs])

    def nearness(self, arcs: Arcs) -> Array:
        """Each arc's length over its distance from the nearest source."""
        index = np.arange(len(arcs))
        nearness = np.zeros(len(arcs))
        for at in self.at:
            t = arcs.foot(index, np.full(len(arcs), at), np.zeros(len(arcs)))
            foot = arcs.at(index, t)
            nearness = np.maximum(nearness, 2 * np.abs(arcs.coefficients[:, 1] / (foot - at)))
        return nearness

    def jet(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """The values, d/dx and d/dy."""
        gradient = self.gradient(x + 1j * y)
        return self.value(x + 1j * y), gradient.real, gradient.imag

    def _stream(self, points: Array, strengths: list[Array | float]) -> Array:
        """Angles are measured from each side's middle, so that none jumps along the side."""
        total = np.zeros(points.shape)
        for at, strength in zip(self.at, strengths, strict=True):
            rays = points - at
            angle = np.angle(rays * rays[..., rays.shape[-1] // 2, None].conj())
            total -= strength / (2 * np.pi) * angle
        return total
