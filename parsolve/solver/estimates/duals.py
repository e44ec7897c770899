"""The dual solutions of answers that are linear in u."""

from collections.abc import Callable, Hashable
from dataclasses import field

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.estimates.estimator import Estimator
from parsolve.solver.estimates.indicators import Indicators
from parsolve.solver.parallel.runtime import Runtime

# An operator and a mixture: (functionals, columns) -> the load of each column's weighted sum.
Functionals = Callable[[Operator, Array], Load]


@record
class Coarser:
    """The same problem on the starting mesh, whole on every rank."""

    estimator: Estimator
    runtime: Runtime
    ancestor: Array  # for each of this rank's fine cells
    levels: int


@record
class Duals:
    """Solves for duals, and remembers them: they do not depend on a case's boundary data.

    Where solves are iterative and dear, the duals come from the `coarser` problem, and their
    indicators are scaled at the rate that theory gives.
    """

    estimator: Estimator
    coarser: Coarser | None = None
    _known: dict[Hashable, Indicators] = field(default_factory=dict)

    def of(
        self, key: Hashable, count: int, functionals: Functionals, most: int, runtime: Runtime
    ) -> tuple[Indicators, Array]:
        """Collective. Indicators, and the column that stands for each of `count` functionals.

        Beyond `most` of them, several share a column, summed with random signs. Each then gets the
        estimate of their sum, which is larger than its own.
        """
        is_quick = self.coarser is not None or self.estimator.operator.method.direct
        columns = min(count, most if is_quick else 3)
        column = np.arange(count) % columns
        if key not in self._known:
            mixture = np.zeros((count, columns))
            signs = np.random.default_rng(0).choice([-1.0, 1.0], count)
            mixture[np.arange(count), column] = np.where(np.arange(count) < columns, 1, signs)
            if len(self._known) > 16:
                self._known.clear()
            self._known[key] = self._solved(functionals, mixture, runtime)
        return self._known[key], column

    def _solved(self, functionals: Functionals, mixture: Array, runtime: Runtime) -> Indicators:
        coarser = self.coarser
        estimator = self.estimator if coarser is None else coarser.estimator
        found = estimator.of_loads(
            mixture.shape[1],
            lambda some: functionals(estimator.operator, mixture[:, some]),
            runtime if coarser is None else coarser.runtime,
        )
        if coarser is None:
            return found
        space = estimator.operator.space
        cells = coarser.ancestor
        halved = 0.5**coarser.levels
        corner = estimator.corners.touched_by(space.mesh)
        rate = np.minimum(np.append(estimator.corners.exponent, np.inf)[corner], space.order - 0.5)
        # A coarse cell's energy is shared among its 4^levels descendants, unless one at a corner
        # has most of it.
        fall = halved ** np.where(corner < 0, rate + 1, rate)
        touches = self.estimator.corners.touched_by(self.estimator.operator.space.mesh) >= 0
        fall = fall[cells] * np.where((corner[cells] >= 0) & ~touches, halved, 1)
        return Indicators(
            found.error[cells] * fall[:, None],
            found.energy_norm[cells] * halved,
            found.across[cells] * halved,
            found.size[cells],
            found.flux[cells] * halved,
        )
