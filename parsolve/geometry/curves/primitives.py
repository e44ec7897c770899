"""The shapes that a job can name, as anticlockwise curves."""

from collections.abc import Callable
from functools import cache
from math import factorial

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.curves.arcs import EPSILON, Arcs, along
from parsolve.geometry.curves.curve import Curve

Position = Callable[[Array], Array]

_DEGREE = 24
_TAIL = slice(_DEGREE - 3, None)  # the last terms of a series, which vanish if it is resolved
_NARROW = 5e-3  # a span that bisection has made narrower than this may contain a kink
_ORDERS = 3  # a jump in a derivative of at most this order counts as a joint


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


def radius_of(curve: Curve) -> float | None:
    """The radius, if the curve is a circle about its `centre` as `circle` makes them."""
    given = curve.arcs.coefficients
    unit = _unit_circle()
    if len(given) != 4 or abs(given.shape[1] - unit.shape[1]) > 2:
        return None
    terms = min(given.shape[1], unit.shape[1])
    scale = complex(given[0].sum() / unit[0].sum())
    alike = np.abs(given[:, :terms] - scale * unit[:, :terms]).max() < 1e-14 * abs(scale)
    return abs(scale) if alike else None


@cache
def _unit_circle() -> Array:
    return circle(0j, 1.0).arcs.coefficients


def polygon(points: Array) -> Curve:
    """A polygon, in either direction; a point that repeats the one before it is dropped."""
    points = points[points != np.roll(points, 1)] if len(points) > 1 else points
    if len(points) < 3:
        raise InputError("a polygon needs three different points")
    local = points - points[0]
    breaks = np.arange(len(points) + 1.0)
    arcs = Arcs.segments(local, np.roll(local, -1))
    return Curve(arcs, breaks, breaks[:-1], complex(points[0])).anticlockwise()


def parametric(position: Position) -> Curve:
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

    def local(t: Array) -> Array:
        """The curve about its centre, closed exactly by spreading the gap between its ends."""
        t = np.mod(t, 2 * np.pi)
        opening = (probe[-1] - probe[0]) * t / (2 * np.pi)
        return np.reshape(position(t.ravel()), t.shape) - centre - opening

    joints = _joints(local, noise)
    arcs, breaks = _bisected(local, np.append(joints, 2 * np.pi), noise, depth=12)
    tail = _largest_tail_terms(arcs)
    if not (tail <= 1e-9 * size + noise).all():
        raise InputError(
            f"the curve jumps or has an unbounded derivative near t = {breaks[tail.argmax()]:.4g}; "
            "give it as a polygon or an outline"
        )
    joints = np.union1d(
        joints, breaks[:-1][_derivative_jumps(arcs, breaks, np.maximum(tail, noise))]
    )
    return Curve(arcs, breaks, joints, centre, noise).anticlockwise()


def nonsmooth_breaks(curve: Curve) -> Array:
    """The arcs at whose start the curve is not smooth. Its other joints only place vertices."""
    starts = curve.breaks[:-1]
    tail = _largest_tail_terms(curve.arcs)
    error = np.maximum(tail, max(curve.noise, 8 * EPSILON * curve.size))
    return np.flatnonzero(
        _derivative_jumps(curve.arcs, curve.breaks, error) | np.isin(starts, curve.corners)
    )


def _joints(position: Position, noise: float) -> Array:
    """A formula's kinks, where some derivative jumps or the speed vanishes, and its quarters."""
    quarters = np.linspace(0, 2 * np.pi, 5)
    arcs, breaks = _bisected(position, quarters, noise, depth=48)
    kinks = np.append(_kinks(position, breaks, noise), _standstills(arcs, breaks)) % (2 * np.pi)
    kinks = np.sort(kinks[np.abs(kinks[:, None] - quarters).min(axis=1) > 1e-9])
    kinks = kinks[np.diff(kinks, prepend=-1) > 1e-6]
    # Drop a joint at a multiple of pi / 2 that is just beside a kink: it would force a tiny edge.
    crowded = np.abs(quarters[1:-1, None] - kinks).min(axis=1, initial=1) < 0.05
    return np.union1d(np.append(0, quarters[1:-1][~crowded]), kinks)


def _largest_tail_terms(arcs: Arcs) -> Array:
    """An estimate of the error of each arc's series."""
    return np.abs(arcs.coefficients[:, _TAIL]).max(axis=1, initial=0)


def _fit(position: Position, span: Array, noise: float) -> tuple[Arcs, Array]:
    """Arcs over these spans of the parameter, and which of them are not resolved."""
    arcs = Arcs.fit(lambda t: position(along(span, t)), _DEGREE, noise)
    return arcs, arcs.coefficients[:, _TAIL].any(axis=1)


def _bisected(position: Position, breaks: Array, noise: float, depth: int) -> tuple[Arcs, Array]:
    """Arcs and their breaks, after halving those that are not resolved up to `depth` times."""
    while True:
        span = np.stack([breaks[:-1], breaks[1:]], axis=1)
        arcs, split = _fit(position, span, noise)
        split &= np.diff(breaks) > 2 * np.pi / 2**depth
        if not split.any() or len(breaks) > 20_000:
            return arcs, breaks
        breaks = np.sort(np.concatenate([breaks, span[split].mean(axis=1)]))


def _kinks(position: Position, breaks: Array, noise: float) -> Array:
    """The parameters at which the curve is not smooth, found where bisection made tiny spans."""
    width = np.diff(breaks)
    narrowest_around = (width < 0.75 * np.roll(width, 1)) & (width < 1.5 * np.roll(width, -1))
    narrow = np.flatnonzero(narrowest_around & (width < _NARROW))
    kinks: list[float] = []
    for arc in narrow[np.argsort(width[narrow], kind="stable")][:1000]:
        guess = breaks[arc + 1]
        margin = max(2 * width[arc], 1e-9)
        if all(abs(guess - kink) > max(margin, 1e-4) for kink in kinks):
            found = _exact_kink(position, guess, margin, noise)
            if found is not None or width[arc] < 1e-4:
                kinks.append(guess if found is None else found)
    return np.array(kinks)


def _exact_kink(position: Position, guess: float, margin: float, noise: float) -> float | None:
    """The exact parameter of a kink within `margin` of the guess, or None.

    Bisection locates a jump in curvature only to about 1e-5, where its effect falls below
    rounding. So fit a series on either side and extrapolate both. If the first derivative to
    jump is the m-th, the difference of their (m - 1)-th derivatives has a simple zero at the kink.
    """
    for reach in 0.2 / 4.0 ** np.arange(6):
        span = guess + np.array([[-reach - margin, -margin], [margin, margin + reach]])
        arcs, unresolved = _fit(position, span, noise)
        if reach > 4 * margin and not unresolved.any():
            break
    else:
        return None
    series = [arcs]
    for _ in range(_ORDERS + 1):
        series.append(series[-1].derivative)
    kink = guess
    for _ in range(4):
        t = (kink - span.mean(axis=1)) * 2 / reach
        sides = [derivative.at(np.arange(2), t) for derivative in series]
        jumps = [(right - left) * (2 / reach) ** m for m, (left, right) in enumerate(sides)]
        terms = [abs(jump) * (5 * margin) ** m / factorial(m) for m, jump in enumerate(jumps)]
        order = int(np.argmax(terms))
        if order == 0 or terms[order] < 10 * noise:
            return None
        kink -= (jumps[order - 1] / jumps[order]).real
        if abs(kink - guess) > margin:
            return None
    return float(kink)


def _standstills(arcs: Arcs, breaks: Array) -> Array:
    """The parameters at which the speed vanishes: a smooth formula can have a cusp there."""
    t = np.linspace(-1, 1, 33)
    speed = np.abs(arcs.derivative.sample(t))
    around = np.pad(speed, ((0, 0), (1, 1)), constant_values=np.inf)
    slowest = (speed < around[:, :-2]) & (speed <= around[:, 2:])
    index, place = np.nonzero(slowest & (np.diff(breaks) > _NARROW)[:, None])
    s = arcs.derivative.foot(index, np.zeros(len(index), complex), t[place])
    still = np.abs(arcs.derivative.at(index, s)) < 1e-7 * speed.max(axis=1)[index]
    return (breaks[index] + np.diff(breaks)[index] * (1 + s) / 2)[still]


def _derivative_jumps(arcs: Arcs, breaks: Array, error: Array) -> Array:
    """At which breaks a derivative jumps by more than the arcs' errors can explain."""
    jumps_there = np.zeros(len(arcs), bool)
    rate = 2 / np.diff(breaks)
    for order in range(1, _ORDERS + 1):
        arcs = arcs.derivative
        ends = arcs.sample(np.array([-1.0, 1.0])) * rate[:, None] ** order
        # Markov's inequality: each derivative magnifies an error by up to the degree squared.
        bound = 4 * error * (rate * _DEGREE**2) ** order
        jump = np.abs(ends[:, 0] - np.roll(ends[:, 1], 1))
        jumps_there |= jump > 1e-4 * np.median(np.abs(ends)) + bound + np.roll(bound, 1)
    return jumps_there
