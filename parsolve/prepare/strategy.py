"""How a tolerance is best approached, which depends on the kind of elements.

These are models of what an order or a cut gains and costs. A wrong one costs time, and never
digits.
"""

import math
from dataclasses import replace

from parsolve.job.cases import HIGHEST_ORDER, Case, SpaceSettings
from parsolve.job.problem import Problem
from parsolve.mesh.local.rings import NARROW_RINGS, WIDE_RINGS, RingShape
from parsolve.prepare.cell_kinds import all_suit_harmonic_cells
from parsolve.records import record


@record
class Strategy:
    rings: RingShape
    # The order that usually suffices is this many for each digit, plus so many, and at least so
    # many.
    orders_per_digit: float
    more_orders: float
    lowest_order: int
    lowest_raised_order: int  # lower ones have digits to spare, even for a hard problem
    gain_by_order: float  # by which an error falls when the order rises by one
    cost_power: float  # a cell's cost grows with this power of the order

    @staticmethod
    def of(problem: Problem, spaces: SpaceSettings) -> "Strategy":
        """All cells have one order, so a single one of the paper's elements decides."""
        return (
            FOR_SERIES
            if spaces.is_harmonic and all_suit_harmonic_cells(problem)
            else FOR_POLYNOMIALS
        )

    def order_for(self, tolerance: float) -> int:
        order = round(self.more_orders - self.orders_per_digit * math.log10(tolerance))
        return min(max(order, self.lowest_order), HIGHEST_ORDER)


FOR_POLYNOMIALS = Strategy(
    rings=NARROW_RINGS,
    orders_per_digit=1,
    more_orders=1,
    lowest_order=4,
    lowest_raised_order=5,
    gain_by_order=6,
    cost_power=2.5,
)
FOR_SERIES = Strategy(
    rings=WIDE_RINGS,
    orders_per_digit=0.8,
    more_orders=0.55,
    lowest_order=3,
    lowest_raised_order=3,
    gain_by_order=12,
    cost_power=1.3,
)


def usual_spaces(problem: Problem, case: Case) -> SpaceSettings:
    """The case's own; or with the orders that usually meet its tolerance."""
    if case.tolerance is None:
        return case.spaces
    order = Strategy.of(problem, case.spaces).order_for(case.tolerance)
    return replace(case.spaces, order=order, bem_order=order)
