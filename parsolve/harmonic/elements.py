"""Element matrices from a basis of exact solutions q_i, and the skeleton's traces phi_j.

    G_ij = integral round E of q_i c dq_j/dn,    B_ij = integral round E of (c dq_i/dn) phi_j.

By Green's formula G holds the basis's energies, and P = G^-1 B is the projection in the energy
norm. The matrix is B^T G^-1 B, plus the diagonal stabilisation of u - P u at the nodes.
"""

import numpy as np

from parsolve.arrays import Array
from parsolve.harmonic.sides import TAIL_TERMS, SideRule, times
from parsolve.records import record
from parsolve.vem.small_matrices import gram, inverse_cholesky, transposed

# G is scaled to a unit diagonal, and the first of these that leaves it positive definite is added
# to that. So combinations that rounding cannot tell from 0 are left to the stabilisation.
_SHIFTS = 4e-16 * 10.0 ** np.arange(12)
_ALL = slice(None)


@record
class Projection:
    """Matrices that act on the values at a batch's nodes.

    P is kept as two factors, through an orthonormal basis. In a cell of a poor shape, their product
    would have huge entries whose rounding spoils a smooth function's series.
    """

    to_orthonormal: Array  # (elements, functions, nodes)
    from_orthonormal: Array  # (elements, functions, functions)
    to_constant: Array  # (elements, 1, nodes)
    remainder: Array  # (elements, nodes, nodes): u - P u
    weights: Array  # (elements, nodes): those of the stabilisation
    tails: Array  # (elements, sides 2 terms, nodes): of P u, and then of its stream function
    energies: Array  # (elements, functions): the diagonal of G
    shift: Array  # (elements,): what was added to the scaled G. Its error is about as large.

    def terms_of(self, values: Array, rows: Array | slice = _ALL) -> Array:
        """The coefficients of P u, but for its constant: (elements, functions, columns)."""
        return np.asarray(self.from_orthonormal[rows] @ (self.to_orthonormal[rows] @ values))

    def coefficients_of(self, values: Array, rows: Array | slice = _ALL) -> Array:
        """With the constant first. `values` are those of these rows' elements."""
        return np.concatenate(
            [self.to_constant[rows] @ values, self.terms_of(values, rows)], axis=1
        )

    def load_of(self, functional: Array, rows: Array | slice = _ALL) -> Array:
        """That of a functional of P u, from its values for the basis: (elements, functions)."""
        of_orthonormal = functional[:, None] @ self.from_orthonormal[rows]
        return np.asarray(of_orthonormal @ self.to_orthonormal[rows])[:, 0]

    def tails_of(self, values: Array) -> tuple[Array, Array]:
        """Of P u and of its stream function: each (elements, sides, terms, columns)."""
        both = (self.tails @ values).reshape(len(values), -1, 2, TAIL_TERMS, values.shape[2])
        return both[:, :, 0], both[:, :, 1]


@record
class Elements:
    matrix: Array  # (elements, nodes, nodes)
    projection: Projection
    rule: SideRule
    flux: Array  # the basis's, as it was given

    def between_nodes(self, values: Array) -> Array:
        """A times what the skeleton misses of a function, sampled as (elements, sides, points)."""
        missed = times(values - values[..., :1], self.rule.to_interpolation_error)
        return self.projection.load_of(np.einsum("efsq,esq->ef", self.flux, missed))


def element_matrices(
    values: Array,
    flux: Array,
    rule: SideRule,
    coefficient: Array | float,
    held: int | None = None,
) -> Elements:
    """The elements for a basis.

    `values` and the weighted `flux`: (elements, functions, sides, points) sample the basis, without
    its constant. `coefficient` is c at each node. If the functions vanish on a conductor, then the
    node `held` lies on that, and gives P u its constant.
    """
    count, size = values.shape[:2]
    at_nodes, value_tails = rule.of_values(values)
    b, stream_tails = rule.of_flux(flux)
    # Constants have no energy. This takes out rounding, or the flux into the conductor.
    b[:, :, held or 0] -= b.sum(axis=2)
    g = flux.reshape(count, size, -1) @ transposed(values.reshape(count, size, -1))
    whiten, shift = _whitening(g)
    energy = whiten @ b  # the consistent part is energy^T energy
    weights = np.maximum(np.einsum("eij,eij->ej", energy, energy), coefficient)

    identity = np.eye(b.shape[2])
    remainder = identity - transposed(whiten @ at_nodes) @ energy
    if held is None:  # the constant that leaves the least remainder
        constant = (weights / weights.sum(axis=1, keepdims=True))[:, None] @ remainder
    else:
        constant = np.tile(identity[held], (count, 1, 1))
    remainder -= constant
    remainder *= (weights > 0)[..., None]

    factor = np.concatenate([energy, remainder * np.sqrt(weights)[..., None]], axis=1)
    matrix = gram(transposed(factor))
    # Congruent cells share their rounding error, which would add up and act as a source.
    matrix.reshape(count, -1)[:, :: len(identity) + 1] -= matrix.sum(axis=2)
    tails = np.concatenate([value_tails, stream_tails], axis=3).reshape(count, size, -1)
    projection = Projection(
        to_orthonormal=energy,
        from_orthonormal=transposed(whiten),
        to_constant=constant,
        remainder=remainder,
        weights=weights,
        tails=transposed(whiten @ tails) @ energy,
        energies=np.einsum("eii->ei", g).copy(),
        shift=shift,
    )
    return Elements(matrix, projection, rule, flux)


def _whitening(energies: Array) -> tuple[Array, Array]:
    """W with W^T W = G^-1, which is NaN for a degenerate cell; and `Projection.shift`."""
    scale = 1 / np.sqrt(np.einsum("eii->ei", energies))
    # In a thin cell, the later functions have small values and large fluxes. So the terms below the
    # diagonal are differences of large numbers, and only those above it have all their digits.
    scaled = np.where(np.tri(len(scale.T), dtype=bool), transposed(energies), energies)
    scaled *= scale[:, :, None] * scale[:, None]
    identity = np.eye(scaled.shape[1])
    whiten = inverse_cholesky(scaled + _SHIFTS[0] * identity)
    shifts = np.full(len(scaled), _SHIFTS[0])
    for shift in _SHIFTS[1:]:
        failed = np.isnan(whiten[:, -1, -1])
        if not failed.any():
            break
        whiten[failed] = inverse_cholesky(scaled[failed] + shift * identity)
        shifts[failed] = shift
    return whiten * scale[:, None], shifts
