"""Error estimates that know which cells they come from."""

from collections.abc import Callable, Sequence

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record
from parsolve.solver.parallel.collective import Comm, summed

NO_ERROR = -1  # an index that selects a zero estimate

# Traces errors back to cells. Given a weight for each number, it returns for each of a rank's
# cells the largest of its weighted contributions to the numbers' errors.
Contributions = Callable[[Array], Array | float]


@record
class ErrorEstimate:
    """Estimates of the absolute errors of some numbers, in a flat array."""

    refinable: Array  # what a finer discretisation would reduce
    rounding: Array  # what it would not
    contributions: Contributions = lambda _: 0.0

    @staticmethod
    def zero(count: int) -> "ErrorEstimate":
        return ErrorEstimate(np.zeros(count), np.zeros(count))

    @staticmethod
    def traced_to(
        by_cell: Array, refinable: Array, rounding: Array | None = None
    ) -> "ErrorEstimate":
        """Known errors, to which this rank's cells contribute `by_cell`: (cells, numbers)."""
        return ErrorEstimate(
            refinable=refinable,
            rounding=np.zeros(len(refinable)) if rounding is None else rounding,
            contributions=lambda weights: (by_cell * weights).max(axis=1, initial=0),
        )

    @staticmethod
    def summed_over_cells(by_cell: Array, comm: Comm) -> "ErrorEstimate":
        """Collective. Errors that are the sums of all ranks' contributions: (cells, numbers)."""
        return ErrorEstimate.traced_to(by_cell, summed(comm, by_cell.sum(axis=0)))

    @staticmethod
    def joined(parts: Sequence["ErrorEstimate"]) -> "ErrorEstimate":
        """The numbers of all parts, one after another."""
        cuts = np.cumsum([len(part.refinable) for part in parts])[:-1]

        def contributions(weights: Array) -> Array | float:
            pairs = zip(parts, np.split(weights, cuts), strict=True)
            return sum(part.contributions(own) for part, own in pairs)

        return ErrorEstimate(
            refinable=np.concatenate([part.refinable for part in parts]),
            rounding=np.concatenate([part.rounding for part in parts]),
            contributions=contributions,
        )

    @property
    def total(self) -> Array:
        return self.refinable + self.rounding

    def __add__(self, other: "ErrorEstimate") -> "ErrorEstimate":
        return ErrorEstimate(
            refinable=self.refinable + other.refinable,
            rounding=self.rounding + other.rounding,
            contributions=lambda weights: (
                self.contributions(weights) + other.contributions(weights)
            ),
        )

    def __mul__(self, factor: Array | float) -> "ErrorEstimate":
        size = np.abs(factor)
        return ErrorEstimate(
            refinable=self.refinable * size,
            rounding=self.rounding * size,
            contributions=lambda weights: self.contributions(weights * size),
        )

    def __getitem__(self, index: Array) -> "ErrorEstimate":
        """Select estimates by index. One may be taken many times, and NO_ERROR gives zero."""

        def contributions(weights: Array) -> Array | float:
            largest = np.zeros(len(self.refinable) + 1)
            np.maximum.at(largest, index, weights)
            return self.contributions(largest[:-1])

        return ErrorEstimate(
            refinable=np.append(self.refinable, 0)[index],
            rounding=np.append(self.rounding, 0)[index],
            contributions=contributions,
        )

    def propagated(self, propagate: Callable[[Array], Array]) -> "ErrorEstimate":
        """For numbers that are derived from these. `propagate` maps errors of these to theirs."""
        total = self.total
        equal_weights = np.divide(1, total, out=np.zeros(len(total)), where=total > 0)
        refinable = np.ravel(propagate(self.refinable))

        def contributions(weights: Array) -> Array | float:
            return self.contributions(equal_weights) * (weights * refinable).max(initial=0)

        return ErrorEstimate(refinable, np.ravel(propagate(self.rounding)), contributions)

    def with_rounding(self, more: Array) -> "ErrorEstimate":
        return ErrorEstimate(self.refinable, self.rounding + more, self.contributions)


def positions_in(listed: Sequence[int] | Array, wanted: Sequence[int] | Array) -> Array:
    """Where each of the wanted items stands in a list; NO_ERROR for one that is not in it."""
    position = {item: i for i, item in enumerate(listed)}
    return np.array([position.get(item, NO_ERROR) for item in wanted], int)
