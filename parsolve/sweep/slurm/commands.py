"""Calling SLURM's commands: sbatch and scontrol."""

import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from parsolve.errors import InputError
from parsolve.records import record
from parsolve.results.atomic_files import writing
from parsolve.sweep.slurm.scripts import Script

_PATIENCE = 30  # seconds for scontrol to answer
# The SLURM_* variables that users set. Inside a job, all the others describe that job.
_SETTINGS = re.compile(
    r"SLURM_(CONF|CONF_SERVER|CLUSTERS|JWT|HINT|MPI_TYPE|PMIX_\w+|DEBUG_FLAGS|EXIT_\w+|TIME_FORMAT)"
)
# These would turn the job into an array, or keep sbatch from returning.
_NEVER_PASSED = ("SBATCH_ARRAY_INX", "SBATCH_WAIT")


@record
class Receipt:
    job_id: str
    cluster: str | None  # given if sbatch chose among several, or was told which
    remarks: str  # sbatch's standard error


def require_sbatch() -> None:
    if shutil.which("sbatch") is None:
        raise InputError("sbatch is not on PATH; submit from a cluster, or use --dry-run")


def largest_array(clusters: str | None) -> int | None:
    """The most tasks that an array may have on each of these clusters. None if SLURM won't say."""
    limits = []
    for cluster in (clusters or os.environ.get("SBATCH_CLUSTERS", "")).split(","):
        command = ["scontrol", "show", "config"]
        if cluster:
            command.insert(1, f"--clusters={cluster}")
        with suppress(OSError, subprocess.SubprocessError):
            config = subprocess.run(command, capture_output=True, timeout=_PATIENCE).stdout
            limits += re.findall(rb"(?:MaxArraySize|max_array_tasks)\s*=\s*(\d+)", config)
    return min(map(int, limits), default=None)


def hand_in(script: Script, path: Path, environment: Mapping[str, str]) -> Receipt:
    """Save a script and submit it."""
    with writing(path):
        path.write_bytes(os.fsencode(script.text))
    answer = subprocess.run(
        ["sbatch", "--parsable", *script.arguments, str(path)],
        env=_for_a_new_job(environment),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        errors="replace",
    )
    # A site's wrapper may print more than the line "ID" or "ID;CLUSTER".
    jobs = re.findall(r"^(\d+)(?:;(.*))?$", answer.stdout, re.MULTILINE)
    if answer.returncode or not jobs:
        cause = answer.stderr.strip() or answer.stdout.strip() or f"status {answer.returncode}"
        raise InputError(f"sbatch refused the job:\n{cause}")
    job_id, cluster = jobs[-1]
    return Receipt(job_id, cluster.strip() or None, answer.stderr.strip())


def _for_a_new_job(environment: Mapping[str, str]) -> dict[str, str]:
    """Leave out what describes a job that this process runs in.

    sbatch passes every SLURM_* variable on, so the new job would inherit the present one's memory
    limit, number of tasks, CPU binding and count of restarts.
    """
    in_a_job = "SLURM_JOB_ID" in environment
    return {
        name: value
        for name, value in environment.items()
        if name not in _NEVER_PASSED
        and not (in_a_job and name.startswith("SLURM_") and not _SETTINGS.fullmatch(name))
    }
