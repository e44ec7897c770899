"""Large cases, many ranks and many cases."""

import parsolve
from benchmarks.harness import case, phases, report, run_words, scratch, sweep, timed


def level7() -> None:
    small = min((case(2, 5, 3) for _ in range(3)), key=lambda row: row["seconds"]["total"])
    large = case(2, 7, 3)
    times = [row["seconds"]["total"] / row["dofs"] for row in (large, small)]
    detail = f"{phases(large)}; {large['iterations']} iterations, L2 error {large['l2_error']:.1e}"
    report("time for each unknown, level 7 over level 5", times[0] / times[1], "<= 1.5", detail)
    peak = 2 * large["peak_memory_mb"] / 1000
    report("level 7: GB on 2 ranks", peak, "<= 16", "twice the larger rank's peak")


def ranks() -> None:
    """Eight ranks may share fewer cores, so this measures memory and counts, not time."""
    one, eight = (case(n, 6, 3) for n in (1, 8))
    above = [
        row["peak_memory_mb"] - case(row["ranks"], 0, 1)["peak_memory_mb"] for row in (eight, one)
    ]
    detail = f"{above[0]:.0f} MB and {above[1]:.0f} MB"
    report("level 6: memory above start-up, 8 ranks over 1", above[0] / above[1], "<= 0.25", detail)

    def counts(size: int, *settings: str) -> list[int]:
        return [row["iterations"] for row in sweep(size, "solver.method=iterative", *settings)[1]]

    by_level = [*counts(1, "sweep.order=3", "sweep.level=[2,3,4,5]"), one["iterations"]]
    by_ranks = [one["iterations"], case(2, 6, 3)["iterations"], eight["iterations"]]
    by_order = counts(2, "sweep.level=3", "sweep.order=[2,3,4,6,8]")
    for name, values, target in (
        ("levels 2 to 6", by_level, "<= 1.25"),
        ("1, 2 and 8 ranks", by_ranks, "<= 1.25"),
        ("orders 2, 3, 4, 6 and 8", by_order, "<= 2"),
    ):
        report(
            f"most over fewest iterations, {name}", max(values) / min(values), target, str(values)
        )


def many() -> None:
    """1,000 small cases, each with an operator of its own."""
    settings = (
        *("sweep.level=0", "sweep.order=2", "parameters.a=1", "sweep.a={from=1, to=2, count=1000}"),
        "regions.domain.coefficient=a",
    )
    with scratch() as serial, scratch() as parallel:
        one = timed(run_words(1, serial, *settings))[0]
        two = timed(run_words(2, parallel, *settings))[0]
        again = timed(run_words(2, serial, *settings))[0]
        rows = parsolve.load(serial).rows
    solving = sum(row["seconds"][key] for row in rows for key in ("vem", "bem", "solve", "post"))
    detail = f"{one:.1f} s in all, {solving:.1f} s of it in vem, bem, solve and post"
    report("ms of bookkeeping for each of 1,000 cases", one - solving, "<= 20", detail)
    report("1,000 cases: 1 rank over 2 ranks", one / two, ">= 1.8", f"{two:.1f} s on 2 ranks")
    peaks = sorted(row["peak_memory_mb"] for row in rows)
    detail = f"{peaks[50]:.0f} MB early on, {peaks[-1]:.0f} MB at most"
    report("1,000 cases: growth of memory", peaks[-1] / peaks[50], "<= 1.05", detail)
    report("seconds to find nothing to do", again, "<= 3", "2 ranks, the table included")
