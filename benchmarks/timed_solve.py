"""python timed_solve.py JOB TOLERANCE: the least time of a solve, and the process's peak memory.

It runs with whichever parsolve is on the path, so that a release can be timed beside this code.
"""

import json
import re
import sys
import time
import tomllib
import warnings
from pathlib import Path

import parsolve
from parsolve.results.table import flattened

_ENOUGH = 3.0  # seconds of solving
_WARM_UP = {"obstacles": {"a": {"shape": "rectangle", "size": [1, 1], "dirichlet": 1}}}


def _peak_mb() -> float:
    """`getrusage` would give the peak of the process that started this one, if that is larger."""
    status = Path("/proc/self/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024


with open(sys.argv[1], "rb") as file:
    job = tomllib.load(file)
warnings.simplefilter("ignore")
parsolve.solve(_WARM_UP, tolerance=1e-3)
times: list[float] = []
peak_mb = 0.0
while sum(times) < _ENOUGH:
    start = time.perf_counter()
    row = parsolve.solve(job, tolerance=float(sys.argv[2])).numbers
    times.append(time.perf_counter() - start)
    peak_mb = peak_mb or _peak_mb()
print(json.dumps({"seconds": min(times), "peak_mb": peak_mb, "row": flattened(row)}))
