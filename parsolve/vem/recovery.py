"""From a function's values on cells' skeletons to its polynomial projections and their remainders.

Several functions come at once, in the columns of `less_constant`: (cells, skeleton, columns). These
are their skeleton values less a constant for each cell, which keeps the digits of the gradient.
"""

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record
from parsolve.vem.polynomials import degree_of, monomial_values
from parsolve.vem.projectors import Projectors
from parsolve.vem.small_matrices import transposed


@record
class Recovery:
    """The matrices that undo a batch's static condensation."""

    frames: Array  # (cells, 5)
    monomials: Array  # (cells, basis, monomials)
    response: Array  # (cells, basis + moments, skeleton): the H1 projection, then the moments
    nodes: Array  # (cells, 2, skeleton): the skeleton's nodes in the frame
    weights: Array  # (cells, dofs or 1): those of the stabilisation
    particular: Array | None = None  # (cells, basis + moments, 1): the response to the load alone

    def projections(self, less_constant: Array, loaded: bool) -> tuple[Array, Array]:
        """The H1 projection and the moments, in the orthonormal basis. `loaded` adds the source."""
        both = self.response @ less_constant
        if loaded and self.particular is not None:
            both += self.particular
        size = self.monomials.shape[1]
        return both[:, :size], both[:, size:]

    def polynomials(self, less_constant: Array, loaded: bool = True) -> tuple[Array, Array]:
        """The L2 and the H1 projection in monomials, each (cells, monomials, columns)."""
        h1, moments = self.projections(less_constant, loaded)
        l2 = np.concatenate([moments, h1[:, moments.shape[1] :]], axis=1)
        return transposed(self.monomials) @ l2, transposed(self.monomials) @ h1

    def l2_matrix(self, cell: int) -> Array:
        """From one cell's skeleton values to its L2 projection: (monomials, skeleton)."""
        h1, moments = np.split(self.response[cell], [self.monomials.shape[1]])
        return self.monomials[cell].T @ np.concatenate([moments, h1[len(moments) :]])

    def remainders(self, less_constant: Array, loaded: bool) -> tuple[Array, Array]:
        """The unknowns of u - P u, and their energy s(u - P u, u - P u): (cells, columns).

        This energy is what a cell's polynomials miss of u, and so an indicator of its error.
        """
        h1, moments = self.projections(less_constant, loaded)
        powers = monomial_values(self.nodes[:, 0], self.nodes[:, 1], degree_of(h1.shape[1]))
        if h1.shape[2] < h1.shape[1]:  # the same product either way, in the cheaper order
            on_skeleton: Array = less_constant - powers @ (transposed(self.monomials) @ h1)
        else:
            on_skeleton = less_constant - (powers @ transposed(self.monomials)) @ h1
        remainder = np.concatenate([on_skeleton, moments - h1[:, : moments.shape[1]]], axis=1)
        weights = self.weights
        if weights.shape[1] == 1:
            # Dofi-dofi gives a thin cell the weights of a round one, but a remainder has more
            # energy in a thin cell. So raise the weights with the frame's aspect ratio.
            p, q, s = self.frames.T[2:, :, None]
            weights = weights * np.maximum((p * p + q * q + s * s) / (3 * p * s), 1)
        weights = np.broadcast_to(weights, remainder.shape[:2])
        return remainder, (weights[:, None] @ (remainder * remainder))[:, 0]


@record
class Sampler:
    """The L2 projections of functions and of their gradients, at a batch's quadrature points."""

    cells: Projectors
    recovery: Recovery

    def values(self, less_constant: Array, loaded: bool = False) -> Array:
        """(cells, points, columns)."""
        h1, moments = self.recovery.projections(less_constant, loaded)
        l2 = np.concatenate([moments, h1[:, moments.shape[1] :]], axis=1)
        return transposed(self.cells.values) @ l2

    def gradients(self, less_constant: Array, loaded: bool = False) -> Array:
        """(cells, points, columns), complex."""
        dofs = np.concatenate(
            [less_constant, self.recovery.projections(less_constant, loaded)[1]], axis=1
        )
        parts = transposed(self._gradient_basis)[:, None] @ (self.cells.gradient @ dofs[:, None])
        return (parts[:, 0] + 1j * parts[:, 1]) * np.conj(self.cells.dw_dz)[..., None]

    def load(self, flux: Array) -> Array:
        """The condensed integrals of F . grad v, for a complex F: (cells, points, columns)."""
        cells = self.cells
        flux = flux * (cells.measure * cells.dw_dz)[..., None]
        integrals = self._gradient_basis[:, None] @ np.stack([flux.real, flux.imag], axis=1)
        load = (transposed(cells.gradient) @ integrals).sum(axis=1)
        moments = self.recovery.response[:, cells.values.shape[1] :]
        return load[:, : cells.skeleton] + transposed(moments) @ load[:, cells.skeleton :]

    def energy_beyond_polynomials(self, gradient: Array) -> Array:
        """(cells,): that of what the L2 projection misses of a gradient: (cells, points)."""
        cells = self.cells
        basis = self._gradient_basis
        in_chart = gradient / np.conj(cells.dw_dz)
        moments = basis @ (cells.weights * in_chart)[..., None]
        missed = in_chart - (moments * basis).sum(axis=1)
        return np.asarray(cells.area * (np.abs(cells.weights) * np.abs(missed) ** 2).sum(axis=1))

    @property
    def _gradient_basis(self) -> Array:
        """The basis up to degree k - 1, at the quadrature points."""
        return self.cells.values[:, : self.cells.gradient.shape[2]]
