"""The projections of virtual functions onto polynomials.

q_i is a cell's orthonormal basis, with mean square 1; the moments of v are the means of v q_i
up to degree k - 2. All derivatives come from the boundary: as q_i is orthogonal to lower
degrees, the mean of (dq_i/dx) q_j is that of q_i q_j n_x on the boundary, for deg q_j < deg q_i.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from parsolve.arrays import Array
from parsolve.vem.batches import Batch, rim_rule, volume_rule
from parsolve.vem.polynomials import dimension, orthonormal_basis
from parsolve.vem.small_matrices import inverse_cholesky, transposed


@dataclass(frozen=True)
class Projectors:
    """A batch's quadrature, basis and projections. `dofs` counts a cell's unknowns."""

    x: Array  # (cells, points), in the mesh's coordinates
    y: Array
    weights: Array  # (cells, points), summing to 1
    area: Array  # (cells,)
    values: Array  # (cells, basis, points)
    monomials: Array  # (cells, basis, monomials)
    frames: Array  # (cells, 5)
    nodal: Array  # (cells, basis, skeleton): the basis at the skeleton's nodes
    gradient: Array  # (cells, 2, basis of degree k - 1, dofs): the L2 projection of grad v
    energy: Array  # (cells, basis - 1, dofs): grad of `nabla` v, in an orthonormal basis
    nabla: Array  # (cells, basis, dofs): the H1 projection, with v's mean on the boundary

    @property
    def skeleton(self) -> int:
        return self.nodal.shape[2]

    @property
    def moments(self) -> int:
        return self.nabla.shape[2] - self.skeleton


def project(batch: Batch, order: int) -> Projectors:
    x, y, weights = volume_rule(batch, order + 1)
    rim = rim_rule(batch, order)
    area = weights.sum(axis=1)
    weights /= area[:, None]
    extra = rim.points if rim.basis is None else np.concatenate([rim.points, rim.nodes], axis=1)
    values, monomials, frames = orthonormal_basis(
        np.concatenate([x, extra.real], axis=1),
        np.concatenate([y, extra.imag], axis=1),
        weights,
        order,
    )
    (cells, inner), skeleton = x.shape, rim.nodes.shape[1]
    size, lower, moments = dimension(order), dimension(order - 1), dimension(order - 2)
    on_rim = values[:, :, inner : inner + rim.points.shape[1]]

    normal = np.stack([rim.step.imag, -rim.step.real], axis=1) / area[:, None, None]
    flux = (on_rim[:, None, :lower] * normal[:, :, None]).reshape(cells, 2 * lower, -1)
    derivative = on_rim @ transposed(flux).copy()  # (cells, basis, 2 lower)
    derivative *= _descends(order)

    gradient = np.empty((cells, 2, lower, skeleton + moments))
    stacked = gradient.reshape(cells, 2 * lower, -1)
    stacked[:, :, :skeleton] = flux if rim.basis is None else flux @ rim.basis
    inward = derivative.reshape(cells, size, 2, lower)[:, :lower, :, :moments]
    np.negative(inward.swapaxes(1, 2), out=gradient[..., skeleton:])

    slopes = derivative[:, 1:]
    whiten = inverse_cholesky(slopes @ transposed(slopes).copy())
    energy = whiten @ (slopes @ stacked)
    nabla = np.empty((cells, size, skeleton + moments))
    np.matmul(transposed(whiten), energy, out=nabla[:, 1:])
    length = rim.length / rim.length.sum(axis=1, keepdims=True)
    nabla[:, :1] = -(length[:, None] @ transposed(on_rim[:, 1:])) @ nabla[:, 1:]
    nabla[:, 0, :skeleton] += length if rim.basis is None else length @ rim.basis

    frames[:, 0] += batch.centre.real
    frames[:, 1] += batch.centre.imag
    return Projectors(
        x=x + batch.centre.real[:, None],
        y=y + batch.centre.imag[:, None],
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


@cache
def _descends(order: int) -> Array:
    """1 where a row's basis function has a higher degree than a column's, for x and then y."""
    degree = np.repeat(np.arange(order + 1), np.arange(1, order + 2))
    return np.tile(degree[:, None] > degree[: dimension(order - 1)], 2).astype(float)
