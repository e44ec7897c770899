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
# Shapes are first sorted into classes, by rounding them to a grid with this many steps to their
# size. The grid is offset, so that round coordinates do not lie on the border of two classes.
_GRID_STEPS = 1e4
_GRID_OFFSET = 0.382
_ROUNDING = 8 * EPSILON  # the relative error of a coordinate
_MOST_NOISE = 1e-13  # the largest rounding error that a copy may inherit from its original
_THIN = 0.01  # a cell is thin if its shortest side is less than this share of its size


@record
class Shapes:
    """Cells with the same number of sides. A cell's boundary is anchor + size * form."""

    anchor: Array  # (cells,), complex: the first vertex
    size: Array  # (cells,)
    form: Array  # (cells, sides, points to a side, 2): x and y
    noise: Array  # (cells,): the rounding error of `form`

    @staticmethod
    def of(mesh: Mesh, sides: Array, curved: bool) -> "Shapes":
        """The shapes of the cells with these sides: (cells, sides)."""
        points = mesh.trace(sides, _ALONG_ARCS)[0] if curved else mesh.points[sides][..., None]
        local = points - points[:, :1, :1]
        form = np.stack([local.real, local.imag], axis=3)
        size = np.abs(form).max(axis=(1, 2, 3))
        noise = _ROUNDING * np.abs(points).max(axis=(1, 2)) / size
        return Shapes(
            anchor=points[:, 0, 0], size=size, form=form / size[:, None, None, None], noise=noise
        )

    def __getitem__(self, rows: Array) -> "Shapes":
        return Shapes(self.anchor[rows], self.size[rows], self.form[rows], self.noise[rows])

    def originals(self) -> Array:
        """For each cell, the largest one with its shape, whose coordinates have the most digits."""
        key = _fingerprint(np.floor(self.form * _GRID_STEPS + _GRID_OFFSET)).round(6)
        by_size = np.argsort(-self.size, kind="stable")
        _, first, kind = np.unique(key[by_size], return_index=True, return_inverse=True)
        largest = np.empty(len(key), int)
        largest[by_size] = by_size[first[kind]]
        return np.where(self._agree(self[largest]), largest, np.arange(len(key)))

    def found_in(self, others: "Shapes") -> Array:
        """For each cell, one of the `others` with its shape, or NO_MATCH."""
        if self.form.shape[1:] != others.form.shape[1:]:
            return np.full(len(self.size), NO_MATCH)
        by_noise = np.argsort(others.noise, kind="stable")
        keys, first = np.unique(_fingerprint(others.form)[by_noise], return_index=True)
        midway = (keys[1:] + keys[:-1]) / 2
        nearest = by_noise[first][np.searchsorted(midway, _fingerprint(self.form))]
        # A tiny cell far from the origin has too few digits to stand for a large one.
        precise = others.noise[nearest] <= 4 * self.noise + _MOST_NOISE
        return np.where(precise & self._agree(others[nearest]), nearest, NO_MATCH)

    def _agree(self, others: "Shapes") -> Array:
        """Whether each shape differs from its partner only by the rounding of their coordinates.

        A thin cell's matrix is sensitive to its thickness, so the allowance shrinks with that.
        """
        gap = np.abs(self.form - others.form).max(axis=(1, 2, 3))
        corners = self.form[:, :, 0]
        shortest = np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=2).min(axis=1)
        allowed = self.noise + np.minimum(others.noise, _MOST_NOISE)
        return gap <= allowed * np.minimum(shortest / _THIN, 1)


@record
class Copies:
    """The maps z -> anchor + scale * (z - original_anchor), from a batch's cells to copies."""

    rows: Array  # each copy's original, as a row of the batch
    scale: Array
    original_anchor: Array
    anchor: Array

    @staticmethod
    def of(copies: Shapes, originals: Shapes, rows: Array) -> "Copies":
        scale = copies.size / originals.size[rows]
        return Copies(rows, scale, original_anchor=originals.anchor[rows], anchor=copies.anchor)

    def points(self, points: Array) -> Array:
        """The copies of the batch's points: (cells, points), complex."""
        return self.anchor[:, None] + self.scale[:, None] * (
            points[self.rows] - self.original_anchor[:, None]
        )

    def frames(self, frames: Array) -> Array:
        """The copies' frames, from those of the batch."""
        centre = self.points(frames[:, :1] + 1j * frames[:, 1:2])
        return np.hstack([centre.real, centre.imag, frames[self.rows, 2:] / self.scale[:, None]])


def _fingerprint(form: Array) -> Array:
    """One number for each form. Different forms get different numbers, but for a rare chance."""
    flat = form.reshape(len(form), np.prod(form.shape[1:]))
    # Not a matrix product, which may round equal rows differently.
    return (flat * np.sqrt(np.arange(2.0, flat.shape[1] + 2) + 1 / np.pi)).sum(axis=1)
