"""From a solution to the numbers that a user asked for, each with an estimate of its error.

Each module has a collective function `answers(solution)`, which yields nothing unless it is asked.
"""

from parsolve.solver.answers import (
    charges_and_potentials,
    energies,
    forces,
    lift,
    line_matrices,
    peaks,
    probes,
)
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.solution.case_solution import CaseSolution

MODULES = (charges_and_potentials, probes, line_matrices, energies, forces, peaks, lift)


def all_answers(solution: CaseSolution) -> list[Answer]:
    """Collective."""
    return [answer for module in MODULES for answer in module.answers(solution)]
