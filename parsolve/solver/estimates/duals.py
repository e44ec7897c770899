"""The dual solutions of answers that are linear in u."""

from collections.abc import Callable, Hashable
from dataclasses import field

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.estimator import Estimator
from parsolve.solver.estimates.indicators import Indicators
from parsolve.solver.parallel.runtime import Runtime

_MOST_IF_ITERATED = 3  # duals for one kind of answer, where each costs a whole iteration
_MOST_REMEMBERED = 16  # kinds

# Takes an operator and a matrix of weights, (functionals, columns). Returns a load with, in each
# column, that weighted sum of the functionals.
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
        columns = min(count, most if is_quick else _MOST_IF_ITERATED)
        column = np.arange(count) % columns
        if key not in self._known:
            mixture = np.zeros((count, columns))
            signs = np.random.default_rng(0).choice([-1.0, 1.0], count)
            mixture[np.arange(count), column] = np.where(np.arange(count) < columns, 1, signs)
            if len(self._known) > _MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = self._solved(functionals, mixture, runtime)
        return self._known[key], column

    def _solved(self, functionals: Functionals, mixture: Array, runtime: Runtime) -> Indicators:
        def solved_by(estimator: Estimator, runtime: Runtime) -> Indicators:
            def load_of(some: slice) -> Load:
                return functionals(estimator.operator, mixture[:, some])

            return estimator.of_loads(mixture.shape[1], load_of, runtime)

        if (coarser := self.coarser) is None:
            return solved_by(self.estimator, runtime)
        return self._extrapolated(coarser, solved_by(coarser.estimator, coarser.runtime))

    def _extrapolated(self, coarser: Coarser, coarse: Indicators) -> Indicators:
        """The indicators on this rank's fine cells, from those of their ancestors."""
        space = coarser.estimator.operator.space
        corners = coarser.estimator.corners
        ancestor = coarser.ancestor
        shrunk = 0.5**coarser.levels  # the size of a fine cell over that of its ancestor
        corner = corners.touched_by(space.mesh)[ancestor]
        rate = np.minimum(
            np.append(corners.exponent, np.inf)[corner], space.order - fitted.RATE_MARGIN
        )
        # A coarse cell's energy is shared among its 4^levels descendants, unless one at a corner
        # has most of it.
        fall = shrunk ** np.where(corner < 0, rate + 1, rate)
        is_at_corner = self.estimator.corners.touched_by(self.estimator.operator.space.mesh) >= 0
        fall *= np.where((corner >= 0) & ~is_at_corner, shrunk, 1)
        return Indicators(
            error=coarse.error[ancestor] * fall[:, None],
            energy_norm=coarse.energy_norm[ancestor] * shrunk,
            thin_energy_norm=coarse.thin_energy_norm[ancestor] * shrunk,
            series_rounding=coarse.series_rounding[ancestor] * shrunk,
            size=coarse.size[ancestor],
            flux=coarse.flux[ancestor] * shrunk,
            flux_tail=coarse.flux_tail[ancestor] * fall[:, None],
        )
