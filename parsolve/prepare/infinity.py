"""Whether the data of an endless geometry agree with each other far away."""

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.errors import InputError
from parsolve.job.formulas.fields import Field, harmonic_jet
from parsolve.job.problem import Problem
from parsolve.job.settings import Condition, coefficient_at
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.records import record

_AGREES = 1e-9


@record
class Infinity:
    """What the endless obstacles imply for the field at infinity."""

    alpha: float | None  # u - applied on all endless Dirichlet obstacles, if they agree on it
    unequal: bool  # whether their potentials differ, which makes their charges infinite
    charged: list[int]  # the endless obstacles that conduct, or whose Neumann data are not zero


def check_infinity(problem: Problem, mesh: Mesh) -> Infinity:
    """Raise InputError unless the applied field meets every endless part's condition far away."""
    applied = problem.far_field.applied or Field("far_field.applied", 0.0)
    wall = mesh.boundary == OUTER
    twin = mesh.twin
    region = mesh.region[mesh.owner]
    ends = np.isin(mesh.vertex, mesh.vertex[wall])
    ends |= ends[mesh.following]
    # The sides of endless parts that run into the far wall.
    sides = np.flatnonzero(ends & ~wall & ((twin < 0) | (region != region[twin])))
    points, velocity = mesh.trace(sides, np.array([-0.8, 0.1, 0.9]))
    points = points + mesh.origin
    normal = -1j * velocity / np.abs(velocity)
    reach = float(np.abs(mesh.points).max())
    value, slope = (
        a.reshape(points.shape) for a in harmonic_jet(applied, points.ravel(), reach / 100)
    )
    steepest = np.abs(slope).max(initial=0)

    def flux(regions: Array) -> Array:
        c, anisotropy = coefficient_at(problem.materials, regions, points)
        return dot(c * slope + anisotropy * slope.conj(), normal)

    def refuse(name: str, condition: str) -> InputError:
        which = "the applied field" if problem.far_field.applied else "a field that dies away"
        return InputError(
            f"far_field.applied: {name} is endless, so {which} must satisfy its condition far "
            f"away, and does not: {condition}"
        )

    own = flux(region[sides])
    across = flux(region[twin[sides]])
    scale = steepest * max(m.coefficient.constant or 1 for m in problem.materials)
    for row in np.flatnonzero(
        (twin[sides] >= 0) & (np.abs(own - across).max(axis=1, initial=0) > _AGREES * scale)
    ):
        name = problem.materials[max(region[sides[row]], region[twin[sides[row]]])].name
        raise refuse(f"regions.{name}", "c du/dn must be the same on both sides of its surface")
    levels = []
    reaching = []
    for index, boundary in enumerate(problem.boundaries):
        rows = mesh.boundary[sides] == index
        if not rows.any():
            continue
        name = f"obstacles.{boundary.name}"
        data = boundary.data.at(points[rows])
        if not boundary.conducts:
            if np.abs(own[rows] - data).max() > _AGREES * scale:
                raise refuse(name, "c du/dn must equal its neumann data")
            reaching += [index] * bool(data.any())
            continue
        rest = (data if boundary.condition is Condition.DIRICHLET else 0) - value[rows]
        noise = _AGREES * np.abs(data).max() + 1e-14 * steepest * reach
        if (np.ptp(rest, axis=1) > noise).any() or (steepest and np.ptp(rest) > noise):
            raise refuse(name, "u must differ from it only by a constant along the conductor")
        if boundary.condition is Condition.DIRICHLET:
            levels += rest[:, 0].tolist()
        reaching.append(index)
        if index in problem.signal_conductors:
            raise InputError(
                f"{name}: is endless, so it cannot be a line of its own; make it the reference of "
                "output.capacitance, or part_of that"
            )
        if problem.far_field.net_charge:
            raise InputError(f"far_field.charge: must be 0, since {name} is an endless conductor")
    _check_sources(problem, mesh, np.flatnonzero(wall))
    unequal = (
        bool(levels) and np.ptp(levels) > _AGREES * np.abs(levels).max() + 1e-14 * steepest * reach
    )
    if unequal and steepest:
        raise refuse("more than one conductor", "u must differ from it by one constant on them all")
    return Infinity(None if unequal or not levels else float(levels[0]), bool(unequal), reaching)


def _check_sources(problem: Problem, mesh: Mesh, wall: Array) -> None:
    for side in wall:
        source = problem.materials[mesh.region[mesh.owner[side]]].source
        point = mesh.points[side]
        if abs(source.at(np.array([point + mesh.origin]))[0]) * abs(point) ** 2 > 1e-12:
            raise InputError(f"{source.key}: must die away in an endless geometry, and does not")
