"""What many tests share: jobs as dicts, and running the command line under mpirun."""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
JOBS = ROOT / "jobs"
PUBLIC = ROOT.parent / "shared" / "public"  # other people's files; tests skip without them
TIME_OUT = 150

ENVIRONMENT = os.environ | {
    "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")]),
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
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


def circle(radius=1, center=(0, 0), **more):
    return {"shape": "circle", "center": list(center), "radius": radius, **more}


def polygon(*points, **more):
    return {"shape": "polygon", "points": [list(point) for point in points], **more}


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
