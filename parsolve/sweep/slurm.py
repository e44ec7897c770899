"""Talking to SLURM. This runs on login nodes, so it never starts MPI."""

import os
import re
import shutil
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from parsolve.errors import InputError
from parsolve.results.files import writing
from parsolve.sweep.batch import Script

_PATIENCE = 30


@dataclass(frozen=True)
class Receipt:
    job_id: str
    remarks: str  # what sbatch said besides


def require_sbatch() -> None:
    if shutil.which("sbatch") is None:
        raise InputError("sbatch is not on PATH; submit from a cluster, or use --dry-run")


def largest_array(cluster: str | None) -> int | None:
    """The most tasks that the site allows in an array, if it will say."""
    command = ["scontrol", *([f"--clusters={cluster}"] if cluster else []), "show", "config"]
    with suppress(OSError, subprocess.SubprocessError):
        config = subprocess.run(command, capture_output=True, timeout=_PATIENCE).stdout
        limits = re.findall(rb"(?:MaxArraySize|max_array_tasks)\s*=\s*(\d+)", config)
        return min(map(int, limits), default=None)
    return None


def hand_in(script: Script, path: Path) -> Receipt:
    """Save a script and submit it."""
    with writing(path):
        path.write_bytes(os.fsencode(script.text))
    answer = subprocess.run(
        ["sbatch", "--parsable", *script.arguments, str(path)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        errors="replace",
    )
    # A site's wrapper may print more than the line "ID" or "ID;CLUSTER".
    ids = re.findall(r"^(\d+)(?:;.*)?$", answer.stdout, re.MULTILINE)
    if answer.returncode or not ids:
        cause = answer.stderr.strip() or answer.stdout.strip() or f"status {answer.returncode}"
        raise InputError(f"sbatch refused the job:\n{cause}")
    return Receipt(ids[-1], answer.stderr.strip())
