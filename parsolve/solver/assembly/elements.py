"""The condensed element matrices and loads of a rank's cells.

A *Laplace cell* has a constant, isotropic coefficient and no load. Its matrix is that of the
Laplacian times a factor, and so depends only on its shape: it can be copied from a similar cell.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import CaseError
from parsolve.field.sources import PointSources
from parsolve.geometry.layout import place
from parsolve.job.cases import SpaceSettings
from parsolve.job.settings import Material
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.materials import positive_coefficient
from parsolve.records import record
from parsolve.solver.assembly.blocks import ElementBlock
from parsolve.vem.batches import Batch, batches
from parsolve.vem.elements import Condensed, condense, flux_load, source_load, stiffness
from parsolve.vem.projectors import Projectors, project
from parsolve.vem.recovery import Sampler
from parsolve.vem.similarity import NO_MATCH, Shapes

_COMPARED_UP_TO = 30_000  # cells; larger meshes come from uniform refinement, and have few copies


@record
class Medium:
    """What the cells are filled with."""

    materials: Sequence[Material]  # for each region, the background first
    sources: PointSources

    @property
    def c0(self) -> float:
        """The background's coefficient."""
        return float(self.materials[0].coefficient.constant or 1)

    @property
    def is_piecewise_constant(self) -> bool:
        return all(m.coefficient.constant and not m.anisotropy for m in self.materials)

    def factor(self, material: Material) -> float:
        """c / c0 if the material's cells are Laplace cells, else 0."""
        c = material.coefficient.constant
        loaded = material.source.constant != 0 or (self.sources.coefficient != c).any()
        return 0.0 if c is None or material.anisotropy or loaded else c / self.c0


def element_blocks(
    mesh: Mesh, spaces: SpaceSettings, medium: Medium, sampled: bool, known: list[ElementBlock]
) -> Iterator[ElementBlock]:
    """`sampled` keeps what is needed to integrate functions of the solution over the cells.

    Elements are copied from the `known` blocks where the shapes agree. Those must have been made
    with the same order and stabilisation. They are taken off the list, to free their memory.
    """
    factors = np.array([medium.factor(material) for material in medium.materials])[mesh.region]
    is_laplace = factors > 0
    # Laplace cells are batched together whatever their region, as kind 0. Region i has kind i + 1.
    kinds = replace(mesh, region=np.where(is_laplace, 0, mesh.region + 1))
    fans = spaces.stabilisation == "dofi" and not is_laplace.all()

    def computed(cells: Array) -> Iterator[ElementBlock]:
        part = kinds if len(cells) == len(mesh) else kinds.select(cells)
        for batch in batches(part, spaces.order, fans):
            own = cells[batch.cells]
            sides = mesh.offsets[own, None] + np.arange(batch.sides.shape[1])
            yield _block(batch, own, sides, spaces, medium, sampled)

    compared = is_laplace & (len(mesh) <= _COMPARED_UP_TO)
    shared = _copied_or_computed(mesh, compared, known, computed)
    for block in chain(shared, computed(np.flatnonzero(~compared))):
        factor = np.where(is_laplace[block.cells], factors[block.cells], 1)
        yield replace(block, factor=factor, coefficient=factor * block.coefficient)


def _copied_or_computed(
    mesh: Mesh,
    wanted: Array,
    known: list[ElementBlock],
    computed: Callable[[Array], Iterator[ElementBlock]],
) -> Iterator[ElementBlock]:
    """The Laplace elements of the `wanted` cells, with only one of each new shape `computed`."""
    for curved in (False, True):
        for cells, sides in mesh.by_side_count(np.flatnonzero(wanted & (mesh.curved == curved))):
            shapes = Shapes.of(mesh, sides, curved)
            original = shapes.originals()
            for block, row in _blocks_holding(cells, shapes, np.unique(original), known, computed):
                at = np.flatnonzero(row[original] != NO_MATCH)
                yield block.copied(row[original[at]], cells[at], sides[at], shapes[at])
    known.clear()


def _blocks_holding(
    cells: Array,
    shapes: Shapes,
    originals: Array,
    known: list[ElementBlock],
    computed: Callable[[Array], Iterator[ElementBlock]],
) -> Iterator[tuple[ElementBlock, Array]]:
    """Blocks that hold the `originals` among these cells, each with every cell's row in it."""
    for block in known:
        assert block.shapes is not None
        row = np.full(len(cells), NO_MATCH)
        row[originals] = shapes[originals].found_in(block.shapes)
        if (row != NO_MATCH).any():
            originals = originals[row[originals] == NO_MATCH]
            yield block, row
    for block in computed(cells[originals]):
        row = np.full(len(cells), NO_MATCH)
        own = np.searchsorted(cells, block.cells)
        row[own] = np.arange(len(own))
        yield replace(block, shapes=shapes[own]), row


def _block(
    batch: Batch, cells: Array, sides: Array, spaces: SpaceSettings, medium: Medium, sampled: bool
) -> ElementBlock:
    material = medium.materials[batch.region - 1] if batch.region else None
    projectors, condensed, c = _condensed(batch, spaces, material, medium, sampled)
    mean, variability, unresolved = _statistics(projectors, c)
    return ElementBlock(
        cells=cells,
        sides=sides,
        factor=np.ones(len(cells)),
        coefficient=mean,
        variability=variability,
        unresolved=unresolved,
        largest_diagonal=np.einsum("cii->ci", condensed.matrix).max(axis=1) / mean,
        matrix=condensed.matrix,
        load=condensed.load,
        recovery=condensed.recovery,
        sampler=Sampler(projectors, condensed.recovery) if sampled else None,
    )


def _condensed(
    batch: Batch, spaces: SpaceSettings, material: Material | None, medium: Medium, sampled: bool
) -> tuple[Projectors, Condensed, Array | float]:
    """The elements for a material, or for c = c0 with no load; and c / c0 at the points."""
    cells = project(batch, spaces.order, inside=sampled or material is not None)
    diagonal = spaces.stabilisation == "diagonal"
    is_sound = (cells.area > 0) & np.isfinite(cells.nabla[:, 0, 0])
    if not is_sound.all():
        where = place(batch.centre[is_sound.argmin()] + batch.mesh.origin)
        raise CaseError(f"the cell at {where} is degenerate")
    if material is None:
        return cells, condense(cells, stiffness(cells, diagonal=diagonal)), 1.0

    points = cells.points + batch.mesh.origin
    sources = medium.sources
    c0 = medium.c0
    c = material.coefficient.constant or positive_coefficient(material.coefficient, points)
    loads = []
    if material.source.constant != 0:
        loads.append(source_load(cells, material.source.at(points)))
    if len(sources) and (np.ndim(c) or material.anisotropy or (sources.coefficient != c).any()):
        loads.append(-flux_load(cells, sources.excess_flux(cells.points, c, material.anisotropy)))
    element = stiffness(cells, c / c0, material.anisotropy / c0, diagonal)
    load = np.sum(loads, axis=0) / c0 if loads else None
    return cells, condense(cells, element, load), c / c0


def _statistics(cells: Projectors, c: Array | float) -> Array:
    """c's mean in each cell; and over that, how far c is from a constant, and from a polynomial."""
    if isinstance(c, float):
        return np.outer([c, 0, 0], np.ones(len(cells.area)))
    basis = cells.values[:, : cells.gradient.shape[2]]
    moments = basis @ (cells.weights * c)[..., None]
    mean = moments[:, 0, 0]
    remainders = np.array([c - mean[:, None], c - (moments * basis).sum(axis=1)])
    return np.vstack([mean, np.sqrt(np.abs((cells.weights * remainders**2).sum(axis=2))) / mean])
