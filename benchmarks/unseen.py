"""Tolerances and estimates on random jobs: python -m benchmarks.unseen [FIRST_SEED COUNT].

These jobs have no closed forms. Each is solved to a far tighter tolerance, on another mesh and at
another order, and that stands for the truth to within its own estimate. A mistake that both solves
share would go unseen, so that reference is also held to a solve with the paper's elements. Those
find forces and losses in other ways, and have rings in place of corner cells.
"""

import math
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import parsolve
from benchmarks.battery.benchmark import Benchmark, kind
from benchmarks.battery.judging import ALLOWED_OVER_ESTIMATE, Verdict, compare
from benchmarks.battery.runner import label, summary
from benchmarks.layouts import random_job
from parsolve.results.table import flattened

TOLERANCES = (1e-3, 1e-5, 1e-7)
# No seed from here on has been looked at while a constant was set or a fault was mended.
FIRST_UNSEEN = 400_000
_REFERENCE = 1e-10
_WITH_PAPERS_ELEMENTS = 1e-3


def solved(job: dict[str, Any], **case: Any) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the row holds them
        row = parsolve.solve(job, **case).numbers
    return flattened(row) | {"warnings": row["warnings"], "attempts": row["attempts"]}


def verdicts(seed: int, tolerances: tuple[float, ...] = TOLERANCES) -> Iterator[Verdict]:
    """None if the job is refused. The last is for the paper's elements."""
    job = random_job(seed)
    try:
        reference = solved(job, tolerance=_REFERENCE)
    except parsolve.InputError:
        return
    cases = [(tolerance, None) for tolerance in tolerances] + [
        (_WITH_PAPERS_ELEMENTS, "polynomial")
    ]
    for tolerance, elements in cases:
        start = time.perf_counter()
        row = solved(job, tolerance=tolerance, **({"elements": elements} if elements else {}))
        verdict = _judged(f"seed {seed}", row, reference, tolerance)
        yield replace(verdict, seconds=time.perf_counter() - start, elements=elements)


def _judged(name: str, row: dict[str, Any], reference: dict[str, Any], tolerance: float) -> Verdict:
    """Each right value is moved towards the row's, by as much as it may be off itself."""
    right = {}
    for column, value in reference.items():
        error = reference.get(f"error.{column}")
        if value is not None and error is not None:
            miss = (row[column] or 0.0) - value
            right[column] = value + math.copysign(
                min(abs(miss), ALLOWED_OVER_ESTIMATE * error), miss
            )
    problem = Benchmark(name, {}, right, accuracy=0.0, scales=_scales(right, row, tolerance))
    return compare(problem, row, tolerance)


def _scales(right: dict[str, float], row: dict[str, Any], tolerance: float) -> dict[str, float]:
    """The scales that a row does not show: the range of u, and those of answers that vanish.

    A case that has reached its tolerance has no estimate above the tolerance times its scale.
    """
    scales = {}
    for column, value in right.items():
        least = row[f"error.{column}"] / tolerance
        if kind(column) == "u" or abs(value) <= least:
            scales[column] = max(least, abs(value), 1e-300)
    return scales


def unseen(first: int = FIRST_UNSEEN, count: int = 200) -> None:
    """Exits with status 1 if any run breaks a promise."""
    found = []
    for seed in range(first, first + count):
        for verdict in verdicts(seed):
            found.append(verdict)
            for violation in verdict.violations:
                print(f"{verdict.name}, {label(verdict)}: {violation}", flush=True)
    print(summary(found))
    if any(verdict.violations for verdict in found):
        sys.exit(1)


if __name__ == "__main__":
    unseen(*map(int, sys.argv[1:]))
