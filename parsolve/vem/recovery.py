"""From the values on cells' skeletons to polynomials, and to what these leave over.

Functions come in columns, as their `variation`: (cells, skeleton, columns), the skeleton values
less a constant for each cell. Leaving out the constant keeps the digits of the gradient.
"""

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record
from parsolve.vem.polynomials import degree_of, monomial_values
from parsolve.vem.projectors import Projectors
from parsolve.vem.similarity import Copies
from parsolve.vem.small_matrices import transposed


@record
class Recovery:
    frames: Array  # (cells, 5)
    monomials: Array  # (cells, basis, monomials)
    response: Array  # (cells, basis + moments, skeleton): the H1 projection, then the moments
    nodes: Array  # (cells, 2, skeleton): the skeleton's nodes in the frame
    weights: Array  # (cells, dofs or 1): those of the stabilisation
    particular: Array | None = None  # (cells, basis + moments, 1): the response to the load alone

    def copied(self, copies: Copies) -> "Recovery":
        """For copies of unloaded cells."""
        same = self.monomials, self.response, self.nodes, self.weights
        return Recovery(copies.frames(self.frames), *(array[copies.rows] for array in same))

    def projections(self, variation: Array, loaded: bool) -> tuple[Array, Array]:
        """The H1 projection and the moments, in the orthonormal basis. `loaded` adds the source."""
        both = self.response @ variation
        if loaded and self.particular is not None:
            both += self.particular
        size = self.monomials.shape[1]
        return both[:, :size], both[:, size:]

    def polynomials(self, variation: Array, loaded: bool = True) -> tuple[Array, Array]:
        """The L2 and the H1 projection in monomials, each (cells, monomials, columns)."""
        h1, moments = self.projections(variation, loaded)
        l2 = np.concatenate([moments, h1[:, moments.shape[1] :]], axis=1)
        return transposed(self.monomials) @ l2, transposed(self.monomials) @ h1

    def l2_matrix(self, cell: int) -> Array:
        """From one cell's skeleton values to its L2 projection: (monomials, skeleton)."""
        h1, moments = np.split(self.response[cell], [self.monomials.shape[1]])
        return self.monomials[cell].T @ np.concatenate([moments, h1[len(moments) :]])

    def remainders(self, variation: Array, loaded: bool) -> tuple[Array, Array]:
        """The unknowns of u - P u, and their energy s(u - P u, u - P u): (cells, columns).

        This energy is what a cell's polynomials miss of u, and so an indicator of its error.
        """
        h1, moments = self.projections(variation, loaded)
        powers = monomial_values(self.nodes[:, 0], self.nodes[:, 1], degree_of(h1.shape[1]))
        if h1.shape[2] < h1.shape[1]:
            on_skeleton: Array = variation - powers @ (transposed(self.monomials) @ h1)
        else:
            on_skeleton = variation - (powers @ transposed(self.monomials)) @ h1
        rest = np.concatenate([on_skeleton, moments - h1[:, : moments.shape[1]]], axis=1)
        weights = self.weights
        if weights.shape[1] == 1:
            # Dofi-dofi weighs a thin cell like a round one. Across it, a remainder has more energy.
            p, q, s = self.frames.T[2:, :, None]
            weights = weights * np.maximum((p * p + q * q + s * s) / (3 * p * s), 1)
        weights = np.broadcast_to(weights, rest.shape[:2])
        return rest, (weights[:, None] @ (rest * rest))[:, 0]


@record
class Sampler:
    """The L2 projections of functions and of their gradients, at a batch's quadrature points."""

    cells: Projectors
    recovery: Recovery

    def values(self, variation: Array, loaded: bool = False) -> Array:
        """(cells, points, columns)."""
        h1, moments = self.recovery.projections(variation, loaded)
        l2 = np.concatenate([moments, h1[:, moments.shape[1] :]], axis=1)
        return transposed(self.cells.values) @ l2

    def gradients(self, variation: Array, loaded: bool = False) -> Array:
        """(cells, points, columns), complex."""
        dofs = np.concatenate([variation, self.recovery.projections(variation, loaded)[1]], axis=1)
        parts = transposed(self._basis)[:, None] @ (self.cells.gradient @ dofs[:, None])
        return (parts[:, 0] + 1j * parts[:, 1]) * np.conj(self.cells.slope)[..., None]

    def load(self, flux: Array) -> Array:
        """The condensed integrals of F . grad v, for a complex F: (cells, points, columns)."""
        cells = self.cells
        flux = flux * (cells.measure * cells.slope)[..., None]
        against = self._basis[:, None] @ np.stack([flux.real, flux.imag], axis=1)
        load = (transposed(cells.gradient) @ against).sum(axis=1)
        moments = self.recovery.response[:, cells.values.shape[1] :]
        return load[:, : cells.skeleton] + transposed(moments) @ load[:, cells.skeleton :]

    @property
    def _basis(self) -> Array:
        return self.cells.values[:, : self.cells.gradient.shape[2]]
