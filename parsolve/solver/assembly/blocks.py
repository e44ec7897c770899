"""The condensed elements of cells that have been computed together."""

from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record
from parsolve.vem.recovery import Recovery, Sampler
from parsolve.vem.similarity import Copies, Shapes


@record
class ElementBlock:
    """Cells with the same number of sides. Their matrices are yet to be multiplied by `factor`."""

    cells: Array
    sides: Array  # (cells, sides)
    factor: Array  # (cells,)
    coefficient: Array  # (cells,): the mean of c / c0
    variability: Array  # (cells,): c's standard deviation over its mean
    unresolved: Array  # (cells,): the share of c that polynomials of degree order - 1 miss
    largest_diagonal: Array  # (cells,): of the matrix, over that mean; it is large in thin cells
    matrix: Array | None  # (cells, skeleton, skeleton); dropped from large cases once assembled
    load: Array | None  # (cells, skeleton)
    recovery: Recovery
    sampler: Sampler | None
    shapes: Shapes | None = None  # of Laplace cells that may be copied: what they are made for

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

    def in_vacuum(self) -> "ElementBlock":
        """The same cells with c = c0, for a constant coefficient."""
        factor = self.factor / self.coefficient
        ones = np.ones(len(self.cells))
        return replace(self, factor=factor, coefficient=ones, load=None)

    def copied(self, rows: Array, cells: Array, sides: Array, shapes: Shapes) -> "ElementBlock":
        """The elements of other cells, which have the shapes of these `rows` of Laplace cells."""
        assert self.shapes is not None and self.matrix is not None
        copies = Copies.of(shapes, self.shapes, rows)
        recovery = self.recovery.copied(copies)
        ones = np.ones(len(cells))
        return ElementBlock(
            cells=cells,
            sides=sides,
            factor=ones,
            coefficient=ones,
            variability=0 * ones,
            unresolved=0 * ones,
            largest_diagonal=self.largest_diagonal[rows],
            matrix=self.matrix[rows],
            load=None,
            recovery=recovery,
            sampler=self.sampler and Sampler(self.sampler.cells.copied(copies), recovery),
            # With the originals' forms, so that copies of copies cannot drift away from them.
            shapes=replace(shapes, form=self.shapes.form[rows]),
        )
