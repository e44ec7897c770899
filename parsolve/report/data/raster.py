"""A solution sampled on a regular grid."""

import numpy as np
from scipy import ndimage

from parsolve.arrays import Array, dot
from parsolve.field.potential import Potential
from parsolve.job.problem import Problem
from parsolve.records import record
from parsolve.report.data.windows import Window

_PIXELS = 160_000


@record
class Raster:
    """Arrays of (rows, columns), extrapolated into obstacles so that contours reach the surface."""

    window: Window
    points: Array
    u: Array
    gradient: Array
    flux: Array  # c grad u
    depth: Array  # the distance, in pixels, from where the solution is defined

    @staticmethod
    def of(potential: Potential, problem: Problem, window: Window) -> "Raster":
        size = window.size
        mesh = potential.mesh
        pixel = np.sqrt(window.area / _PIXELS)
        x, y = (np.linspace(0, side, round(side / pixel)) for side in (size.real, size.imag))
        points = window.low + x + 1j * y[:, None]
        # This repeats the steps of `Potential.evaluate`, because the points' cells are needed too.
        local = points.ravel() - mesh.origin
        cell, miss = potential.locator.find(local)
        miss[miss > pixel] = np.inf  # the locator's slack grows with the cell, which may be huge
        found = np.isfinite(miss)
        u = np.full(len(local), np.nan)
        gradient = np.full(len(local), complex(np.nan, np.nan))
        u[found], gradient[found] = potential.regular(cell[found], local[found])
        u, gradient = potential.completed(points.ravel(), (miss, u, gradient))
        region = np.where(found, mesh.region[cell], 0)
        u, gradient, region = (array.reshape(points.shape) for array in (u, gradient, region))

        undefined = ~(np.isfinite(u) & np.isfinite(gradient))
        depth, nearest = ndimage.distance_transform_edt(undefined, return_indices=True)
        source = tuple(nearest)
        u = u[source] + dot(gradient[source], points - points[source])
        gradient = gradient[source]
        mean, anisotropy = _coefficients(problem)[:, region[source]]
        flux = mean * gradient + anisotropy * gradient.conj()
        return Raster(window, points, u, gradient, flux, depth)

    @property
    def pixel(self) -> float:
        return float(self.window.size.real / (self.u.shape[1] - 1))

    def at(self, array: Array, points: Array) -> Array:
        """One of the arrays, interpolated; NaN outside the window."""
        offset = points - self.window.low
        size = self.window.size
        (rows, columns) = array.shape
        index = [offset.imag / size.imag * (rows - 1), offset.real / size.real * (columns - 1)]
        return ndimage.map_coordinates(array, index, order=1, cval=np.nan)

    def on_cuts(self, vortices: Array) -> Array:
        """The pixels nearest to the ray from each vortex towards +x, across which u jumps."""
        offsets = self.points[..., None] - vortices
        row = self.window.size.imag / (self.u.shape[0] - 1)
        return ((np.abs(offsets.imag) <= 0.501 * row) & (offsets.real > -row)).any(axis=-1)


def _coefficients(problem: Problem) -> Array:
    """(2, materials): m and a, such that c g = m g + a conj(g) for a complex gradient g.

    The background's value stands in for a formula, which changes only the field lines' spacing.
    """
    found = []
    for material in problem.materials:
        constant = material.coefficient.constant
        mean = problem.far_field.coefficient if constant is None else constant
        found.append((mean, material.anisotropy))
    return np.transpose(found)
