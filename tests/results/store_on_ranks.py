"""Run under mpirun: all ranks store the named jobs in a folder, a few cells at a time."""

import sys
from pathlib import Path

from mpi4py import MPI
from solver.harmonic_jobs import STORED

import parsolve
from parsolve.sweep import storing

storing._CELLS_TO_A_CHUNK = 7
out, tolerance, *names = sys.argv[1:]
for name in names:
    job = STORED[name][0] | {"sweep": {"tolerance": float(tolerance)}}
    parsolve.run(job, Path(out) / name, ranks_per_case=MPI.COMM_WORLD.size)
