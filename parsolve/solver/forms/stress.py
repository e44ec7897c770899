"""The work of Maxwell's stress T on a velocity V, in elements that hold a series.

The form is twice the integral of T : grad V. As T has no divergence, that is the sum over the
elements of the integrals round them of 2 V . T n, so V is needed on the skeleton alone. In each
element a rigid motion may be taken off V. In a corner cell that of the tip must be: the rays then
add nothing, and the infinite stress at the tip is never met.

With alpha + i beta = conj(grad u) V,

    B(u, v) = integral round E of c (alpha dv/dn + beta dv/ds).
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.geometry.curves.quadrature import lagrange, lobatto_to_legendre
from parsolve.harmonic.bases import Basis
from parsolve.harmonic.sides import SideRule, offsets_along, on_nodes
from parsolve.records import record
from parsolve.solver.elements.block import ElementBlock
from parsolve.solver.elements.corner import CornerBlock
from parsolve.solver.elements.series import SeriesBlock
from parsolve.solver.estimates import fitted
from parsolve.solver.forms.form import BlockForm, products, with_skeleton
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.vem.small_matrices import transposed


@record
class StressForm:
    """A `Form`, for cells of an isotropic material with no source."""

    solution: CaseSolution
    c0: float  # the unit of the blocks' coefficients
    moves: Array  # for each side, whether V less its element's rigid motion may differ from 0
    # Takes sides: (...) and parameters t. Gives that difference: (..., t, forms), complex.
    velocity: Callable[[Array, Array], Array]

    def __call__(self, block: ElementBlock, fields: Array, loaded: bool) -> BlockForm | None:
        rows = np.flatnonzero(self.moves[block.sides].any(axis=1))
        if not len(rows):
            return None
        assert isinstance(block, SeriesBlock)
        rule = block.rule
        sides = block.sides[rows]
        local = block.homogeneous_part(fields, loaded)[rows]
        functions = local.shape[2]
        c = self.c0 * block.coefficient[block.row_of_side[rows], None, None]
        gradient, tangent = self._series_gradient(block, rows, local)
        slope = dot(gradient, tangent)  # dw/dt
        # Arrays are now (elements, sides, points, columns).
        velocity = self.velocity(sides, rule.t)
        if with_sources := loaded and len(self.solution.analysis.sources) > 0:
            gradient = gradient + self._of_point_sources(block, sides, velocity)
        moved = gradient.conj() * velocity
        if isinstance(block, CornerBlock) and block.ends_with_ray:
            moved[:, -1] = moved[:, -2, -1:].real
            tangent[:, -1] = 0
            slope[:, -1] = 0
        weights = c * rule.weights[:, None]
        # conj(g) dz is du/dt + i du/dn times the speed.
        rates = gradient.conj() * tangent
        of_series = products(weights * moved.real, rates.imag, functions)
        of_series += products(weights * moved.imag, rates.real, functions)

        alpha = self.c0 * rule.of_values(moved.real.transpose(0, 3, 1, 2))[0].swapaxes(1, 2)
        beta = (weights * moved.imag).transpose(0, 3, 1, 2)
        of_beta = on_nodes(beta @ _trace_slopes(rule)).swapaxes(1, 2)
        of_slope = products(weights * moved.imag, slope, functions)
        added, load, known = with_skeleton(block, rows, local, alpha, of_beta, of_slope)
        quadrature_error = None
        if with_sources:  # their logarithms may be far from polynomials along a side
            quadrature_error = np.zeros((len(block.cells), velocity.shape[-1]))
            integrand = c * (moved.real * rates.imag + moved.imag * rates.real)
            np.add.at(quadrature_error, block.row_of_side[rows], _quadrature_error(integrand))
        values = (of_series + transposed(of_series)) / 2 + added
        length = np.abs(tangent[..., 0]) @ rule.weights
        per_velocity = fitted.STRESS_OF_ERROR * rule.order / np.where(length, length, np.inf)
        by_side = np.abs(velocity).max(axis=2) * per_velocity[..., None]
        weight = np.zeros((len(block.cells), velocity.shape[-1]))
        np.maximum.at(weight, block.row_of_side[rows], self.c0 * by_side)
        return BlockForm(values, load, weight, known=known, quadrature_error=quadrature_error)

    def _series_gradient(
        self, block: SeriesBlock, rows: Array, local: Array
    ) -> tuple[Array, Array]:
        """grad w: (elements, sides, points, functions), and dz/dt: (elements, sides, points, 1)."""
        space = self.solution.operator.space
        sides = block.sides[rows]
        points, tangent = space.mesh.trace(sides, block.rule.t)
        coefficients = block.projection.coefficients_of(local, rows)
        if isinstance(block, CornerBlock):  # each side has the basis of its own sector
            basis: Basis = block.basis[block.row_of_side[rows].ravel()]
            offsets = block.outline(space.mesh)[rows].reshape(sides.size, -1)
            gradient = basis.gradients(offsets, np.repeat(coefficients, sides.shape[1], axis=0))
        else:
            basis = block.basis[rows]
            offsets = offsets_along(space.mesh, sides, block.rule, basis.origin)
            offsets = offsets.reshape(len(rows), -1)
            charts = space.charts and space.charts[block.cells[rows]]
            if charts is None or not charts.bend.any():
                gradient = basis.gradients(offsets, coefficients)
            else:
                in_charts = charts.about(basis.origin).offsets(offsets)
                gradient = basis.gradients(in_charts, coefficients)
                gradient *= charts.derivative(points).conj().reshape(len(rows), -1, 1)
        return gradient.reshape(*points.shape, -1), tangent[..., None]

    def _of_point_sources(self, block: SeriesBlock, sides: Array, velocity: Array) -> Array:
        """The gradient of their logarithms, where that counts and the series lacks it."""
        points = self.solution.mesh.trace(sides, block.rule.t)[0]
        gradient = np.zeros(points.shape, complex)
        if not isinstance(block, CornerBlock):
            counts = velocity.any(axis=3) & ~np.isin(points, self.solution.analysis.sources.at)
            gradient[counts] = self.solution.analysis.sources.gradient(points[counts])
        return gradient[..., None]


@cache
def _trace_slopes(rule: SideRule) -> Array:
    """d/dt of the traces of a side's nodes and its end: (points, order + 1)."""
    return np.asarray(rule.to_flux.T @ lagrange(rule.order, rule.t) / rule.weights[:, None])


def _quadrature_error(integrand: Array) -> Array:
    """On each side, for samples: (..., points, forms).

    The rule is exact to twice the degree that the samples show. So its relative error is the square
    of their last Legendre terms' relative size.
    """
    terms = np.abs(lobatto_to_legendre(integrand.shape[-2] - 1) @ integrand)
    largest = terms.max(axis=-2).clip(1e-300)
    relative = (terms[..., -2:, :].sum(axis=-2) / largest) ** 2 + fitted.ROUNDINGS_IN_SUM * EPSILON
    return np.asarray(2 * relative * largest)
