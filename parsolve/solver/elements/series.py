"""Elements that expand u in exact solutions: what harmonic cells and corner cells share."""

from dataclasses import replace
from typing import Self

import numpy as np

from parsolve.arrays import Array
from parsolve.field.cell_functions import CellKind, CellSeries
from parsolve.harmonic.bases import Basis
from parsolve.harmonic.elements import Elements, Projection
from parsolve.harmonic.sides import SideRule
from parsolve.records import record
from parsolve.solver.elements.block import ElementBlock


@record
class Particular:
    """What sources add to the unknowns and to the flux, besides the series.

    With the values p and the flux f, an element's equations are A (u - p) + f.
    """

    values: Array  # (elements, nodes)
    value_tails: Array  # (elements, sides, terms)
    between_nodes: Array  # (elements, nodes): the part of A p that the values at the nodes miss
    flux: Array  # (elements, nodes), as a load
    stream_tails: Array  # (elements, sides, terms)

    @staticmethod
    def of(values: Array, flux: Array, elements: Elements) -> "Particular":
        """From samples of the values and of the weighted flux: (elements, sides, points)."""
        rule = elements.rule
        return Particular(
            *rule.of_values(values), elements.between_nodes(values), *rule.of_flux(flux)
        )

    def load(self, matrix: Array, factor: Array) -> Array:
        less_constant = self.values - self.values[:, :1]
        of_values = (matrix @ less_constant[..., None])[..., 0] + self.between_nodes
        return np.asarray(factor[:, None] * of_values - self.flux)


@record
class SeriesBlock(ElementBlock):
    kind: CellKind
    rule: SideRule
    basis: Basis  # with a row for each of `cells`
    element: Array  # (cells,): the element that each belongs to
    row_of_side: Array  # (elements, sides): the row of each side's cell
    projection: Projection
    particular: Particular | None

    def in_vacuum(self) -> Self:
        assert self.kind is CellKind.HARMONIC, "a corner's solutions depend on its materials"
        return replace(super().in_vacuum(), particular=None)

    def homogeneous_part(self, less_constant: Array, loaded: bool) -> Array:
        """The values that the series stands for: (elements, nodes, columns)."""
        local = self.local(less_constant)
        if loaded and self.particular is not None:
            local -= self.particular.values[..., None]
        return local

    def series(self, less_constant: Array, constants: Array) -> CellSeries:
        """A problem's own solution, given over nodes less the cells' `constants`."""
        found = self.projection.coefficients_of(self.homogeneous_part(less_constant, loaded=True))
        coefficients = found[self.element, :, 0]
        coefficients[:, 0] += constants[self.cells]
        return CellSeries(self.basis, self._completed(coefficients))

    def at_point(self, row: int, point: complex) -> tuple[int, Array, Array]:
        basis = self.basis[row : row + 1]
        element = int(self.element[row])
        of_each_node = np.eye(self.projection.weights.shape[1])
        coefficients = self.projection.coefficients_of(of_each_node, np.array([element]))
        arguments = point - basis.origin[:, None], coefficients
        return element, basis.values(*arguments)[0, 0], basis.gradients(*arguments)[0, 0]

    def _completed(self, coefficients: Array) -> Array:
        """The coefficients of all functions of the basis, from those of the projection."""
        raise NotImplementedError
