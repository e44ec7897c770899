"""Finding the value of a parameter that gives a wanted answer.

The search keeps a bracket around the root, and uses inverse interpolation within it.

It is not `parsolve.roots.root`, which takes a cheap, exact function and goes on until rounding ends
its progress. Here each value costs a whole solve, and is noisy, since it has its own mesh. So this
search interpolates through up to four values, solves with a loose tolerance while far from the
root, trusts a value's sign only if that exceeds its error, and stops at the case's own accuracy.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from parsolve.errors import CaseError
from parsolve.job.cases import Case
from parsolve.job.rows import entries, value_at
from parsolve.job.settings import Target
from parsolve.prepare.analysis import StartingMesh
from parsolve.records import record
from parsolve.solver.outcome import Outcome

# Solves a case with the parameter of this name set to this value.
Solve = Callable[[str, float, Case], tuple[StartingMesh, Outcome]]

_LOOSE = 1e-3  # the tolerance of the first solves
_AS_ASKED = 0.0  # in place of a tolerance: solve as accurately as the case asks
_MOST_EARLY_SOLVES = 4  # a step within the bracket is solved loosely only among the first few
_SOLVES_BEFORE_STALLING = 7  # after more, slow progress makes the search bisect
_MOST_SOLVES = 40
_NARROWEST_BRACKET = 1e-12  # relative to the whole range
_ROUNDING = 1e-13  # a relative residual this small always meets the target


@record
class _Sample:
    x: float  # the parameter, or its logarithm
    residual: float  # the answer less the wanted value
    error: float  # the answer's estimated error
    is_final: bool  # whether it was solved as accurately as the case asks

    @property
    def has_certain_sign(self) -> bool:
        return self.is_final or abs(self.residual) > self.error


def meet_target(
    target: Target, case: Case, solve: Solve, report_progress: Callable[[str], None]
) -> tuple[StartingMesh, Outcome]:
    """Collective. Search for the target. Raises CaseError if the answer never has the value."""
    search = _TargetSearch(target, case, solve, report_progress)
    search.sample_ends()
    search.look_for_bracket()
    search.narrow_bracket()
    return search.result()


class _TargetSearch:
    """The samples of one search so far, and the steps that add to them."""

    def __init__(
        self, target: Target, case: Case, solve: Solve, report_progress: Callable[[str], None]
    ) -> None:
        self.target = target
        self.case = case
        self.solve = solve
        self.report_progress = report_progress
        # The answers depend on ratios of lengths or permittivities, so search a positive range in
        # the parameter's logarithm.
        self.in_logarithm = min(target.between) > 0
        values = sorted(target.between)
        self.ends = [math.log(value) for value in values] if self.in_logarithm else values
        self.width = self.ends[1] - self.ends[0]
        # Solve with the user's own values at the ends, which exp(log(value)) would round.
        self.value_at_end = dict(zip(self.ends, values, strict=True))
        self.scale = abs(target.value)  # residuals are judged relative to this
        self.samples: list[_Sample] = []
        # The final sample with the smallest residual. Only its solution is kept.
        self.best: tuple[_Sample, StartingMesh, Outcome] | None = None

    def sample_ends(self) -> None:
        for end in self.ends:
            if not self._sample(end, _LOOSE).has_certain_sign:
                self._sample(end, _AS_ASKED)
        if self.target.value == 0:
            self.scale = max(abs(sample.residual) for sample in self.samples)

    def look_for_bracket(self) -> None:
        """An answer that turns back may pass through the value though both ends lie on one side."""
        for fraction in (0.5, 0.25, 0.75):
            if _bracket(self.samples) is None and not self._is_met():
                self._sample(self.ends[0] + fraction * self.width, _LOOSE)

    def narrow_bracket(self) -> None:
        while not self._is_met():
            bracket = _bracket(self.samples)
            if bracket is None:
                raise self._out_of_range()
            is_closed = bracket[1] - bracket[0] < _NARROWEST_BRACKET * self.width
            if is_closed or len(self.samples) >= _MOST_SOLVES:
                self._check_for_jump(bracket[0])
                return
            self._sample(_next_x(self.samples, bracket), self._next_tolerance())

    def result(self) -> tuple[StartingMesh, Outcome]:
        """The best solution, with the estimated error of the parameter added to its row."""
        assert self.best is not None
        found, start, outcome = self.best
        name = self.target.vary
        parameters = dict(outcome.numbers["parameters"])
        value = parameters.pop(name)
        parameters[name] = value  # now the last, so that the table is sorted by the others first
        error = min(_error_of_x(found, self.samples), self.width)
        if self.in_logarithm:
            error *= value
        errors = outcome.numbers["error"] | {"parameters": {name: error}}
        numbers = outcome.numbers | {"parameters": parameters, "error": errors}
        return start, replace(outcome, numbers=numbers)

    def _sample(self, x: float, tolerance: float) -> _Sample:
        target = self.target
        loosened = _loosened(self.case, tolerance)
        value = self.value_at_end.get(x, self._parameter(x))
        start, outcome = self.solve(target.vary, value, loosened)
        answer, error = _answer(outcome, target, value)
        self.report_progress(f"{target.answer} = {answer:.10g} at {target.vary} = {value:.10g}")
        new = _Sample(x, answer - target.value, error, is_final=loosened == self.case)
        self.samples.append(new)
        if new.is_final and (self.best is None or abs(new.residual) < abs(self.best[0].residual)):
            self.best = new, start, outcome
        return new

    def _parameter(self, x: float) -> float:
        return math.exp(x) if self.in_logarithm else x

    def _is_met(self) -> bool:
        return any(
            sample.is_final and abs(sample.residual) <= self._allowed_residual(sample)
            for sample in self.samples
        )

    def _allowed_residual(self, sample: _Sample) -> float:
        """A quarter of the tolerance; or with a fixed order, a tenth of the answer's own error."""
        tolerance = self.case.tolerance
        allowed = sample.error / 10 if tolerance is None else tolerance * self.scale / 4
        return max(allowed, _ROUNDING * self.scale)

    def _next_tolerance(self) -> float:
        if len(self.samples) >= _MOST_EARLY_SOLVES:
            return _AS_ASKED
        # As in the secant method, the next relative residual is about the product of the two
        # smallest so far. Solve somewhat more accurately than that.
        residuals = sorted(abs(sample.residual) / self.scale for sample in self.samples)
        return min(residuals[0] * residuals[1] / 100, _LOOSE)

    def _check_for_jump(self, x: float) -> None:
        """For a search that can go no further: fail unless its best residual is mere noise.

        Each value of the parameter has its own mesh, so the computed answer has small jumps, of
        about its error. A larger residual means a true jump.
        """
        target = self.target
        errors = [sample.error for sample in self.samples if sample.is_final]
        if self.best is None or abs(self.best[0].residual) > max(errors):
            raise CaseError(
                f"target: {target.answer} jumps across {target.value:g} "
                f"at {target.vary} = {self._parameter(x):.8g}"
            )

    def _out_of_range(self) -> CaseError:
        target = self.target
        answers = [sample.residual + target.value for sample in self.samples]
        return CaseError(
            f"target: {target.answer} does not reach {target.value:g}; it runs from "
            f"{min(answers):.6g} to {max(answers):.6g} for {target.vary} between "
            f"{target.between[0]:g} and {target.between[1]:g}"
        )


def _error_of_x(found: _Sample, samples: list[_Sample]) -> float:
    """Twice the sample's residual plus error, divided by the derivative of the answer by x.

    The derivative is that of the secant to the nearest sample whose answer differs by far more
    than their errors.
    """
    apart = [s for s in samples if abs(s.residual - found.residual) > 10 * (s.error + found.error)]
    if not apart:
        return math.inf
    other = min(apart, key=lambda s: abs(s.x - found.x))
    x_per_answer = abs((other.x - found.x) / (other.residual - found.residual))
    return 2 * (abs(found.residual) + found.error) * x_per_answer


def _loosened(case: Case, tolerance: float) -> Case:
    """The case with this tolerance; or the case itself, if that would save little or nothing."""
    if case.tolerance is None or tolerance <= 3 * case.tolerance:
        return case
    return replace(case, tolerance=tolerance)


def _answer(outcome: Outcome, target: Target, value: float) -> tuple[float, float]:
    """The target's answer and its estimated error, where the parameter has this value."""
    row = outcome.numbers
    paths = {entry.column: entry.path for entry in entries(row)}
    path = paths.get(target.answer, (target.answer,))
    if (answer := value_at(row, path)) is None:
        raise CaseError(f"target: {target.answer} has no value at {target.vary} = {value:.10g}")
    return answer, value_at(row["error"], path) or 0.0


def _bracket(samples: list[_Sample]) -> tuple[float, float] | None:
    """The x of the first two neighbouring samples between which the residual changes sign."""
    certain = sorted((s for s in samples if s.has_certain_sign), key=lambda s: s.x)
    for left, right in pairwise(certain):
        if left.residual * right.residual < 0:
            return left.x, right.x
    return None


def _next_x(samples: list[_Sample], bracket: tuple[float, float]) -> float:
    """The root by inverse interpolation through the 4, 3 or 2 samples of smallest residual.

    If all of those fall outside the bracket, or the search stalls, it is the bracket's middle.
    """
    stalls = (
        len(samples) > _SOLVES_BEFORE_STALLING
        and abs(samples[-1].residual) > abs(samples[-3].residual) / 4
    )
    if not stalls:
        latest_at = {sample.x: sample for sample in samples}  # an end may have been solved twice
        nearest = sorted(latest_at.values(), key=lambda s: abs(s.residual))
        for count in (4, 3, 2):
            x = _interpolated_root(nearest[:count])
            if bracket[0] < x < bracket[1]:
                return x
    return sum(bracket) / 2


def _interpolated_root(samples: list[_Sample]) -> float:
    """Interpolate x as a polynomial in the residual, and evaluate that at 0 in Lagrange's form."""
    residuals = np.array([sample.residual for sample in samples])
    with np.errstate(all="ignore"):
        factors = residuals / (residuals - residuals[:, None])
    np.fill_diagonal(factors, 1)
    weights = factors.prod(axis=1)
    base = samples[0].x
    return base + float(weights @ [sample.x - base for sample in samples])
