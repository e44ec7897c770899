"""The integrals over the conductors of their surface resistance times two charge densities.

On the surface itself they would converge very slowly, since the density is infinite at a corner.
But they are the rate at which the field's energy changes when each surface recedes at a speed
equal to its resistance: Wheeler's rule. For any smooth velocity V with that normal component,

    integral round the conductors of (V . n) (du/dn)^2 = 2 * integral of T : grad V,

where T is Maxwell's stress.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from parsolve.arrays import Array, as_pairs, cross, dot
from parsolve.geometry.curves.quadrature import lobatto
from parsolve.geometry.layout import place
from parsolve.job.quantities import MU_0
from parsolve.mesh.corner_cells import CornerCell
from parsolve.mesh.corners import Corners
from parsolve.mesh.polygons import INTERIOR, STRAIGHT, Mesh
from parsolve.prepare.analysis import SLIT_EXPONENT
from parsolve.records import record
from parsolve.solver.answers.unit_potentials import UnitPotentials
from parsolve.solver.assembly.loads import Load
from parsolve.solver.elements.block import ElementBlock
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.forms.form import BlockForm
from parsolve.solver.forms.sampled import (
    extension_estimator,
    mean_gradients,
    sampled_form,
    sampler_of,
)
from parsolve.solver.forms.stress import StressForm
from parsolve.solver.parallel.collective import joined
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.solution.case_solution import CaseSolution

_WITHIN = 1 - 1e-14  # a factor on a side's parameter, since dz/dt vanishes at a cusp
_IN_LINE = 1e-11  # the angle below which a corner cell's two faces count as one line
_PARALLEL = 0.01  # the sine of the angle below which two faces do not fix a corner's velocity
_SMOOTH = 1e-4  # the sine of the angle below which even a singular corner counts as no turn


@record
class _Surfaces:
    """All boundary sides of all ranks, linked into loops. The arrays are over these sides."""

    points: Array  # (sides, order + 1): the nodes, with the end
    tangent: Array  # likewise, of unit length
    speed: Array  # at which the side recedes: its surface resistance, or 0
    start: Array  # its first vertex
    end: Array

    @staticmethod
    def of(solution: CaseSolution) -> "_Surfaces":
        """Collective."""
        mesh = solution.mesh
        metres = solution.problem.metres or 1
        conductivities = [b.conductivity or math.inf for b in solution.problem.boundaries]
        resistance = np.sqrt(math.pi * MU_0 / np.array(conductivities)) / metres
        sides = np.flatnonzero(mesh.boundary != INTERIOR)
        t = lobatto(solution.operator.space.order + 1)[0] * _WITHIN
        points, velocity = mesh.trace(sides, t)
        comm = solution.comm
        return _Surfaces(
            points=joined(comm, points),
            tangent=joined(comm, velocity / np.abs(velocity)),
            speed=joined(comm, resistance[mesh.boundary[sides]]),
            start=joined(comm, mesh.vertex[sides]),
            end=joined(comm, mesh.vertex[mesh.following[sides]]),
        )

    def starting_at(self, vertices: Array) -> Array:
        by_start = np.argsort(self.start)
        return by_start[np.searchsorted(self.start[by_start], vertices)]

    @cached_property
    def after(self) -> Array:
        return self.starting_at(self.end)

    @cached_property
    def before(self) -> Array:
        return np.argsort(self.after)


def surface_integrals(
    solution: CaseSolution, units: UnitPotentials, warnings: list[str], scope: PetscScope
) -> tuple[Array, ErrorEstimate] | None:
    """Collective. The matrix for the unit potentials, in ohm / (m sqrt(Hz)); None if infinite."""
    mesh = solution.mesh
    surfaces = _Surfaces.of(solution)
    corners = solution.analysis.vacuum_corners
    if len(edges := _lossy_edges(surfaces, corners)):
        warnings.append(
            f"the skin resistance is infinite, since a conductor has an edge of no thickness at "
            f"{place(complex(np.round(edges[0], 12)) + mesh.origin)}; give it a thickness"
        )
        return None
    velocity = _at_nodes(mesh, surfaces, _velocity(surfaces, corners))
    if solution.operator.space.is_harmonic:
        return units.matrix_of(_on_skeleton(solution, surfaces, velocity[:, 0]), solution)
    return _with_harmonic_extension(solution, units, velocity, scope)


def _on_skeleton(solution: CaseSolution, surfaces: _Surfaces, on_surfaces: Array) -> StressForm:
    """The form for elements that hold a series, from V at the start of each side on the surfaces.

    Any other vertex moves with the nearest one of those, and an inner side stays straight.
    """
    from scipy.spatial import KDTree  # it takes as long to import as a small case to solve

    mesh = solution.mesh
    space = solution.operator.space
    on_boundary = mesh.boundary != INTERIOR
    known = joined(solution.comm, on_surfaces[on_boundary])
    nearest = KDTree(as_pairs(surfaces.points[:, 0])).query(as_pairs(mesh.points))[1]
    at_start = np.where(np.isin(mesh.vertex, surfaces.start), on_surfaces, known[nearest])
    speed = np.zeros(len(at_start))
    speed[on_boundary] = surfaces.speed[surfaces.starting_at(mesh.vertex[on_boundary])]
    rigid = at_start[mesh.offsets[:-1]]  # each element's own motion
    for corner in space.corner_cells:
        rigid[corner.cells] = _at_tip(solution, corner, speed)

    def velocity(sides: Array, t: Array) -> Array:
        ends = at_start[sides, None], at_start[mesh.following[sides], None]
        moving = ends[0] + (ends[1] - ends[0]) * (1 + t) / 2
        # On a surface, its part along the normal must be exact.
        own = on_boundary[sides]
        tangent = mesh.trace(sides[own], t * _WITHIN)[1]
        normal = -1j * tangent / np.abs(tangent)
        moving[own] += normal * (speed[sides[own], None] - dot(moving[own], normal))
        return (moving - rigid[mesh.owner[sides], None])[..., None]

    is_rigid = at_start == rigid[mesh.owner]
    is_rigid &= is_rigid[mesh.following] & ~(on_boundary & (mesh.arc != STRAIGHT))
    return StressForm(solution, 1.0, ~is_rigid, velocity)


def _at_tip(solution: CaseSolution, corner: CornerCell, speed: Array) -> complex:
    """The velocity with which both faces of a corner cell recede at their speeds."""
    if corner.boundaries is None:
        return 0j
    mesh = solution.mesh
    sides = mesh.sides_of(corner.cells[:1])
    rays = np.append(sides[mesh.points[sides] == corner.tip], corner.sides[-1])
    chords = mesh.points[mesh.following[rays]] - mesh.points[rays]
    x, y = np.linalg.lstsq(as_pairs(-1j * chords / np.abs(chords)), speed[rays], rcond=_IN_LINE)[0]
    return complex(x, y)


def _with_harmonic_extension(
    solution: CaseSolution, units: UnitPotentials, velocity: Array, scope: PetscScope
) -> tuple[Array, ErrorEstimate]:
    """Collective. In the paper's elements, for V over the surfaces' nodes."""
    operator = units.estimator.operator
    extension = extension_estimator(solution, operator, np.zeros(len(velocity), bool), scope)
    load = Load.zero(extension.operator.space, 2)
    load.lifting[..., 0] = velocity.real
    load.lifting[..., 1] = velocity.imag
    motion = extension.operator.solve(load, solution.runtime)

    def form(block: ElementBlock, fields: Array, _: bool) -> BlockForm:
        sampler = sampler_of(block)
        gradients = sampler.gradients(block.local(motion.less_constant))
        strain = gradients[..., :1] + 1j * gradients[..., 1:]
        return sampled_form(
            block, sampler.gradients(block.local(fields)), np.zeros((1, 1, 1)), strain
        )

    matrix, from_u = units.matrix_of(form, solution)

    # V has an error of its own, which meets that of T.
    own = units.signal_indicators
    motion_error = np.linalg.norm(extension.of_state(motion).error, axis=1, keepdims=True)
    crossed = replace(
        own,
        error=mean_gradients(operator, own) * motion_error,
        energy_norm=np.zeros(own.error.shape),
        thin_energy_norm=np.zeros(own.error.shape),
    )
    from_motion = units.estimator.matrix_estimate(own, crossed) * fitted.MOTION_TIMES_SOLUTION
    return matrix, from_u + from_motion


def _lossy_edges(surfaces: _Surfaces, corners: Corners) -> Array:
    """The points at which a resistive conductor ends with no thickness."""
    is_edge = np.isin(surfaces.start, corners.vertex[corners.exponent < SLIT_EXPONENT])
    is_resistive = surfaces.speed + surfaces.speed[surfaces.before] > 0
    return surfaces.points[is_edge & is_resistive, 0]


def _velocity(surfaces: _Surfaces, corners: Corners) -> Array:
    """V at the surfaces' points, with V . n their speed.

    At a corner both faces fix V. Between corners its tangential part varies linearly.
    """
    tangent = surfaces.tangent
    after = surfaces.after
    speed = surfaces.speed
    normal = -1j * tangent
    # At each side's start: its own normal, and the normal and speed of the side before.
    leaving = normal[:, 0]
    arriving = normal[surfaces.before, -1]
    speed_before = speed[surfaces.before]
    sine = cross(arriving, leaving)
    is_parallel = np.abs(sine) < _PARALLEL
    continues = is_parallel & (dot(arriving, leaving) > 0) & (speed == speed_before)
    continues &= ~np.isin(surfaces.start, corners.vertex) | (np.abs(sine) < _SMOOTH)
    at_corner = 1j * (speed * arriving - speed_before * leaving) / np.where(sine == 0, 1, sine)
    at_corner[is_parallel & (dot(arriving, leaving) < 0)] = 0  # a cusp of the domain has no field

    velocity = speed[:, None] * normal
    steps = np.pad(np.abs(np.diff(surfaces.points)), ((0, 0), (1, 0)))
    for first in np.flatnonzero(~continues).tolist():
        chain = [first]  # the sides from this corner to the next
        while continues[after[chain[-1]]]:
            chain.append(after[chain[-1]])
        travelled = np.cumsum(steps[chain]).reshape(len(chain), -1)
        at_start = dot(at_corner[first], tangent[first, 0])
        at_end = dot(at_corner[after[chain[-1]]], tangent[chain[-1], -1])
        along = at_start + (at_end - at_start) * travelled / travelled[-1, -1]
        velocity[chain] += along * tangent[chain]
        velocity[first, 0] = at_corner[first]
    return np.asarray(velocity)


def _at_nodes(mesh: Mesh, surfaces: _Surfaces, values: Array) -> Array:
    """Values at the surfaces' points, as an array over this rank's nodes. It is 0 off them."""
    nodal = np.zeros((len(mesh.points), values.shape[1] - 1), complex)
    sides = np.flatnonzero(mesh.boundary != INTERIOR)
    nodal[sides] = values[surfaces.starting_at(mesh.vertex[sides]), :-1]
    touching = np.flatnonzero(np.isin(mesh.vertex, surfaces.start))
    nodal[touching, 0] = values[surfaces.starting_at(mesh.vertex[touching]), 0]
    return nodal
