"""The text of the batch scripts that run a sweep under SLURM."""

import re
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from parsolve.job.slurm import Options, Slurm

_PARSOLVE = (sys.executable, "-m", "parsolve")
# What decides whether a job is admitted and where it runs, and so holds for the table's job too.
_PLACE = ("account", "chdir", "clusters", "comment", "constraint", "export", "export-file")
_PLACE_AND_MAIL = (*_PLACE, "mail-type", "mail-user", "partition", "qos", "reservation", "wckey")

# The scripts in slurm/ end with the same text.
SUPERVISION = """\
sweep=$!
[[ $warned ]] || wait $sweep  # a signal ends the wait
if [[ $warned ]]; then
    trap '' USR1
    kill -USR1 $sweep
    # A case that reaches no safe point in time is given up; nothing finished is lost.
    (sleep $grace && kill -KILL $sweep) &
    trap 'kill $! 2>/dev/null' EXIT
fi
wait $sweep
status=$?

# Above 2 is 75, a clean stop, or death by a signal that came before parsolve could catch it.
if [[ $warned ]] && ((status > 2)); then
    status=75
    if ((${SLURM_RESTART_COUNT:-0} < max_requeues)); then
        echo "parsolve: time is up; requeueing" >&2
        scontrol requeue "$job"
    else
        echo "parsolve: time is up, and no requeue is left; submit again to go on" >&2
    fi
fi
exit $status
"""


@dataclass(frozen=True)
class Script:
    options: Options
    body: str

    @property
    def text(self) -> str:
        directives = [
            f"#SBATCH --{name}" + ("" if value is None else f"={_quoted(value)}")
            for name, value in self.options.items()
            if _fits_a_line(value)
        ]
        return "\n".join(["#!/bin/bash", *directives, "", self.body])

    @property
    def arguments(self) -> list[str]:
        """The options that no directive can hold, for sbatch's command line."""
        return [f"--{k}={value}" for k, value in self.options.items() if not _fits_a_line(value)]


def sweep_script(
    slurm: Slurm, name: str, words: Sequence[str], shards: int | None, logs: Path | None
) -> Script:
    """Run `parsolve run WORDS`, whole or as an array of shards."""
    options: Options = {"job-name": name, "open-mode": "append"}
    if logs:
        options["output"] = _log(logs, "%A_%a.out" if shards else "%j.out")
    command = shlex.join([*slurm.launcher, *_PARSOLVE, "run"])
    job = "$SLURM_JOB_ID"
    if shards:
        options["array"] = f"0-{shards - 1}"
        command += f' --shard "$SLURM_ARRAY_TASK_ID/{shards}"'
        # One task has the array's own id, by which scontrol would requeue them all.
        job = "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    body = (
        f"job={job} max_requeues={slurm.max_requeues} grace={slurm.notice * 3 // 4} warned=\n"
        "trap 'warned=yes' USR1\n"
        f"{command} {shlex.join(words)} &\n{SUPERVISION}"
    )
    return Script(options | slurm.options, body)


def table_script(slurm: Slurm, name: str, out: Path, array: str, logs: Path | None) -> Script:
    """Collect the table when all of an array's tasks have ended, however they did."""
    options: Options = {"job-name": f"{name}-table", "ntasks": "1", "time": "10"}
    options["dependency"] = f"afterany:{array}"
    if logs:
        options["output"] = _log(logs, "table.out")
    options |= {name: value for name, value in slurm.options.items() if name in _PLACE_AND_MAIL}
    lines = (shlex.join([*_PARSOLVE, command, str(out)]) for command in ("table", "status"))
    return Script(options, " &&\n".join(lines) + "\n")


def _log(folder: Path, pattern: str) -> str:
    """SLURM expands % in a log's path, unless a backslash is in it: then it expands nothing."""
    if "\\" in str(folder):
        name = "sweep.out" if "%" in pattern else pattern
        return str(folder / name).replace("\\", "\\\\")
    return f"{str(folder).replace('%', '%%')}/{pattern}"


def _fits_a_line(value: str | None) -> bool:
    return value is None or value.isprintable()


def _quoted(value: str) -> str:
    """For sbatch's own reader of directives, which is not a shell."""
    if re.fullmatch(r"[\w@%+=:,./-]+", value):
        return value
    return '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
