"""What each cell shows of a discrete function's error."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np
from numpy.polynomial import legendre

from parsolve.arrays import Array
from parsolve.geometry.curves.quadrature import gauss
from parsolve.mesh.corners import Corners
from parsolve.mesh.measures import areas
from parsolve.mesh.polygons import INTERIOR, OUTER
from parsolve.records import record
from parsolve.solver.assembly.loads import Hints
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.assembly.state import State
from parsolve.solver.elements.polynomial import PolynomialBlock
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.residuals import series_errors, series_rounding
from parsolve.solver.space.space import Space
from parsolve.vem.polynomials import monomials_at


@record
class Indicators:
    """Arrays (cells, columns). The first four have the unit of the root of an energy."""

    error: Array  # of the function's energy norm in the cell
    energy_norm: Array  # roughly the function's own, in the cell
    thin_energy_norm: Array  # exactly, in thin cells, where that is far too low; elsewhere 0
    series_rounding: Array  # times a dual's, this is what rounding in the series does to an answer
    size: Array  # roughly the function's largest modulus
    flux: Array  # the modulus of its flux into Dirichlet boundaries
    flux_tail: Array  # of a series, the part of that flux which the skeleton has no room for

    @staticmethod
    def joined(parts: Sequence["Indicators"]) -> "Indicators":
        """Their columns side by side."""
        names = [field.name for field in fields(Indicators)]
        return Indicators(*(np.hstack([getattr(part, name) for part in parts]) for name in names))

    def __getitem__(self, columns: Array | slice) -> "Indicators":
        return Indicators(*(getattr(self, field.name)[:, columns] for field in fields(self)))

    def raised_by(self, more: Array) -> "Indicators":
        """With an independent error added."""
        return replace(self, error=np.hypot(self.error, more))


def indicators(
    operator: Operator, state: State, corners: Corners, hints: Hints
) -> tuple[Indicators, Array]:
    """Collective. Also the largest error of the first column's function in each cell."""
    space = operator.space
    mesh = space.mesh
    c = operator.interior.coefficient
    seminorm, thin_energy_norm = _norms(operator, state)
    flux = np.zeros(seminorm.shape)
    np.add.at(flux, mesh.owner[space.constrained_sides], np.abs(state.reactions).sum(axis=1))

    unseen = _flux_jumps(operator, state, c) + _flux_tail(operator, state)
    squared = np.zeros(seminorm.shape)
    pointwise = np.zeros(len(mesh))
    flux_tail = np.zeros(seminorm.shape)
    if space.is_harmonic:
        of_series = series_errors(operator, state, hints)
        squared = of_series.squared
        pointwise = of_series.largest
        flux_tail = of_series.flux_tail
    factor = _corner_factors(space, corners)
    for block in _polynomial_blocks(operator):
        # The stabilisation's energy s(u - P u, u - P u) is what the polynomials miss of u.
        cells = block.cells
        local = block.local(state.less_constant)
        remainder, energy = block.recovery.remainders(local, state.with_sources)
        squared[cells] = energy * block.factor[:, None]
        pointwise[cells] = np.abs(remainder[..., 0]).max(axis=1)
        # The flux c grad u is rougher than u, where polynomials do not hold the coefficient.
        unseen[cells] += (block.unresolved**2 * block.coefficient)[:, None] * seminorm[cells] ** 2
        factor[cells] *= 1 + fitted.VARYING_COEFFICIENT * block.variability
    pointwise += np.sqrt(unseen[:, 0] / c)
    squared += unseen
    if space.order <= 2 and not space.is_harmonic:
        squared *= fitted.AT_LOW_ORDER
    found = Indicators(
        error=np.sqrt(squared * factor[:, None]),
        energy_norm=seminorm * np.sqrt(c)[:, None],
        thin_energy_norm=thin_energy_norm,
        series_rounding=series_rounding(operator, state.less_constant, state.with_sources),
        size=np.abs(state.values[space.first_of_cell, 0]) + seminorm,
        flux=flux,
        flux_tail=flux_tail,
    )
    return found, pointwise * factor


def _polynomial_blocks(operator: Operator) -> list[PolynomialBlock]:
    return [block for block in operator.interior.blocks if isinstance(block, PolynomialBlock)]


def _norms(operator: Operator, state: State) -> tuple[Array, Array]:
    """Roughly the energy norm for c = 1 in each cell; and `Indicators.thin_energy_norm`."""
    mesh = operator.space.mesh
    squares = np.einsum("snm,snm->sm", state.less_constant, state.less_constant)
    squares[mesh.is_ray] = 0
    mean_square = mesh.over_cells(np.add, squares) / (operator.space.order * mesh.counts[:, None])
    thin_energy_norm = np.zeros(mean_square.shape)
    for block in operator.interior.blocks:
        if block.matrix is None or len(block.cells) > len(block.sides):
            continue
        least = fitted.THIN_CELL if isinstance(block, PolynomialBlock) else fitted.LONG_CELL
        if len(thin := np.flatnonzero(block.largest_diagonal > least)):
            local = block.local(state.less_constant)[thin]
            energy = (local * (block.matrix[thin] @ local)).sum(axis=1)
            thin_energy_norm[block.cells[thin]] = np.sqrt(np.abs(energy) * block.factor[thin, None])
    return fitted.ENERGY_NORM_PER_DIFFERENCE * np.sqrt(mean_square), thin_energy_norm


def _corner_factors(space: Space, corners: Corners) -> Array:
    """For each cell's squared indicator: 1, or more at a corner, the more the stronger it is."""
    mesh = space.mesh
    corner = corners.touched_by(mesh)
    touches = corner >= 0
    factor = np.ones(len(mesh))
    factor[touches] = fitted.AT_CORNER * np.maximum(1 / corners.exponent[corner[touches]], 1)
    if space.is_harmonic:  # the tails show all of a weak singularity
        factor[touches] = np.where(corners.exponent[corner[touches]] > 1, 1, factor[touches])
    return factor


def _flux_jumps(operator: Operator, state: State, c: Array) -> Array:
    """Collective. The energy of the normal flux's jumps across edges, at the lowest orders.

    A triangle of order 1 holds nothing but polynomials, and so has no remainder to look at.
    Quadrilaterals of order 1 and triangles of order 2 have too little.
    """
    space = operator.space
    mesh = space.mesh
    order = space.order
    needs_jumps = (mesh.counts == 3) | (order == 1)
    if order > 2 or not space.comm.allreduce(bool(needs_jumps.any())):
        return np.zeros((len(mesh), state.values.shape[2]))
    flux = _normal_flux(operator, state, c)
    own_c = c[mesh.owner]
    twin_flux, twin_c = space.at_twins(flux, own_c)
    # A twin runs the other way, and its normal is opposite.
    jumps = ((flux + twin_flux[:, ::-1]) ** 2).mean(axis=1) / np.maximum(own_c, twin_c)[:, None]
    jumps[(mesh.boundary != INTERIOR)[:, None] | np.isnan(jumps)] = 0
    by_cell = mesh.over_cells(np.add, jumps)
    weights = needs_jumps * areas(mesh) / (fitted.FLUX_JUMP_DIVISOR * order**2)
    return np.asarray(by_cell * weights[:, None])


def _normal_flux(operator: Operator, state: State, c: Array) -> Array:
    """(sides, order, columns): c du/dn of each cell's polynomial, at its sides' Gauss points.

    It is NaN in cells that hold a series, whose own indicators cover their edges.
    """
    space = operator.space
    flux = np.full(state.values.shape, np.nan)
    for block in _polynomial_blocks(operator):
        points, velocity = space.mesh.trace(block.sides, gauss(space.order)[0])
        points = points.reshape(len(block.cells), -1)
        velocity = velocity.reshape(points.shape)
        if space.charts is None:
            tangent = velocity / np.abs(velocity)
        else:
            charts = space.charts[block.cells]
            tangent = velocity * charts.derivative(points) / np.abs(velocity)
            points = charts.straightened(points)
        gradients = monomials_at(block.frames, points, space.order)[1]
        normal_derivatives = (gradients * (1j * tangent.conj())[..., None]).real
        monomial_fluxes = normal_derivatives * c[block.cells, None, None]
        h1 = block.recovery.polynomials(block.local(state.less_constant), state.with_sources)[1]
        block.put(flux, monomial_fluxes @ h1)
    return flux


def _flux_tail(operator: Operator, state: State) -> Array:
    """The energy of what the boundary elements miss, where their order is the lower one.

    The flux is as smooth as the derivative of u along the curve, its harmonic conjugate. So the
    terms of that derivative which the flux has no room for show the size of its error.
    """
    mesh = operator.space.mesh
    exterior = operator.space.exterior
    tail = np.zeros((len(mesh), state.values.shape[2]))
    if exterior is None or exterior.flux.count >= operator.space.order:
        return tail
    series = exterior.trace.expansion @ state.trace
    series = series.reshape(-1, exterior.trace.count, tail.shape[1])
    derivative = legendre.legder(series[exterior.own_panels], axis=1)[:, exterior.flux.count :]
    degree = exterior.flux.count + np.arange(derivative.shape[1])
    energy = np.einsum("pnm,n->pm", derivative**2, 8 / ((2 * degree + 1) * (degree + 1)))
    np.add.at(tail, mesh.owner[mesh.boundary == OUTER], energy)
    return tail
