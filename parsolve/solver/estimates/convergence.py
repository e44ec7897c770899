"""Holding a case's answers against a tolerance."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.job.quantities import Quantity, Scale
from parsolve.records import record
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.parallel.collective import Comm, joined

_AIM = 0.5  # answers whose errors are below this share of the tolerance ask for no refinement
_CLEAR_OF_ERROR = 3  # an answer that is this many times its estimated error is not 0
_ROUNDING = 1e-13  # of the field's own scale: a smaller answer is 0 but for rounding


@record
class Answer:
    """A quantity's values, in the order of its entries and with NaN for null, and their errors."""

    quantity: Quantity
    values: Array
    estimate: ErrorEstimate
    reference_scale: float = 0.0  # the field's own scale for this quantity
    extras: Mapping[str, list[Any]] = field(default_factory=dict)  # more keys for each subject
    is_pointwise: bool = False  # whether it has the error of u itself, and not that of an integral
    is_sought_at_zero: bool = False  # whether a target drives it to 0
    may_vanish: bool = False  # without a warning, since that is an answer in itself

    def scale(self, tolerance: float) -> Array:
        """What the tolerance is relative to, for each entry."""
        size = np.nan_to_num(np.abs(self.values))
        match self.quantity.scale:
            case Scale.RANGE_OF_U:
                return np.full(size.size, self.reference_scale)
            case Scale.DIAGONAL:
                root = np.sqrt(np.maximum(np.diag(size), 1e-12 * size.max()))
                return np.outer(root, root).ravel()
            case Scale.LARGEST:
                by_field = self.vanishes or self.is_sought_at_zero
                return np.full(size.size, max(size.max(initial=0), self.reference_scale * by_field))
        size = size.ravel()
        is_noise = size <= np.maximum(
            tolerance * self.reference_scale, np.nan_to_num(self.estimate.total)
        )
        return np.where(is_noise, np.maximum(size, self.reference_scale), size)

    @property
    def vanishes(self) -> bool:
        """Whether none of the entries can be told from 0."""
        counts = np.isfinite(self.values).ravel()
        error = np.nan_to_num(self.estimate.total[counts]).max(initial=0)
        return bool(self._largest <= max(_CLEAR_OF_ERROR * error, _ROUNDING * self.reference_scale))

    def lacks_digits(self, tolerance: float) -> bool:
        """Whether it meets the tolerance only by the field's scale, and yet need not be 0.

        A sum that cancels to rounding, such as a charge by Gauss's law, is taken for 0; but a field
        at a point may be as weak as that.
        """
        counts = np.isfinite(self.values).ravel()
        is_excused = self.is_sought_at_zero or self.may_vanish
        if self.quantity.scale is not Scale.LARGEST or is_excused or not counts.any():
            return False
        floor = max(
            _ROUNDING * self.reference_scale, _CLEAR_OF_ERROR * self.estimate.rounding[counts].max()
        )
        cancels = not self.is_pointwise and self._largest <= floor
        is_short = self.estimate.total[counts].max() > tolerance * self._largest
        return self.vanishes and bool(is_short) and not cancels

    @property
    def _largest(self) -> float:
        return float(np.nan_to_num(np.abs(self.values)).max(initial=0))


@record
class ConvergenceCheck:
    """Estimated errors, as multiples of what the tolerance allows."""

    worst: float
    culprit: tuple[Quantity, int] | None  # the entry that has it
    refinable: float  # the worst of the part that refinement would reduce
    rounding: float  # the worst of the rest
    refinement_indicator: (
        Array  # each cell's share of `refinable`, and so its need of refinement; whole mesh
    )
    is_pointwise: Array  # for each cell, whether that comes from an answer at a point

    @staticmethod
    def on(
        answers: Sequence[Answer], tolerance: float, cells: int, comm: Comm
    ) -> "ConvergenceCheck":
        """Collective, for a rank that has this many cells."""
        worst = 0.0
        culprit = None
        refinable = 0.0
        rounding = 0.0
        demands = []
        pointwise = [False]
        for answer in (answer for answer in answers if answer.values.size):
            estimate = answer.estimate
            counts = np.isfinite(answer.values).ravel()
            weights = counts / np.maximum(tolerance * answer.scale(tolerance), 1e-290)
            ratios = np.where(counts, weights * estimate.total, 0)
            ratios[np.isnan(ratios)] = np.inf  # an error that is not known may be of any size
            if ratios.max() > worst:
                worst = float(ratios.max())
                culprit = (answer.quantity, int(ratios.argmax()))
            if np.isinf(ratios.max()):
                continue
            rounding = max(rounding, np.where(counts, weights * estimate.rounding, 0).max())
            # Where rounding already exceeds the tolerance, refine only down to the rounding.
            weights /= np.maximum(2 * np.nan_to_num(weights * estimate.rounding), 1)
            ratios = np.where(counts, weights * estimate.refinable, 0)
            refinable = max(refinable, ratios.max())
            if ratios.max() > 0:
                wanted = ratios >= min(_AIM, ratios.max())
                contributions = joined(
                    comm, np.zeros(cells) + estimate.contributions(weights * wanted)
                )
                demands.append(contributions * (ratios.max() / max(contributions.sum(), 1e-300)))
                pointwise.append(answer.is_pointwise)
        demands.insert(0, joined(comm, np.zeros(cells)))
        refinement_indicator = np.max(demands, axis=0)
        is_pointwise = np.array(pointwise)[np.argmax(demands, 0)]
        refinement_indicator *= refinable / max(refinement_indicator.sum(), 1e-300)
        return ConvergenceCheck(
            worst, culprit, float(refinable), float(rounding), refinement_indicator, is_pointwise
        )
