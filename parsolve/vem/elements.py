"""Element matrices and loads, with the moments condensed out."""

from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record
from parsolve.vem.projectors import Projectors
from parsolve.vem.recovery import Recovery
from parsolve.vem.small_matrices import gram, inverse_cholesky, transposed


@record
class Stiffness:
    matrix: Array  # (cells, dofs, dofs)
    weights: Array  # (cells, dofs or 1): the stabilisation's weight for each unknown


def stiffness(
    cells: Projectors,
    coefficient: Array | float = 1.0,
    anisotropy: complex = 0j,
    diagonal: bool = False,
) -> Stiffness:
    """The discrete form of the integral of c grad u . grad v,

        a(u, v) = integral of c G u . G v  +  sum over i of w_i dof_i(u - P u) dof_i(v - P v).

    P is the H1 projection. The first term is the consistent part. For a constant c, G u is the
    gradient of P u. Where c is a tensor, or is given at the quadrature points, G u is the L2
    projection of grad u, since grad P u would lose orders from k = 3 on.

    The second term is the stabilisation. The paper's "dofi-dofi" has the mean of c for every w_i.
    The `diagonal` one raises w_i to the consistent part's diagonal entry, which is closer to the
    true energy at high order.
    """
    count = len(cells.area)
    skeleton = cells.skeleton
    moments = cells.moments
    dofs = skeleton + moments
    consistent = cells.energy
    mean = np.ones((count, 1)) * coefficient
    if np.ndim(coefficient) or anisotropy:
        mean = (cells.weights * mean).sum(axis=1, keepdims=True)
        consistent = _weighted_gradient(cells, coefficient / mean, anisotropy / mean)

    # The matrix is F^T F, where F stacks the rows dof_i(P u - u) on the consistent part's.
    factor = np.empty((count, dofs + consistent.shape[1], dofs))
    np.matmul(transposed(cells.nodal), cells.nabla, out=factor[:, :skeleton])
    factor[:, skeleton:dofs] = cells.nabla[:, :moments]
    factor.reshape(count, -1)[:, : dofs * dofs : dofs + 1] -= 1
    np.multiply(consistent, np.sqrt(cells.area)[:, None, None], out=factor[:, dofs:])
    weights = mean
    if diagonal:
        raised = np.maximum(np.einsum("cij,cij->cj", factor[:, dofs:], factor[:, dofs:]), 1)
        factor[:, :dofs] *= np.sqrt(raised)[..., None]
        weights = weights * raised
    matrix = gram(transposed(factor))
    if (mean != 1).any():
        matrix *= mean[..., None]
    return Stiffness(matrix, weights)


def _weighted_gradient(cells: Projectors, coefficient: Array, anisotropy: Array) -> Array:
    """Rows whose squares sum to the mean of (c G u + a conj(G u)) . G u, for the anisotropy a."""
    count, _, lower, dofs = cells.gradient.shape
    basis = cells.values[:, :lower]

    def mass(weight: Array) -> Array:
        return (basis * (cells.weights * weight)[:, None]) @ transposed(basis)

    if not anisotropy.any():
        root = transposed(np.linalg.cholesky(mass(coefficient)))
        return (root[:, None] @ cells.gradient).reshape(count, -1, dofs)
    in_chart = anisotropy * cells.dw_dz / np.conj(cells.dw_dz)  # turned into the chart's axes
    xx = mass(coefficient + in_chart.real)
    xy = mass(in_chart.imag)
    yy = mass(coefficient - in_chart.real)
    root = transposed(np.linalg.cholesky(np.block([[xx, xy], [xy, yy]])))
    return root @ cells.gradient.reshape(count, -1, dofs)


def source_load(cells: Projectors, source: Array) -> Array:
    """The integrals of f times the L2 projection of v: (cells, dofs), for f: (cells, points)."""
    skeleton = cells.skeleton
    moments = cells.moments
    integrals = cells.values @ (source * cells.measure)[..., None]
    # In the enhanced space, the two highest degrees' moments are those of the H1 projection.
    load = (transposed(integrals[:, moments:]) @ cells.nabla[:, moments:])[:, 0]
    load[:, skeleton:] += integrals[:, :moments, 0]
    return load


def flux_load(cells: Projectors, flux: Array) -> Array:
    """The integrals of F . grad v: (cells, dofs), for a complex F: (cells, points)."""
    weighted = flux * cells.measure * cells.dw_dz
    basis = cells.values[:, : cells.gradient.shape[2]]
    integrals = np.stack([weighted.real, weighted.imag], axis=1) @ transposed(basis)
    return np.einsum("cdi,cdij->cj", integrals, cells.gradient)


@record
class Condensed:
    """A batch's equations for its skeleton unknowns alone."""

    matrix: Array  # (cells, skeleton, skeleton)
    load: Array | None  # (cells, skeleton)
    recovery: Recovery


def condense(cells: Projectors, element: Stiffness, load: Array | None = None) -> Condensed:
    """Static condensation: eliminate each cell's moments m, and keep its skeleton values s.

    [A_ss  A_sm] [s]   [b_s]
    [A_ms  A_mm] [m] = [b_m]    gives    m = A_mm^-1 (b_m - A_ms s),

    (A_ss - A_sm A_mm^-1 A_ms) s = b_s - A_sm A_mm^-1 b_m.
    """
    matrix = element.matrix
    skeleton = cells.skeleton
    size = cells.nabla.shape[1]
    whiten = inverse_cholesky(matrix[:, skeleton:, skeleton:])  # A_mm^-1 = whiten^T whiten
    coupling = matrix[:, skeleton:, :skeleton]
    response = np.empty((len(matrix), size + cells.moments, skeleton))
    moments = np.matmul(-transposed(whiten), whiten @ coupling, out=response[:, size:])
    from_moments = cells.nabla[:, :, skeleton:]
    np.add(cells.nabla[:, :, :skeleton], from_moments @ moments, out=response[:, :size])
    reduced = transposed(coupling) @ moments
    reduced += matrix[:, :skeleton, :skeleton]
    # Make each row sum to zero. Congruent cells share their rounding error, which would
    # otherwise add up and act as a source term.
    row_sums = reduced.reshape(-1, skeleton) @ np.ones(skeleton)
    reduced.reshape(len(matrix), -1)[:, :: skeleton + 1] -= row_sums.reshape(-1, skeleton)

    nodes = cells.nodal[:, 1:3].copy()  # the linear basis functions are the frame's coordinates
    recovery = Recovery(cells.frames, cells.monomials.copy(), response, nodes, element.weights)
    if load is not None:
        load_moments = transposed(whiten) @ (whiten @ load[:, skeleton:, None])  # A_mm^-1 b_m
        particular = np.concatenate([from_moments @ load_moments, load_moments], axis=1)
        recovery = replace(recovery, particular=particular)
        load = load[:, :skeleton] + (load[:, None, skeleton:] @ moments)[:, 0]
    return Condensed(reduced, load, recovery)
