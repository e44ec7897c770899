"""Element matrices and loads, with the moments condensed out."""

from dataclasses import dataclass

import numpy as np

from parsolve.arrays import Array
from parsolve.vem.projectors import Projectors
from parsolve.vem.small_matrices import inverse_cholesky, transposed


def stiffness(cells: Projectors, coefficient: Array | float = 1.0) -> Array:
    """The matrices of the integral of c grad u . grad v: (cells, dofs, dofs).

    c is a number, or its values at the quadrature points. A constant takes the gradients of the
    H1 projections. A varying one takes the L2 projections of the gradients, since the former
    would lose orders from k = 3 on. The stabilisation is dofi-dofi, times the mean of c.
    """
    count, skeleton, moments = len(cells.area), cells.skeleton, cells.moments
    dofs, constant = skeleton + moments, np.ndim(coefficient) == 0
    consistent = cells.energy
    if not constant:
        weights = cells.weights * coefficient
        coefficient = weights.sum(axis=1)[:, None, None]
        basis = cells.values[:, : cells.gradient.shape[2]]
        mass = (basis * weights[:, None]) @ transposed(basis) / coefficient
        root = transposed(np.linalg.cholesky(mass))
        consistent = (root[:, None] @ cells.gradient).reshape(count, -1, dofs)

    # The matrix is F^T F, for F the remainders' unknowns stacked on the consistent part.
    factor = np.empty((count, dofs + consistent.shape[1], dofs))
    np.matmul(transposed(cells.nodal), cells.nabla, out=factor[:, :skeleton])
    factor[:, skeleton:dofs] = cells.nabla[:, :moments]
    factor.reshape(count, -1)[:, : dofs * dofs : dofs + 1] -= 1
    np.multiply(consistent, np.sqrt(cells.area)[:, None, None], out=factor[:, dofs:])
    # A product with a copy, since the symmetric one that NumPy would pick is slower.
    return transposed(factor) @ (factor * coefficient)


def source_load(cells: Projectors, source: Array) -> Array:
    """The integrals of f times the L2 projection of v: (cells, dofs), for f: (cells, points)."""
    skeleton, moments = cells.skeleton, cells.moments
    against = cells.values @ (source * cells.weights * cells.area[:, None])[..., None]
    # In the enhanced space, the two highest degrees' moments are those of the H1 projection.
    load = (transposed(against[:, moments:]) @ cells.nabla[:, moments:])[:, 0]
    load[:, skeleton:] += against[:, :moments, 0]
    return load


def flux_load(cells: Projectors, flux: Array) -> Array:
    """The integrals of F . grad v: (cells, dofs), for a complex F: (cells, points)."""
    weighted = flux * cells.weights * cells.area[:, None]
    basis = cells.values[:, : cells.gradient.shape[2]]
    against = np.stack([weighted.real, weighted.imag], axis=1) @ transposed(basis)
    return np.einsum("cdi,cdij->cj", against, cells.gradient)


@dataclass(frozen=True)
class Recovery:
    """What takes a batch's skeleton values to polynomials."""

    frames: Array  # (cells, 5)
    monomials: Array  # (cells, basis, monomials)
    response: Array  # (cells, basis + moments, skeleton): the H1 projection, then the moments
    particular: Array | None  # (cells, basis + moments): the same for the load alone

    def polynomials(self, skeleton: Array) -> tuple[Array, Array]:
        """The L2 and the H1 projection of the solution, each (cells, monomials)."""
        # Taking out a constant keeps the digits of the gradient.
        level = skeleton[:, :1]
        result = (self.response @ (skeleton - level)[..., None])[..., 0]
        if self.particular is not None:
            result += self.particular
        size = self.monomials.shape[1]
        both = np.stack([result[:, :size]] * 2, axis=1)
        both[:, 0, : result.shape[1] - size] = result[:, size:]
        both = both @ self.monomials
        both[:, :, 0] += level
        return both[:, 0], both[:, 1]


@dataclass(frozen=True)
class Condensed:
    """A batch's equations for its skeleton unknowns alone."""

    matrix: Array  # (cells, skeleton, skeleton)
    load: Array | None  # (cells, skeleton)
    recovery: Recovery


def condense(cells: Projectors, matrix: Array, load: Array | None = None) -> Condensed:
    skeleton, size = cells.skeleton, cells.nabla.shape[1]
    whiten = inverse_cholesky(matrix[:, skeleton:, skeleton:])
    coupling = matrix[:, skeleton:, :skeleton]
    response = np.empty((len(matrix), size + cells.moments, skeleton))
    moments = np.matmul(-transposed(whiten), whiten @ coupling, out=response[:, size:])
    from_moments = cells.nabla[:, :, skeleton:]
    np.add(cells.nabla[:, :, :skeleton], from_moments @ moments, out=response[:, :size])
    reduced = transposed(coupling) @ moments
    reduced += matrix[:, :skeleton, :skeleton]
    # Like cells round alike, so what constants leave over would add up to a source.
    leak = reduced.reshape(-1, skeleton) @ np.ones(skeleton)
    reduced.reshape(len(matrix), -1)[:, :: skeleton + 1] -= leak.reshape(-1, skeleton)

    particular = None
    if load is not None:
        own = transposed(whiten) @ (whiten @ load[:, skeleton:, None])
        particular = np.concatenate([from_moments @ own, own], axis=1)[..., 0]
        load = load[:, :skeleton] + (load[:, None, skeleton:] @ moments)[:, 0]
    recovery = Recovery(cells.frames, cells.monomials.copy(), response, particular)
    return Condensed(reduced, load, recovery)
