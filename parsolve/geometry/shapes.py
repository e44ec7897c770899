"""The shapes that a job can name, as anticlockwise curves."""

from collections.abc import Callable

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.arcs import EPSILON, Arcs, along
from parsolve.geometry.curve import Curve

_DEGREE = 24


def ellipse(centre: complex, a: float, b: float, degrees: float = 0.0) -> Curve:
    """An ellipse whose first axis is turned by `degrees`. The axes' ends become mesh vertices."""
    turn = np.exp(1j * np.radians(degrees))
    quarters = 1j ** np.arange(4)[:, None]

    def sample(t: Array) -> Array:
        unit = quarters * np.exp(0.25j * np.pi * (1 + t))
        return turn * (a * unit.real + 1j * b * unit.imag)

    breaks = np.linspace(0, 2 * np.pi, 5)
    return Curve(Arcs.fit(sample, _DEGREE), breaks, breaks[:-1], centre)


def circle(centre: complex, radius: float) -> Curve:
    return ellipse(centre, radius, radius)


def polygon(points: Array) -> Curve:
    """A polygon, in either direction; a point that repeats the one before it is dropped."""
    points = points[points != np.roll(points, 1)] if len(points) > 1 else points
    if len(points) < 3:
        raise InputError("a polygon needs three different points")
    local = points - points[0]
    breaks = np.arange(len(points) + 1.0)
    arcs = Arcs.segments(local, np.roll(local, -1))
    return Curve(arcs, breaks, breaks[:-1], complex(points[0])).anticlockwise()


def parametric(position: Callable[[Array], Array]) -> Curve:
    """The closed curve position(t), 0 <= t <= 2 pi, which is smooth but for some joints."""
    probe = position(np.linspace(0, 2 * np.pi, 257))
    if not np.isfinite(probe).all():
        where = 2 * np.pi * np.argmin(np.isfinite(probe)) / 256
        raise InputError(f"the curve is not finite at t = {where:.6g}")
    centre = complex(probe.mean())
    size = np.abs(probe - centre).max()
    noise = 8 * EPSILON * (np.abs(probe).max() + np.abs(np.diff(probe)).max() * 64)
    if size <= 100 * noise:
        raise InputError("the curve is a single point")
    if abs(probe[0] - probe[-1]) > 1e-9 * size + noise:
        raise InputError("the curve is not closed: it differs at t = 0 and t = 2 pi")

    def fit(breaks: Array, depth: int) -> tuple[Arcs, Array]:
        while True:
            span = np.stack([breaks[:-1], breaks[1:]], axis=1)
            arcs = Arcs.fit(lambda t, s=span: position(along(s, t)) - centre, _DEGREE, noise)  # type: ignore[misc]
            split = arcs.coefficients[:, _DEGREE - 3 :].any(axis=1)
            split &= np.diff(breaks) > 2 * np.pi / 2**depth
            if not split.any() or len(breaks) > 20_000:
                return arcs, breaks
            breaks = np.sort(np.concatenate([breaks, span[split].mean(axis=1)]))

    # Bisection piles up breaks at each point where the curve is not smooth.
    quarters = np.linspace(0, 2 * np.pi, 5)
    breaks = fit(quarters, 48)[1]
    narrow = np.flatnonzero(np.diff(breaks) < 1e-4)
    piles = np.split(narrow, np.flatnonzero(np.diff(breaks[narrow]) > 1e-3) + 1)
    tips = [pile[np.argmin(np.diff(breaks)[pile])] for pile in piles if len(pile)]
    kinks = (breaks[tips] + breaks[1:][tips]) / 2
    kinks = kinks[np.abs(kinks[:, None] - quarters).min(axis=1) > 1e-5]
    arcs, breaks = fit(np.union1d(quarters, kinks), 12)

    tail = np.abs(arcs.coefficients[:, _DEGREE - 3 :]).max(axis=1, initial=0)
    if not (tail <= 1e-9 * size + noise).all():
        raise InputError(
            f"the curve jumps or has an unbounded derivative near t = {breaks[tail.argmax()]:.4g}; "
            "give it as a polygon or an outline"
        )
    joints = np.union1d(np.union1d(quarters[:-1], kinks), breaks[:-1][_rough(arcs, breaks)])
    return Curve(arcs, breaks, joints, centre).anticlockwise()


def _rough(arcs: Arcs, breaks: Array) -> Array:
    """At which breaks the first or second derivative jumps."""
    rough = np.zeros(len(arcs), bool)
    for order, series in enumerate([arcs.derivative, arcs.derivative.derivative], start=1):
        ends = series.sample(np.array([-1.0, 1.0])) * (2 / np.diff(breaks)[:, None]) ** order
        rough |= np.abs(ends[:, 0] - np.roll(ends[:, 1], 1)) > 1e-4 * np.abs(ends).max()
    return rough
