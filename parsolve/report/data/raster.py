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
        pixel = np.sqrt(window.area / _PIXELS)
        x = np.linspace(0, size.real, round(size.real / pixel))
        y = np.linspace(0, size.imag, round(size.imag / pixel))
        points = window.low + x + 1j * y[:, None]
        u, gradient, region = _evaluate(potential, points, pixel)

        # Where the solution is undefined, continue it linearly from the nearest pixel where it is.
        undefined = ~(np.isfinite(u) & np.isfinite(gradient))
        depth, indices = ndimage.distance_transform_edt(undefined, return_indices=True)
        nearest = tuple(indices)
        u = u[nearest] + dot(gradient[nearest], points - points[nearest])
        gradient = gradient[nearest]
        mean, anisotropy = _coefficients(problem)[:, region[nearest]]
        flux = mean * gradient + anisotropy * gradient.conj()
        return Raster(window=window, points=points, u=u, gradient=gradient, flux=flux, depth=depth)

    @property
    def pixel(self) -> float:
        return float(self.window.size.real / (self.u.shape[1] - 1))

    def at(self, array: Array, points: Array) -> Array:
        """One of the arrays, interpolated; NaN outside the window."""
        offset = points - self.window.low
        size = self.window.size
        rows, columns = array.shape
        index = [offset.imag / size.imag * (rows - 1), offset.real / size.real * (columns - 1)]
        return ndimage.map_coordinates(array, index, order=1, cval=np.nan)

    def on_cuts(self, vortices: Array) -> Array:
        """The pixels nearest to the ray from each vortex towards +x, across which u jumps."""
        offsets = self.points[..., None] - vortices
        row_height = self.window.size.imag / (self.u.shape[0] - 1)
        on_ray = (np.abs(offsets.imag) <= 0.501 * row_height) & (offsets.real > -row_height)
        return on_ray.any(axis=-1)


def _evaluate(potential: Potential, points: Array, pixel: float) -> tuple[Array, Array, Array]:
    """u, its gradient and the region at each point.

    This repeats the steps of `Potential.evaluate`, because the points' cells are needed too.
    """
    mesh = potential.mesh
    local = points.ravel() - mesh.origin
    cell, miss = potential.locator.find(local)
    miss[miss > pixel] = np.inf  # the locator's slack grows with the cell, which may be huge
    found = np.isfinite(miss)
    u = np.full(len(local), np.nan)
    gradient = np.full(len(local), complex(np.nan, np.nan))
    u[found], gradient[found] = potential.regular(cell[found], local[found])
    u, gradient = potential.completed(points.ravel(), (miss, u, gradient))
    region = np.where(found, mesh.region[cell], 0)
    return u.reshape(points.shape), gradient.reshape(points.shape), region.reshape(points.shape)


def _coefficients(problem: Problem) -> Array:
    """(2, materials): m and a, such that c g = m g + a conj(g) for a complex gradient g.

    The background's value stands in for a formula or a Python function. That changes only the
    spacing of the field lines, and not their directions.
    """
    found = []
    for material in problem.materials:
        constant = material.coefficient.constant
        mean = problem.far_field.coefficient if constant is None else constant
        found.append((mean, material.anisotropy))
    return np.transpose(found)
