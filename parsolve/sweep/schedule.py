"""Who solves which case: shards, and groups of ranks."""

import heapq
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import astuple

from parsolve.job.cases import Case
from parsolve.prepare.sizes import Size, cost
from parsolve.records import record

# Unknowns per rank below which it is quicker to solve cases side by side than to share one.
_WORTH_A_RANK = 100_000
_FEWEST_TO_A_RANK = 100
_LARGEST_LOT = 16  # cases; their costs are only guesses, and one group is left with each lot


@record
class Round:
    """Cases to be solved by groups of `width` ranks. A group that is free takes the next lot."""

    width: int
    lots: list[list[Case]]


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
    width: int | None,
    budget: float,
) -> tuple[list[Round], dict[Case, str]]:
    """Group the cases into rounds, those with the most ranks per case first.

    Within a round the largest cases come first, and those that share an operator are adjacent.
    Cases with a tolerance otherwise keep the job's order, in which neighbours follow each other.
    Also returns a message for each case that does not fit in `budget` bytes per rank.
    """
    widths = [width] if width else [w for w in range(1, ranks + 1) if ranks % w == 0]
    by_width = defaultdict(list)
    refused = {}
    for case, size in sizes.items():
        fitting = [w for w in widths if size.bytes <= w * budget]
        if fitting:
            worthwhile = [w for w in fitting if size.dofs >= w * _WORTH_A_RANK]
            by_width[max(worthwhile, default=fitting[0])].append(case)
        else:
            refused[case] = (
                f"needs about {size.bytes / 1e9:.3g} GB of memory, and {widths[-1]} rank(s) have "
                f"{max(widths[-1] * budget, 0) / 1e9:.3g} GB; run it on more nodes or ranks"
            )

    costs = {case: cost(size.cells, case.spaces.order) for case, size in sizes.items()}
    place = {key: i for i, key in enumerate(dict.fromkeys(operators[case] for case in sizes))}
    # Cases that ask for the same tolerance count as equally large, so that they stay in order.
    largest: dict[float | None, float] = defaultdict(float)
    for case in sizes:
        largest[case.tolerance] = max(largest[case.tolerance], costs[case])

    def priority(case: Case) -> tuple[object, ...]:
        spaces = astuple(case.spaces)
        tolerance = case.tolerance
        if tolerance is None:
            return -costs[case], 0.0, (), place[operators[case]], spaces
        return -largest[tolerance], tolerance, spaces, place[operators[case]]

    result = []
    for least, cases in sorted(by_width.items(), reverse=True):
        # With fewer cases than groups, ranks that would be idle join in.
        most = min(ranks // len(cases), min(sizes[c].dofs for c in cases) // _FEWEST_TO_A_RANK)
        widest = max([least, *(w for w in widths if w <= most)])
        result.append(Round(widest, _lots(sorted(cases, key=priority), ranks // widest)))
    return result, refused


def _lots(cases: list[Case], groups: int) -> list[list[Case]]:
    """Runs of cases with one tolerance, so that a group solves neighbours; and single others.

    The runs shrink towards the end, so that all groups finish together.
    """
    lots: list[list[Case]] = []
    for index, case in enumerate(cases):
        room = min((len(cases) - index) // (4 * groups), _LARGEST_LOT)
        if (
            lots
            and case.tolerance
            and case.tolerance == lots[-1][0].tolerance
            and len(lots[-1]) < room
        ):
            lots[-1].append(case)
        else:
            lots.append([case])
    return lots
