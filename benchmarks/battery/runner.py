"""Run the battery, and print a line for each problem and a summary in Markdown."""

import argparse
import statistics
import sys
from collections.abc import Sequence

from benchmarks.battery import PROBLEMS
from benchmarks.battery.benchmark import Benchmark
from benchmarks.battery.judging import Verdict, judge

TOLERANCES = (1e-3, 1e-6, 1e-9)
ORDERS = tuple(range(1, 13))
_HEADINGS = (
    *("run", "problems", "reached", "warned", "worst error / tolerance"),
    *("worst error / estimate", "median estimate / error", "seconds", "violations"),
)


def battery(
    problems: Sequence[Benchmark] = PROBLEMS,
    tolerances: Sequence[float] = TOLERANCES,
    orders: Sequence[int] = ORDERS,
) -> None:
    """Exits with status 1 if any run breaks a promise."""
    verdicts = []
    for problem in problems:
        for tolerance in tolerances:
            verdicts.append(judge(problem, tolerance=tolerance))
            _show(_tolerance_line(verdicts[-1]), verdicts[-1:])
        for elements in (None, "harmonic") if orders else ():
            fixed = [judge(problem, order=order, elements=elements) for order in orders]
            _show(_orders_line(fixed), fixed)
            verdicts += fixed
    print(f"\n{summary(verdicts)}")
    broken = dict.fromkeys(verdict.name for verdict in verdicts if verdict.violations)
    if broken:
        sys.exit(f"\nviolations in: {', '.join(broken)}")


def summary(verdicts: Sequence[Verdict]) -> str:
    """A row for each tolerance and order. The worst ratios are those of the runs that make the
    promise: which reach their tolerance, or which have no warning."""
    groups: dict[str, list[Verdict]] = {}
    for verdict in verdicts:
        groups.setdefault(label(verdict), []).append(verdict)
    rows = [_HEADINGS, ["---"] * len(_HEADINGS)]
    for name, runs in groups.items():
        reached = [run.over_tolerance for run in runs if run.reached]
        rows.append(
            [
                name,
                len(runs),
                "" if runs[0].tolerance is None else len(reached),
                sum(bool(run.warnings) for run in runs),
                f"{max(reached):.2g}" if reached else "",
                f"{max((run.over_estimate for run in runs if not run.warnings), default=0):.2g}",
                _median_margin(runs),
                f"{sum(run.seconds for run in runs):.0f}",
                sum(bool(run.violations) for run in runs),
            ]
        )
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def label(run: Verdict) -> str:
    asked = f"order {run.order}" if run.tolerance is None else f"tolerance {run.tolerance:.0e}"
    return f"{asked}, {run.elements}" if run.elements else asked


def _median_margin(runs: Sequence[Verdict]) -> str:
    margins = [margin for run in runs for margin in run.margins]
    return f"{statistics.median(margins):.3g}" if margins else "-"


def _estimates(runs: Sequence[Verdict]) -> str:
    worst = max(runs, key=lambda run: (not run.warnings, run.over_estimate))
    return (
        f"{sum(run.seconds for run in runs):5.1f} s  est/err {_median_margin(runs):>8}"
        f"  err/est {worst.over_estimate:7.2g} {worst.estimate_column}"
        + (f" at order {worst.order}" if len(runs) > 1 else "")
    )


def _tolerance_line(run: Verdict) -> str:
    if run.exception is not None:
        return f"{run.name:26} {run.tolerance:.0e}  failed"
    note = "  NOT REACHED" if not run.reached else "  warned" if run.warnings else ""
    return (
        f"{run.name:26} {run.tolerance:.0e}  err/tol {run.over_tolerance:7.2g}"
        f"  order {run.order:2} {run.dofs:7} dofs {_estimates([run])}{note}"
    )


def _orders_line(runs: Sequence[Verdict]) -> str:
    solved = [run for run in runs if run.exception is None]
    if not solved:
        return f"{runs[0].name:26} fixed  failed"
    last, warned = solved[-1], sum(bool(run.warnings) for run in solved)
    return (
        f"{last.name:26} fixed  error   {last.error:7.1e}  order {last.order:2} {last.dofs:7} dofs "
        f"{_estimates(solved)}" + (f"  {warned} warned" if warned else "")
    )


def _show(line: str, runs: Sequence[Verdict]) -> None:
    """The line, and under it each violation once, with the runs that have it."""
    found: dict[str, list[str]] = {}
    for run in runs:
        for violation in run.violations:
            found.setdefault(" ".join(violation.split()), []).append(label(run))
    flags = (f"    VIOLATION at {', '.join(labels)}: {text}" for text, labels in found.items())
    print(line, *flags, sep="\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.battery",
        description="Hold tolerances and error estimates to independent right answers. With "
        "neither --tolerances nor --orders, it runs 1e-3, 1e-6, 1e-9 and the orders 1 to 12.",
    )
    parser.add_argument("--tolerances", type=float, nargs="+", default=(), metavar="T")
    parser.add_argument("--orders", type=int, nargs="+", default=(), metavar="K")
    parser.add_argument("--only", nargs="+", default=[""], metavar="SUBSTRING", help="of a name")
    parser.add_argument("--quick", action="store_true", help="only the tests' problems")
    given = parser.parse_args()
    problems = [
        problem
        for problem in PROBLEMS
        if any(part in problem.name for part in given.only) and (problem.quick or not given.quick)
    ]
    if not problems:
        parser.error(f"the problems are: {', '.join(problem.name for problem in PROBLEMS)}")
    if given.tolerances or given.orders:
        battery(problems, given.tolerances, given.orders)
    else:
        battery(problems)
