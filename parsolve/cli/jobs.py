"""The commands that deal with job files: `check` and `init`."""

import argparse
import re
from pathlib import Path

from parsolve.cli.launcher import launched_rank
from parsolve.cli.status import DONE, FAILED, say, warn
from parsolve.errors import InputError
from parsolve.job.cases import label
from parsolve.job.study import Job, load_job, parse_override
from parsolve.prepare.sizes import START_UP_BYTES
from parsolve.results.atomic_files import atomic
from parsolve.sweep.survey import Survey, mesh_spec_of, survey_job
from parsolve.text import read_bytes, suggestion


def check(arguments: argparse.Namespace) -> int:
    if launched_rank():
        return DONE
    job = load_job(arguments.job, [parse_override(setting) for setting in arguments.set])
    if arguments.plot is not None:
        from parsolve.cli.plot import plot_job  # Matplotlib is slow to import

        plot_job(job, arguments.plot)
    found = survey_job(job)
    for message in found.messages:
        warn(message)
    _print_file_notes(job, found)
    _print_sizes(job, found)
    return FAILED if found.failures else DONE


def _print_file_notes(job: Job, found: Survey) -> None:
    """Say what each part takes from the mesh file, once for each way in which it is shared out."""
    texts = []
    for case in found.mesh_seconds:  # the first case of each mesh
        lines, _ = mesh_spec_of(job, case).file_notes()
        if lines:
            texts.append("\n  ".join(lines))
    for text in dict.fromkeys(texts):
        print(f"taken from the mesh file:\n  {text}\n")


def _print_sizes(job: Job, found: Survey) -> None:
    labels = [label(job.without_target_parameter(case).described()) for case in job.cases]
    width = max(map(len, labels))
    print(f"{'case':{width}}  {'cells':>10}  {'dofs':>11}  {'bem_dofs':>8}  memory on one rank")
    for case, text in zip(job.cases, labels, strict=True):
        if size := found.sizes.get(case):
            counts = f"{size.cells:10}  {size.dofs:11}  {size.bem_dofs:8}"
            print(f"{text:{width}}  {counts}  {(size.bytes + START_UP_BYTES) / 1e9:.2f} GB")
        else:
            print(f"{text:{width}}  will fail: {found.failures[case]}")
    if found.failures:
        print(f"\n{len(found.failures)} of {len(job.cases)} cases will fail")


def init(arguments: argparse.Namespace) -> int:
    # An installed package has the jobs inside it, and a checkout has them beside it.
    package = Path(__file__).parents[1]
    folder = package / "shipped" if (package / "shipped").is_dir() else package.parent / "jobs"
    jobs = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    if arguments.name is None:
        width = max(map(len, jobs), default=0)
        for name, path in jobs.items():
            first_comment = path.read_text().splitlines()[0].lstrip("# ")
            print(f"{name:{width}}  {first_comment}")
        return DONE
    name = arguments.name.removesuffix(".toml")
    if name not in jobs:
        raise InputError(f"no shipped job is called {name!r}; {suggestion(name, jobs)}")

    needed = re.findall(r'(?:file|python) = "([^":]+)', jobs[name].read_text())
    files = {Path(file): (folder / file).read_bytes() for file in [jobs[name].name, *needed]}
    for path, content in files.items():
        if path.exists() and read_bytes(path) != content:
            raise InputError(f"{path} exists and differs from the shipped one; nothing was copied")
    for path, content in files.items():
        with atomic(path, replace=False) as file:
            file.write(content)
        print(path)
    say(f"next: parsolve run {jobs[name].name}")
    return DONE
