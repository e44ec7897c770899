"""The virtual element block A: each rank's cells, assembled into one PETSc matrix."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from parsolve.arrays import Array
from parsolve.errors import ParsolveError
from parsolve.records import record
from parsolve.solver.assembly.transfer import Transfer
from parsolve.solver.elements.block import ElementBlock
from parsolve.solver.elements.series import SeriesBlock
from parsolve.solver.linear.matrices import SparseMatrix
from parsolve.solver.parallel.collective import failing_together
from parsolve.solver.space.numbering import UNCONSTRAINED
from parsolve.solver.space.space import Space


@record
class Interior:
    matrix: SparseMatrix
    blocks: list[ElementBlock]
    load: Array | None  # (sides, order, 1): that of the sources, condensed
    kept: list[tuple[Array, Array]]  # the sides and the matrices of all cells, or of some
    transfer: Transfer | None

    def times(self, values: Array, less_constant: Array) -> Array:
        """A times functions, at each cell's own nodes. Cells whose matrices are not kept give 0.

        An element matrix maps constants to 0, so it is applied to the values less their constant.
        Its results then sum to 0, but for rounding. That would act as a source, so the first node's
        result is made to balance the others.
        """
        result = np.zeros(values.shape)
        columns = values.shape[2]
        for sides, matrices in self.kept:
            local = matrices @ less_constant.take(sides, axis=0).reshape(len(sides), -1, columns)
            local[:, 0] = -local[:, 1:].sum(axis=1)
            result[sides] = local.reshape(*sides.shape, *values.shape[1:])
        if self.transfer is not None:
            result += self.transfer.times(values)
        return result

    # The blocks' arrays of the same names, for all of this rank's cells in the mesh's order.

    @cached_property
    def coefficient(self) -> Array:
        return self._by_cell([block.coefficient for block in self.blocks])

    @cached_property
    def has_series(self) -> Array:
        """Whether each cell is harmonic, or a sector of a corner cell."""
        kinds = [np.full(len(b.cells), isinstance(b, SeriesBlock)) for b in self.blocks]
        return self._by_cell(kinds).astype(bool)

    @cached_property
    def largest_diagonal(self) -> Array:
        return self._by_cell([block.largest_diagonal for block in self.blocks])

    @cached_property
    def frames(self) -> Array:
        return self._by_cell([block.frames for block in self.blocks]).reshape(-1, 5)

    @property
    def deviations(self) -> Array:
        """Each cell's size: the geometric mean of its points' two principal standard deviations."""
        frames = self.frames
        return np.asarray(1 / np.sqrt(frames[:, 2] * frames[:, 4]))

    @property
    def approximate_areas(self) -> Array:
        """Those of rectangles with the cells' deviations."""
        return 12 * self.deviations**2

    def locate(self, cell: int) -> tuple[ElementBlock, int]:
        """The block that holds a cell, and its row there."""
        row = int(self._place[cell])
        for block in self.blocks:
            if row < len(block.cells):
                return block, row
            row -= len(block.cells)
        raise IndexError(cell)

    def _by_cell(self, parts: list[Array]) -> Array:
        return np.concatenate(parts)[self._place] if parts else np.empty(0)

    @cached_property
    def _place(self) -> Array:
        """Each cell's row among those of all blocks."""
        cells = [block.cells for block in self.blocks]
        return np.argsort(np.concatenate([np.empty(0, int), *cells]))


def assemble(
    space: Space,
    blocks: Iterable[ElementBlock],
    transfer: Transfer | None,
    keep_all: bool,
    into: SparseMatrix,
) -> Interior:
    """Collective. The element matrices of cells with a constrained node are kept, or else all."""
    matrix = into.petsc
    index = space.numbering.index.astype(PETSc.IntType)
    constrained = space.numbering.constrained_by[:, 0] != UNCONSTRAINED
    load = None
    assembled = []
    kept = []

    def add(rows: Array, matrices: Array) -> None:
        matrix.setValuesRCV(rows, rows, matrices.reshape(len(rows), -1), addv=True)

    try:
        with failing_together(space.comm), np.errstate(all="ignore"):
            for block in blocks:
                assert block.matrix is not None
                elements = block.matrix
                if (block.factor != 1).any():
                    elements = elements * block.factor[:, None, None]
                add(index[block.sides].reshape(len(block.sides), -1), elements)
                if block.load is not None:
                    load = space.zeros(1) if load is None else load
                    block.put(load, block.load)
                if keep_all:
                    kept.append((block.sides, elements))
                elif (wanted := constrained[block.sides].any(axis=1)).any():
                    kept.append((block.sides[wanted], elements[wanted]))
                assembled.append(block if keep_all else replace(block, matrix=None, load=None))
            if transfer is not None and len(transfer.sides):
                add(space.along(index, transfer.sides), transfer.matrices)
    except ParsolveError:
        matrix.assemble()  # delivers what is addressed to other ranks
        raise
    matrix.assemble()
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    into.has_full_pattern = True
    return Interior(matrix=into, blocks=assembled, load=load, kept=kept, transfer=transfer)
