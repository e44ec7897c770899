"""The virtual element block A: each rank's cells, assembled into one PETSc matrix."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from parsolve.arrays import Array
from parsolve.errors import ParsolveError
from parsolve.records import record
from parsolve.solver.assembly.blocks import ElementBlock
from parsolve.solver.linear.matrices import SparseMatrix
from parsolve.solver.parallel.collective import failing_together
from parsolve.solver.space.numbering import FREE
from parsolve.solver.space.space import Space


@record
class Interior:
    matrix: SparseMatrix
    blocks: list[ElementBlock]
    load: Array | None  # (sides, order, 1): that of the sources, condensed
    kept: list[tuple[Array, Array]]  # the sides and the matrices of all cells, or of some

    def reactions(self, less_constant: Array) -> Array:
        """The kept element matrices times a function, at each cell's own nodes.

        A cell's reactions sum to 0, but for rounding in its matrix. That would act as a source, so
        the first node's reaction is made to balance the others.
        """
        result = np.zeros(less_constant.shape)
        for sides, matrices in self.kept:
            local = less_constant.take(sides, axis=0).reshape(
                len(sides), -1, less_constant.shape[2]
            )
            forces = matrices @ local
            forces[:, 0] = -forces[:, 1:].sum(axis=1)
            result[sides] = forces.reshape(*sides.shape, *less_constant.shape[1:])
        return result

    def by_cell(self, name: str) -> Array:
        """One of the blocks' arrays over cells, in the mesh's order."""
        parts = [getattr(block, name) for block in self.blocks]
        return np.concatenate(parts)[self._place] if parts else np.empty(0)

    def locate(self, cell: int) -> tuple[ElementBlock, int]:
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


def assemble(
    space: Space, blocks: Iterable[ElementBlock], keep_all: bool, into: SparseMatrix
) -> Interior:
    """Collective. The element matrices of cells with a constrained node are kept, or else all."""
    matrix = into.petsc
    index = space.numbering.index.astype(PETSc.IntType)
    constrained = space.numbering.constraint[:, 0] != FREE
    load = None
    assembled = []
    kept = []
    try:
        with failing_together(space.comm), np.errstate(all="ignore"):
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
    into.is_whole = True
    return Interior(into, assembled, load, kept)
