"""What many tests share: jobs as dicts, and running the command line under mpirun."""

import json
import os
import subprocess
import sys
import threading
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

import parsolve

ROOT = Path(__file__).parents[1]
JOBS = ROOT / "jobs"
PUBLIC = ROOT.parent / "shared" / "public"  # other people's files; tests skip without them
TIME_OUT = 400

ENVIRONMENT = os.environ | {
    "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")]),
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    # So that a busy machine changes nothing. The tests of these two set their own times.
    "PARSOLVE_STOP_GRACE": "600",
    "PARSOLVE_HEARTBEAT": "600",
    # One machine needs no network, and the search for one takes a third of a second.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "^tcp,ofi,openib,uct",
}


def command(*words, ranks=None):
    launcher = [] if ranks is None else ["mpirun", "-n", str(ranks)]
    return [*launcher, sys.executable, *map(str, words)]


def python(*words, ranks=None, env=None, **options):
    """Run Python to its end. On a time-out the launcher is asked to end its ranks."""
    with subprocess.Popen(
        command(*words, ranks=ranks),
        env=ENVIRONMENT | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    ) as process:
        try:
            out, err = process.communicate(timeout=TIME_OUT)
        except subprocess.TimeoutExpired:
            process.terminate()
            raise
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def cli(*words, **options):
    return python("-m", "parsolve", *words, **options)


@contextmanager
def running(words, env=None):
    """A command in the background, with both streams in `stdout`. It does not outlive the block."""
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(words, env=ENVIRONMENT | (env or {}), text=True, **options) as process:
        limit = threading.Timer(2 * TIME_OUT, process.terminate)  # ends a wait for its output
        limit.start()
        try:
            yield process
        finally:
            limit.cancel()
            kill_tree(process)


def kill_tree(process):
    """Kill a Popen and its descendants, and wait for their pipes to close."""
    if process.poll() is None:
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.communicate(timeout=TIME_OUT)


def assert_same_numbers(ours, theirs):
    """Two results have the same table, but for rounding and what the run cost."""
    assert ours.rows and not ours.failed + ours.missing + ours.damaged
    for key, column in theirs.table.items():
        if column.dtype.kind == "U":
            assert ours.table[key].tolist() == column.tolist()
        elif not key.startswith(("seconds", "ranks", "iterations", "peak")):
            tolerance = 1e-8 if key.endswith(("eoc", "ux", "uy")) else 1e-11
            np.testing.assert_allclose(ours.table[key], column, 0, tolerance, err_msg=key)


def circle(radius=1, center=(0, 0), **more):
    return {"shape": "circle", "center": list(center), "radius": radius, **more}


def polygon(*points, **more):
    return {"shape": "polygon", "points": [list(point) for point in points], **more}


def plate(left, right, y=0, **more):
    return {"shape": "rectangle", "x": [left, right], "y": [y, y], **more}


def quietly(job, **case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return parsolve.solve(job, **case).numbers


def annulus(dirichlet="x + 2", **tables):
    """Example 1, with these tables added or replaced."""
    return {
        "outer": circle(2),
        "obstacles": {"disk": circle(dirichlet=dirichlet)},
        "mesh": {"file": str(JOBS / "annulus80.msh")},
        "exact": {"u": "x / r^2 + 2"},
    } | tables


def write_job(path, tables):
    """Save a dict as a job file."""

    def text(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(k)} = {text(v)}" for k, v in value.items()) + "}"
        return f"[{', '.join(map(text, value))}]" if isinstance(value, list) else json.dumps(value)

    path.write_text("".join(f"{name} = {text(table)}\n" for name, table in tables.items()))
    return path
