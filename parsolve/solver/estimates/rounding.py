"""How much rounding each cell brings into the answers."""

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.records import record
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.estimates import fitted


@record
class CellRounding:
    """Arrays over a rank's cells."""

    matrix: Array  # the relative error of its matrix, from that of its entries and its coordinates
    # The relative error of its width. A film's cells can all err the same way, so unlike the other
    # two this is not summed in squares.
    width: Array
    # The size of its matrix times a constant, which should be 0. That acts as a spurious source in
    # proportion to u, unless solutions are corrected.
    row_sum: Array

    @staticmethod
    def of(operator: Operator) -> "CellRounding":
        mesh = operator.space.mesh
        interior = operator.interior
        # A frame has the centre (x, y), and maps a step (dx, dy) to (p dx, q dx + s dy).
        x, y, p, q, s = interior.frames.T

        def over_width(x_error: Array, y_error: Array) -> Array:
            return np.asarray(x_error * np.hypot(p, q) + y_error * s)

        # An arc is fitted and summed from terms as large as the whole arc.
        of_arcs = fitted.ROUNDINGS_IN_ARC * np.abs(mesh.arcs.coefficients).sum(axis=1)
        of_sides = np.append(of_arcs, 0)[mesh.arc]
        of_cells = mesh.over_cells(np.maximum, of_sides)
        coordinates = over_width(np.abs(x) + of_cells, np.abs(y) + of_cells)

        diagonal = interior.largest_diagonal
        relative_order = operator.space.order / fitted.WELL_CONDITIONED_ORDER
        if_long = max(relative_order**fitted.ILL_CONDITIONING_POWER, fitted.LONG_CELL_FACTOR)
        entries = (
            fitted.ROUNDINGS_IN_MATRIX
            * diagonal
            * np.where((diagonal > fitted.LONG_CELL) & ~interior.has_series, if_long, 1)
        )
        in_row_sum = 0 if operator.method.corrected else fitted.ROUNDINGS_IN_MATRIX * EPSILON
        return CellRounding(
            matrix=EPSILON * (entries + coordinates),
            # A series takes its shape from the vertices, whose errors do not average out.
            width=EPSILON
            * np.where(interior.has_series, 1, 0.5)
            * over_width(np.abs(x), np.abs(y)),
            row_sum=diagonal * interior.coefficient * in_row_sum,
        )
