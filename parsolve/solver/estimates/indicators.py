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
from parsolve.solver.assembly.operator import Operator, State
from parsolve.solver.parallel.collective import joined
from parsolve.vem.polynomials import monomials_at

# Factors on the squared indicators, found by comparing them with true errors.
_AT_TIPS = 4  # a tip is a cell that has a singular corner as a vertex
_AT_LOW_ORDER = 0.55

_THIN = 100  # a cell's largest diagonal entry, which grows with its length over its width


@record
class Indicators:
    """Arrays (cells, columns). The first three have the unit of the root of an energy."""

    error: Array  # of the function's energy norm in the cell
    energy_norm: Array  # roughly the function's own energy norm in the cell
    across: (
        Array  # that norm exactly in thin cells, where `energy_norm` is far too low; elsewhere 0
    )
    size: Array  # roughly the function's largest modulus
    flux: Array  # the modulus of its flux into Dirichlet boundaries

    @staticmethod
    def joined(parts: Sequence["Indicators"]) -> "Indicators":
        """Their columns side by side."""
        names = [field.name for field in fields(Indicators)]
        return Indicators(*(np.hstack([getattr(part, name) for part in parts]) for name in names))

    def __getitem__(self, columns: Array | slice) -> "Indicators":
        return Indicators(*(getattr(self, field.name)[:, columns] for field in fields(self)))

    def raised_by(self, more: Array) -> "Indicators":
        return replace(self, error=np.hypot(self.error, more))


def indicators(operator: Operator, state: State, corners: Corners) -> tuple[Indicators, Array]:
    """Collective. Also the largest error of the first column's polynomial in each cell.

    The main term is the stabilisation's energy s(u - P u, u - P u): what the cell's polynomials
    miss of u. The others stand for errors that it cannot see.
    """
    space = operator.space
    interior = operator.interior
    mesh = operator.space.mesh
    shape = len(mesh), state.values.shape[2]
    missed = np.empty(shape)
    energy_norm = np.empty(shape)
    pointwise = np.empty(len(mesh))
    across = np.zeros(shape)
    for block in interior.blocks:
        less_constant = block.local(state.less_constant)
        rest, energy = block.recovery.remainders(less_constant, state.with_sources)
        missed[block.cells] = energy * block.factor[:, None]
        pointwise[block.cells] = np.abs(rest[..., 0]).max(axis=1)
        energy_norm[block.cells] = (
            np.einsum("cnm,cnm->cm", less_constant, less_constant) / less_constant.shape[1]
        )
        thin = np.flatnonzero(block.stiffest > _THIN)
        if block.matrix is not None and len(thin):
            energy = (less_constant[thin] * (block.matrix[thin] @ less_constant[thin])).sum(axis=1)
            across[block.cells[thin]] = np.sqrt(np.abs(energy) * block.factor[thin, None])
    energy_norm = 2 * np.sqrt(energy_norm)
    c = interior.by_cell("coefficient")
    size = np.abs(state.values[mesh.offsets[:-1], 0]) + energy_norm
    flux = np.zeros(shape)
    np.add.at(flux, mesh.owner[space.constrained_sides], np.abs(state.reactions).sum(axis=1))

    unseen = _flux_jumps(operator, state, c) + _flux_tail(operator, state)
    # The flux c grad u is rougher than u, where polynomials do not hold the coefficient.
    unseen += (interior.by_cell("unresolved") ** 2 * c)[:, None] * energy_norm**2
    pointwise += np.sqrt(unseen[:, 0] / c)
    # At a strong singularity, most of the error lies in what no nodal value shows.
    corner = corners.touched_by(mesh)
    boost = np.ones(len(mesh))
    boost[corner >= 0] = _AT_TIPS * np.maximum(1 / corners.exponent[corner[corner >= 0]], 1)
    boost *= 1 + 8 * interior.by_cell("variability")  # the stabilisation knows only c's mean
    missed = (missed + unseen) * (_AT_LOW_ORDER if space.order <= 2 else 1)
    error = np.sqrt(missed * boost[:, None])
    return Indicators(
        error, energy_norm * np.sqrt(c)[:, None], across, size, flux
    ), pointwise * boost


def _flux_jumps(operator: Operator, state: State, c: Array) -> Array:
    """Collective. The energy of the normal flux's jumps across edges, at the lowest orders.

    A triangle of order 1 holds nothing but polynomials, and so has no remainder to look at.
    Quadrilaterals of order 1 and triangles of order 2 have too little.
    """
    space = operator.space
    mesh = operator.space.mesh
    order = operator.space.order
    columns = state.values.shape[2]
    blind = (mesh.counts == 3) | (order == 1)
    if order > 2 or not space.comm.allreduce(bool(blind.any())):
        return np.zeros((len(mesh), columns))
    flux = np.empty((len(mesh.points), order, columns))
    for block in operator.interior.blocks:
        points, velocity = (
            a.reshape(len(block.cells), -1) for a in mesh.trace(block.sides, gauss(order)[0])
        )
        if space.charts is not None:
            charts = space.charts[block.cells]
            velocity = velocity * charts.derivative(points) / np.abs(velocity)
            points = charts.straightened(points)
        else:
            velocity = velocity / np.abs(velocity)
        slopes = monomials_at(block.recovery.frames, points, order)[1]
        across = (slopes * (1j * velocity.conj())[..., None]).real * c[block.cells, None, None]
        h1 = block.recovery.polynomials(block.local(state.less_constant), state.with_sources)[1]
        block.put(flux, across @ h1)

    twin = mesh.twin
    own = c[mesh.owner]
    other = flux[twin]
    theirs = own[twin]
    alone = np.flatnonzero((twin < 0) & (mesh.boundary == INTERIOR))  # facing another rank
    forward = mesh.vertex[alone] < mesh.vertex[mesh.following[alone]]
    keys = joined(space.comm, 2 * mesh.edge[alone] + forward)
    by_key = np.argsort(keys)
    at = by_key[np.searchsorted(keys[by_key], 2 * mesh.edge[alone] + ~forward)]
    other[alone] = joined(space.comm, flux[alone])[at]
    theirs[alone] = joined(space.comm, own[alone])[at]
    jumps = ((flux + other[:, ::-1]) ** 2).mean(axis=1) / np.maximum(own, theirs)[:, None]
    jumps[mesh.boundary != INTERIOR] = 0
    summed = np.add.reduceat(jumps, mesh.offsets[:-1]) if len(mesh) else jumps
    return summed * (blind * areas(mesh) / (6 * order**2))[:, None]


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
    series = (exterior.trace.expansion @ state.trace).reshape(
        -1, exterior.trace.count, tail.shape[1]
    )
    slope = legendre.legder(series[exterior.own_panels], axis=1)[:, exterior.flux.count :]
    degree = exterior.flux.count + np.arange(slope.shape[1])
    energy = np.einsum("pnm,n->pm", slope**2, 8 / ((2 * degree + 1) * (degree + 1)))
    np.add.at(tail, mesh.owner[mesh.boundary == OUTER], energy)
    return tail
