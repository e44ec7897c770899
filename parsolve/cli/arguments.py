"""The commands and their arguments."""

import argparse
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from parsolve.errors import InputError
from parsolve.version import __version__

FORMATS = ("text", "json", "csv", "markdown", "latex")
_MOST_FREQUENCIES = 100_001


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """In the result, `handler` is the command's "module:function" and `petsc` what follows --."""
    words = list(argv)
    cut = words.index("--") if "--" in words else len(words)
    arguments = _parser().parse_args(words[:cut])
    arguments.petsc = words[cut + 1 :]
    if arguments.petsc and arguments.command not in ("run", "submit"):
        raise InputError(f"{arguments.command} takes no PETSc options")
    return arguments


def _shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"expected I/N, such as 0/4, not {text!r}")
    return int(match[1]), int(match[2])


def _positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"expected a positive number with no unit, not {text!r}")
    return value


def _frequencies(text: str) -> tuple[float, float, int]:
    try:
        first_text, last_text, count_text = text.split(":")
        first = float(first_text)
        last = float(last_text)
        count = int(count_text)
    except ValueError:
        expected = "FROM:TO:COUNT in hertz, such as 1e8:1e10:101"
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}") from None
    if not 0 <= first <= last < math.inf:
        raise argparse.ArgumentTypeError(f"expected 0 <= FROM <= TO, both finite, not {text!r}")
    if not 1 <= count <= _MOST_FREQUENCIES:
        raise argparse.ArgumentTypeError(f"COUNT must be from 1 to {_MOST_FREQUENCIES:,}")
    if (count == 1) != (first == last):
        raise argparse.ArgumentTypeError("COUNT must be 1 if FROM equals TO, and else at least 2")
    return first, last, count


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="parsolve",
        description="Sweeps of 2D exterior Poisson problems, in parallel under mpirun or srun.",
        epilog="Exit status: 0 all done; 1 a case failed; 2 bad input; "
        "3 a tolerance not reached; 75 stopped early.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"parsolve {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, handler: str, summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(handler=handler)
        return sub

    def job_command(name: str, handler: str, summary: str) -> argparse.ArgumentParser:
        sub = command(name, handler, summary)
        sub.add_argument("job", type=Path, metavar="JOB", help="the job file")
        sub.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="override a key of the job, such as sweep.level=[0,1]",
        )
        return sub

    def results_command(name: str, handler: str, summary: str) -> argparse.ArgumentParser:
        sub = command(name, handler, summary)
        sub.add_argument("folder", type=Path, metavar="DIR", help="a folder of results")
        return sub

    run = job_command("run", "run:run", "solve the cases that are missing, then print the table")
    run.epilog = "What follows -- goes to PETSc, as in: parsolve run job.toml -- -ksp_monitor"
    check = job_command(
        "check", "jobs:check", "validate a job, and list its cases with their sizes"
    )
    check.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the parts and the mesh, as PNG, PDF or SVG"
    )
    table = results_command("table", "viewing:table", "print the results, a row a case")
    table.add_argument("--format", choices=FORMATS, default="text")
    results_command(
        "status", "viewing:status", "list what is done, not reached, failed and missing"
    )
    results_command("report", "viewing:report", "write DIR/report.html and its figures")
    export = results_command(
        "export", "viewing:export", "write fields for ParaView, or S-parameters"
    )
    line = export.add_argument_group("S-parameters of a transmission line, in place of the fields")
    line.add_argument("--touchstone", action="store_true", help="write them to DIR/networks/")
    line.add_argument("--length", type=_positive, metavar="METRES", help="of the line")
    line.add_argument("--frequencies", type=_frequencies, metavar="FROM:TO:COUNT", help="in hertz")
    line.add_argument(
        "--reference", type=_positive, metavar="OHMS", help="of each port; default: 50"
    )
    submit = job_command("submit", "submit:submit", "hand the sweep to SLURM")
    submit.add_argument("--array", type=int, metavar="N", help="as a job array of N shards")
    submit.add_argument("--dry-run", action="store_true", help="print the script, submit nothing")
    for sub in (run, submit):
        sub.add_argument("--out", type=Path, metavar="DIR", help="default: results/<JOB's stem>")
        sub.add_argument("--ranks-per-case", type=int, metavar="N", help="default: by size")
    run.add_argument("--shard", type=_shard, default=(0, 1), metavar="I/N", help="I counts from 0")
    run.add_argument("--force", action="store_true", help="solve finished cases again")
    init = command("init", "jobs:init", "copy a shipped job and its files into this folder")
    init.add_argument("name", nargs="?", metavar="NAME", help="left out: list the shipped jobs")
    command("doctor", "doctor:doctor", "check MPI, PETSc, HDF5 and Gmsh")
    return parser
