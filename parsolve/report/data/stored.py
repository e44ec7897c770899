"""The problem that a row was solved for."""

from parsolve.job.problem import Problem
from parsolve.job.rows import Row
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_problem


def stored_problem(folder: Folder, row: Row) -> Problem:
    """The problem in a row's run file.

    Nothing here may run a job's code or need its files. So leave `Problem.layout` alone, and skip
    any field that is a Python function: it would raise an error.
    """
    return Problem.stored(load_problem(folder.run_file(row["name"])))


def length_name(problem: Problem) -> str:
    """What stands for the job's unit of length in an answer's unit."""
    return problem.length_unit or "length"
