"""An answer with its error estimate, and the scale that a tolerance holds it to."""

from collections.abc import Mapping
from dataclasses import field
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.job.quantities import Quantity, Scale
from parsolve.records import record
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.error_estimate import ErrorEstimate


@record
class Answer:
    """A quantity's values, in the order of its entries and with NaN for null, and their errors."""

    quantity: Quantity
    values: Array
    estimate: ErrorEstimate
    # The size that the quantity would typically have in this field. It stands in for the answer's
    # own size where that is 0.
    reference_scale: float = 0.0
    extras: Mapping[str, list[Any]] = field(default_factory=dict)  # more keys for each subject
    is_pointwise: bool = False  # whether it has the error of u itself, and not that of an integral
    # If so, the places whose cells decide that error, in the mesh's coordinates; the same on all
    # ranks.
    points: Array = field(default_factory=lambda: np.empty(0, complex))
    is_sought_at_zero: bool = False  # whether a target drives it to 0
    may_vanish: bool = False  # without a warning, since that is an answer in itself

    @property
    def is_known(self) -> Array:
        """For each entry, whether it is not null."""
        return np.isfinite(self.values).ravel()

    def scale(self, tolerance: float) -> Array:
        """What the tolerance is relative to, for each entry."""
        size = np.nan_to_num(np.abs(self.values))
        match self.quantity.scale:
            case Scale.RANGE_OF_U:
                return np.full(size.size, self.reference_scale)
            case Scale.DIAGONAL:
                root = np.sqrt(np.maximum(np.diag(size), fitted.NEGLIGIBLE_DIAGONAL * size.max()))
                return np.outer(root, root).ravel()
            case Scale.LARGEST:
                least = self.reference_scale if self.vanishes or self.is_sought_at_zero else 0.0
                return np.full(size.size, max(self._largest, least))
            case Scale.OWN_SIZE:
                size = size.ravel()
                noise = np.maximum(
                    tolerance * self.reference_scale, np.nan_to_num(self.estimate.total)
                )
                return np.where(size <= noise, np.maximum(size, self.reference_scale), size)

    @property
    def vanishes(self) -> bool:
        """Whether none of the entries can be told from 0."""
        error = np.nan_to_num(self.estimate.total[self.is_known]).max(initial=0)
        return self._is_within(error)

    def lacks_digits(self, tolerance: float) -> bool:
        """Whether it meets the tolerance only by the reference scale, and yet need not be 0.

        A sum that cancels to rounding, such as a charge by Gauss's law, is taken for 0; but a field
        at a point may be as weak as that.
        """
        known = self.is_known
        is_excused = self.is_sought_at_zero or self.may_vanish
        if self.quantity.scale is not Scale.LARGEST or is_excused or not known.any():
            return False
        cancels = not self.is_pointwise and self._is_within(self.estimate.rounding[known].max())
        is_short = self.estimate.total[known].max() > tolerance * self._largest
        return self.vanishes and bool(is_short) and not cancels

    def _is_within(self, error: float) -> bool:
        """Whether all entries are too small to be told from 0, given this error."""
        rounding = fitted.NEGLIGIBLE_ANSWER * self.reference_scale
        return bool(self._largest <= max(fitted.CLEAR_OF_ERROR * error, rounding))

    @property
    def _largest(self) -> float:
        return float(np.nan_to_num(np.abs(self.values)).max(initial=0))
