"""Lines along the flux -c grad u, with about equal flux between neighbours."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array, cross, dot
from parsolve.records import record
from parsolve.report.data.raster import Raster
from parsolve.report.data.windows import Window

_LINES = 40
_SEEDS = 1440  # places on each loop where a line may start
_STEP = 0.7  # pixels
_CLEAR = 1.5  # pixels from a surface, where interpolation no longer mixes a strip's two faces
_FEWEST_POINTS = 6  # of a line that is worth drawing
_UPHILL = 1
_DOWNHILL = -1


@record
class _Gate:
    """A loop through which lines may enter the picture, in `_SEEDS` steps."""

    feet: Array  # on the loop: where a line is drawn from
    seeds: Array  # just inside the domain: where it is followed from
    inflow: Array  # the flux that enters at each step


def field_lines(raster: Raster, loops: list[Array], sources: Sequence[complex]) -> list[Array]:
    """Field lines, started where flux enters the window.

    `loops` are the surfaces that flux may cross, each with the domain on its left. They need not be
    closed. One that is too small for the raster is treated like the point `sources`.
    """
    gates = _gates(raster, loops, sources)
    inflow = np.array([gate.inflow for gate in gates])
    entering = np.maximum(inflow, 0)
    leaving = np.maximum(-inflow, 0)
    # A source term lets more flux out than came in; the lines are then followed backwards.
    forwards = leaving.sum() < 1.2 * entering.sum()
    flux = entering if forwards else leaving
    if not flux.any():
        return []
    feet = []
    seeds = []
    for gate, gate_flux in zip(gates, flux, strict=True):
        # An even number from each gate keeps a symmetric field's picture symmetric.
        count = 2 * round(_LINES / 2 * gate_flux.sum() / flux.sum())
        chosen = _equal_shares(gate_flux, count)
        feet.append(gate.feet[chosen])
        seeds.append(gate.seeds[chosen])
    trails = _follow(raster, np.concatenate(seeds), _DOWNHILL if forwards else _UPHILL)
    lines = [np.append(*pair) for pair in zip(np.concatenate(feet), trails, strict=True)]
    return [line if forwards else line[::-1] for line in lines if len(line) >= _FEWEST_POINTS]


def closed_lines(raster: Raster, vortices: Array) -> list[Array]:
    """The lines of a flow that only circles its bodies, started on a ray from each vortex."""
    window = raster.window
    rays = (vortices[:, None] + 1j * np.linspace(0, window.size.imag, _SEEDS)).ravel()
    flux = np.nan_to_num(np.abs(raster.at(raster.flux, rays).real))
    in_domain = raster.at(raster.depth, rays) == 0
    flux[~in_domain] = 0
    seeds = rays[_equal_shares(flux, _LINES // 3)]
    return [line for line in _follow(raster, seeds, _DOWNHILL) if len(line) >= _FEWEST_POINTS]


def _gates(raster: Raster, loops: list[Array], sources: Sequence[complex]) -> list[_Gate]:
    """The window's edge, the surfaces, and a small ring round each source or tiny surface."""
    window = raster.window
    pixel = raster.pixel
    inset = 0.1 * pixel * (1 + 1j)
    gates = [_gate(raster, Window(window.low + inset, window.high - inset).loop)]
    centres = list(sources)
    for loop in loops:
        if np.abs(loop - loop[0]).max() < 4 * pixel:
            centres.append(loop.mean())
        else:
            gates.append(_gate(raster, window.scaled(1.05).clamped(loop)))
    ring = 3 * pixel * np.exp(-2j * np.pi * (np.arange(33) % 32) / 32)  # clockwise, and closed
    for centre in centres:
        gates.append(replace(_gate(raster, centre + ring), feet=np.full(_SEEDS, centre, complex)))
    return gates


def _gate(raster: Raster, loop: Array) -> _Gate:
    on_loop = _evenly(loop)
    tangent = np.roll(on_loop, -1) - np.roll(on_loop, 1)
    clear = on_loop + 1j * _CLEAR * raster.pixel * np.exp(1j * np.angle(tangent))
    step = np.roll(clear, -1) - clear
    middle = clear + step / 2
    inflow = np.nan_to_num(-cross(step, raster.at(raster.flux, middle)))
    inside = raster.at(raster.depth, middle) < 1.5
    if loop[0] != loop[-1]:  # these steps would span the gap between its ends
        inside[[0, -2, -1]] = False
    feet = (on_loop + np.roll(on_loop, -1)) / 2
    return _Gate(feet=feet, seeds=middle, inflow=np.where(inside, inflow, 0))


def _equal_shares(flux: Array, count: int) -> Array:
    """Indices round a loop, with equal sums of `flux` between them.

    They are counted from the best axis of symmetry, so that a symmetric field looks symmetric.
    A reflection takes i to k - i, and the best k is where the flux's self-convolution peaks.
    """
    convolution = np.fft.irfft(np.fft.rfft(np.sqrt(flux)) ** 2)
    first = int(convolution.argmax() + 1) // 2
    shares = (np.arange(count) + 0.5) / max(count, 1) * flux.sum()
    return (first + np.searchsorted(np.roll(flux, -first).cumsum(), shares)) % len(flux)


def _evenly(loop: Array) -> Array:
    """Points at equal steps along a loop."""
    length = np.concatenate([[0], np.abs(np.diff(loop)).cumsum()])
    return np.interp(np.linspace(0, length[-1], _SEEDS, endpoint=False), length, loop)


def _follow(raster: Raster, seeds: Array, sign: int) -> list[Array]:
    """Follow all lines at once, by the midpoint rule. `sign` is `_UPHILL` or `_DOWNHILL`.

    A line ends where it would turn back, enters an obstacle, or has come full circle. It cannot be
    ended where u stops falling, since on a coarse mesh u jumps from cell to cell.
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
