"""From a solution to the numbers that a user asked for, each with an estimate of its error.

Each module has a collective function `answers(solved)`, which yields nothing unless it is asked.
"""

from parsolve.coupling.accuracy.tolerance import Answer
from parsolve.coupling.answers import conductors, energies, forces, lift, lines, peaks, probes
from parsolve.coupling.solved import Solved

MODULES = (conductors, probes, lines, energies, forces, peaks, lift)


def all_answers(solved: Solved) -> list[Answer]:
    """Collective."""
    return [answer for module in MODULES for answer in module.answers(solved)]
