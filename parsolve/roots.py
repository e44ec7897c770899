"""Finding a zero of a function of one variable.

SciPy has the same, but importing `scipy.optimize` would add an eighth to the time of a small run.
"""

from collections.abc import Callable

import numpy as np

from parsolve.arrays import Array

_MOST_STEPS = 100


def root(f: Callable[[float], float], a: float, b: float, fa: float, fb: float) -> float:
    """A zero of f between a and b, where it has the values fa and fb of opposite signs.

    This is the Illinois variant of false position, continued until rounding ends its progress.
    """
    least = 4e-16 * max(abs(a), abs(b))
    for _ in range(_MOST_STEPS):
        if fb == 0 or fa == fb or abs(b - a) <= least:
            break
        c = b - (b - a) * fb / (fb - fa)
        if c == b:
            break
        fc = f(c)
        if (fc < 0) != (fb < 0):
            a = b
            fa = fb
        else:
            fa /= 2  # so that the end which stays put moves too, in time
        b = c
        fb = fc
    return b


def roots(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The roots of many functions at once, to rounding. Each changes its sign within its bracket.

    This is Chandrupatla's method: inverse quadratic interpolation where that is safe, else
    bisection.
    """
    newest, other = low, high
    at_newest, at_other = function(low), function(high)
    fraction = np.full(len(low), 0.5)
    for _ in range(_MOST_STEPS):
        x = newest + fraction * (other - newest)
        at_x = function(x)
        same_sign = (at_x > 0) == (at_newest > 0)
        dropped, other = np.where(same_sign, [newest, other], [other, newest])
        at_dropped, at_other = np.where(same_sign, [at_newest, at_other], [at_other, at_newest])
        newest, at_newest = x, at_x
        with np.errstate(all="ignore"):
            least = np.finfo(float).eps * np.abs(newest / (other - newest))  # a step that counts
            if not (least < 0.5).any():
                break
            along = (newest - other) / (dropped - other)
            rise = (at_newest - at_other) / (at_dropped - at_other)
            is_safe = (rise**2 < along) & ((1 - rise) ** 2 < 1 - along)
            from_other = at_dropped / (at_other - at_newest)
            from_dropped = (
                (dropped - newest) / (other - newest) * at_other / (at_dropped - at_newest)
            )
            interpolated = at_newest * (from_other - from_dropped) / (at_other - at_dropped)
        least = np.fmin(least, 0.5)
        fraction = np.clip(np.where(is_safe, interpolated, 0.5), least, 1 - least)
    return np.where(np.abs(at_newest) < np.abs(at_other), newest, other)
