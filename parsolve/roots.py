"""Finding a zero of a function of one variable.

SciPy has the same, but importing `scipy.optimize` would add an eighth to the time of a small run.
"""

from collections.abc import Callable


def root(f: Callable[[float], float], a: float, b: float, fa: float, fb: float) -> float:
    """A zero of f between a and b, where it has the values fa and fb of opposite signs.

    This is the Illinois variant of false position, continued until rounding ends its progress.
    """
    least = 4e-16 * max(abs(a), abs(b))
    for _ in range(100):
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
