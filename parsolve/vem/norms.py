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
    x, y, weights = volume_rule(batch, degree_of(l2.shape[1]) + 2)
    # The polynomials are evaluated on arrays that are (points, cells).
    x = x.T.copy()
    y = y.T.copy()
    weights = weights.T.copy()
    x += batch.centre.real
    y += batch.centre.imag
    discrete = [evaluate(frames, l2, x, y), *gradient(frames, h1, x, y)]
    if batch.charts is not None:
        points = batch.charts.points((x + 1j * y - batch.centre).T)
        dw_dz = batch.charts.derivative(points).T
        gradient_in_z = (discrete[1] + 1j * discrete[2]) * dw_dz.conj()
        x = points.real.T
        y = points.imag.T
        weights = weights / np.abs(dw_dz) ** 2
        discrete = [discrete[0], gradient_in_z.real, gradient_in_z.imag]
    if added is not None:
        discrete = [a + b for a, b in zip(discrete, added(x, y), strict=True)]
    squares = np.zeros((4, len(frames)))
    # The values go into rows 0 and 1, and both derivatives into rows 2 and 3.
    for row, true, error in zip((0, 2, 2), exact(x, y), discrete, strict=True):
        if true is not None:
            error -= true  # in place, since the discrete values are not needed again
            squares[row] += np.einsum("qc,qc->c", error * weights, error)
            squares[row + 1] += np.einsum("qc,qc->c", true * weights, true)
    return squares
