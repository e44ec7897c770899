"""Run under mpirun by the `launches` fixture: solves each case on all ranks, into a folder.

The last job cannot reach its tolerance. It goes through the command line, for the exit status.
"""

import sys
from pathlib import Path

from mpi4py import MPI
from solver.feature_jobs import FEATURES, OUT_OF_REACH
from support import annulus, circle, write_job

import parsolve
from parsolve.cli import main

out, comm = Path(sys.argv[1]), MPI.COMM_WORLD
PROBES = {"probes": [[1.3, 0.2], [0, 1], [2, 0], [0, 1.5], [3, 4], [2.0000001, 0.1]]}
JOBS = {
    "annulus": annulus(output=PROBES, sweep={"level": [0, 1], "order": [1, 3], "bem_split": 2}),
    "iterative": annulus(
        solver={"method": "iterative"}, sweep={"level": 1, "order": 3, "bem_space": "continuous"}
    ),
    # The outer edges are few and the inner cells many, so some ranks own no outer edge.
    "mixed": {
        "outer": circle(40),
        "obstacles": {"a": circle(charge=1), "b": circle(0.5, (5, 0), neumann="y")},
        "regions": {"c": circle(0.8, (-3, 1), coefficient="3 + y", source=1)},
        "source": {"points": [{"at": [0, -3], "charge": 2}]},
        "mesh": {"cells": "voronoi"},
        "output": PROBES,
    },
    # Two cells: on three ranks one has none.
    "tiny": {
        "mesh": {"file": str(out.parent / "two_cells.vtk")},
        "source": {"points": [{"at": [0.6, 0.2], "charge": 1}]},
        "far_field": {"applied": "x * y"},
        "output": PROBES,
        "sweep": {"order": [1, 4]},
    },
}
JOBS["tiny iterative"] = JOBS["tiny"] | {"solver": {"method": "iterative"}}
for name, job in (JOBS | FEATURES).items():
    parsolve.run(job, out / name, ranks_per_case=comm.size)

path = comm.bcast(write_job(out / "job.toml", OUT_OF_REACH) if comm.rank == 0 else None)
words = "run", path, "--out", out / "out of reach", "--ranks-per-case", comm.size
sys.exit(main(list(map(str, words))))
