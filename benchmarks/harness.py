"""Running both sides of a benchmark, and printing the ratio."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import parsolve

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "jobs" / "example1.toml"
REPEATS = 5  # of whatever takes seconds; the best counts, on both sides
_PEERS = ROOT / ".venv-peers"
_TIME_OUT = 1800


def timed(words: Sequence[object], env: dict[str, str] | None = None) -> tuple[float, str]:
    """A process's wall time, and its standard output.

    It gets Python's copy of the environment: MPI adds to the real one what would stop an mpirun.
    """
    start = time.perf_counter()
    done = subprocess.run(
        list(map(str, words)),
        capture_output=True,
        text=True,
        timeout=_TIME_OUT,
        env=env or os.environ,
    )
    if done.returncode:
        sys.exit(f"{' '.join(map(str, words))} failed:\n{done.stderr}")
    return time.perf_counter() - start, done.stdout


def peer(script: str, *arguments: object) -> dict[str, Any]:
    """What a peer's script reports, and its wall time."""
    python = _PEERS / "bin" / "python"
    if not (_PEERS / "ready").exists():
        print("installing NGSolve and pypolydim into .venv-peers", file=sys.stderr)
        timed([sys.executable, "-m", "venv", _PEERS])
        timed([python, "-m", "pip", "install", "ngsolve", "pypolydim", "scipy"])
        (_PEERS / "ready").touch()
    env = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    wall, out = timed([python, Path(__file__).with_name(script), *arguments], env)
    return dict(json.loads(out.splitlines()[-1]), wall=wall)


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def run_words(ranks: int, out: Path, *settings: str, job: Path = EXAMPLE) -> list[object]:
    launcher = ["mpirun", "-n", ranks] if ranks > 1 else []
    sets = [word for setting in settings for word in ("--set", setting)]
    return [*launcher, sys.executable, "-m", "parsolve", "run", job, "--out", out, *sets]


def sweep(ranks: int, *settings: str) -> tuple[float, list[dict[str, Any]]]:
    """Example 1 with these settings, each case on all ranks: the wall time, and the rows."""
    with scratch() as out:
        wall, _ = timed([*run_words(ranks, out, *settings), "--ranks-per-case", ranks])
        return wall, parsolve.load(out).rows


def case(ranks: int, level: int, order: int, *settings: str) -> dict[str, Any]:
    wall, (row,) = sweep(ranks, f"sweep.level={level}", f"sweep.order={order}", *settings)
    return row | {"wall": wall}


def phases(row: dict[str, Any]) -> str:
    return ", ".join(f"{phase} {seconds:.2f}" for phase, seconds in row["seconds"].items())


def report(work: str, value: float, target: str, detail: str) -> None:
    """`target` is like "<= 1.0"."""
    relation, bound = target.split()
    met = value <= float(bound) if relation == "<=" else value >= float(bound)
    print(f"{work}: {value:.3g} (target {target}: {'met' if met else 'MISSED'})\n    {detail}")
    sys.stdout.flush()
