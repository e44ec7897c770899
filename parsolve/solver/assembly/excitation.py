"""A problem's own right-hand side: its boundary data, sources and far field."""

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.field.sources import PointSources
from parsolve.geometry.curves.quadrature import gauss
from parsolve.job.problem import Problem
from parsolve.job.settings import Condition
from parsolve.mesh.polygons import Mesh
from parsolve.records import record
from parsolve.solver.assembly.applied import AppliedSplit, applied_flux
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator, State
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
        load = Load.zero(space, 1)
        boundaries = self.problem.boundaries
        charges = np.zeros(len(boundaries))
        with failing_together(space.comm):
            self._lift(space, load.lifting[..., 0])
            for index in range(len(boundaries)):
                charges[index] = self._add_flux(space, index, load.nodal[..., 0])
            if self.split is not None:
                self.split.lift(space, load)
                self._add_border_flux(space, self.split.is_border, load.nodal[..., 0])
            if space.exterior is not None and far.applied is not None:
                flux = space.exterior.flux
                points = flux.panels.arcs.sample(flux.rule[0]) + space.mesh.origin
                load.applied[:, 0] = flux.moments(far.applied.at(points))
        charges = summed(space.comm, charges)
        floating = list(space.numbering.floating)
        charges[floating] = [boundaries[i].data.constant for i in floating]
        load.charges[:, 0] = charges[floating] / far.coefficient
        if operator.interior.load is not None:
            load.nodal += operator.interior.load
        load.with_sources = True

        load.outflow[0] = (far.net_charge or 0.0) / far.coefficient
        if space.exterior is not None:  # the logarithms carry their own charge out
            load.outflow -= (self.sources.charge / self.sources.coefficient).sum()
        if not space.grounded and (far.net_charge is not None or not operator.reaches_infinity):
            # The data agree with the net charge but for the error of their quadrature.
            sums = np.array([load.nodal.sum(), np.abs(load.nodal).sum()])
            total, weight = summed(space.comm, sums)
            missing = load.outflow[0] - total - load.charges.sum()
            load.nodal += np.abs(load.nodal) * (missing / weight if weight else 0)
        return load, charges

    def disturbance(self, solved_for: State) -> Array:
        """In an endless geometry, a solution's values less the applied field."""
        return solved_for.values if self.split is None else self.split.disturbance(solved_for)

    def given_values(self, mesh: Mesh, index: int, points: Array) -> Array:
        """The known part of the regular solution at points on a conductor."""
        boundary = self.problem.boundaries[index]
        values = np.zeros(points.shape)
        if boundary.condition is Condition.DIRICHLET:
            values += boundary.data.at(points + mesh.origin)
        return values - self.sources.value(points)

    def given_flux(self, mesh: Mesh, index: int, sides: Array, t: Array) -> Array:
        """c du/dn times the speed along these sides of a boundary, where the job gives that."""
        boundary = self.problem.boundaries[index]
        if boundary.condition is Condition.FAR_WALL:
            return applied_flux(self.problem, mesh, sides, t)
        points, velocity = mesh.trace(sides, t)
        if boundary.condition is Condition.NEUMANN:
            return boundary.data.at(points + mesh.origin) * np.abs(velocity)
        return np.zeros(points.shape)

    def _lift(self, space: Space, lifting: Array) -> None:
        sides = space.constrained_sides
        points = space.points(sides)
        constraint = space.numbering.constraint[sides]
        values = np.zeros(points.shape)
        for index, boundary in enumerate(self.problem.boundaries):
            if boundary.conducts and (boundary.data.constant != 0 or len(self.sources)):
                on = constraint == index
                values[on] = self.given_values(space.mesh, index, points[on])
        lifting[sides] = values

    def _add_flux(self, space: Space, index: int, nodal: Array) -> float:
        """Add a boundary's Neumann load, and return these cells' share of the data's integral."""
        mesh = space.mesh
        boundary = self.problem.boundaries[index]
        sources = self.sources
        has_data = boundary.condition is Condition.NEUMANN and boundary.data.constant != 0
        if not (has_data or self.split or len(sources)):
            return 0.0
        whole = np.flatnonzero(mesh.boundary == index)
        c0 = self.problem.far_field.coefficient
        charge = 0.0
        pieces = np.ones(len(whole), int)
        if len(sources):
            nearness = np.clip(2 * sources.nearness(mesh.side_arcs(whole)), 1, _MOST_PIECES)
            pieces = 2 ** np.ceil(np.log2(nearness)).astype(int)
        for count in np.unique(pieces).tolist():
            sides = whole[pieces == count]
            t, weights = boundary_quadrature(space, count)
            flux = self.given_flux(mesh, index, sides, t)
            charge += (flux @ weights).sum()
            if self.split is not None:
                distant = self.split.is_distant[sides]
                flux[distant] -= applied_flux(self.problem, mesh, sides[distant], t)
            if len(sources):
                # On a conductor too, so that the residual there is all of u's charge.
                points, velocity = mesh.trace(sides, t)
                beyond = c0 if boundary.condition is Condition.OPEN else 0.0
                flux = flux + dot(sources.excess_flux(points, beyond), -1j * velocity)
            space.add_flux(nodal, sides, (t, weights), flux / c0)
        return charge

    def _add_border_flux(self, space: Space, is_border: Array, nodal: Array) -> None:
        """Add the load of the applied field on the sides at which the distant cells begin."""
        sides = np.flatnonzero(is_border)
        t, weights = boundary_quadrature(space)
        flux = applied_flux(self.problem, space.mesh, sides, t) / self.problem.far_field.coefficient
        space.add_flux(nodal, sides, (t, weights), -flux)


def boundary_quadrature(space: Space, pieces: int = 1) -> tuple[Array, Array]:
    """The rule by which Neumann data are integrated along a side."""
    return gauss(space.order + space.mesh.arcs.degree // 2 + 8, pieces)
