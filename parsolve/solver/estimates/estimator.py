"""From the indicators of a solution and of its duals to the errors of answers."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from parsolve.arrays import Array, chunks
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.mesh.corners import Corners
from parsolve.mesh.polygons import OUTER
from parsolve.records import record
from parsolve.solver.assembly.excitation import Excitation
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator, State
from parsolve.solver.estimates.data_errors import DataErrors, medium_errors, with_boundary_errors
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.estimates.indicators import Indicators, indicators
from parsolve.solver.parallel.collective import summed
from parsolve.solver.parallel.runtime import Runtime

SAFETY = 3.0  # in narrow gaps, the true error reaches 2.2 times the bare product of indicators
_ADJOINT = 0.7  # at order 1; found by comparing estimates with true errors
# Rounding in a long cell's matrix, as found from the flux along channels, which is known exactly.
_LONG_CELL = 15  # the largest diagonal entry, from which a cell counts as long
_LONG_CELL_NOISE = 4  # the factor on its rounding at low orders
_WELL_CONDITIONED_ORDER = 7  # beyond it that factor grows, like the seventh power of the order
_LEAST_RANGE = 1e-140  # of u; below it the squares of its errors underflow
_VALUES_AT_ONCE = 6_000_000  # in an array over nodes, when many columns are solved for


@record
class Primal:
    """What is known of the error of a problem's own solution."""

    indicators: Indicators
    pointwise: Array  # (cells,): the largest error of each cell's polynomial
    pointwise_noise: Array  # the share of that which is only rounding
    data_errors: DataErrors
    algebraic: float  # the error in u that the linear solve has left


@record
class Estimator:
    """All methods are collective."""

    operator: Operator
    corners: Corners

    def of_state(self, state: State) -> Indicators:
        """The indicators of solutions that are driven by none of the problem's own data."""
        return self._with_truncation(indicators(self.operator, state, self.corners)[0], state, None)

    def primal(
        self, state: State, solved_for: State, excitation: Excitation, range_of_u: float
    ) -> Primal:
        """`solved_for` is u as the linear system held it, which is what its errors scale with."""
        space = self.operator.space
        found, pointwise = indicators(self.operator, state, self.corners)
        data_errors = with_boundary_errors(space, excitation, self._medium_errors)
        method = self.operator.method
        settled = method.direct or method.corrected
        algebraic = 10 * max(state.solve_error, 0 if settled else method.rtol) * range_of_u
        if 0 < range_of_u < _LEAST_RANGE:
            algebraic = np.nan  # which makes every estimate unknown, where it would be 0
        pointwise += data_errors.roughness
        energy_norm = found.energy_norm[:, 0] / np.sqrt(self._coefficient)
        noise = 4 * EPSILON * found.size[:, 0] + self._noise * energy_norm
        share = np.minimum(noise / np.maximum(pointwise, 1e-300), 1)
        if solved_for is not state:
            held = indicators(self.operator, solved_for, self.corners)[0]
            # The lowest orders compare neighbouring cells, and these must hold the same function.
            found = replace(held, error=found.error) if space.order <= 2 else held
        found = self._with_truncation(found, solved_for, excitation)
        found = found.raised_by((data_errors.roughness * np.sqrt(self._coefficient))[:, None])
        return Primal(found, pointwise, share, data_errors, algebraic)

    def of_loads(
        self,
        columns: int,
        load_of: Callable[[slice], Load],
        runtime: Runtime,
        keep: Callable[[State], None] = lambda _: None,
    ) -> Indicators:
        """The indicators of many solutions, found some at a time. `keep` sees each lot."""
        space = self.operator.space
        parts = []
        nodes = space.comm.allreduce(len(space.mesh.points)) * space.order / space.comm.size
        for some in chunks(columns, max(int(_VALUES_AT_ONCE / nodes), 1)):
            state = self.operator.solve(load_of(some), runtime)
            keep(state)
            parts.append(self.of_state(state))
        return parts[0] if len(parts) == 1 else Indicators.joined(parts)

    def estimate(self, primal: Primal, dual: Indicators) -> ErrorEstimate:
        """The errors of the functionals whose dual solutions these are."""
        u = primal.indicators
        data_errors = primal.data_errors
        comm = self.operator.space.comm
        by_cell = SAFETY * u.error * (dual.error + self._adjoint_error * dual.energy_norm)
        by_cell += data_errors.values[:, None] * dual.flux + data_errors.load[:, None] * dual.size
        energy = u.energy_norm * dual.energy_norm
        by_cell += data_errors.coefficient[:, None] * energy
        noise = self._noise[:, None] * energy + self._leak[:, None] * u.size * dual.size
        lifted = EPSILON * u.size * dual.flux  # the data's own rounding
        given = (
            lifted * (data_errors.values > 0)[:, None] + self._thickness * u.across * dual.across
        )
        parts = by_cell, noise**2, energy, dual.energy_norm**2, given
        total, noise, energy, norm, given = summed(comm, np.array([p.sum(axis=0) for p in parts]))
        rounding = np.sqrt(noise) + 8 * EPSILON * energy + primal.algebraic * np.sqrt(norm) + given
        return ErrorEstimate.by_cell(by_cell, total, rounding)

    def matrix_estimate(
        self, left: Indicators, right: Indicators, residual: float = 0.0
    ) -> ErrorEstimate:
        """The errors of the flattened matrix a(left_i, right_j), for constant boundary data."""
        error = SAFETY * left.error
        energy_norm = self._medium_errors.coefficient[:, None] * left.energy_norm
        products = [
            error.T @ right.error + energy_norm.T @ right.energy_norm,
            ((self._noise[:, None] * left.energy_norm) ** 2).T @ right.energy_norm**2
            + ((self._leak[:, None] * left.size) ** 2).T @ right.size**2,
            left.energy_norm.T @ right.energy_norm,
            (self._thickness * left.across).T @ right.across,
        ]
        total, noise, energy, films = summed(self.operator.space.comm, np.array(products))
        diagonal = error * right.error + energy_norm * right.energy_norm
        count = len(total)
        norms = np.sqrt(np.abs(np.diag(energy)))
        rounding = np.sqrt(noise) + (8 * EPSILON + 10 * residual) * np.outer(norms, norms)
        rounding += films

        def contributions(weights: Array) -> Array:
            # An entry off the diagonal shares its error with those of its row and its column.
            worst = (weights.reshape(count, count) * total).max(axis=1)
            return (diagonal * (worst / np.maximum(np.diag(total), 1e-300))).max(axis=1)

        return ErrorEstimate(total.ravel(), rounding.ravel(), contributions)

    @cached_property
    def _medium_errors(self) -> DataErrors:
        return medium_errors(self.operator.space, self.operator.medium)

    @cached_property
    def _coefficient(self) -> Array:
        return self.operator.interior.by_cell("coefficient")

    @cached_property
    def _noise(self) -> Array:
        """The relative error of each cell's matrix, from its rounding and its coordinates'."""
        frames = self.operator.interior.by_cell("frames").reshape(-1, 5)
        x, y, p, q, s = frames.T
        mesh = self.operator.space.mesh
        # An arc is fitted and summed with a few roundings, of terms as large as the whole arc.
        terms = np.append(8 * np.abs(mesh.arcs.coefficients).sum(axis=1), 0)[mesh.arc]
        terms = np.maximum.reduceat(terms, mesh.offsets[:-1]) if len(mesh) else terms
        coordinates = (np.abs(x) + terms) * np.hypot(p, q) + (np.abs(y) + terms) * s
        stiffest = self.operator.interior.by_cell("stiffest")
        # In a long, thin cell the projections lose digits too, and the more the higher the order.
        by_order = max((self.operator.space.order / _WELL_CONDITIONED_ORDER) ** 7, _LONG_CELL_NOISE)
        return EPSILON * (8 * stiffest * np.where(stiffest > _LONG_CELL, by_order, 1) + coordinates)

    @cached_property
    def _adjoint_error(self) -> Array:
        """(cells, 1): the share of a dual that is missed at the corners of an open outer curve.

        The coupling is not symmetric. The true dual solves its transpose, and is singular at such
        corners, though u and the computed dual are smooth there.
        """
        space = self.operator.space
        share = np.zeros((len(space.mesh), 1))
        if (exterior := space.exterior) is not None:
            after = exterior.flux.panels.after_corner
            beside = (after | np.roll(after, -1))[exterior.own_panels]
            share[space.mesh.owner[space.mesh.boundary == OUTER][beside]] = (
                _ADJOINT / space.order**4
            )
        return share

    @cached_property
    def _thickness(self) -> Array:
        """(cells, 1): the relative error of each cell's width, from rounding its coordinates.

        A film's cells can all err the same way, so these errors are not summed in squares.
        """
        x, y, p, q, s = self.operator.interior.by_cell("frames").reshape(-1, 5).T
        return (EPSILON / 2 * (np.abs(x) * np.hypot(p, q) + np.abs(y) * s))[:, None]

    @cached_property
    def _leak(self) -> Array:
        """The size of A times a constant in each cell, which is 0 but for rounding.

        It acts as a spurious source in proportion to u, unless solutions are corrected.
        """
        stiffest = self.operator.interior.by_cell("stiffest") * self._coefficient
        return stiffest * (0 if self.operator.method.corrected else 8 * EPSILON)

    def _with_truncation(
        self, found: Indicators, state: State, excitation: Excitation | None
    ) -> Indicators:
        """Raised, in the cells at a far wall, by the norm of what its limiting form misses."""
        space = self.operator.space
        wall = self.operator.wall
        if wall is None or not self.operator.has_far_wall:
            return found
        mesh = space.mesh
        cells = np.unique(space.mesh.owner[wall.sides])
        sides = mesh.sides_of(cells)
        points = mesh.points[sides]
        values = state.values if excitation is None else excitation.disturbance(state)
        rest = values[sides, 0] - wall.limiting_form(points)[:, None] * state.outflow
        if excitation is not None:
            rest += excitation.sources.value(points)[:, None]
        missed = np.zeros((len(mesh), rest.shape[1]))
        if len(cells):
            first = np.flatnonzero(np.diff(mesh.owner[sides], prepend=-1))
            missed[cells] = np.maximum.reduceat(rest, first) - np.minimum.reduceat(rest, first)
        # A channel ends where it is not felt. With an outflow, u need not have the limiting form
        # there all the same: anisotropy tilts its level lines, and in a side channel it is level.
        missed[np.ix_(mesh.owner[wall.sides[wall.in_channel]], state.outflow != 0)] = 0
        return found.raised_by(2 * missed * np.sqrt(self._coefficient)[:, None])
