"""What the solver needs of any kind of element."""

from dataclasses import replace
from typing import Self

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import CaseError
from parsolve.geometry.layout import place
from parsolve.records import record


@record
class ElementBlock:
    """Elements of one kind, with the same number of sides. Each is a cell, or a fan of sectors."""

    sides: Array  # (elements, sides): those whose nodes the matrices act on
    factor: Array  # (elements,): by which the matrices are yet to be multiplied
    matrix: Array | None  # (elements, nodes, nodes); dropped from large cases once assembled
    load: Array | None  # (elements, nodes)

    cells: Array
    frames: Array  # (cells, 5)
    coefficient: Array  # (cells,): the mean of c / c0
    largest_diagonal: Array  # (cells,): of the matrix, over that mean; it is large in thin cells

    def local(self, values: Array) -> Array:
        """An array over nodes as (elements, nodes, columns)."""
        return values.take(self.sides, axis=0).reshape(len(self.sides), -1, values.shape[2])

    def put(self, nodal: Array, local: Array, rows: Array | slice = slice(None)) -> None:
        """The inverse of `local`."""
        sides = self.sides[rows]
        nodal[sides] = local.reshape(*sides.shape, *nodal.shape[1:])

    def in_vacuum(self) -> Self:
        """The same elements with c = c0 and no load, if each is one cell of a constant c."""
        factor = self.factor / self.coefficient
        return replace(self, factor=factor, coefficient=np.ones(len(self.cells)), load=None)

    def at_point(self, row: int, point: complex) -> tuple[int, Array, Array]:
        """The element that holds the cell in this row; and its maps from nodes to u and grad u.

        The point and the gradient are in the cell's chart, if it uses one.
        """
        raise NotImplementedError


def check_sound(is_sound: Array, places: Array) -> None:
    """Raise CaseError unless all cells are. `places` are in the user's coordinates."""
    if not is_sound.all():
        raise CaseError(f"the cell at {place(places[is_sound.argmin()])} is degenerate")
