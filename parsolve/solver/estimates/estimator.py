"""From the indicators of a solution and of its duals to the errors of answers."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from parsolve.arrays import Array, chunks
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.mesh.corners import Corners
from parsolve.mesh.polygons import OUTER
from parsolve.prepare.sizes import VALUES_AT_ONCE
from parsolve.records import record
from parsolve.solver.assembly.loads import Hints, Load
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.assembly.right_hand_side import Excitation
from parsolve.solver.assembly.state import State
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.data_errors import DataErrors, operator_errors, with_boundary_errors
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.estimates.indicators import Indicators, indicators
from parsolve.solver.estimates.rounding import CellRounding
from parsolve.solver.parallel.collective import summed
from parsolve.solver.parallel.runtime import Runtime

_LEAST_RANGE = 1e-140  # of u; below it the squares of its errors underflow
_SLACK_OF_DUALS = 1e-7


@record
class Primal:
    """What is known of the error of a problem's own solution."""

    indicators: Indicators
    energy_norm: Array  # of all of u; the indicators leave out an applied field in distant cells
    pointwise: Array  # (cells,): the largest error of each cell's polynomial
    pointwise_rounding: Array  # the share of that which is only rounding
    truncation: Array  # (cells,): the part of the indicator that comes from a far wall
    data_errors: DataErrors
    algebraic: float  # the error in u that the linear solve has left
    relative_algebraic: float  # that, over the range of u


@record
class Estimator:
    """All methods are collective."""

    operator: Operator
    corners: Corners

    def of_state(self, state: State, hints: Hints | None = None) -> Indicators:
        """The indicators of solutions that are driven by none of the problem's own data."""
        found = indicators(self.operator, state, self.corners, hints or Hints())[0]
        return found.raised_by(self._truncation(state, None))

    def of_loads(
        self,
        columns: int,
        load_of: Callable[[slice], Load],
        runtime: Runtime,
        keep: Callable[[State], None] | None = None,
    ) -> Indicators:
        """The same for many loads, which are solved some at a time.

        `keep` sees each `State`. Without it they are duals, which need few digits.
        """
        space = self.operator.space
        nodes = space.comm.allreduce(len(space.mesh.points)) * space.order / space.comm.size
        slack = _SLACK_OF_DUALS if keep is None else self.operator.method.slack
        parts = []
        for some in chunks(columns, max(int(VALUES_AT_ONCE / nodes), 1)):
            load = load_of(some)
            state = self.operator.solve(load, runtime, slack)
            if keep is not None:
                keep(state)
            parts.append(self.of_state(state, load.hints))
        return parts[0] if len(parts) == 1 else Indicators.joined(parts)

    def primal(
        self,
        state: State,
        split_state: State,
        excitation: Excitation,
        hints: Hints,
        range_of_u: float,
    ) -> Primal:
        """`split_state` is u as the linear system held it, which is what its errors scale with."""
        space = self.operator.space
        root_of_c = np.sqrt(self.operator.interior.coefficient)
        found, pointwise = indicators(self.operator, state, self.corners, hints)
        data_errors = with_boundary_errors(space, excitation, self._operator_errors)
        pointwise += data_errors.values_norm
        rounding = fitted.ROUNDINGS_IN_VALUE * EPSILON * found.size[:, 0]
        rounding += self._rounding.matrix * (found.energy_norm[:, 0] / root_of_c)
        energy_norm = found.energy_norm
        if split_state is not state:
            held = indicators(self.operator, split_state, self.corners, hints)[0]
            # The lowest orders compare neighbouring cells, and these must hold the same function.
            compares = space.order <= 2 and not space.is_harmonic
            found = replace(held, error=found.error) if compares else held
        truncation = self._truncation(split_state, excitation)
        found = found.raised_by(truncation)
        return Primal(
            indicators=found.raised_by((data_errors.values_norm * root_of_c)[:, None]),
            energy_norm=energy_norm,
            pointwise=pointwise,
            pointwise_rounding=np.minimum(rounding / np.maximum(pointwise, 1e-300), 1),
            truncation=truncation[:, 0],
            data_errors=data_errors,
            algebraic=self._algebraic_error(state, range_of_u),
            relative_algebraic=self._algebraic_error(state, 1.0),
        )

    def estimate(self, primal: Primal, dual: Indicators) -> ErrorEstimate:
        """The errors of the functionals whose dual solutions these are."""
        u = primal.indicators
        data = primal.data_errors
        cell = self._rounding
        energy = u.energy_norm * dual.energy_norm

        by_cell = fitted.SAFETY * u.error * (dual.error + self._adjoint_share * dual.energy_norm)
        by_cell += data.values[:, None] * dual.flux + data.load[:, None] * dual.size
        by_cell += fitted.SAFETY * data.values_norm[:, None] * dual.flux_tail
        by_cell += data.coefficient[:, None] * energy + data.transfer[:, None] * u.size * dual.size

        # Rounding errors of random sign are summed in squares. The others may all have one sign.
        random = cell.matrix[:, None] * energy + cell.row_sum[:, None] * u.size * dual.size
        systematic = EPSILON * u.size * dual.flux * (data.values > 0)[:, None]  # of varying data
        systematic += cell.width[:, None] * u.thin_energy_norm * dual.thin_energy_norm
        of_series = u.series_rounding * dual.series_rounding
        by_cell += of_series * self._is_sector
        systematic += of_series * ~self._is_sector

        terms = [by_cell, random**2, systematic, energy, dual.energy_norm**2 * self._feels_residual]
        sums = summed(self.operator.space.comm, np.array([term.sum(axis=0) for term in terms]))
        refinable, variance, bias, total_energy, dual_energy = sums
        rounding = np.sqrt(variance) + fitted.ROUNDINGS_IN_SUM * EPSILON * total_energy
        rounding += primal.algebraic * np.sqrt(dual_energy)
        if self._is_corrected_series:
            rounding += primal.relative_algebraic * total_energy
        return ErrorEstimate.traced_to(by_cell, refinable, rounding + bias)

    def matrix_estimate(
        self, left: Indicators, right: Indicators, residual: float = 0.0
    ) -> ErrorEstimate:
        """The errors of the flattened matrix a(left_i, right_j), for constant boundary data.

        The terms are those of `estimate`, for each pair of columns.
        """
        data = self._operator_errors
        cell = self._rounding
        pairs = [
            (fitted.SAFETY * left.error, right.error),
            (data.coefficient[:, None] * left.energy_norm, right.energy_norm),
            (left.series_rounding * self._is_sector, right.series_rounding),
        ]
        if data.transfer.any():
            pairs.append((data.transfer[:, None] * left.size, right.size))
        own_refinable = sum(first.T @ second for first, second in pairs)
        on_diagonal = sum(first * second for first, second in pairs)  # for each cell
        own_variance = ((cell.matrix[:, None] * left.energy_norm) ** 2).T @ right.energy_norm**2
        own_variance += ((cell.row_sum[:, None] * left.size) ** 2).T @ right.size**2
        own_bias = (cell.width[:, None] * left.thin_energy_norm).T @ right.thin_energy_norm
        own_bias += (left.series_rounding * ~self._is_sector).T @ right.series_rounding
        own_energy = left.energy_norm.T @ right.energy_norm

        own = np.array([own_refinable, own_variance, own_bias, own_energy])
        refinable, variance, bias, energy = summed(self.operator.space.comm, own)
        norms = np.sqrt(np.abs(np.diag(energy)))
        relative = fitted.ROUNDINGS_IN_SUM * EPSILON + fitted.ERROR_PER_RESIDUAL * residual
        rounding = np.sqrt(variance) + relative * np.outer(norms, norms) + bias

        def contributions(weights: Array) -> Array:
            # An entry off the diagonal shares its error with those of its row and its column.
            worst = (weights.reshape(refinable.shape) * refinable).max(axis=1)
            scaled = on_diagonal * (worst / np.maximum(np.diag(refinable), 1e-300))
            return np.asarray(scaled.max(axis=1))

        return ErrorEstimate(refinable.ravel(), rounding.ravel(), contributions)

    @cached_property
    def _operator_errors(self) -> DataErrors:
        return operator_errors(self.operator.space, self.operator.medium)

    @cached_property
    def _rounding(self) -> CellRounding:
        return CellRounding.of(self.operator)

    @cached_property
    def _is_sector(self) -> Array:
        """(cells, 1). Rings can reduce a corner cell's rounding, as its terms then cancel less."""
        return self.operator.space.mesh.tip[:, None] >= 0

    @property
    def _is_corrected_series(self) -> bool:
        return self.operator.method.corrected and self.operator.space.is_harmonic

    @cached_property
    def _feels_residual(self) -> Array:
        """(cells, 1): where the linear solve may have left an error as large as that of all u.

        After corrections it is as small as u's own differences, except at the outer boundary.
        """
        mesh = self.operator.space.mesh
        is_outer = np.bincount(mesh.owner, mesh.boundary == OUTER, len(mesh)) > 0
        return np.asarray(is_outer | (not self._is_corrected_series))[:, None]

    def _algebraic_error(self, state: State, range_of_u: float) -> float:
        if 0 < range_of_u < _LEAST_RANGE:
            return np.nan  # which makes every estimate unknown, where it would be 0
        method = self.operator.method
        residual = state.solve_error
        if not (method.direct or method.corrected):
            residual = max(residual, method.rtol)
        return fitted.ERROR_PER_RESIDUAL * residual * range_of_u

    @cached_property
    def _adjoint_share(self) -> Array:
        """(cells, 1): the share of a dual that is missed at the corners of an open outer curve.

        The coupling is not symmetric. The true dual solves its transpose, and is singular at such
        corners, though u and the computed dual are smooth there.
        """
        space = self.operator.space
        share = np.zeros((len(space.mesh), 1))
        if (exterior := space.exterior) is not None:
            after = exterior.flux.panels.after_corner
            beside = (after | np.roll(after, -1))[exterior.own_panels]
            cells = space.mesh.owner[space.mesh.boundary == OUTER][beside]
            share[cells] = fitted.ADJOINT_SHARE / space.order**fitted.ADJOINT_DECAY
        return share

    def _truncation(self, state: State, excitation: Excitation | None) -> Array:
        """(cells, columns): at a far wall, the energy norm of what its limiting form misses."""
        mesh = self.operator.space.mesh
        if (wall := self.operator.far_wall) is None:
            return np.zeros((len(mesh), 1))
        cells = np.unique(mesh.owner[wall.sides])
        sides = mesh.sides_of(cells)
        points = mesh.points[sides]
        values = state.values if excitation is None else excitation.disturbance(state)
        rest = values[sides, 0] - wall.limiting_form(points)[:, None] * state.outflow
        if excitation is not None:
            rest += excitation.sources.value(points)[:, None]
        missed = np.zeros((len(mesh), rest.shape[1]))  # the range of that rest in each cell
        if len(cells):
            first = np.flatnonzero(np.diff(mesh.owner[sides], prepend=-1))
            missed[cells] = np.maximum.reduceat(rest, first) - np.minimum.reduceat(rest, first)
        # A channel ends where it is not felt. With an outflow, u need not have the limiting form
        # there all the same: anisotropy tilts its level lines, and in a side channel it is level.
        missed[np.ix_(mesh.owner[wall.sides[wall.in_channel]], state.outflow != 0)] = 0
        root_of_c = np.sqrt(self.operator.interior.coefficient)
        return np.asarray(fitted.BEYOND_FAR_WALL * missed * root_of_c[:, None])
