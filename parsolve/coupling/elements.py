"""The condensed element matrices and loads of a rank's cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import CaseError
from parsolve.field.sources import PointSources
from parsolve.geometry.layout import place
from parsolve.job.cases import Discretisation
from parsolve.job.checks import positive_coefficient
from parsolve.job.settings import Material
from parsolve.mesh.polygons import Mesh
from parsolve.vem.batches import Batch, batches
from parsolve.vem.elements import Condensed, condense, flux_load, source_load, stiffness
from parsolve.vem.projectors import Projectors, project
from parsolve.vem.recovery import Recovery, Sampler
from parsolve.vem.similarity import Copies

_COMPARED_UP_TO = 30_000  # cells; larger meshes come from uniform refinement, and have few copies


@dataclass(frozen=True, eq=False)
class Medium:
    """What the cells are filled with."""

    materials: Sequence[Material]  # for each region, the background first
    sources: PointSources

    @property
    def c0(self) -> float:
        return float(self.materials[0].coefficient.constant or 1)

    @property
    def is_piecewise_constant(self) -> bool:
        return all(m.coefficient.constant and not m.anisotropy for m in self.materials)

    def factor(self, material: Material) -> float:
        """c / c0 if the material's elements are those of the plain Laplacian times this, else 0."""
        c = material.coefficient.constant
        loaded = material.source.constant != 0 or (self.sources.coefficient != c).any()
        return 0.0 if c is None or material.anisotropy or loaded else c / self.c0


@dataclass(frozen=True, eq=False)
class Block:
    """Cells with the same number of sides. Their matrices are yet to be multiplied by `factor`."""

    cells: Array
    sides: Array  # (cells, sides)
    factor: Array  # (cells,)
    coefficient: Array  # (cells,): the mean of c / c0
    variability: Array  # (cells,): c's standard deviation over its mean
    unresolved: Array  # (cells,): the share of c that polynomials of degree order - 1 miss
    stiffest: Array  # (cells,): the largest diagonal entry of the matrix, over that mean
    matrix: Array | None  # (cells, skeleton, skeleton); dropped from large cases once assembled
    load: Array | None  # (cells, skeleton)
    recovery: Recovery
    sampler: Sampler | None

    @property
    def frames(self) -> Array:
        return self.recovery.frames

    def local(self, values: Array) -> Array:
        """An array over nodes as (cells, skeleton, columns)."""
        return values.take(self.sides, axis=0).reshape(len(self.cells), -1, values.shape[2])

    def put(self, nodal: Array, local: Array, rows: Array | slice = slice(None)) -> None:
        """The inverse of `local`."""
        sides = self.sides[rows]
        nodal[sides] = local.reshape(*sides.shape, *nodal.shape[1:])

    def in_vacuum(self) -> "Block":
        """The same cells with c = c0, for a constant coefficient."""
        factor, ones = self.factor / self.coefficient, np.ones(len(self.cells))
        return replace(self, factor=factor, coefficient=ones, load=None)


def element_blocks(
    mesh: Mesh, spaces: Discretisation, medium: Medium, sampled: bool
) -> Iterator[Block]:
    """`sampled` keeps what is needed to integrate functions of the solution over the cells."""
    factors = np.array([medium.factor(material) for material in medium.materials])
    plain = factors[mesh.region] > 0
    # Plain cells are batched together whatever their region, as kind 0. Region i has kind i + 1.
    kinds = replace(mesh, region=np.where(plain, 0, mesh.region + 1))
    distinct, copies = np.arange(len(mesh)), None
    if len(mesh) <= _COMPARED_UP_TO and not sampled:
        copies = Copies.among(kinds, plain)
        distinct = np.flatnonzero(copies.original == distinct)
    fans = spaces.stabilisation == "dofi" and not plain.all()
    for batch in batches(kinds if copies is None else kinds.select(distinct), spaces.order, fans):
        material = medium.materials[batch.region - 1] if batch.region else None
        projectors, condensed, c = _condensed(batch, spaces, material, medium)
        of_c = _statistics(projectors, c)
        cells, matrix, recovery = distinct[batch.cells], condensed.matrix, condensed.recovery
        stiffest = np.einsum("cii->ci", matrix).max(axis=1) / of_c[0]
        if copies is not None and material is None and len(distinct) < len(mesh):
            originals, cells = cells, np.flatnonzero(np.isin(copies.original, cells))
            rows = np.searchsorted(originals, copies.original[cells])
            anchors = (mesh.points[mesh.offsets[at]] for at in (originals[rows], cells))
            recovery = recovery.copied(rows, copies.scale[cells], *anchors)
            matrix, stiffest, of_c = matrix[rows], stiffest[rows], of_c[:, rows]
        factor = np.ones(len(cells)) if material else factors[mesh.region[cells]]
        sides = mesh.offsets[cells, None] + np.arange(batch.sides.shape[1])
        sampler = Sampler(projectors, recovery) if sampled else None
        mean, variability, unresolved = of_c
        yield Block(
            cells=cells,
            sides=sides,
            factor=factor,
            coefficient=factor * mean,
            variability=variability,
            unresolved=unresolved,
            stiffest=stiffest,
            matrix=matrix,
            load=condensed.load,
            recovery=recovery,
            sampler=sampler,
        )


def _condensed(
    batch: Batch, spaces: Discretisation, material: Material | None, medium: Medium
) -> tuple[Projectors, Condensed, Array | float]:
    """The elements for a material, or for c = c0 with no load; and c / c0 at the points."""
    cells, diagonal = project(batch, spaces.order), spaces.stabilisation == "diagonal"
    sound = (cells.area > 0) & np.isfinite(cells.nabla[:, 0, 0])
    if not sound.all():
        where = place(batch.centre[sound.argmin()] + batch.mesh.origin)
        raise CaseError(f"the cell at {where} is degenerate")
    if material is None:
        return cells, condense(cells, stiffness(cells, diagonal=diagonal)), 1.0

    points, sources, c0 = cells.points + batch.mesh.origin, medium.sources, medium.c0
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
    rests = np.array([c - mean[:, None], c - (moments * basis).sum(axis=1)])
    return np.vstack([mean, np.sqrt(np.abs((cells.weights * rests**2).sum(axis=2))) / mean])
