"""The projections of virtual functions onto polynomials.

q_i is a cell's orthonormal basis, with mean square 1; the moments of v are the means of v q_i
up to degree k - 2. All derivatives come from the boundary: as q_i is orthogonal to lower
degrees, the mean of (dq_i/dx) q_j is that of q_i q_j n_x on the boundary, for deg q_j < deg q_i.
"""

from functools import cache

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record
from parsolve.vem.batches import Batch, BoundaryRule, boundary_rule, volume_rule
from parsolve.vem.polynomials import dimension, orthonormal_basis
from parsolve.vem.small_matrices import gram, inverse_cholesky, transposed


@record
class Projectors:
    """A batch's quadrature, basis and projections. `dofs` counts a cell's unknowns."""

    points: Array  # (cells, points), complex, in the mesh's coordinates
    dw_dz: Array  # dw/dz there, for cells with a chart w; else 1
    weights: Array  # (cells, points), summing to 1. These and all that follows are in the chart.
    area: Array  # (cells,)
    values: Array  # (cells, basis, points)
    monomials: Array  # (cells, basis, monomials)
    frames: Array  # (cells, 5)
    nodal: Array  # (cells, basis, skeleton): the basis at the skeleton's nodes
    gradient: Array  # (cells, 2, basis of degree k - 1, dofs): the L2 projection of grad v
    energy: Array  # (cells, basis - 1, dofs): grad of `nabla` v, in an orthonormal basis
    nabla: Array  # (cells, basis, dofs): the H1 projection, with v's mean on the boundary

    @property
    def measure(self) -> Array:
        """The weights for an integral over the cell itself."""
        return self.weights * self.area[:, None] / np.abs(self.dw_dz) ** 2

    @property
    def skeleton(self) -> int:
        return self.nodal.shape[2]

    @property
    def moments(self) -> int:
        return self.nabla.shape[2] - self.skeleton


def project(batch: Batch, order: int, inside: bool = True) -> Projectors:
    """The matrices that take a virtual function's unknowns to its projections, on a cell E.

    `gradient` is the L2 projection of grad v onto degree k - 1. By Green's formula,

        integral over E of (dv/dx) q = integral round E of v q n_x - integral over E of v dq/dx,

    where the skeleton gives the first term and the moments the second.

    `nabla` is the H1 projection, the paper's Pi^nabla_k: the polynomial P v of degree k with

        integral over E of grad (P v - v) . grad q = 0   for all q of degree k,

    and with v's mean round E. The L2 projection of v, the paper's Pi^0_k, needs no matrix: it
    has v's own moments up to degree k - 2, and in the enhanced space those of P v above.

    Unless `inside`, the quadrature points are left out: the Laplacian's matrix needs none.
    """
    x, y, weights = volume_rule(batch, order + 1)
    boundary = boundary_rule(batch, order)
    area = weights.sum(axis=1)
    weights /= area[:, None]
    outline = boundary.points
    if boundary.basis is not None:  # the skeleton's nodes are not among those points
        outline = np.concatenate([boundary.points, boundary.nodes], axis=1)
    values, monomials, frames = orthonormal_basis(
        x=np.concatenate([x, outline.real], axis=1),
        y=np.concatenate([y, outline.imag], axis=1),
        weights=weights,
        degree=order,
        inside=inside,
    )
    if not inside:
        x = x[:, :0]
        y = y[:, :0]
        weights = weights[:, :0]
    inner = x.shape[1]
    skeleton = boundary.nodes.shape[1]
    on_boundary = values[:, :, inner : inner + boundary.points.shape[1]]
    gradient, basis_gradients = _gradient_projection(boundary, on_boundary, area, order)
    nabla, energy = _h1_projection(boundary, on_boundary, gradient, basis_gradients)

    frames[:, 0] += batch.centre.real
    frames[:, 1] += batch.centre.imag
    points = x + 1j * y + batch.centre[:, None]
    dw_dz = np.ones(())
    if batch.charts is not None:
        points = batch.charts.points(x + 1j * y)
        dw_dz = batch.charts.derivative(points)
    return Projectors(
        points=points,
        dw_dz=dw_dz,
        weights=weights,
        area=area,
        values=values[:, :, :inner],
        monomials=monomials,
        frames=frames,
        nodal=values[:, :, -skeleton:],
        gradient=gradient,
        energy=energy,
        nabla=nabla,
    )


def _gradient_projection(
    boundary: BoundaryRule, on_boundary: Array, area: Array, order: int
) -> tuple[Array, Array]:
    """`Projectors.gradient`, from the basis at the boundary's points: (cells, basis, points).

    Also returns the gradients of the basis itself: (cells, basis, 2 lower). These are the
    coefficients of d/dx and then of d/dy, in the `lower` basis functions up to degree k - 1.
    """
    cells, skeleton = boundary.nodes.shape
    size = dimension(order)
    lower = dimension(order - 1)
    moments = dimension(order - 2)
    normal = np.stack([boundary.step.imag, -boundary.step.real], axis=1) / area[:, None, None]
    flux = (on_boundary[:, None, :lower] * normal[:, :, None]).reshape(cells, 2 * lower, -1)
    basis_gradients = on_boundary @ transposed(flux).copy()
    basis_gradients *= _has_higher_degree(order)

    gradient = np.empty((cells, 2, lower, skeleton + moments))
    stacked = gradient.reshape(cells, 2 * lower, -1)
    stacked[:, :, :skeleton] = flux if boundary.basis is None else flux @ boundary.basis
    volume_term = basis_gradients.reshape(cells, size, 2, lower)[:, :lower, :, :moments]
    np.negative(volume_term.swapaxes(1, 2), out=gradient[..., skeleton:])
    return gradient, basis_gradients


def _h1_projection(
    boundary: BoundaryRule, on_boundary: Array, gradient: Array, basis_gradients: Array
) -> tuple[Array, Array]:
    """`Projectors.nabla` and `Projectors.energy`.

    Let the rows of D be the gradients of the basis functions other than the constant, and G v the
    L2 projection of grad v. Those functions' coefficients in P v are (D D^T)^-1 D G v.
    """
    cells, _, lower, dofs = gradient.shape
    size = basis_gradients.shape[1]
    skeleton = boundary.nodes.shape[1]
    nonconstant = basis_gradients[:, 1:]
    whiten = inverse_cholesky(gram(nonconstant))  # (D D^T)^-1 = whiten^T whiten
    energy = whiten @ (nonconstant @ gradient.reshape(cells, 2 * lower, dofs))
    nabla = np.empty((cells, size, dofs))
    np.matmul(transposed(whiten), energy, out=nabla[:, 1:])

    # The constant gives P v the mean of v on the boundary.
    length = boundary.length / boundary.length.sum(axis=1, keepdims=True)
    nabla[:, :1] = -(length[:, None] @ transposed(on_boundary[:, 1:])) @ nabla[:, 1:]
    nabla[:, 0, :skeleton] += length if boundary.basis is None else length @ boundary.basis
    return nabla, energy


@cache
def _has_higher_degree(order: int) -> Array:
    """1 where a row's basis function has a higher degree than a column's, for x and then y."""
    degree = np.repeat(np.arange(order + 1), np.arange(1, order + 2))
    return np.tile(degree[:, None] > degree[: dimension(order - 1)], 2).astype(float)
