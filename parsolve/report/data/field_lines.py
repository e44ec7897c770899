"""Lines along the flux -c grad u, with about equal flux between neighbours."""

from collections.abc import Sequence

import numpy as np

from parsolve.arrays import Array, cross, dot
from parsolve.report.data.raster import Raster
from parsolve.report.data.windows import Window

_LINES = 40
_SEEDS = 1440  # places on each loop where a line may start
_STEP = 0.7  # pixels
_CLEAR = 1.5  # pixels from a surface, where interpolation no longer mixes a strip's two faces


def field_lines(raster: Raster, loops: list[Array], sources: Sequence[complex]) -> list[Array]:
    """Field lines, started where flux enters the window.

    `loops` are the surfaces that flux may cross, each with the domain on its left. They need not be
    closed. One that is too small for the raster is treated like the point `sources`.
    """
    window = raster.window
    pixel = raster.pixel
    small = [np.abs(loop - loop[0]).max() < 4 * pixel for loop in loops]
    centres = [*sources, *(loop.mean() for loop, tiny in zip(loops, small, strict=True) if tiny)]
    ring = 3 * pixel * np.exp(-2j * np.pi * (np.arange(33) % 32) / 32)
    surfaces = [loop for loop, tiny in zip(loops, small, strict=True) if not tiny]
    inset = 0.1 * pixel * (1 + 1j)
    gates = [
        Window(window.low + inset, window.high - inset).loop,
        *(window.scaled(1.05).clamped(loop) for loop in surfaces),
        *(at + ring for at in centres),
    ]
    feet, starts, inflow = np.stack([_gate(raster, loop) for loop in gates], axis=1)
    feet[len(gates) - len(centres) :] = np.array(centres)[:, None]
    # A source term lets more flux out than came in; the lines are then followed backwards.
    entering, leaving = (np.maximum(sign * inflow.real, 0) for sign in (1, -1))
    forwards = leaving.sum() < 1.2 * entering.sum()
    flux = entering if forwards else leaving
    if not flux.any():
        return []
    # An even number from each gate keeps a symmetric field's picture symmetric.
    chosen = np.concatenate(
        [
            _SEEDS * i + _equal_shares(own, 2 * round(_LINES / 2 * own.sum() / flux.sum()))
            for i, own in enumerate(flux)
        ]
    )
    lines = _follow(raster, starts.ravel()[chosen], -1 if forwards else 1)
    lines = [np.append(foot, line) for foot, line in zip(feet.ravel()[chosen], lines, strict=True)]
    return [line if forwards else line[::-1] for line in lines if len(line) > 5]


def closed_lines(raster: Raster, vortices: Array) -> list[Array]:
    """The lines of a flow that only circles its bodies, started on a ray from each vortex."""
    window = raster.window
    rays = (vortices[:, None] + 1j * np.linspace(0, window.size.imag, _SEEDS)).ravel()
    flux = np.nan_to_num(np.abs(raster.at(raster.flux, rays).real))
    flux[~(raster.at(raster.depth, rays) == 0)] = 0
    seeds = rays[_equal_shares(flux, _LINES // 3)]
    return [line for line in _follow(raster, seeds, -1) if len(line) > 5]


def _gate(raster: Raster, loop: Array) -> Array:
    """Sample a loop as a "gate" through which lines may enter: (3, _SEEDS).

    The rows are points on the loop, points just inside the domain, and the flux entering there.
    """
    on_loop = _evenly(loop)
    tangent = np.roll(on_loop, -1) - np.roll(on_loop, 1)
    clear = on_loop + 1j * _CLEAR * raster.pixel * np.exp(1j * np.angle(tangent))
    step = np.roll(clear, -1) - clear
    middle = clear + step / 2
    inflow = np.nan_to_num(-cross(step, raster.at(raster.flux, middle)))
    inside = raster.at(raster.depth, middle) < 1.5
    if loop[0] != loop[-1]:  # these steps would span the gap between its ends
        inside[[0, -2, -1]] = False
    return np.stack([(on_loop + np.roll(on_loop, -1)) / 2, middle, np.where(inside, inflow, 0)])


def _equal_shares(flux: Array, count: int) -> Array:
    """Indices round a loop, with equal sums of `flux` between them.

    They are counted from the best axis of symmetry, so that a symmetric field looks symmetric.
    A reflection takes i to k - i, and the best k is where the flux's self-convolution peaks.
    """
    first = int(np.fft.irfft(np.fft.rfft(np.sqrt(flux)) ** 2).argmax() + 1) // 2
    shares = (np.arange(count) + 0.5) / max(count, 1) * flux.sum()
    return (first + np.searchsorted(np.roll(flux, -first).cumsum(), shares)) % len(flux)


def _evenly(loop: Array) -> Array:
    """Points at equal steps along a loop."""
    length = np.concatenate([[0], np.abs(np.diff(loop)).cumsum()])
    return np.interp(np.linspace(0, length[-1], _SEEDS, endpoint=False), length, loop)


def _follow(raster: Raster, seeds: Array, sign: int) -> list[Array]:
    """All lines at once, by the midpoint rule, uphill (1) or downhill (-1).

    A line ends where it would turn back, or has come full circle. Whether u goes on falling is no
    guide, since on a coarse mesh it jumps from cell to cell.
    """

    def step(at: Array) -> Array:
        angle = np.angle(raster.at(raster.flux, at))
        return sign * _STEP * raster.pixel * np.nan_to_num(np.exp(1j * angle))  # 0 outside

    points = seeds
    trail = [seeds]
    going = np.ones(len(seeds), bool)
    lengths = np.ones(len(seeds), int)
    last = step(seeds)
    while going.any() and len(trail) < 4 * sum(raster.u.shape):
        first = step(points)
        second = step(points + first / 2)
        going &= (dot(first, last) > 0) & (dot(first, second) > 0)
        points = points + going * second
        last = second
        going &= raster.at(raster.depth, points) < 2
        lengths += going
        going &= (len(trail) < 10) | (np.abs(points - seeds) > _STEP * raster.pixel)
        trail.append(points)
    return [line[:length] for line, length in zip(np.transpose(trail), lengths, strict=True)]
