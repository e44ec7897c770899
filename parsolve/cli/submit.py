"""`parsolve submit`."""

import argparse
import os
import shlex
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from parsolve.cli.launcher import find_mpirun, launched_rank, unwrapped, without_rank
from parsolve.cli.status import DONE, say, warn
from parsolve.errors import InputError, ParsolveError
from parsolve.job.frozen import freeze
from parsolve.job.keys.slurm import Slurm, read_slurm
from parsolve.job.study import Job, load_job, parse_override
from parsolve.job.values import Scope, Value, prefixed
from parsolve.results.atomic_files import writing
from parsolve.sweep.slurm.commands import Receipt, hand_in, largest_array, require_sbatch
from parsolve.sweep.slurm.scripts import Script, sweep_script, table_script
from parsolve.sweep.survey import check_geometries


def submit(arguments: argparse.Namespace) -> int:
    if launched_rank():
        return DONE
    job = load_job(arguments.job, [parse_override(setting) for setting in arguments.set])
    if failures := check_geometries(job).failures:
        warn(f"{len(failures)} of {len(job.cases)} cases will fail; `parsolve check` tells why")
    slurm = _slurm_settings(job)
    out = (arguments.out or job.default_out).absolute()
    _check_arguments(arguments, slurm, out)
    shards = _shards(arguments.array, job, slurm) if arguments.array else None
    if arguments.dry_run:
        _dry_run(arguments, job, slurm, out, shards)
        return DONE

    require_sbatch()
    with _submission_folder(out) as folder, prefixed(str(arguments.job)):
        with writing(folder):
            copy = freeze(job, folder)
        words = [str(copy), *_run_options(arguments, out)]
        script = sweep_script(slurm, job.stem, words, shards, logs=folder)
        sweep = _hand_in(script, folder / "sweep.sbatch", f"{len(job.cases)} case(s)")
    if shards:
        if sweep.cluster:  # a job's id means nothing on another cluster
            slurm = replace(slurm, options=slurm.options | {"clusters": sweep.cluster})
        script = table_script(slurm, job.stem, out, sweep.job_id, logs=folder)
        try:
            _hand_in(script, folder / "table.sbatch", f"the table, after {shards} shard(s)")
        except ParsolveError as error:
            warn(f"the array is queued, but collect its table with `parsolve table`: {error}")
    say(f"scripts and logs: {folder}\nprogress: parsolve status {shlex.quote(str(out))}")
    return DONE


def _slurm_settings(job: Job) -> Slurm:
    """The job's [slurm] table, with a launcher filled in."""
    slurm = read_slurm(Value(job.tables, "", Scope(job.inputs, {}))["slurm"])
    # mpirun is the default, since srun works only if the site has the right MPI plugin.
    program, *flags = slurm.launcher or [find_mpirun() or "srun"]
    return replace(slurm, launcher=[unwrapped(program), *flags])


def _run_options(arguments: argparse.Namespace, out: Path) -> list[str]:
    """What follows the job file in the script's `parsolve run`."""
    words = ["--out", str(out)]
    if arguments.ranks_per_case:
        words += ["--ranks-per-case", str(arguments.ranks_per_case)]
    if arguments.petsc:
        words += ["--", *arguments.petsc]
    return words


def _dry_run(
    arguments: argparse.Namespace, job: Job, slurm: Slurm, out: Path, shards: int | None
) -> None:
    """Print the scripts.

    Nothing is written, so they read the job file itself and keep SLURM's own log.
    """
    overrides = [f"--set={setting}" for setting in arguments.set]
    words = [str(arguments.job.absolute()), *overrides, *_run_options(arguments, out)]
    _show(sweep_script(slurm, job.stem, words, shards, logs=None))
    if shards:
        print("\n# Then, as a job of its own:")
        _show(table_script(slurm, job.stem, out, "ARRAY_JOB_ID", logs=None))
    if variables := sorted(name for name in os.environ if name.startswith("SBATCH_")):
        warn(f"given to sbatch by hand, this script is overridden by {', '.join(variables)}")


def _check_arguments(arguments: argparse.Namespace, slurm: Slurm, out: Path) -> None:
    """Refuse now what would otherwise fail after the wait in the queue."""
    ranks = arguments.ranks_per_case
    tasks = slurm.options.get("ntasks") or ""
    for option, value in (("--array", arguments.array), ("--ranks-per-case", ranks)):
        if value is not None and value < 1:
            raise InputError(f"{option} {value}: must be at least 1")
    if ranks and tasks.isdecimal() and ranks > int(tasks):
        raise InputError(f"--ranks-per-case {ranks}: slurm.ntasks asks for only {tasks}")
    with writing(out):
        if out.exists() and not out.is_dir():
            raise InputError(f"--out {out}: is a file, not a folder")
    if not arguments.dry_run and not shutil.which(slurm.launcher[0]):
        warn(f"slurm.launcher: {slurm.launcher[0]} is not on this node's PATH")


def _shards(wanted: int, job: Job, slurm: Slurm) -> int:
    """`wanted`, capped by the number of cases and by the site. 0 if the site allows no arrays."""
    shards = min(wanted, len(job.cases))
    allowed = largest_array(slurm.options.get("clusters"))
    if allowed is not None and allowed < shards:
        warn(f"--array {wanted}: this site's arrays have at most {allowed} tasks (MaxArraySize)")
        return allowed
    if shards < wanted:
        warn(f"--array {wanted}: there are only {shards} case(s), so each is a shard")
    return shards


@contextmanager
def _submission_folder(out: Path) -> Iterator[Path]:
    """A new folder for the job's copy, scripts and logs. A refused job leaves nothing behind."""
    parent = out / "slurm"
    with writing(parent):
        new = [path for path in (parent, *parent.parents) if not path.exists()]
        parent.mkdir(parents=True, exist_ok=True)
        for number in count():
            folder = parent / (time.strftime("%Y%m%d-%H%M%S") + (f"-{number}" if number else ""))
            with suppress(FileExistsError):
                folder.mkdir()
                break
    try:
        yield folder
    except ParsolveError:
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            for path in new:
                path.rmdir()
        raise


def _hand_in(script: Script, path: Path, what: str) -> Receipt:
    receipt = hand_in(script, path, without_rank(os.environ))
    if receipt.remarks:
        say(receipt.remarks)
    where = f" on cluster {receipt.cluster}" if receipt.cluster else ""
    print(f"Submitted batch job {receipt.job_id}{where}: {what}", flush=True)
    return receipt


def _show(script: Script) -> None:
    print(script.text, end="")
    if script.left_out:
        warn(f"a script cannot hold {shlex.join(script.left_out)}; give that to sbatch itself")
