"""Finding the value of a parameter that gives a wanted answer.

The search keeps a bracket around the root, and uses inverse interpolation within it. It saves time
by solving with a loose tolerance while far from the root, and so must allow for each value's error.
SciPy's root finders can do neither.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from parsolve.errors import CaseError
from parsolve.job.cases import Case, SpaceSettings
from parsolve.job.rows import entries, value_at
from parsolve.job.settings import Target
from parsolve.prepare.analysis import StartingMesh
from parsolve.records import record
from parsolve.solver.outcome import Outcome

Solve = Callable[[str, float, Case], tuple[StartingMesh, Outcome]]

_LOOSE = 1e-3  # the tolerance of the first solves
_MOST_SOLVES = 40


@record
class _Sample:
    x: float  # the parameter, or its logarithm
    miss: float  # the answer less the wanted value
    error: float  # the answer's estimated error
    is_final: bool  # whether it was solved as accurately as the case asks

    @property
    def is_clear(self) -> bool:
        """Whether the sign of its miss can be trusted."""
        return self.is_final or abs(self.miss) > self.error


def meet_target(
    target: Target, case: Case, solve: Solve, tell: Callable[[str], None]
) -> tuple[StartingMesh, Outcome]:
    """Collective. Search for the target. Raises CaseError if the answer never has the value."""
    # The answers depend on ratios of lengths or permittivities, so search a positive range in the
    # parameter's logarithm.
    by_log = min(target.between) > 0
    ends = sorted(map(math.log, target.between) if by_log else target.between)
    exact = dict(zip(ends, sorted(target.between), strict=True))
    samples: list[_Sample] = []
    best: tuple[_Sample, StartingMesh, Outcome] | None = None

    def sample(x: float, tolerance: float) -> _Sample:
        nonlocal best
        accuracy = _loosened(case, tolerance)
        value = exact.get(x, math.exp(x) if by_log else x)
        start, outcome = solve(target.vary, value, accuracy)
        answer, error = _answer(outcome, target, value)
        tell(f"{target.answer} = {answer:.10g} at {target.vary} = {value:.10g}")
        samples.append(_Sample(x, answer - target.value, error, accuracy == case))
        if accuracy == case and (best is None or abs(samples[-1].miss) < abs(best[0].miss)):
            best = samples[-1], start, outcome
        return samples[-1]

    for end in ends:
        if not sample(end, _LOOSE).is_clear:
            sample(end, 0)
    scale = abs(target.value) or max(abs(s.miss) for s in samples)

    def is_met(found: _Sample) -> bool:
        allowed = found.error / 10 if case.tolerance is None else case.tolerance * scale / 4
        return found.is_final and abs(found.miss) <= max(allowed, 1e-13 * scale)

    for share in (0.5, 0.25, 0.75):  # an answer that turns back may still pass through the value
        if _bracket(samples) is None and not any(map(is_met, samples)):
            sample(ends[0] + share * (ends[1] - ends[0]), _LOOSE)
    while not any(map(is_met, samples)):
        if (bracket := _bracket(samples)) is None:
            answers = [s.miss + target.value for s in samples]
            raise CaseError(
                f"target: {target.answer} does not reach {target.value:g}; it runs from "
                f"{min(answers):.6g} to {max(answers):.6g} for {target.vary} between "
                f"{target.between[0]:g} and {target.between[1]:g}"
            )
        if len(samples) >= _MOST_SOLVES or bracket[1] - bracket[0] < 1e-12 * (ends[1] - ends[0]):
            # Each value of the parameter has its own mesh, so the computed answer has small jumps,
            # of about its error. Accept a miss of that size; a larger one is a true jump.
            if best is None or abs(best[0].miss) > max(s.error for s in samples if s.is_final):
                where = math.exp(bracket[0]) if by_log else bracket[0]
                raise CaseError(
                    f"target: {target.answer} jumps across {target.value:g} "
                    f"at {target.vary} = {where:.8g}"
                )
            break
        # As in the secant method, the next relative miss is about the product of the two smallest
        # so far. Solve somewhat more accurately than that.
        nearest = sorted(abs(s.miss) / scale for s in samples)
        tolerance = min(nearest[0] * nearest[1] / 100, _LOOSE)
        sample(_next(samples, bracket), 0 if len(samples) > 3 else tolerance)
    assert best is not None
    found, start, outcome = best
    parameters = dict(outcome.numbers["parameters"])
    parameters[target.vary] = value = parameters.pop(target.vary)  # last, so that it sorts last
    doubt = min(_doubt(found, samples), ends[1] - ends[0]) * (value if by_log else 1)
    errors = outcome.numbers["error"] | {"parameters": {target.vary: doubt}}
    numbers = outcome.numbers | {"parameters": parameters, "error": errors}
    return start, replace(outcome, numbers=numbers)


def _doubt(found: _Sample, samples: list[_Sample]) -> float:
    """The estimated error of the parameter: the sample's miss plus its error, over the slope."""
    apart = [s for s in samples if abs(s.miss - found.miss) > 10 * (s.error + found.error)]
    if not apart:
        return math.inf
    other = min(apart, key=lambda s: abs(s.x - found.x))
    return (
        2 * (abs(found.miss) + found.error) * abs((other.x - found.x) / (other.miss - found.miss))
    )


def _loosened(case: Case, tolerance: float) -> Case:
    if case.tolerance is None or tolerance <= 3 * case.tolerance:
        return case
    return replace(case, tolerance=tolerance, spaces=SpaceSettings.first_for(tolerance))


def _answer(outcome: Outcome, target: Target, value: float) -> tuple[float, float]:
    row = outcome.numbers
    path = {entry.column: entry.path for entry in entries(row)}.get(target.answer, (target.answer,))
    if (answer := value_at(row, path)) is None:
        raise CaseError(f"target: {target.answer} has no value at {target.vary} = {value:.10g}")
    return answer, value_at(row["error"], path) or 0.0


def _bracket(samples: list[_Sample]) -> tuple[float, float] | None:
    """The first two neighbours between which the miss changes sign."""
    clear = sorted((s for s in samples if s.is_clear), key=lambda s: s.x)
    changes = ((a.x, b.x) for a, b in pairwise(clear) if a.miss * b.miss < 0)
    return next(changes, None)


def _next(samples: list[_Sample], bracket: tuple[float, float]) -> float:
    """The next x to try: the root by inverse interpolation through the samples of least miss.

    If that falls outside the bracket, or the search stalls, it is the bracket's middle.
    """
    latest = list({sample.x: sample for sample in samples}.values())
    stalls = len(samples) > 7 and abs(samples[-1].miss) > abs(samples[-3].miss) / 4
    for count in () if stalls else (4, 3, 2):
        nearest = sorted(latest, key=lambda s: abs(s.miss))[:count]
        misses = np.array([s.miss for s in nearest])
        with np.errstate(all="ignore"):
            ratios = misses / (misses - misses[:, None])
        np.fill_diagonal(ratios, 1)
        x = nearest[0].x + float(ratios.prod(axis=1) @ [s.x - nearest[0].x for s in nearest])
        if bracket[0] < x < bracket[1]:
            return x
    return sum(bracket) / 2
