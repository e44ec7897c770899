"""The many-valued part of a flow with circulation."""

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record


@record
class Vortices:
    """The sum of circulation / (2 pi) times the angle around `at`, a point on each body.

    The angle is 0 to the left of that point, and jumps on the ray from it towards +x.
    """

    at: Array  # (bodies,), complex, in the mesh's coordinates
    circulation: Array

    @staticmethod
    def none() -> "Vortices":
        return Vortices(np.empty(0, complex), np.empty(0))

    def __len__(self) -> int:
        return len(self.at)

    def value(self, points: Array) -> Array:
        return np.angle(self.at - points[..., None]) @ self.circulation / (2 * np.pi)

    def gradient(self, points: Array) -> Array:
        return 1j / (points[..., None] - self.at).conj() @ self.circulation / (2 * np.pi)

    def jump_along(self, *path: Array) -> Array:
        """The circulation picked up by crossing branch cuts, along the polyline through `path`.

        That is the continuous continuation of `value` along the path, less `value` at its end.
        """
        rays = self.at - np.stack(path)[..., None]
        swept = np.angle(rays[1:] * rays[:-1].conj()).sum(axis=0)
        turns = (np.angle(rays[0]) + swept - np.angle(rays[-1])) / (2 * np.pi)
        return np.round(turns) @ self.circulation
