from hypothesis import given
from hypothesis import strategies as st

from parsolve.job.cases import Case, SpaceSettings
from parsolve.prepare.sizes import Size
from parsolve.sweep.schedule import rounds, shard_of
from parsolve.sweep.work_queue import WorkQueue


def case(index):
    return Case(SpaceSettings(0, 2, 2), None, (("a", index),))


def planned(dofs, ranks, ranks_per_case=None, budget=1e12):
    sizes = {case(i): Size(n // 4, n, n, 0, False, 1000.0 * n, order=2) for i, n in enumerate(dofs)}
    found, refused = rounds(sizes, dict.fromkeys(sizes, ""), ranks, ranks_per_case, budget)
    dofs_by_round = [(r.group_size, [sizes[c].dofs for (c,) in r.bundles]) for r in found]
    return dofs_by_round, list(refused.values())


@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=40), st.integers(1, 9))
def test_shards_cover_the_cases_once_and_differ_by_one_case_at_most(costs, count):
    by_case = {case(i): cost for i, cost in enumerate(costs)}
    shards = [shard_of(by_case, index, count) for index in range(count)]
    assert sorted(c.values for shard in shards for c in shard) == [c.values for c in by_case]
    loads = [sum(by_case[c] for c in shard) for shard in shards]
    assert max(loads) - min(loads) <= max(costs) + 1e-9


def test_large_cases_get_all_ranks_and_small_ones_go_side_by_side_largest_first():
    small = [500, 9000, 700, 3000]
    assert planned([*small, 2_000_000], 4)[0] == [(4, [2_000_000]), (1, [9000, 3000, 700, 500])]


def test_ranks_that_would_be_idle_join_in_unless_told_otherwise():
    assert planned([9000, 8000], 4)[0] == [(2, [9000, 8000])]
    assert planned([9000, 8000], 4, ranks_per_case=1)[0] == [(1, [9000, 8000])]


def test_a_case_gets_the_ranks_that_its_memory_needs_or_is_refused():
    found, refused = planned([10, 20, 30, 40, 1500, 5000], 4, budget=1e6)
    assert found == [(4, [1500]), (1, [40, 30, 20, 10])]
    assert refused == [
        "needs about 0.005 GB of memory, and 4 rank(s) have 0.004 GB; run it on more nodes or ranks"
    ]


@given(st.integers(1, 300), st.integers(1, 5))
def test_neighbours_are_claimed_in_bundles_that_shrink_towards_the_end(count, ranks):
    cases = [
        Case(SpaceSettings(0, 7, 7), tolerance, (("a", index),))
        for index in range(count)
        for tolerance in (1e-4, 1e-6)
    ]
    sizes = {c: Size(100 + i % 7, 999, 999, 0, True, 1e6, order=2) for i, c in enumerate(cases)}
    (round_,) = rounds(sizes, {c: str(c.values) for c in cases}, ranks, 1, 1e12)[0]
    assert [c for bundle in round_.bundles for c in bundle] in (
        cases[::2] + cases[1::2],
        cases[1::2] + cases[::2],
    )
    left = len(cases)
    for bundle in round_.bundles:
        assert len({c.tolerance for c in bundle}) == 1 and len(bundle) <= max(left / (4 * ranks), 1)
        left -= len(bundle)
    assert count < 100 or len(round_.bundles[0]) > 5


def test_each_case_is_claimed_once_by_groups_of_any_pace(tmp_path):
    queue = WorkQueue(tmp_path / "queue")
    claimed = []
    queue.create()
    queue.add_rounds(1)
    starts = {"quick": 0, "slow": 0}
    for turn in range(100):
        group = "slow" if turn % 20 == 19 else "quick"
        if (index := queue.claim(0, 90, starts[group])) is not None:
            claimed.append(index)
            starts[group] = index + 1
    assert claimed == list(range(90))
