"""Error estimates that know which cells they come from."""

from collections.abc import Callable, Sequence

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record

# Traces errors back to cells. Given a weight for each number, it returns for each of a rank's
# cells the largest of its weighted contributions to the numbers' errors.
Blame = Callable[[Array], Array | float]


@record
class Bound:
    """Estimates of the absolute errors of some numbers, in a flat array."""

    refinable: Array  # what a finer discretisation would reduce
    rounding: Array  # what it would not
    blame: Blame = lambda _: 0.0

    @staticmethod
    def zero(count: int) -> "Bound":
        return Bound(np.zeros(count), np.zeros(count))

    @staticmethod
    def by_cell(contributions: Array, total: Array, rounding: Array) -> "Bound":
        """From this rank's contributions: (cells, numbers), and their sums over all ranks."""
        return Bound(total, rounding, lambda w: (contributions * w).max(axis=1, initial=0))

    @staticmethod
    def joined(parts: Sequence["Bound"]) -> "Bound":
        """The numbers of all parts, one after another."""
        cuts = np.cumsum([len(part.refinable) for part in parts])[:-1]

        def blame(weights: Array) -> Array | float:
            pairs = zip(parts, np.split(weights, cuts), strict=True)
            return sum(part.blame(own) for part, own in pairs)

        return Bound(
            np.concatenate([part.refinable for part in parts]),
            np.concatenate([part.rounding for part in parts]),
            blame,
        )

    @property
    def total(self) -> Array:
        return self.refinable + self.rounding

    def __add__(self, other: "Bound") -> "Bound":
        return Bound(
            self.refinable + other.refinable,
            self.rounding + other.rounding,
            lambda weights: self.blame(weights) + other.blame(weights),
        )

    def __mul__(self, factor: Array | float) -> "Bound":
        factor = np.abs(factor)
        return Bound(
            self.refinable * factor, self.rounding * factor, lambda w: self.blame(w * factor)
        )

    def __getitem__(self, index: Array) -> "Bound":
        """For numbers that each have the error of one of these; or none, for the index -1."""

        def blame(weights: Array) -> Array | float:
            largest = np.zeros(len(self.refinable) + 1)
            np.maximum.at(largest, index, weights)
            return self.blame(largest[:-1])

        return Bound(np.append(self.refinable, 0)[index], np.append(self.rounding, 0)[index], blame)

    def carried(self, carry: Callable[[Array], Array]) -> "Bound":
        """For numbers that are derived from these. `carry` maps errors of these to theirs."""
        total = self.total
        alike = np.divide(1, total, out=np.zeros(len(total)), where=total > 0)
        refinable = np.ravel(carry(self.refinable))

        def blame(weights: Array) -> Array | float:
            return self.blame(alike) * (weights * refinable).max(initial=0)

        return Bound(refinable, np.ravel(carry(self.rounding)), blame)

    def with_rounding(self, more: Array) -> "Bound":
        return Bound(self.refinable, self.rounding + more, self.blame)
