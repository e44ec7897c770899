"""The virtual element block A: each rank's cells, assembled into one PETSc matrix."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc

from parsolve.arrays import Array
from parsolve.coupling.collective import failing_together
from parsolve.coupling.elements import Block
from parsolve.coupling.numbering import FREE
from parsolve.coupling.objects import PetscScope
from parsolve.coupling.space import Space
from parsolve.errors import ParsolveError


@dataclass(frozen=True, eq=False)
class Interior:
    matrix: Any  # PETSc.Mat
    blocks: list[Block]
    load: Array | None  # (sides, order, 1): that of the sources, condensed
    kept: list[tuple[Array, Array]]  # the sides and the matrices of all cells, or of some

    def reactions(self, variation: Array) -> Array:
        """The kept element matrices times a function, at each cell's own nodes."""
        result = np.zeros(variation.shape)
        for sides, matrices in self.kept:
            local = variation.take(sides, axis=0).reshape(len(sides), -1, variation.shape[2])
            result[sides] = (matrices @ local).reshape(*sides.shape, *variation.shape[1:])
        return result

    def by_cell(self, name: str) -> Array:
        """One of the blocks' arrays over cells, in the mesh's order."""
        parts = [getattr(block, name) for block in self.blocks]
        return np.concatenate(parts)[self._place] if parts else np.empty(0)

    def locate(self, cell: int) -> tuple[Block, int]:
        """The block that holds a cell, and its row there."""
        row = int(self._place[cell])
        for block in self.blocks:
            if row < len(block.cells):
                return block, row
            row -= len(block.cells)
        raise IndexError(cell)

    @cached_property
    def _place(self) -> Array:
        return np.argsort(np.concatenate([np.empty(0, int), *(b.cells for b in self.blocks)]))


def assemble(space: Space, blocks: Iterable[Block], keep_all: bool, scope: PetscScope) -> Interior:
    """Collective. The element matrices of cells with a constrained node are kept, or else all."""
    matrix = _preallocated(space, scope)
    index = space.numbering.index.astype(PETSc.IntType)
    constrained = space.numbering.constraint[:, 0] != FREE
    load, assembled, kept = None, [], []
    try:
        with failing_together(scope.comm), np.errstate(all="ignore"):
            for block in blocks:
                assert block.matrix is not None
                elements = block.matrix
                if (block.factor != 1).any():
                    elements = elements * block.factor[:, None, None]
                rows = index[block.sides].reshape(len(block.cells), -1)
                matrix.setValuesRCV(rows, rows, elements.reshape(len(rows), -1), addv=True)
                if block.load is not None:
                    load = space.zeros(1) if load is None else load
                    block.put(load, block.load)
                if keep_all:
                    kept.append((block.sides, elements))
                elif (wanted := constrained[block.sides].any(axis=1)).any():
                    kept.append((block.sides[wanted], elements[wanted]))
                assembled.append(block if keep_all else replace(block, matrix=None, load=None))
    except ParsolveError:
        matrix.assemble()  # delivers what is addressed to other ranks
        raise
    matrix.assemble()
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return Interior(matrix, assembled, load, kept)


def _preallocated(space: Space, scope: PetscScope) -> Any:
    """Collective. An empty matrix with room for every entry that the cells can add to a row."""
    nodes, owner = space.nodes, space.mesh.owner
    owned = nodes.slot < nodes.owned
    ghost = ~owned & (nodes.slot < nodes.size)
    node_owner = np.repeat(owner, space.order)
    own, foreign = (
        np.bincount(node_owner[mask.ravel()], minlength=len(space.mesh))[owner, None]
        for mask in (owned, ghost)
    )
    total = nodes.vector.getSize()
    inside = np.minimum(nodes.collect(np.where(owned, own, foreign)[..., None]), nodes.owned)
    outside = np.minimum(nodes.collect((foreign + own * ghost)[..., None]), total - nodes.owned)
    counts = inside[:, 0].astype(PETSc.IntType), outside[:, 0].astype(PETSc.IntType)
    size = nodes.owned, total
    matrix = scope(PETSc.Mat().createAIJ((size, size), nnz=counts, comm=scope.comm))
    # Preallocating sets this too, but not on a rank without rows, and assembly then hangs.
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    return matrix
