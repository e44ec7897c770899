"""Time and memory to a tolerance: against the last release, and as a bus grows."""

import json
import math
import os
import statistics
import sys
import tomllib
from pathlib import Path
from typing import Any

from benchmarks.harness import ROOT, report, scratch, timed
from parsolve.job.frozen import freeze
from parsolve.job.study import load_job

RELEASE = "78c4123"
_JOBS = Path(__file__).with_name("jobs")
_BUS_TOLERANCE = 1e-3

MICROSTRIP = {
    "obstacles": {
        "ground": {"shape": "rectangle", "y": [-math.inf, 0], "dirichlet": 0},
        "trace": {"shape": "rectangle", "x": [-0.15, 0.15], "y": [0.2, 0.235], "dirichlet": 1},
    },
    "regions": {"substrate": {"shape": "rectangle", "y": [0, 0.2], "coefficient": 4.4}},
    "output": {"capacitance": "ground"},
}


def bus(traces: int) -> dict[str, Any]:
    """Etched traces under a solder mask, with both kinds of loss."""

    def trapezoid(index: int, bottom: float, top: float, height: float) -> dict[str, Any]:
        points = [[-bottom, 0.1], [bottom, 0.1], [top, height], [-top, height]]
        return {"shape": "polygon", "points": points, "center": [round(0.3 * index, 6), 0]}

    copper = {"dirichlet": 0, "conductivity": 5.8e7}
    mask = {"coefficient": 3.8, "loss_tangent": 0.025}
    obstacles = {"ground": {"shape": "rectangle", "y": [-math.inf, 0]} | copper}
    regions = {
        "prepreg": {"shape": "rectangle", "y": [0, 0.1], "coefficient": 4.1, "loss_tangent": 0.02},
        "mask": {"shape": "rectangle", "y": [0.1, 0.13]} | mask,
    }
    for index in range(traces):
        obstacles[f"d{index}"] = trapezoid(index, 0.075, 0.0625, 0.135) | copper
        regions[f"m{index}"] = trapezoid(index, 0.09, 0.0775, 0.15) | mask
    obstacles["d0"]["dirichlet"] = 1
    output = {"capacitance": "ground"}
    return {"units": {"length": "mm"}, "obstacles": obstacles, "regions": regions, "output": output}


def release() -> None:
    """Each side runs in a fresh process, and the answers must agree within their estimates."""
    with scratch() as old:
        timed(["git", "-C", ROOT, "archive", "--output", old / "code.tar", RELEASE, "parsolve"])
        timed(["tar", "-xf", old / "code.tar", "-C", old])
        for tolerance, target in ((1e-6, ">= 3"), (1e-9, ">= 5")):
            speed, _, detail = _compared(MICROSTRIP, tolerance, old, rounds=4)
            report(f"endless microstrip to {tolerance:g}, times as fast", speed, target, detail)
        jobs = {"bus": (bus(16), _BUS_TOLERANCE)}
        for path in sorted(_JOBS.glob("*.toml")):
            job = tomllib.loads(path.read_text())
            jobs[path.stem] = job, job.pop("sweep")["tolerance"]
        found = {name: _compared(job, tolerance, old) for name, (job, tolerance) in jobs.items()}
    speeds, memories, _ = zip(*found.values(), strict=True)
    details = "\n    ".join(f"{name}: {detail}" for name, (_, _, detail) in found.items())
    report("five real jobs, times as fast: the least", min(speeds), ">= 3", details)
    each = ", ".join(f"{speed:.3g}" for speed in speeds)
    report("and their geometric mean", statistics.geometric_mean(speeds), ">= 5", each)
    each = ", ".join(f"{memory:.2f}" for memory in memories)
    report("their peak memory over the release's: the largest", max(memories), "<= 0.5", each)


def traces() -> None:
    """A bus of 160 traces against one of 16: with its matrices, and for one set of potentials."""
    idle = _measured(MICROSTRIP, 1e-2, ROOT)["peak_mb"]
    for what, job_of in (("all matrices", bus), ("one excitation", _excited_bus)):
        few, many = (_measured(job_of(count), _BUS_TOLERANCE, ROOT) for count in (16, 160))
        detail = f"{few['seconds']:.2f} s and {many['seconds']:.1f} s"
        ratio = many["seconds"] / few["seconds"] / 10
        report(f"{what}: time for each trace, 160 over 16", ratio, "<= 1.5", detail)
        detail = f"{few['peak_mb']:.0f} MB and {many['peak_mb']:.0f} MB; idle, {idle:.0f} MB"
        ratio = (many["peak_mb"] - idle) / (few["peak_mb"] - idle) / 10
        report(f"{what}: memory for each trace, 160 over 16", ratio, "<= 1.5", detail)


def _excited_bus(count: int) -> dict[str, Any]:
    """With no matrices or losses: only the charges that its potentials give."""
    job = bus(count)
    for part in (*job["obstacles"].values(), *job["regions"].values()):
        part.pop("conductivity", None)
        part.pop("loss_tangent", None)
    return job | {"output": {}}


def _compared(
    job: dict[str, Any], tolerance: float, old: Path, rounds: int = 1
) -> tuple[float, float, str]:
    """How many times as fast this code is, and its peak memory over the release's.

    The two take turns, so that a slow spell of the machine does not fall on one alone.
    """
    turns = [[_measured(job, tolerance, code) for code in (old, ROOT)] for _ in range(rounds)]
    theirs, ours = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True))
    for column, value in ours["row"].items():
        if (error := ours["row"].get(f"error.{column}")) is not None:
            allowed = 2 * (error + theirs["row"][f"error.{column}"])
            if not abs(value - theirs["row"][column]) <= allowed:
                sys.exit(f"{column} is {value}, and the release has {theirs['row'][column]}")
    detail = "; the release, ".join(
        f"{side['seconds']:.3g} s and {side['peak_mb']:.0f} MB" for side in (ours, theirs)
    )
    return theirs["seconds"] / ours["seconds"], ours["peak_mb"] / theirs["peak_mb"], detail


def _measured(job: dict[str, Any], tolerance: float, code: Path) -> dict[str, Any]:
    script = Path(__file__).with_name("timed_solve.py")
    with scratch() as folder:
        path = freeze(load_job(job), folder)
        words = [sys.executable, script, path, tolerance]
        return dict(json.loads(timed(words, os.environ | {"PYTHONPATH": str(code)})[1]))
