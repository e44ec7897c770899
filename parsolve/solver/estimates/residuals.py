"""The error of a function that solves the equation exactly in each element.

That error is set by how the elements' series w fit together: by the jumps of w and of its flux.
On a side, write those in Legendre polynomials. The skeleton holds the terms of w up to its order,
and the stabilisation measures how far the two differ. The discrete equations balance the terms of
the stream function below that order. What is left are the *tails*. At a high degree, their energy
in a half-plane of the coefficient c is, whatever the side's length,

    (8 / pi) c a^2      for a term a of w, and
    (pi / 2) b^2 / c    for a term b of the stream function's jump.

A flux that is given on a side is taken off the jump. Where its tail is not known, as for a dual or
the boundary elements' flux, it stays in, and makes the estimate larger.
"""

import numpy as np

from parsolve.arrays import Array
from parsolve.field.cell_functions import CellKind
from parsolve.geometry.curves.quadrature import lobatto_to_legendre
from parsolve.harmonic.sides import TAIL_TERMS
from parsolve.mesh.polygons import INTERIOR
from parsolve.records import record
from parsolve.solver.assembly.loads import Hints
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.assembly.state import State
from parsolve.solver.elements.series import SeriesBlock
from parsolve.solver.estimates import fitted

_VALUE_ENERGY = 8 / np.pi
_STREAM_ENERGY = np.pi / 2
_WIDTH_IN_DEVIATIONS = np.sqrt(12)  # of a rectangle


def series_rounding(operator: Operator, less_constant: Array, loaded: bool) -> Array:
    """`Indicators.series_rounding`. A corner cell's is put in its first sector.

    Each term of a series errs in proportion to its own energy. Where the terms cancel, that is far
    more than the rounding of their sum's energy.
    """
    rounding = np.zeros((len(operator.space.mesh), less_constant.shape[2]))
    for block in operator.interior.blocks:
        if isinstance(block, SeriesBlock):
            projection = block.projection
            terms = projection.terms_of(block.homogeneous_part(less_constant, loaded))
            of_terms = (projection.energies[:, None] @ terms**2)[:, 0]
            noise = fitted.NOISE_IN_POWERS if block.kind is CellKind.SECTOR else 0
            relative = (projection.shift + noise) * block.factor
            rounding[block.cells[block.row_of_side[:, 0]]] = np.sqrt(relative[:, None] * of_terms)
    return rounding


@record
class SeriesErrors:
    """Arrays over a rank's cells, which are 0 in the paper's elements."""

    squared: Array  # (cells, columns): in the energy norm
    largest: Array  # (cells,): of the first column's values
    flux_tail: Array  # (cells, columns): the size of the stream function's tails on conductors


def series_errors(operator: Operator, state: State, hints: Hints) -> SeriesErrors:
    """Collective."""
    space = operator.space
    mesh = space.mesh
    loaded = state.with_sources
    less_constant = state.less_constant
    if hints.known is not None:
        less_constant = less_constant - hints.known
    columns = less_constant.shape[2]
    c = operator.interior.coefficient[mesh.owner]
    energy = np.zeros((len(c), columns))  # these three are over sides
    largest = np.zeros(len(c))
    stream = np.zeros((len(c), TAIL_TERMS, columns))
    for block in operator.interior.blocks:
        if not isinstance(block, SeriesBlock):
            continue
        projection = block.projection
        local = block.homogeneous_part(less_constant, loaded)
        by_side = (*block.sides.shape, space.order)
        remainder = (projection.remainder @ local).reshape(*by_side, columns)
        weights = (projection.weights * block.factor[:, None]).reshape(by_side)
        value_tails, stream_tails = projection.tails_of(local)
        stream_tails *= block.factor[:, None, None, None]
        if loaded and block.particular is not None:
            value_tails = np.hypot(value_tails, block.particular.value_tails[..., None])
            stream_tails += block.particular.stream_tails[..., None]
        of_tails = np.einsum("estm,estm->esm", value_tails, value_tails)
        of_tails *= _VALUE_ENERGY * c[block.sides, None]
        energy[block.sides] = (weights[:, :, None] @ remainder**2)[:, :, 0] + of_tails
        largest[block.sides] = np.abs(remainder[..., 0]).max(axis=2)
        largest[block.sides] += np.abs(value_tails[..., 0]).sum(axis=2)
        stream[block.sides] = stream_tails
    if hints.at_point is not None:
        # There the series' flux is mostly the load's own. Its neighbours' tails must do instead.
        stream *= ~hints.at_point[mesh.owner, None]

    if hints.stream_tails is not None:
        stream -= hints.stream_tails

    of_jumps, both_c = _jump_energies(operator, less_constant, stream, c)
    of_jumps[~operator.interior.has_series[mesh.owner]] = 0
    energy += of_jumps * np.where(mesh.boundary == INTERIOR, 0.5, 1)[:, None]
    largest += np.sqrt(of_jumps[:, 0] / (_VALUE_ENERGY * both_c))
    tails = np.zeros(energy.shape)
    tails[space.on_conductor] = np.linalg.norm(stream[space.on_conductor], axis=1)
    return SeriesErrors(
        squared=mesh.over_cells(np.add, energy),
        largest=mesh.over_cells(np.maximum, largest),
        flux_tail=mesh.over_cells(np.maximum, tails),
    )


def _jump_energies(
    operator: Operator, less_constant: Array, stream: Array, c: Array
) -> tuple[Array, Array]:
    """Collective. For each side, its jump's energy, and the conductance that carries that."""
    space = operator.space
    mesh = space.mesh
    order = space.order
    conductances = c[:, None] * _relative_conductances(operator)
    twin_stream, twin_conductances = space.at_twins(stream, conductances)

    is_inner = mesh.boundary == INTERIOR
    reversal = np.outer(is_inner, (-1.0) ** (order + np.arange(TAIL_TERMS)))
    jumps = stream - reversal[..., None] * twin_stream
    squares = np.einsum("stm,stm->sm", jumps, jumps)
    squares[space.on_conductor] = 0
    thick, thin = (conductances + is_inner[:, None] * twin_conductances).T
    energy = _STREAM_ENERGY * squares / thick[:, None]

    # What lies behind thin layers may carry the jump after all. Its energy is the jump times the
    # term that it would add to u, and that is no larger than the last terms that u has.
    sides = np.flatnonzero((thin < thick / 2) & ~mesh.is_ray)
    if len(sides):
        last_terms = lobatto_to_legendre(order)[max(order - 1, 1) :] @ space.along(
            less_constant, sides
        )
        at_most = np.sqrt(
            _VALUE_ENERGY * _STREAM_ENERGY * squares[sides] * (last_terms**2).sum(axis=1)
        )
        alone = energy[sides] * (thick / thin)[sides, None]
        energy[sides] = np.clip(at_most, energy[sides], alone)
    return energy, thick


def _relative_conductances(operator: Operator) -> Array:
    """How well each side's cell carries a tail away, compared with a half-plane: (sides, 2).

    A layer that is thinner than the tail's wavelength carries it far better if its other face is a
    conductor. Otherwise it does far worse, in the second column; unless what lies behind it helps,
    as the first column assumes.
    """
    mesh = operator.space.mesh
    owner = mesh.owner
    width = _WIDTH_IN_DEVIATIONS / np.linalg.norm(operator.interior.frames[:, 2:], axis=1)
    length = np.abs(mesh.points[mesh.following] - mesh.points)
    layer = np.tanh(2 * operator.space.order * width[owner] / length)[:, None]
    perimeter = np.bincount(owner, length)
    is_backed = np.bincount(owner, length * operator.space.on_conductor) > fitted.FACE * perimeter
    return np.where(is_backed[owner, None], 1 / layer, layer ** np.array([0, 1]))
