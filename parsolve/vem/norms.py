"""The distance between a discrete solution and an exact one."""

from collections.abc import Callable

import numpy as np

from parsolve.arrays import Array
from parsolve.vem.batches import Batch, volume_rule
from parsolve.vem.polynomials import degree_of, evaluate, gradient

# x, y -> u, du/dx, du/dy; the derivatives are None where they are not known.
Jet = Callable[[Array, Array], tuple[Array, Array | None, Array | None]]


def squared_errors(
    batch: Batch, frames: Array, l2: Array, h1: Array, exact: Jet, added: Jet | None = None
) -> Array:
    """The integrals of (u - l2)^2, u^2, |grad (u - h1)|^2 and |grad u|^2: (4, cells).

    l2 and h1: (cells, monomials) are the projections, to which the function `added` is added.
    """
    x, y, weights = (a.T.copy() for a in volume_rule(batch, degree_of(l2.shape[1]) + 2))
    x += batch.centre.real
    y += batch.centre.imag
    ours = [evaluate(frames, l2, x, y), *gradient(frames, h1, x, y)]
    if batch.charts is not None:
        points = batch.charts.points((x + 1j * y - batch.centre).T)
        slope = batch.charts.derivative(points).T
        turned = (ours[1] + 1j * ours[2]) * slope.conj()
        x = points.real.T
        y = points.imag.T
        weights = weights / np.abs(slope) ** 2
        ours[1:] = turned.real, turned.imag
    if added is not None:
        ours = [a + b for a, b in zip(ours, added(x, y), strict=True)]
    squares = np.zeros((4, len(frames)))
    for at, true, our in zip((0, 2, 2), exact(x, y), ours, strict=True):
        if true is not None:
            our -= true
            squares[at] += np.einsum("qc,qc->c", our * weights, our)
            squares[at + 1] += np.einsum("qc,qc->c", true * weights, true)
    return squares
