"""A problem's own right-hand side: its boundary data, sources and far field."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.field.sources import PointSources
from parsolve.job.conditions.artificial import FarWall, OpenCurve
from parsolve.job.problem import Problem
from parsolve.job.settings import Boundary
from parsolve.mesh.polygons import Mesh
from parsolve.records import record
from parsolve.solver.assembly.applied import AppliedSplit, applied_flux
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.assembly.state import State
from parsolve.solver.parallel.collective import failing_together, summed
from parsolve.solver.space.space import Space

_MOST_PIECES = 2**14  # of a side that passes close by a point source


@record
class Excitation:
    """The data of the regular part of u, which is u less the point sources' logarithms."""

    problem: Problem
    sources: PointSources
    split: AppliedSplit | None  # of u, far out in an endless geometry

    def load(self, operator: Operator) -> tuple[Load, Array]:
        """Collective. The load, and the charge that the data give each boundary."""
        space = operator.space
        far = self.problem.far_field
        boundaries = self.problem.boundaries
        load = Load.zero(space, 1)
        with failing_together(space.comm):
            self._lift(space, load.lifting[..., 0])
            fluxes = np.array([self._add_flux(space, boundary, load) for boundary in boundaries])
            if self.split is not None:
                self.split.lift(space, load)
                self._add_border_flux(space, self.split.is_border, load)
            if space.exterior is not None and far.applied is not None:
                flux = space.exterior.flux
                points = flux.panels.arcs.sample(flux.rule[0]) + space.mesh.origin
                load.applied[:, 0] = flux.moments(far.applied.at(points))
        charges = summed(space.comm, fluxes) + [part.condition.charge for part in boundaries]
        load.charges[:, 0] = charges[list(space.numbering.floating)] / far.coefficient
        if operator.interior.load is not None:
            load.nodal += operator.interior.load
        load.with_sources = True
        load.outflow[0] = (far.net_charge or 0.0) / far.coefficient
        if space.exterior is not None:  # the logarithms carry their own charge out
            load.outflow -= (self.sources.charge / self.sources.coefficient).sum()
        if not space.level_is_fixed and (
            far.net_charge is not None or not operator.reaches_infinity
        ):
            _make_compatible(space, load)
        return load, charges

    def disturbance(self, split_state: State) -> Array:
        """In an endless geometry, a solution's values less the applied field."""
        return split_state.values if self.split is None else self.split.disturbance(split_state)

    def given_values(self, mesh: Mesh, boundary: Boundary, points: Array) -> Array:
        """The known part of the regular solution at points on a conductor."""
        return boundary.condition.value.at(points + mesh.origin) - self.sources.value(points)

    def given_flux(self, mesh: Mesh, boundary: Boundary, sides: Array, t: Array) -> Array:
        """The known part of c du/dn along these sides of a boundary, times the speed."""
        condition = boundary.condition
        if isinstance(condition, FarWall):
            return applied_flux(self.problem, mesh, sides, t)
        points, velocity = mesh.trace(sides, t)
        flux = condition.flux.at(points + mesh.origin)
        if condition.transfer is not None:
            flux = flux - condition.transfer.at(points + mesh.origin) * self.sources.value(points)
        return np.asarray(flux * np.abs(velocity))

    def _lift(self, space: Space, lifting: Array) -> None:
        sides = space.constrained_sides
        points = space.points(sides)
        constrained_by = space.numbering.constrained_by[sides]
        values = np.zeros(points.shape)
        for boundary in self.problem.boundaries:
            if boundary.conducts and (boundary.condition.value.constant != 0 or len(self.sources)):
                on = constrained_by == boundary.index
                values[on] = self.given_values(space.mesh, boundary, points[on])
        lifting[sides] = values

    def _add_flux(self, space: Space, boundary: Boundary, load: Load) -> float:
        """Add the load of a boundary's given flux, and return this rank's share of its integral."""
        mesh = space.mesh
        if not (boundary.condition.flux.constant != 0 or self.split or len(self.sources)):
            return 0.0
        c0 = self.problem.far_field.coefficient
        charge = 0.0
        for sides, (t, weights) in self._rules(space, boundary):
            flux = self.given_flux(mesh, boundary, sides, t)
            charge += (flux @ weights).sum()
            if self.split is not None:
                distant = self.split.is_distant[sides]
                flux[distant] -= applied_flux(self.problem, mesh, sides[distant], t)
            if len(self.sources):
                # On a conductor too, so that the residual there is all of u's charge.
                points, velocity = mesh.trace(sides, t)
                c_outside = c0 if isinstance(boundary.condition, OpenCurve) else 0.0
                flux = flux + dot(self.sources.excess_flux(points, c_outside), -1j * velocity)
            load.add_flux(space, sides, (t, weights), flux / c0)
        return charge

    def _rules(
        self, space: Space, boundary: Boundary
    ) -> Iterator[tuple[Array, tuple[Array, Array]]]:
        """A boundary's sides in groups, each with its quadrature rule: finer near point sources."""
        # A corner cell accounts for its own rays.
        sides = np.flatnonzero((space.mesh.boundary == boundary.index) & ~space.mesh.is_ray)
        pieces = np.ones(len(sides), int)
        if len(self.sources):
            nearness = self.sources.nearness(space.mesh.side_arcs(sides))
            pieces = 2 ** np.ceil(np.log2(np.clip(2 * nearness, 1, _MOST_PIECES))).astype(int)
        for count in np.unique(pieces).tolist():
            yield sides[pieces == count], space.boundary_rule(count)

    def _add_border_flux(self, space: Space, is_border: Array, load: Load) -> None:
        """Add the load of the applied field on the sides at which the distant cells begin."""
        sides = np.flatnonzero(is_border)
        t, weights = space.boundary_rule()
        flux = applied_flux(self.problem, space.mesh, sides, t) / self.problem.far_field.coefficient
        load.add_flux(space, sides, (t, weights), -flux)


def _make_compatible(space: Space, load: Load) -> None:
    """Collective. Spread over the load the net charge that its quadrature's error leaves."""
    total, size = summed(space.comm, np.array([load.nodal.sum(), np.abs(load.nodal).sum()]))
    missing = load.outflow[0] - total - load.charges.sum()
    load.nodal += np.abs(load.nodal) * (missing / size if size else 0)
