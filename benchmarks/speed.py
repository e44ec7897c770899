"""Speed against the peers, and against ourselves."""

import time
import timeit

import numpy as np

import parsolve
from benchmarks.harness import (
    EXAMPLE,
    REPEATS,
    case,
    peer,
    phases,
    report,
    run_words,
    scratch,
    sweep,
    timed,
)
from parsolve.job.study import load_job
from parsolve.mesh.partition import local_part
from parsolve.prepare.make_mesh import MeshSpec
from parsolve.vem.batches import batches
from parsolve.vem.elements import condense, stiffness
from parsolve.vem.projectors import project


def largest() -> None:
    """Level 5, order 3, against NGSolve and on one and two ranks."""
    theirs, two, one = [], [], []
    for _ in range(REPEATS):
        theirs.append(peer("peer_ngsolve.py", 0.0114, 3, 2, "quad"))
        two.append(case(2, 5, 3))
        one.append(case(1, 5, 3))

    def core(row: dict) -> float:
        return sum(row["seconds"][phase] for phase in ("vem", "bem", "solve", "post"))

    best, ours = min(theirs, key=lambda result: result["seconds"]), min(two, key=core)
    report(
        "level 5, order 3 on 2 ranks, over NGSolve on 2 threads",
        core(ours) / best["seconds"],
        "<= 0.7",
        f"{core(ours):.2f} s ({phases(ours)}), L2 error {ours['l2_error']:.2e}; NGSolve "
        f"{best['seconds']:.2f} s, {best['dofs']} unknowns, L2 error {best['l2_error']:.2e}",
    )
    serial, parallel = (min(rows, key=lambda row: row["seconds"]["total"]) for rows in (one, two))
    report(
        "level 5, order 3: 1 rank over 2 ranks",
        serial["seconds"]["total"] / parallel["seconds"]["total"],
        ">= 1.7",
        f"1 rank: {phases(serial)}; the whole process on 2 ranks {parallel['wall']:.2f} s",
    )
    peak = max(row["peak_memory_mb"] for row in one) / 1000
    report("level 5, order 3: GB on 1 rank", peak, "<= 1.2", "peak resident size")


def digits() -> None:
    """The whole process, to an L2 error of 1e-10."""
    theirs, ours = [], []
    for _ in range(2 * REPEATS):
        theirs.append(peer("peer_ngsolve.py", 0.39, 10, 2, "quad"))
        wall, (row,) = sweep(1, "sweep.tolerance=1e-10")
        ours.append(row | {"wall": wall})
    best, row = (min(results, key=lambda result: result["wall"]) for results in (theirs, ours))
    if max(best["l2_error"], row["l2_error"]) > 1e-10:
        raise SystemExit(f"not accurate enough: {best['l2_error']}, {row['l2_error']}")
    report(
        "whole process to an L2 error of 1e-10, over NGSolve",
        row["wall"] / best["wall"],
        "<= 1.4",
        f"{row['wall']:.2f} s, of which the case {row['seconds']['total']:.2f} s, error "
        f"{row['l2_error']:.1e}; NGSolve {best['wall']:.2f} s, error {best['l2_error']:.1e}",
    )


def elements() -> None:
    """Condensed element matrices on Example 1's mesh, its curved cells included."""
    job = load_job(EXAMPLE)
    mesh = local_part(MeshSpec.of(job.problem(job.cases[0]), job.cases[0]).mesh(), 4, 1, 0, 1)
    for order in (3, 6):

        def build(order: int = order) -> None:
            for batch in batches(mesh, order):
                cells = project(batch, order, inside=False)
                condense(cells, stiffness(cells))

        ours = min(timeit.repeat(build, number=1, repeat=REPEATS)) / len(mesh) * 1e6
        theirs = min(peer("peer_polydim.py", order)["microseconds"] for _ in range(2))
        detail = f"{ours:.1f} us; pypolydim's local space {theirs:.1f} us"
        report(f"element matrix of order {order}, over pypolydim", ours / theirs, "<= 0.8", detail)


def reuse() -> None:
    """Sweeps over data, which keep the operator and the preconditioner."""
    problems = {
        "boundary data, linear in the parameter": 'obstacles.disk.dirichlet="a * x + 2"',
        "applied field, turning": 'far_field.applied="x * cos(a) + y * sin(a)"',
        "boundary data, a new Fourier mode each": 'obstacles.disk.dirichlet="cos(a * theta)"',
    }
    for name, setting in problems.items():
        values = "parameters.a=1", "sweep.a={from=1, to=12, count=12}"
        _, rows = sweep(2, "sweep.level=5", "sweep.order=3", *values, setting)
        first, *others = (row["seconds"]["total"] for row in rows)
        counts = " ".join(str(row["iterations"]) for row in rows)
        detail = f"first {first:.2f} s, slowest other {max(others):.2f} s; iterations {counts}"
        report(f"further case over the first ({name})", np.mean(others) / first, "<= 0.4", detail)


def evaluation() -> None:
    """A stored solution at a million points, half of them outside the outer curve."""
    x, y = np.random.default_rng(0).uniform(-2.5, 2.5, (2, 1_000_000))
    for level, order in ((1, 8), (5, 3)):
        with scratch() as out:
            timed(run_words(2, out, f"sweep.level={level}", f"sweep.order={order}"))
            start = time.perf_counter()
            parsolve.load(out).case()(x, y)
            seconds = time.perf_counter() - start
        report(f"seconds for 1e6 points, level {level}", seconds, "<= 10", f"order {order}")
