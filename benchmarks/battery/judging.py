"""One run of a problem, held to its right answers."""

import math
import time
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import parsolve
from benchmarks.battery.benchmark import Benchmark
from parsolve.results.table import flattened

ALLOWED_OVER_ESTIMATE = 2


@dataclass(frozen=True)
class Verdict:
    """True errors count only as far as they exceed the reference's own accuracy.

    An answer that is missing has an infinite error, and an estimate that is missing is 0.
    """

    name: str
    tolerance: float | None
    order: int | None
    seconds: float = 0.0
    exception: Exception | None = None
    elements: str | None = None
    dofs: int = 0
    reached: bool | None = None
    warnings: tuple[str, ...] = ()
    error: float = 0.0  # the largest true error over its scale
    error_column: str = ""
    over_estimate: float = 0.0  # the largest true error over its estimate
    estimate_column: str = ""
    margins: list[float] = field(default_factory=list)  # each estimate over its true error

    @property
    def over_tolerance(self) -> float | None:
        """The largest true error over the tolerance times its scale."""
        return None if self.tolerance is None else self.error / self.tolerance

    @property
    def violations(self) -> list[str]:
        """The promises that this run breaks."""
        if self.exception is not None:
            return [f"{type(self.exception).__name__}: {self.exception}"]
        found = []
        if self.reached and (self.over_tolerance or 0) > 1:
            found.append(f"{self.error_column} is off by {self.over_tolerance:.3g} tolerances")
        if self.over_estimate > ALLOWED_OVER_ESTIMATE and not self.warnings:
            found.append(f"{self.estimate_column} is off by {self.over_estimate:.3g} estimates")
        return found


def judge(
    problem: Benchmark,
    *,
    tolerance: float | None = None,
    order: int | None = None,
    elements: str | None = None,
) -> Verdict:
    """Solve the problem to a tolerance, or at a fixed order; by default with the usual elements."""
    if (tolerance is None) == (order is None):
        raise ValueError("give either a tolerance or an order")
    case = {"order": order} if tolerance is None else {"tolerance": tolerance}
    case |= {"elements": elements} if elements else {}
    start = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the row holds them
            row = parsolve.solve(problem.job, **case).numbers
    except Exception as exception:
        return Verdict(
            problem.name, tolerance, order, time.perf_counter() - start, exception, elements
        )
    seconds = time.perf_counter() - start
    verdict = compare(problem, flattened(row), tolerance)
    return replace(verdict, seconds=seconds, elements=elements, warnings=tuple(row["warnings"]))


def compare(problem: Benchmark, flat: dict[str, Any], tolerance: float | None) -> Verdict:
    """The verdict on a flat row."""
    errors, over_estimates, margins = {}, {}, []
    for column, right in problem.right.items():
        scale = problem.scale(column)
        error = abs(_number(flat.get(column), math.inf) - right)
        estimate = _number(flat.get(f"error.{column}"), 0.0)
        certain = max(error - problem.accuracy * scale, 0.0)
        errors[column] = certain / scale
        over_estimates[column] = certain / estimate if estimate else math.inf if certain else 0.0
        if certain:
            margins.append(estimate / error)
    if "exact" in problem.job:  # a tolerance holds for it, but it is no estimate
        errors["l2_error"] = _number(flat.get("l2_error"), math.inf)
    worst, least_covered = max(errors, key=errors.get), max(over_estimates, key=over_estimates.get)
    return Verdict(
        problem.name,
        tolerance,
        flat["order"],
        dofs=flat["dofs"],
        reached=flat.get("reached"),
        error=errors[worst],
        error_column=worst,
        over_estimate=over_estimates[least_covered],
        estimate_column=least_covered,
        margins=margins,
    )


def _number(value: float | None, otherwise: float) -> float:
    return otherwise if value is None or math.isnan(value) else float(value)
