"""What a block of elements gives to a form."""

from collections.abc import Callable

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record
from parsolve.solver.elements.block import ElementBlock
from parsolve.solver.elements.series import SeriesBlock


@record
class BlockForm:
    """For several forms and one function u, or one form and several; these are the `columns`."""

    values: Array  # (forms, functions, functions): B(u_i, u_j)
    load: Array  # (elements, nodes, columns): B(u, v), for the basis function v of each node
    # (cells, forms): B(error, error) over the error's energy.
    weight: Array | float = 0.0
    # Like `load`: a part of the dual that is known, and that the elements' series need not hold.
    known: Array | None = None
    quadrature_error: Array | None = None  # (cells, forms)


# Takes a block; functions over nodes, less their elements' constants; and whether they are the
# problem's own solution, with its sources. Gives None if the form vanishes on the block.
Form = Callable[[ElementBlock, Array, bool], BlockForm | None]


def products(left: Array, right: Array, functions: int) -> Array:
    """`BlockForm.values`, as sums over real arrays (..., columns) and (..., functions)."""
    # NumPy leaves arrays with gaps, such as a real part, to a loop that is far slower than BLAS.
    left = np.ascontiguousarray(left).reshape(-1, left.shape[-1])
    matrix = left.T @ np.ascontiguousarray(right).reshape(-1, functions)
    return np.asarray(matrix.reshape(-1, functions, functions))


def with_skeleton(
    block: SeriesBlock, rows: Array, local: Array, alpha: Array, of_trace: Array, of_series: Array
) -> tuple[Array, Array, Array]:
    """For B(u, v) = (the integral round E of alpha c dv/dn) + (a functional of the trace of v).

    Taken of the series w alone, B would have an error of first order. But the discrete solution
    knows more: its trace is the skeleton's, and its flux includes the stabilisation's. This gives
    what they add to B(w, w), which leaves an error of second order; and a `BlockForm`'s `load` and
    `known`.

    The arrays are for these rows of the block. `alpha` is given at the nodes, and the functional as
    the load `of_trace`. Its values for the series of the functions `local` are `of_series`.
    """
    assert block.matrix is not None
    functions = local.shape[2]
    factor = block.factor[rows, None, None]
    remainder = block.projection.remainder[rows]
    stabilised = factor * block.projection.weights[rows, :, None] * (remainder @ local)
    alpha = alpha - alpha[:, :1]
    added = products(of_trace, local, functions) - of_series
    added += products(remainder @ alpha, stabilised, functions)
    load = np.zeros((len(block.sides), *alpha.shape[1:]))
    known = np.zeros(load.shape)
    load[rows] = factor * (block.matrix[rows] @ alpha) + of_trace
    known[rows] = alpha
    return added + added.swapaxes(1, 2), load, known
