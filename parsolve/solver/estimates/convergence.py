"""Holding a case's answers against a tolerance."""

from collections.abc import Sequence
from dataclasses import field

import numpy as np

from parsolve.arrays import Array
from parsolve.job.quantities import Quantity
from parsolve.records import record
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.parallel.collective import Comm, joined

_OVER_ROUNDING = 2  # an error is refined to no less than this many times its rounding
_AIM = 0.5  # entries whose errors are below this share of the tolerance ask for no refinement


@record
class ConvergenceCheck:
    """Estimated errors, as multiples of what the tolerance allows."""

    worst: float  # infinite if some error is not known
    worst_entry: tuple[Quantity, int] | None
    refinable: float  # the worst of the part that refinement would reduce
    rounding: float  # the worst of the rest
    refinement_indicator: Array  # for each cell of the whole mesh, its share of `refinable`
    is_pointwise: Array  # for each cell, whether that comes from an answer at a point
    points: Array = field(default_factory=lambda: np.empty(0, complex))  # of the answers at points
    lacks_digits: bool = False  # whether some answer is held only to the field's own scale

    @staticmethod
    def on(
        answers: Sequence[Answer], tolerance: float, cells: int, comm: Comm
    ) -> "ConvergenceCheck":
        """Collective, for a rank that has this many cells."""
        worst = refinable = rounding = 0.0
        worst_entry = None
        indicators = [joined(comm, np.zeros(cells))]  # and then one for each answer that has any
        is_pointwise = [False]
        for answer in answers:
            if not answer.values.size:
                continue
            estimate = answer.estimate
            known = answer.is_known
            weights = known / np.maximum(tolerance * answer.scale(tolerance), 1e-290)
            ratios = np.where(known, weights * estimate.total, 0)
            ratios[np.isnan(ratios)] = np.inf  # an error that is not known may be of any size
            if ratios.max() > worst:
                worst = float(ratios.max())
                worst_entry = (answer.quantity, int(ratios.argmax()))
            if np.isinf(ratios.max()):
                continue
            rounding = max(rounding, np.where(known, weights * estimate.rounding, 0).max())
            weights /= np.maximum(_OVER_ROUNDING * np.nan_to_num(weights * estimate.rounding), 1)
            ratios = np.where(known, weights * estimate.refinable, 0)
            refinable = max(refinable, ratios.max())
            if ratios.max() > 0:
                wanted = ratios >= min(_AIM, ratios.max())
                by_cell = joined(comm, np.zeros(cells) + estimate.contributions(weights * wanted))
                indicators.append(_with_sum(by_cell, ratios.max()))
                is_pointwise.append(answer.is_pointwise)
        return ConvergenceCheck(
            worst=worst,
            worst_entry=worst_entry,
            refinable=float(refinable),
            rounding=float(rounding),
            refinement_indicator=_with_sum(np.max(indicators, axis=0), refinable),
            is_pointwise=np.array(is_pointwise)[np.argmax(indicators, axis=0)],
            points=np.concatenate([np.empty(0, complex), *(answer.points for answer in answers)]),
            lacks_digits=any(answer.lacks_digits(tolerance) for answer in answers),
        )

    @property
    def is_met(self) -> bool:
        return self.worst <= 1


def _with_sum(shares: Array, total: float) -> Array:
    return np.asarray(shares * (total / max(shares.sum(), 1e-300)))
