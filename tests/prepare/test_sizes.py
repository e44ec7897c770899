"""The memory that is foreseen for a case, against what solving it takes."""

from support import annulus, python, write_job

from parsolve.job.study import load_job
from parsolve.sweep.survey import by_mesh, survey

# A fresh process, since one that has solved other cases reuses the memory that they freed.
MEASURE = """
import sys, parsolve
idle = parsolve.solve(sys.argv[1], level=0, order=1).numbers["peak_memory_mb"]
print(parsolve.solve(sys.argv[1]).numbers["peak_memory_mb"] - idle)
"""


def test_the_estimate_is_near_the_measured_peak(tmp_path):
    tables = annulus(solver={"method": "direct"}, sweep={"level": 2, "order": 5})
    job = load_job(tables)
    (size,) = survey(job, by_mesh(job, job.cases)).sizes.values()
    done = python("-c", MEASURE, write_job(tmp_path / "job.toml", tables))
    assert done.returncode == 0, done.stderr
    assert 2 / 3 < size.bytes / (1e6 * float(done.stdout)) < 3 / 2
