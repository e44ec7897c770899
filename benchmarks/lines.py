"""Speed on lines: time to a tolerance, many conductors, and sweeps of the geometry."""

import math
import time
import tomllib
from pathlib import Path
from typing import Any

import parsolve
from benchmarks.harness import REPEATS, ROOT, peer, phases, report, run_words, scratch, timed
from parsolve.job.frozen import freeze
from parsolve.job.study import load_job


def _box(left: float, right: float, bottom: float, top: float, **more: Any) -> dict[str, Any]:
    return {"shape": "rectangle", "x": [left, right], "y": [bottom, top], **more}


SQUARE_COAX = {
    "outer": _box(-2, 2, -2, 2, dirichlet=0),
    "obstacles": {"core": _box(-1, 1, -1, 1, dirichlet=1)},
    "output": {"capacitance": "outer"},
}
BOARD_IN_BOX = {
    "outer": _box(-20, 20, 0, 20, dirichlet=0),
    "obstacles": {"trace": _box(-0.15, 0.15, 0.2, 0.235, dirichlet=1)},
    "regions": {"slab": _box(-20, 20, 0, 0.2, coefficient=4.4)},
    "output": {"capacitance": "outer"},
}


def _quickest(job: Any, repeats: int, **case: Any) -> tuple[float, dict[str, Any]]:
    """The least wall time of `parsolve.solve` in this process, and that try's row."""
    tries = []
    for _ in range(repeats):
        start = time.perf_counter()
        row = parsolve.solve(job, **case).numbers
        tries.append((time.perf_counter() - start, row))
    return min(tries, key=lambda pair: pair[0])


def corners() -> None:
    """To a tolerance, against NGSolve with the best refinement found by hand."""
    for name, job, tolerance, right, target in (
        ("square_coax", SQUARE_COAX, 1e-8, 10.2340925693681, "<= 1.0"),
        ("board_in_box", BOARD_IN_BOX, 1e-6, 12.2225205897, "<= 0.8"),
    ):
        theirs = peer("peer_ngsolve_hp.py", name)
        seconds, row = _quickest(job, 2 * REPEATS, tolerance=tolerance)
        errors = [abs(c / right - 1) for c in (row["capacitance"][0][0], theirs["capacitance"])]
        if errors[0] > tolerance:
            raise SystemExit(f"{name} is off by {errors[0]:.1e}")
        detail = (
            f"{seconds:.3f} s ({phases(row)}), error {errors[0]:.0e}; "
            f"NGSolve {theirs['seconds']:.3f} s, error {errors[1]:.0e}"
        )
        report(
            f"{name} to {tolerance:g}, over NGSolve", seconds / theirs["seconds"], target, detail
        )


def wires(count: int) -> dict[str, Any]:
    """A square array of unit wires, 4 apart, at alternating potentials."""
    width = math.ceil(math.sqrt(count))
    places = [divmod(i, width) for i in range(count)]
    circles = (
        {"shape": "circle", "center": [4 * x, 4 * y], "radius": 1, "dirichlet": (x + y) % 2}
        for x, y in places
    )
    return {"obstacles": {f"w{i}": circle for i, circle in enumerate(circles)}}


def conductors() -> None:
    """A capacitance matrix against one solve, and one solve against the number of wires."""
    single = {}
    for count, target in ((20, None), (49, "<= 1.5"), (200, "<= 3")):
        repeats = 3 if count < 100 else 2
        single[count] = seconds, row = _quickest(wires(count), repeats, order=4)
        if target:
            line = wires(count) | {"output": {"capacitance": "w0"}}
            whole = _quickest(line, repeats, order=4)[0]
            detail = f"{whole:.2f} s; one solve {seconds:.2f} s ({phases(row)}), {row['dofs']} dofs"
            report(f"the matrix of {count} wires, over one solve", whole / seconds, target, detail)
    detail = ", ".join(f"{count}: {seconds:.2f} s" for count, (seconds, _) in single.items())
    report("time for each wire, 200 over 20", single[200][0] / single[20][0] / 10, "<= 1.5", detail)

    peaks = {count: _peak_mb(wires(count)) for count in (2, 20, 200)}
    each = [(peaks[count] - peaks[2]) / (count - 2) for count in (200, 20)]
    detail = ", ".join(f"{count}: {peak:.0f} MB" for count, peak in peaks.items())
    report("memory for each further wire, 200 over 20", each[0] / each[1], "<= 1.5", detail)


def widths() -> None:
    """200 widths of an endless microstrip."""
    job = tomllib.loads((ROOT / "jobs" / "fifty_ohms.toml").read_text())
    job = {key: table for key, table in job.items() if key not in ("target", "sweep")}
    swept = job | {"sweep": {"w": {"from": 0.1, "to": 1, "count": 200}, "tolerance": 1e-6}}
    tries = []
    with scratch() as folder:
        path = _saved(swept, folder)
        for attempt in range(3):  # the three timings take turns, since a machine's speed drifts
            alone = sum(_quickest(job, 3, w=w, tolerance=1e-6)[0] for w in (0.2, 0.55, 0.9)) / 3
            walls = [timed(run_words(n, folder / f"{n}-{attempt}", job=path))[0] for n in (1, 2)]
            tries.append((alone, *walls))
    single, one, two = map(min, zip(*tries, strict=True))
    detail = f"{one / 200:.3f} s, start-up and storing included; a single one {single:.3f} s"
    report("200 widths: the mean case, over a single one", one / 200 / single, "<= 0.7", detail)
    report("200 widths: 1 rank over 2 ranks", one / two, ">= 1.8", f"{one:.1f} s and {two:.1f} s")


def _peak_mb(job: dict[str, Any]) -> float:
    """In a fresh process."""
    with scratch() as folder:
        timed(run_words(1, folder / "out", "sweep.order=4", job=_saved(job, folder)))
        return float(parsolve.load(folder / "out").rows[0]["peak_memory_mb"])


def _saved(job: dict[str, Any], folder: Path) -> Path:
    return freeze(load_job(job), folder)
