"""Example 2's exact solution: the Fourier series of max(x, 0)^4 on the unit circle, continued."""

import numpy as np


def _series(x, y, derivative):
    """The analytic function whose real part is u, or its derivative."""
    w = 1 / (x + 1j * y)
    n = np.arange(1, 4000, 2.0)
    terms = np.zeros(4000)
    terms[1::2] = 48 / np.pi * (-1) ** ((n - 1) // 2) / (n * (n**2 - 4) * (n**2 - 16))
    terms[[0, 2, 4]] = 3 / 16, 1 / 4, 1 / 16
    terms = terms[: int(40 / max(-np.log(np.abs(w).max()), 0.01)) + 5]
    if derivative:
        return -w * np.polyval((terms * np.arange(len(terms)))[::-1], w)
    return np.polyval(terms[::-1], w)


def u(x, y):
    return _series(x, y, False).real


def ux(x, y):
    return _series(x, y, True).real


def uy(x, y):
    return -_series(x, y, True).imag
