"""Each of a rank's cells as the kind of element that suits it."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from parsolve.arrays import Array
from parsolve.field.cell_functions import CellKind, CellSeries
from parsolve.job.cases import SpaceSettings
from parsolve.prepare.cell_kinds import cell_kinds
from parsolve.solver.elements.block import ElementBlock
from parsolve.solver.elements.corner import CornerBlock, corner_blocks
from parsolve.solver.elements.harmonic import harmonic_blocks
from parsolve.solver.elements.medium import Medium
from parsolve.solver.elements.polynomial import PolynomialBlock, polynomial_blocks
from parsolve.solver.elements.series import SeriesBlock
from parsolve.solver.space.space import Space


def element_blocks(
    space: Space, spaces: SpaceSettings, medium: Medium, sampled: bool
) -> Iterator[ElementBlock]:
    """`sampled` keeps what is needed to integrate functions of the solution over the cells."""
    mesh = space.mesh
    kinds = cell_kinds(mesh, spaces, medium.materials, medium.sources)
    if len(cells := np.flatnonzero(kinds == CellKind.POLYNOMIAL)):
        yield from polynomial_blocks(mesh, cells, spaces, medium, sampled)
    if len(cells := np.flatnonzero(kinds == CellKind.HARMONIC)):
        yield from harmonic_blocks(mesh, cells, spaces.order, medium, space.charts)
    yield from corner_blocks(space, medium)


def in_vacuum(
    blocks: Sequence[ElementBlock],
    space: Space,
    spaces: SpaceSettings,
    medium: Medium,
    sampled: bool,
) -> Iterable[ElementBlock]:
    """The elements of the medium's vacuum. Its own `blocks` are scaled, if that gives them."""
    is_mixed = spaces.is_harmonic and any(isinstance(block, PolynomialBlock) for block in blocks)
    if is_mixed or not medium.is_piecewise_constant or any(b.matrix is None for b in blocks):
        yield from element_blocks(space, spaces, medium.vacuum, sampled)
        return
    yield from (block.in_vacuum() for block in blocks if not isinstance(block, CornerBlock))
    yield from corner_blocks(space, medium.vacuum)


def series_by_kind(
    blocks: Sequence[ElementBlock], less_constant: Array, constants: Array
) -> dict[CellKind, CellSeries]:
    """A problem's own solution in the cells that hold a series, as `CellFunctions` has it."""
    found = {}
    for kind in CellKind:
        own = [b for b in blocks if isinstance(b, SeriesBlock) and b.kind is kind]
        if own:
            series = CellSeries.joined([block.series(less_constant, constants) for block in own])
            found[kind] = series[np.argsort(np.concatenate([block.cells for block in own]))]
    return found
