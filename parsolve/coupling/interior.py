"""The virtual element block: each rank's cells, assembled into one PETSc matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from parsolve.arrays import Array
from parsolve.coupling.collective import shared
from parsolve.coupling.numbering import FIXED, FREE, Numbering
from parsolve.coupling.objects import Keeper
from parsolve.errors import CaseError, ParsolveError
from parsolve.field.sources import PointSources
from parsolve.geometry.layout import place
from parsolve.job.checks import positive_coefficient
from parsolve.job.problem import Material, Problem
from parsolve.mesh.polygons import Mesh
from parsolve.vem.batches import Batch, batches
from parsolve.vem.elements import Condensed, Recovery, condense, flux_load, source_load, stiffness
from parsolve.vem.projectors import project


class Nodes:
    """Moves numbers between a rank's nodes and the unknowns that it owns."""

    def __init__(self, numbering: Numbering, keep: Keeper) -> None:
        index, self.owned = numbering.index, numbering.owned
        self.slot = index - numbering.first
        foreign = (index != FIXED) & ((self.slot < 0) | (self.slot >= self.owned))
        ghosts, ghost = np.unique(index[foreign], return_inverse=True)
        self.slot[foreign] = self.owned + ghost
        self.slot[index == FIXED] = self.size = self.owned + len(ghosts)
        ghosts = ghosts.astype(PETSc.IntType)
        self.vector = keep(PETSc.Vec().createGhost(ghosts, (self.owned, None), comm=keep.comm))

    def spread(self, unknowns: Array) -> Array:
        """Collective. Each node's unknown, or 0 if it has none."""
        self.vector.array[:] = unknowns
        self.vector.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        with self.vector.localForm() as local:
            return np.append(local.array_r, 0.0)[self.slot]

    def collect(self, values: Array) -> Array:
        """Collective. For each owned unknown, the sum over its nodes on all ranks."""
        with self.vector.localForm() as local:
            local.array[:] = np.bincount(self.slot.ravel(), values.ravel(), self.size + 1)[:-1]
        self.vector.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return np.array(self.vector.array_r)


@dataclass(frozen=True, eq=False)
class Interior:
    matrix: Any  # PETSc.Mat
    nodes: Nodes
    load: Array | None  # (sides, k): that of the sources, condensed
    recoveries: list[tuple[Batch, Recovery]]
    elements: list[tuple[Array, Array]]  # the sides and the matrices of some cells

    def reactions(self, values: Array) -> Array:
        """The element matrices that are kept, times the nodes' values."""
        result = np.zeros(values.shape)
        for sides, matrices in self.elements:
            local = values[sides].reshape(len(sides), -1, 1)
            result[sides] = (matrices @ (local - local[:, :1])).reshape(*sides.shape, -1)
        return result


def assemble(
    mesh: Mesh,
    numbering: Numbering,
    problem: Problem,
    sources: PointSources,
    keep_all: bool,
    keep: Keeper,
) -> Interior:
    """Collective. The element matrices of cells with a held node are kept, or else all."""
    materials, unit = problem.materials, problem.far_coefficient
    nodes = Nodes(numbering, keep)
    matrix = _preallocated(mesh, nodes, keep)
    index = numbering.index.astype(PETSc.IntType)
    order = index.shape[1]
    is_held = numbering.held[:, 0] != FREE  # a held edge starts at a held vertex
    load, recoveries, kept = None, [], []
    try:
        with shared(keep.comm), np.errstate(all="ignore"):
            for batch in batches(mesh, order):
                cells = _elements(batch, order, materials[batch.region], sources, unit)
                rows = index[batch.sides].reshape(len(batch.cells), -1)
                matrix.setValuesRCV(rows, rows, cells.matrix.reshape(len(rows), -1), addv=True)
                recoveries.append((batch, cells.recovery))
                if cells.load is not None:
                    load = np.zeros(index.shape) if load is None else load
                    load[batch.sides] = cells.load.reshape(*batch.sides.shape, order)
                wanted = is_held[batch.sides].any(axis=1) | keep_all
                if wanted.any():
                    kept.append((batch.sides[wanted], cells.matrix[wanted]))
    except ParsolveError:
        matrix.assemble()  # delivers what is addressed to other ranks
        raise
    matrix.assemble()
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return Interior(matrix, nodes, load, recoveries, kept)


def _elements(
    batch: Batch, order: int, material: Material, sources: PointSources, unit: float
) -> Condensed:
    cells, origin = project(batch, order), batch.mesh.origin
    sound = (cells.area > 0) & np.isfinite(cells.nabla[:, 0, 0])
    if not sound.all():
        raise CaseError(f"the cell at {place(batch.centre[sound.argmin()] + origin)} is degenerate")
    x, y = (cells.x + origin.real, cells.y + origin.imag) if origin else (cells.x, cells.y)
    c = material.coefficient.constant or positive_coefficient(material.coefficient, x, y)
    loads = []
    if material.source.constant != 0:
        loads.append(source_load(cells, material.source(x, y)))
    if len(sources) and (np.ndim(c) or (sources.coefficient != c).any()):
        loads.append(-flux_load(cells, sources.excess_flux(cells.x + 1j * cells.y, c)))
    return condense(cells, stiffness(cells, c / unit), np.sum(loads, 0) / unit if loads else None)


def _preallocated(mesh: Mesh, nodes: Nodes, keep: Keeper) -> Any:
    """Collective. An empty matrix with room for every entry that the cells can add to a row."""
    owned = nodes.slot < nodes.owned
    ghost = ~owned & (nodes.slot < nodes.size)
    owner, order = mesh.owner, owned.shape[1]
    node_owner = np.repeat(owner, order)
    own, foreign = (
        np.bincount(node_owner[mask.ravel()], minlength=len(mesh))[owner, None]
        for mask in (owned, ghost)
    )
    total = nodes.vector.getSize()
    inside = np.minimum(nodes.collect(np.where(owned, own, foreign)), nodes.owned)
    outside = np.minimum(nodes.collect(foreign + own * ghost), total - nodes.owned)
    counts = inside.astype(PETSc.IntType), outside.astype(PETSc.IntType)
    size = nodes.owned, total
    matrix = keep(PETSc.Mat().createAIJ((size, size), nnz=counts, comm=keep.comm))
    # Preallocating sets this too, but not on a rank without rows, and assembly then hangs.
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    return matrix
