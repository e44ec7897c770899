"""Finding cells that are shifted and scaled copies of each other.

In the plane such cells have the same stiffness matrix for a constant coefficient. The rings
around a corner are all copies of one, and so are the cells of a regular array of wires. Most cells
also recur from one attempt at a tolerance to the next, and in a neighbouring geometry.
"""

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.mesh.polygons import Mesh
from parsolve.records import record

NO_MATCH = -1
_ALONG_ARCS = np.array([-1.0, -0.6, 0.1, 0.7])  # where curved sides are compared
_ROUGHLY = 1e4  # shapes are first sorted into classes by this many steps to their size
_ROUNDING = 8 * EPSILON
_MOST_NOISE = 1e-13  # that a copy may inherit from its original
_THIN = 0.01  # a cell's shortest side over its size


@record
class Shapes:
    """Cells with the same number of sides. A cell's boundary is anchor + size * form."""

    anchor: Array  # (cells,), complex: the first vertex
    size: Array  # (cells,)
    form: Array  # (cells, sides, points to a side, 2): x and y
    noise: Array  # (cells,): the rounding error of `form`

    @staticmethod
    def of(mesh: Mesh, sides: Array, curved: bool) -> "Shapes":
        """Those of the cells with these sides: (cells, sides)."""
        points = mesh.trace(sides, _ALONG_ARCS)[0] if curved else mesh.points[sides][..., None]
        local = points - points[:, :1, :1]
        form = np.stack([local.real, local.imag], axis=3)
        size = np.abs(form).max(axis=(1, 2, 3))
        noise = _ROUNDING * np.abs(points).max(axis=(1, 2)) / size
        return Shapes(points[:, 0, 0], size, form / size[:, None, None, None], noise)

    def __getitem__(self, rows: Array) -> "Shapes":
        return Shapes(self.anchor[rows], self.size[rows], self.form[rows], self.noise[rows])

    def originals(self) -> Array:
        """For each cell, the largest one with its shape, whose coordinates have the most digits."""
        key = _mixed(np.floor(self.form * _ROUGHLY + 0.382)).round(6)
        by_size = np.argsort(-self.size, kind="stable")
        _, first, kind = np.unique(key[by_size], return_index=True, return_inverse=True)
        like = np.empty(len(key), int)
        like[by_size] = by_size[first[kind]]
        return np.where(self._agree(self[like]), like, np.arange(len(key)))

    def found_in(self, others: "Shapes") -> Array:
        """For each cell, one of the `others` with its shape, or NO_MATCH."""
        if self.form.shape[1:] != others.form.shape[1:]:
            return np.full(len(self.size), NO_MATCH)
        by_noise = np.argsort(others.noise, kind="stable")
        keys, first = np.unique(_mixed(others.form)[by_noise], return_index=True)
        nearest = by_noise[first][np.searchsorted((keys[1:] + keys[:-1]) / 2, _mixed(self.form))]
        # A tiny cell far from the origin has too few digits to stand for a large one.
        precise = others.noise[nearest] <= 4 * self.noise + _MOST_NOISE
        return np.where(precise & self._agree(others[nearest]), nearest, NO_MATCH)

    def _agree(self, others: "Shapes") -> Array:
        """A copy may differ from its original only by the rounding of their coordinates.

        A thin cell's matrix goes with its thickness, so it must agree as closely for that.
        """
        gap = np.abs(self.form - others.form).max(axis=(1, 2, 3))
        corners = self.form[:, :, 0]
        shortest = np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=2).min(axis=1)
        allowed = self.noise + np.minimum(others.noise, _MOST_NOISE)
        return gap <= allowed * np.minimum(shortest / _THIN, 1)


@record
class Copies:
    """Cells that are the `rows` of a batch, scaled about the points `before` and moved `after`."""

    rows: Array
    scale: Array
    before: Array
    after: Array

    @staticmethod
    def of(copies: Shapes, originals: Shapes, rows: Array) -> "Copies":
        scale = copies.size / originals.size[rows]
        return Copies(rows, scale, originals.anchor[rows], copies.anchor)

    def points(self, points: Array) -> Array:
        """The copies of the batch's points: (cells, points), complex."""
        return self.after[:, None] + self.scale[:, None] * (
            points[self.rows] - self.before[:, None]
        )

    def frames(self, frames: Array) -> Array:
        centre = self.points(frames[:, :1] + 1j * frames[:, 1:2])
        return np.hstack([centre.real, centre.imag, frames[self.rows, 2:] / self.scale[:, None]])


def _mixed(form: Array) -> Array:
    """One number for each form, which differs if the forms do, but for a rare chance."""
    flat = form.reshape(len(form), np.prod(form.shape[1:]))
    # Not a matrix product, which may round equal rows differently.
    return (flat * np.sqrt(np.arange(2.0, flat.shape[1] + 2) + 1 / np.pi)).sum(axis=1)
