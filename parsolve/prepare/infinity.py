"""Whether the data of an endless geometry agree with each other far away."""

from typing import NoReturn

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.errors import InputError
from parsolve.job.formulas.fields import Field, harmonic_jet
from parsolve.job.problem import Problem
from parsolve.job.settings import Boundary, coefficient_at
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.records import record

_AGREES = 1e-9  # the relative difference at which two values count as the same
_ALONG_A_SIDE = np.array([-0.8, 0.1, 0.9])  # the parameters at which a side is sampled


@record
class Infinity:
    """What the endless obstacles imply for the field at infinity."""

    alpha: float | None  # u - applied on all endless Dirichlet obstacles, if they agree on it
    unequal: bool  # whether their potentials differ, which makes their charges infinite
    charged: list[int]  # the endless obstacles that conduct, or whose Neumann data are not zero


@record
class _FarSamples:
    """The applied field on those sides of endless parts that run into the far wall."""

    problem: Problem
    sides: Array
    points: Array  # (sides, samples), in the user's coordinates; and so are the next three
    normal: Array
    value: Array
    gradient: Array
    distance: float  # of the far wall

    @staticmethod
    def of(problem: Problem, mesh: Mesh) -> "_FarSamples":
        on_wall = mesh.boundary == OUTER
        touches_wall = np.isin(mesh.vertex, mesh.vertex[on_wall])
        touches_wall |= touches_wall[mesh.following]
        sides = np.flatnonzero(touches_wall & mesh.on_surface & ~on_wall)
        points, velocity = mesh.trace(sides, _ALONG_A_SIDE)
        points = points + mesh.origin
        distance = float(np.abs(mesh.points).max())
        applied = problem.far_field.applied or Field("far_field.applied", 0.0)
        value, gradient = harmonic_jet(applied, points.ravel(), distance / 100)
        return _FarSamples(
            problem=problem,
            sides=sides,
            points=points,
            normal=-1j * velocity / np.abs(velocity),
            value=value.reshape(points.shape),
            gradient=gradient.reshape(points.shape),
            distance=distance,
        )

    @property
    def steepest(self) -> float:
        return float(np.abs(self.gradient).max(initial=0))

    @property
    def flux_tolerance(self) -> float:
        largest = max(material.coefficient.constant or 1 for material in self.problem.materials)
        return _AGREES * self.steepest * largest

    def value_tolerance(self, values: Array) -> float:
        """For the difference between these values of u and the applied field."""
        return float(_AGREES * np.abs(values).max() + 1e-14 * self.steepest * self.distance)

    def flux(self, regions: Array) -> Array:
        """c du/dn, with the coefficient of one region for each side."""
        c, anisotropy = coefficient_at(self.problem.materials, regions, self.points)
        return dot(c * self.gradient + anisotropy * self.gradient.conj(), self.normal)


def check_infinity(problem: Problem, mesh: Mesh) -> Infinity:
    """Raise InputError unless the applied field meets every endless part's condition far away."""
    far = _FarSamples.of(problem, mesh)
    _check_interfaces(far, mesh)
    flux = far.flux(mesh.region[mesh.owner[far.sides]])
    levels = []  # of u - applied, on the Dirichlet sides
    charged = []
    for boundary in problem.boundaries:
        rows = mesh.boundary[far.sides] == boundary.index
        if not rows.any():
            continue
        condition = boundary.condition
        if condition.transfer is not None:  # the far field's limiting form has no place for it
            raise InputError(f"{boundary.key}.{condition.key}: is only for a finite boundary")
        data = condition.data.at(far.points[rows])
        if boundary.conducts:
            own_levels = _conductor_levels(far, boundary, data, rows)
            if condition.fixes_level:
                levels += own_levels.tolist()
        elif np.abs(flux[rows] - data).max() > far.flux_tolerance:
            _refuse(problem, boundary.key, "c du/dn must equal its neumann data")
        if boundary.conducts or data.any():
            charged.append(boundary.index)
    _check_sources(problem, mesh)
    if not levels:
        return Infinity(alpha=None, unequal=False, charged=charged)
    unequal = bool(np.ptp(levels) > far.value_tolerance(np.array(levels)))
    if unequal and far.steepest:
        requirement = "u must differ from it by one constant on them all"
        _refuse(problem, "more than one conductor", requirement)
    return Infinity(alpha=None if unequal else float(levels[0]), unequal=unequal, charged=charged)


def _refuse(problem: Problem, name: str, requirement: str) -> NoReturn:
    which = "the applied field" if problem.far_field.applied else "a field that dies away"
    raise InputError(
        f"far_field.applied: {name} is endless, so {which} must satisfy its condition far "
        f"away, and does not: {requirement}"
    )


def _check_interfaces(far: _FarSamples, mesh: Mesh) -> None:
    twins = mesh.twin[far.sides]
    here = mesh.region[mesh.owner[far.sides]]
    there = mesh.region[mesh.owner[twins]]
    jump = np.abs(far.flux(here) - far.flux(there)).max(axis=1, initial=0)
    is_wrong = (twins >= 0) & (jump > far.flux_tolerance)
    if is_wrong.any():
        material = far.problem.materials[np.maximum(here, there)[is_wrong][0]]
        requirement = "c du/dn must be the same on both sides of its surface"
        _refuse(far.problem, f"regions.{material.name}", requirement)


def _conductor_levels(far: _FarSamples, boundary: Boundary, data: Array, rows: Array) -> Array:
    """Check an endless conductor, and return u - applied on each of its sides, which are `rows`."""
    problem = far.problem
    levels = data - far.value[rows]
    tolerance = far.value_tolerance(data)
    # With no applied field, each of its ends may have a potential of its own.
    change = np.ptp(levels) if far.steepest else np.ptp(levels, axis=1).max()
    if change > tolerance:
        requirement = "u must differ from it only by a constant along the conductor"
        _refuse(problem, boundary.key, requirement)
    if boundary.index in problem.signal_conductors:
        raise InputError(
            f"{boundary.key}: is endless, so it cannot be a line of its own; make it the reference "
            "of output.capacitance, or part_of that"
        )
    if problem.far_field.net_charge:
        raise InputError(
            f"far_field.charge: must be 0, since {boundary.key} is an endless conductor"
        )
    return levels[:, 0]


def _check_sources(problem: Problem, mesh: Mesh) -> None:
    """A source that falls no faster than 1 / r^2 would have an infinite charge."""
    for side in np.flatnonzero(mesh.boundary == OUTER):
        source = problem.materials[mesh.region[mesh.owner[side]]].source
        point = mesh.points[side]
        if abs(source.at(np.array([point + mesh.origin]))[0]) * abs(point) ** 2 > 1e-12:
            raise InputError(f"{source.key}: must die away in an endless geometry, and does not")
