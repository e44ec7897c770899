"""The command line, with one function failing on one rank: RANK MODULE NAME ERROR ARGUMENTS..."""

import importlib
import sys

from mpi4py import MPI

from parsolve.cli import main
from parsolve.errors import CaseError
from parsolve.solver.parallel.startup import start_petsc

ERRORS = {"expected": CaseError, "memory": MemoryError, "crash": ZeroDivisionError}

rank, module, name, kind, *arguments = sys.argv[1:]
start_petsc(MPI.COMM_WORLD)
home = importlib.import_module(f"parsolve.{module}")
original = getattr(home, name)


def fail_once(*_, **__):
    setattr(home, name, original)
    raise ERRORS[kind]("injected")


if MPI.COMM_WORLD.rank == int(rank):
    setattr(home, name, fail_once)
sys.exit(main(arguments))
