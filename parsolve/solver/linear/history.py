"""Starting a solve from earlier ones with the same matrix.

Data that are linear in a sweep's parameters span a small space. After a few cases, each further
solution is a combination of earlier ones, and there is nothing left to iterate on. PETSc's own
KSPGuess would store those further cases too, and so fill up with their rounding noise.
"""

from collections import deque

import numpy as np

from parsolve.arrays import Array
from parsolve.solver.parallel.collective import Comm, summed


class History:
    """Orthonormal right-hand sides and their solutions. All methods are collective."""

    def __init__(self, length: int, comm: Comm) -> None:
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=length)
        self._comm = comm

    def __bool__(self) -> bool:
        return bool(self._pairs)

    def nearest(self, right: Array) -> tuple[Array, Array]:
        """The nearest right-hand side whose solution is known, and that solution."""
        coefficients = summed(self._comm, np.array([known @ right for known, _ in self._pairs]))
        nearest = np.zeros(len(right))
        solution = np.zeros(len(right))
        for coefficient, (known, known_solution) in zip(coefficients, self._pairs, strict=True):
            nearest += coefficient * known
            solution += coefficient * known_solution
        return nearest, solution

    def add(self, right: Array, solution: Array) -> None:
        """Remember a right-hand side and its solution, both less what `nearest` gave for them."""
        norm = np.sqrt(summed(self._comm, right @ right))
        if norm > 0:
            self._pairs.append((right / norm, solution / norm))
