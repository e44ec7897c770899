"""Who solves which case.

A sweep may be divided into shards, each run by a parsolve of its own. That solves its cases in
rounds. In each round the ranks form groups of one size, which claim bundles of cases in turn.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import astuple
from typing import Any

from parsolve.job.cases import Case
from parsolve.prepare.sizes import Size, cost
from parsolve.records import record

# Unknowns per rank below which it is quicker to solve cases side by side than to share one.
_WORTH_A_RANK = 100_000
_FEWEST_TO_A_RANK = 100  # unknowns; even an idle rank does not join in for fewer
# Cases. Their costs are only guesses, and no other group can take over a part of a bundle.
_LARGEST_BUNDLE = 16


@record
class Round:
    """Cases for groups of `group_size` ranks. A group that is free takes the next bundle."""

    group_size: int
    bundles: list[list[Case]]  # one group solves a bundle's cases, one after another


def shard_of(costs: Mapping[Case, float], index: int, count: int) -> set[Case]:
    """The cases of shard `index`, of `count` shards with about equal cost.

    The cases are dealt out from the most expensive down, each to the shard with the least load.
    """
    loads = [(0.0, shard) for shard in range(min(count, len(costs)))]
    mine = set()
    for case in sorted(costs, key=lambda case: -costs[case]):
        load, shard = loads[0]
        heapq.heapreplace(loads, (load + costs[case], shard))
        if shard == index:
            mine.add(case)
    return mine


def rounds(
    sizes: Mapping[Case, Size],
    operators: Mapping[Case, str],
    ranks: int,
    ranks_per_case: int | None,
    budget: float,
) -> tuple[list[Round], dict[Case, str]]:
    """Group the cases into rounds, those with the most ranks per case first.

    `operators` has the key of each case's operator. Also returns a message for each case that does
    not fit in `budget` bytes per rank.
    """
    if ranks_per_case:
        group_sizes = [ranks_per_case]
    else:
        group_sizes = [n for n in range(1, ranks + 1) if ranks % n == 0]
    by_group_size = defaultdict(list)
    refused = {}
    for case, size in sizes.items():
        fitting = [n for n in group_sizes if size.bytes <= n * budget]
        if fitting:
            worthwhile = [n for n in fitting if size.dofs >= n * _WORTH_A_RANK]
            by_group_size[max(worthwhile, default=fitting[0])].append(case)
        else:
            largest = group_sizes[-1]
            refused[case] = (
                f"needs about {size.bytes / 1e9:.3g} GB of memory, and {largest} rank(s) have "
                f"{max(largest * budget, 0) / 1e9:.3g} GB; run it on more nodes or ranks"
            )

    priority = _priority(sizes, operators)
    result = []
    for least, cases in sorted(by_group_size.items(), reverse=True):
        # With fewer cases than groups, ranks that would be idle join in.
        fewest_dofs = min(sizes[case].dofs for case in cases)
        most = min(ranks // len(cases), fewest_dofs // _FEWEST_TO_A_RANK)
        group_size = max((n for n in group_sizes if least <= n <= most), default=least)
        bundles = _bundles(sorted(cases, key=priority), groups=ranks // group_size)
        result.append(Round(group_size, bundles))
    return result, refused


def _priority(
    sizes: Mapping[Case, Size], operators: Mapping[Case, str]
) -> Callable[[Case], tuple[Any, ...]]:
    """The key by which a round's cases are sorted.

    The largest cases come first, and those that share an operator are adjacent. Cases with a
    tolerance otherwise keep the job's order, in which neighbours follow each other.
    """
    costs = {case: cost(size.cells, size.order) for case, size in sizes.items()}
    operator_number: dict[str, int] = {}  # in the order of their first cases
    # Cases that ask for the same tolerance count as equally large, so that they stay in order.
    largest: dict[float | None, float] = defaultdict(float)
    for case in sizes:
        operator_number.setdefault(operators[case], len(operator_number))
        largest[case.tolerance] = max(largest[case.tolerance], costs[case])

    def key(case: Case) -> tuple[Any, ...]:
        spaces = astuple(case.spaces)
        operator = operator_number[operators[case]]
        if case.tolerance is None:  # 0.0 and () make this comparable with the key below
            return -costs[case], 0.0, (), operator, spaces
        return -largest[case.tolerance], case.tolerance, spaces, operator

    return key


def _bundles(cases: list[Case], groups: int) -> list[list[Case]]:
    """Bundle consecutive cases with one tolerance, so that each can start from its neighbour.

    A case with a fixed order is a bundle by itself. A bundle has at most a quarter of one group's
    share of the remaining cases, so bundles shrink towards the end and all groups finish together.
    """
    bundles: list[list[Case]] = []
    for index, case in enumerate(cases):
        room = min((len(cases) - index) // (4 * groups), _LARGEST_BUNDLE)
        if (
            bundles
            and case.tolerance
            and case.tolerance == bundles[-1][0].tolerance
            and len(bundles[-1]) < room
        ):
            bundles[-1].append(case)
        else:
            bundles.append([case])
    return bundles
