"""`check --plot`: choosing the case to draw, and writing its picture."""

from pathlib import Path

from parsolve.cli.status import say
from parsolve.errors import CaseError, InputError
from parsolve.job.study import Job
from parsolve.report.figures import style
from parsolve.report.figures.sketch import sketch
from parsolve.results.atomic_files import atomic
from parsolve.sweep.survey import geometry_failures, mesh_spec_of

_FORMATS = ("png", "pdf", "svg")


def plot_job(job: Job, path: Path) -> None:
    """Draw the first case whose geometry is refused, or else the first case.

    A refusal is shown in the picture, but not raised: the check that follows reports it.
    """
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"--plot: {path} must end in .png, .pdf or .svg")
    drawable = [case for case in job.cases if case.values in job.problems]
    refused = geometry_failures(job).failures
    case = next((case for case in drawable if case in refused), drawable[0])
    mesh = None
    refusal = ""
    try:
        spec = mesh_spec_of(job, case)
        spec.check()
        mesh = spec.mesh()
    except (InputError, CaseError) as error:
        refusal = str(error)
    values = ", ".join(f"{key} = {value:g}" for key, value in case.values if key not in job.fixed)
    with style.applied():
        image = sketch(job.problem(case), mesh, values, refusal).rendered(suffix)
    with atomic(path) as file:
        file.write(image)
    say(f"drew {path}")
