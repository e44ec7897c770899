"""The paper's elements, with their moments condensed out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.job.cases import SpaceSettings
from parsolve.job.settings import Material
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.materials import positive_coefficient
from parsolve.records import record
from parsolve.solver.elements.block import ElementBlock, check_sound
from parsolve.solver.elements.medium import Medium
from parsolve.vem.batches import Batch, batches
from parsolve.vem.elements import Condensed, condense, flux_load, source_load, stiffness
from parsolve.vem.polynomials import degree_of, monomials_at
from parsolve.vem.projectors import Projectors, project
from parsolve.vem.recovery import Recovery, Sampler


@record
class PolynomialBlock(ElementBlock):
    variability: Array  # (cells,): c's standard deviation over its mean
    unresolved: Array  # (cells,): the share of c that polynomials of degree order - 1 miss
    recovery: Recovery
    sampler: Sampler | None

    def at_point(self, row: int, point: complex) -> tuple[int, Array, Array]:
        to_monomials = self.recovery.l2_matrix(row)
        degree = degree_of(len(to_monomials))
        values, gradients = monomials_at(self.frames[row, None], np.full((1, 1), point), degree)
        return row, values[0, 0] @ to_monomials, gradients[0, 0] @ to_monomials


def polynomial_blocks(
    mesh: Mesh, cells: Array, spaces: SpaceSettings, medium: Medium, sampled: bool
) -> Iterator[PolynomialBlock]:
    """`sampled` keeps what is needed to integrate functions of the solution over the cells."""
    factors = np.array([_laplace_factor(material, medium) for material in medium.materials])
    factors = factors[mesh.region]
    is_laplace = factors > 0
    # Laplace cells are batched together whatever their region, as kind 0. Region i has kind i + 1.
    kinds = replace(mesh, region=np.where(is_laplace, 0, mesh.region + 1))
    fans = spaces.stabilisation == "dofi" and not is_laplace.all()
    part = kinds if len(cells) == len(mesh) else kinds.select(cells)
    for batch in batches(part, spaces.order, fans):
        own = cells[batch.cells]
        material = medium.materials[batch.region - 1] if batch.region else None
        projectors, condensed, c = _condensed(batch, spaces, material, medium, sampled)
        mean, variability, unresolved = _statistics(projectors, c)
        factor = np.where(is_laplace[own], factors[own], 1)
        yield PolynomialBlock(
            sides=mesh.offsets[own, None] + np.arange(batch.sides.shape[1]),
            factor=factor,
            matrix=condensed.matrix,
            load=condensed.load,
            cells=own,
            frames=projectors.frames,
            coefficient=factor * mean,
            largest_diagonal=np.einsum("cii->ci", condensed.matrix).max(axis=1) / mean,
            variability=variability,
            unresolved=unresolved,
            recovery=condensed.recovery,
            sampler=Sampler(projectors, condensed.recovery) if sampled else None,
        )


def _laplace_factor(material: Material, medium: Medium) -> float:
    """c / c0, if its cells have that times the Laplacian's matrix, and no load. Else 0."""
    c = material.coefficient.constant
    loaded = material.source.constant != 0 or (medium.sources.coefficient != c).any()
    return 0.0 if c is None or material.anisotropy or loaded else c / medium.c0


def _condensed(
    batch: Batch, spaces: SpaceSettings, material: Material | None, medium: Medium, sampled: bool
) -> tuple[Projectors, Condensed, Array | float]:
    """The elements for a material, or for c = c0 with no load; and c / c0 at the points."""
    cells = project(batch, spaces.order, inside=sampled or material is not None)
    diagonal = spaces.stabilisation == "diagonal"
    is_sound = (cells.area > 0) & np.isfinite(cells.nabla[:, 0, 0])
    check_sound(is_sound, batch.centre + batch.mesh.origin)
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
