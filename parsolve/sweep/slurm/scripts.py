"""The text of the batch scripts that run a sweep under SLURM."""

import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from parsolve.job.keys.slurm import Options, Slurm
from parsolve.records import record

_PARSOLVE = (sys.executable, "-m", "parsolve")
# The options that decide whether a job is admitted, where it runs, and who is told of it. The job
# that collects the table gets these too.
_SHARED_WITH_TABLE_JOB = (
    "account",
    "chdir",
    "clusters",
    "comment",
    "constraint",
    "export",
    "export-file",
    "mail-type",
    "mail-user",
    "partition",
    "qos",
    "reservation",
    "wckey",
)

# The scripts in slurm/ contain the same two pieces of text.
PREPARATION = """\
# After --export=NONE, srun would start the ranks without this script's environment.
export SLURM_EXPORT_ENV=ALL
# A job that is submitted from inside another inherits that job's memory limit in these variables.
if [[ $SLURM_MEM_PER_NODE$SLURM_MEM_PER_CPU ]]; then
    case $(scontrol show job "$SLURM_JOB_ID") in
    *" MinMemoryCPU="*) unset SLURM_MEM_PER_NODE ;;
    *" MinMemoryNode=0 "*) unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU ;;
    *" MinMemoryNode="*) unset SLURM_MEM_PER_CPU ;;
    esac
fi
"""
SUPERVISION = """\
sweep=$!
[[ $warned ]] || wait $sweep  # a signal ends the wait
if [[ $warned ]]; then
    trap '' USR1
    kill -USR1 $sweep
    # In case the launcher hangs, kill it before the time limit. Finished cases are safe.
    (sleep $grace && kill -KILL $sweep) &
    trap 'kill $! 2>/dev/null' EXIT
fi
wait $sweep
status=$?

# A status above 2 is a clean stop (75), or death by the signal before parsolve could catch it.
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


@record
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
        """All options, for sbatch's command line.

        SBATCH_* variables override a script's directives, but not the command line.
        """
        return [
            f"--{k}" if value is None else f"--{k}={value}" for k, value in self.options.items()
        ]

    @property
    def left_out(self) -> list[str]:
        """The options that `text` lacks, because a directive cannot hold a line break."""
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
        # Not SLURM_JOB_ID: for one task that is the array's id, which would requeue every task.
        job = "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    # The script kills a launcher that has not stopped after this part of the notice.
    grace = slurm.notice * 3 // 4
    body = (
        f"{PREPARATION}\n"
        f"job={job} max_requeues={slurm.max_requeues} grace={grace} warned=\n"
        "trap 'warned=yes' USR1\n"
        f"{command} {shlex.join(words)} &\n{SUPERVISION}"
    )
    return Script(options | slurm.options | slurm.other_options, body)


def table_script(slurm: Slurm, name: str, out: Path, array: str, logs: Path | None) -> Script:
    """Collect the table when all of an array's tasks have ended, with success or not."""
    options: Options = {
        "job-name": f"{name}-table",
        "ntasks": "1",
        "time": "10",
        "dependency": f"afterany:{array}",
    }
    if logs:
        options["output"] = _log(logs, "table.out")
    options |= {key: value for key, value in slurm.options.items() if key in _SHARED_WITH_TABLE_JOB}
    options |= slurm.other_options  # the site may admit no job without them
    lines = (shlex.join([*_PARSOLVE, command, str(out)]) for command in ("table", "status"))
    return Script(options, " &&\n".join(lines) + "\n")


def _log(folder: Path, pattern: str) -> str:
    """The value of --output for a log in `folder`.

    SLURM expands patterns such as %j, so a % in the folder's name is doubled. In a path with a
    backslash it expands nothing, so there the log gets a fixed name.
    """
    if "\\" in str(folder):
        name = "sweep.out" if "%" in pattern else pattern
        return str(folder / name).replace("\\", "\\\\")
    return f"{str(folder).replace('%', '%%')}/{pattern}"


def _fits_a_line(value: str | None) -> bool:
    return value is None or value.isprintable()


def _quoted(value: str) -> str:
    """Quote a value for an #SBATCH line. sbatch's rules for that are not a shell's."""
    if re.fullmatch(r"[\w@%+=:,./-]+", value):
        return value
    return '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
