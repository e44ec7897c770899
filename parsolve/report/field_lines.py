"""A solution sampled on a grid, and field lines through it with about equal flux between them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from parsolve.arrays import Array, cross, dot
from parsolve.field.potential import Potential
from parsolve.report.outlines import Window

_PIXELS = 160_000
_LINES = 44
_SEEDS = 720  # places on each loop where a line may start
_STEP = 0.7  # pixels


@dataclass(frozen=True, eq=False)
class Raster:
    """Arrays of (rows, columns). They go on a little into obstacles, so contours reach the edge."""

    window: Window
    points: Array
    u: Array
    gradient: Array
    depth: Array  # in pixels, from where the solution is defined

    @staticmethod
    def of(potential: Potential, window: Window) -> "Raster":
        size = window.size
        pixel = np.sqrt(window.area / _PIXELS)
        x, y = (np.linspace(0, side, round(side / pixel)) for side in (size.real, size.imag))
        points = window.low + x + 1j * y[:, None]
        u, gradient = (array.reshape(points.shape) for array in potential.evaluate(points.ravel()))
        undefined = ~(np.isfinite(u) & np.isfinite(gradient))
        depth, nearest = ndimage.distance_transform_edt(undefined, return_indices=True)
        source = tuple(nearest)
        u = u[source] + dot(gradient[source], points - points[source])
        return Raster(window, points, u, gradient[source], depth)

    @property
    def pixel(self) -> float:
        return self.window.size.real / (self.u.shape[1] - 1)

    def at(self, array: Array, points: Array) -> Array:
        """One of the arrays, interpolated; NaN outside the window."""
        offset, size, (rows, columns) = points - self.window.low, self.window.size, array.shape
        index = [offset.imag / size.imag * (rows - 1), offset.real / size.real * (columns - 1)]
        return ndimage.map_coordinates(array, index, order=1, cval=np.nan)


def field_lines(
    raster: Raster, loops: list[Array], sources: Array, coefficient: Callable[[Array], Array]
) -> list[Array]:
    """Lines that run down the gradient. `loops` bound the domain, which lies on their left."""
    inset = raster.pixel * (0.5 + 0.5j)
    low, high = raster.window.low + inset, raster.window.high - inset
    frame = np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag), low])
    ring = 4 * raster.pixel * np.exp(-1j * np.linspace(0, 2 * np.pi, 33))
    rims, fluxes = [], []
    for loop in [frame, *loops, *(at + ring for at in sources)]:
        rim = _evenly(loop)
        step = np.diff(rim)
        middle = rim[:-1] + step / 2 + 0.3j * raster.pixel * np.exp(1j * np.angle(step))
        inflow = -coefficient(middle) * cross(step, raster.at(raster.gradient, middle))
        rims.append(middle)
        fluxes.append(np.where(raster.at(raster.depth, middle) < 1.5, np.nan_to_num(inflow), 0))
    # A source term lets more flux out than came in; the lines are then followed backwards.
    entering, leaving = (np.maximum(sign * np.array(fluxes), 0) for sign in (1, -1))
    forwards = leaving.sum() < 1.2 * entering.sum()
    flux = entering if forwards else leaving
    if not flux.any():
        return []
    seeds = []
    for rim, own in zip(rims, flux, strict=True):
        count = 2 * round(_LINES / 2 * own.sum() / flux.sum())  # even, to keep a symmetry
        shares = (np.arange(count) + 0.5) / max(count, 1)
        seeds.append(rim[np.searchsorted(own.cumsum(), shares * own.sum())])
    lines = _follow(raster, np.concatenate(seeds), -1 if forwards else 1)
    return [line if forwards else line[::-1] for line in lines if len(line) > 4]


def _evenly(loop: Array) -> Array:
    """A loop in equal steps, from due east of its middle: a symmetric field then looks so."""
    length = np.concatenate([[0], np.abs(np.diff(loop)).cumsum()])
    points = np.interp(np.linspace(0, length[-1], _SEEDS, endpoint=False), length, loop)
    points = np.roll(points, -np.abs(np.angle(points - points.mean())).argmin())
    return np.append(points, points[0])


def _follow(raster: Raster, points: Array, sign: int) -> list[Array]:
    """All lines at once, by the midpoint rule, uphill (1) or downhill (-1).

    A line ends where it would turn back. Whether u goes on falling is no guide, since on a coarse
    mesh it jumps from cell to cell.
    """

    def step(at: Array) -> Array:
        angle = np.angle(raster.at(raster.gradient, at))
        return sign * _STEP * raster.pixel * np.nan_to_num(np.exp(1j * angle))  # 0 outside

    trail, going = [points], np.ones(len(points), bool)
    lengths, last = np.ones(len(points), int), step(points)
    while going.any() and len(trail) < 4 * sum(raster.u.shape):
        first = step(points)
        second = step(points + first / 2)
        going &= (dot(first, last) > 0) & (dot(first, second) > 0)
        points, last = points + going * second, second
        going &= raster.at(raster.depth, points) < 2
        lengths += going
        trail.append(points)
    return [line[:length] for line, length in zip(np.transpose(trail), lengths, strict=True)]
