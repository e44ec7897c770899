"""Error estimates that know which cells they come from."""

from collections.abc import Callable, Sequence

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record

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
    def by_cell(contributions: Array, total: Array, rounding: Array) -> "ErrorEstimate":
        """From this rank's contributions: (cells, numbers), and their sums over all ranks."""
        return ErrorEstimate(total, rounding, lambda w: (contributions * w).max(axis=1, initial=0))

    @staticmethod
    def joined(parts: Sequence["ErrorEstimate"]) -> "ErrorEstimate":
        """The numbers of all parts, one after another."""
        cuts = np.cumsum([len(part.refinable) for part in parts])[:-1]

        def contributions(weights: Array) -> Array | float:
            pairs = zip(parts, np.split(weights, cuts), strict=True)
            return sum(part.contributions(own) for part, own in pairs)

        return ErrorEstimate(
            np.concatenate([part.refinable for part in parts]),
            np.concatenate([part.rounding for part in parts]),
            contributions,
        )

    @property
    def total(self) -> Array:
        return self.refinable + self.rounding

    def __add__(self, other: "ErrorEstimate") -> "ErrorEstimate":
        return ErrorEstimate(
            self.refinable + other.refinable,
            self.rounding + other.rounding,
            lambda weights: self.contributions(weights) + other.contributions(weights),
        )

    def __mul__(self, factor: Array | float) -> "ErrorEstimate":
        factor = np.abs(factor)
        return ErrorEstimate(
            self.refinable * factor,
            self.rounding * factor,
            lambda w: self.contributions(w * factor),
        )

    def __getitem__(self, index: Array) -> "ErrorEstimate":
        """For numbers that each have the error of one of these; or none, for the index -1."""

        def contributions(weights: Array) -> Array | float:
            largest = np.zeros(len(self.refinable) + 1)
            np.maximum.at(largest, index, weights)
            return self.contributions(largest[:-1])

        return ErrorEstimate(
            np.append(self.refinable, 0)[index], np.append(self.rounding, 0)[index], contributions
        )

    def propagated(self, propagate: Callable[[Array], Array]) -> "ErrorEstimate":
        """For numbers that are derived from these. `propagate` maps errors of these to theirs."""
        total = self.total
        alike = np.divide(1, total, out=np.zeros(len(total)), where=total > 0)
        refinable = np.ravel(propagate(self.refinable))

        def contributions(weights: Array) -> Array | float:
            return self.contributions(alike) * (weights * refinable).max(initial=0)

        return ErrorEstimate(refinable, np.ravel(propagate(self.rounding)), contributions)

    def with_rounding(self, more: Array) -> "ErrorEstimate":
        return ErrorEstimate(self.refinable, self.rounding + more, self.contributions)
