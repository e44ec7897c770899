"""The integrals over the conductors of their surface resistance times two charge densities.

On the surface itself they would converge very slowly, since the density is infinite at a corner.
But they are the rate at which the field's energy changes when each surface recedes at a speed
equal to its resistance: Wheeler's rule. For any smooth velocity V with that normal component,

    integral round the conductors of (V . n) (du/dn)^2 = 2 * integral of T : grad V,

where T is Maxwell's stress.
"""

from dataclasses import replace

import numpy as np

from parsolve.arrays import Array, as_pairs, dot
from parsolve.geometry.curves.curve import tree_of
from parsolve.geometry.layout import place
from parsolve.mesh.corner_cells import CornerCell
from parsolve.mesh.polygons import INTERIOR, STRAIGHT, Mesh
from parsolve.solver.answers.receding import WITHIN, Surfaces, at_nodes, lossy_edges, velocity_on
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

_IN_LINE = 1e-11  # the angle below which a corner cell's two faces count as one line


def surface_integrals(
    solution: CaseSolution, units: UnitPotentials, warnings: list[str], scope: PetscScope
) -> tuple[Array, ErrorEstimate] | None:
    """Collective. The matrix for the unit potentials, in ohm / (m sqrt(Hz)); None if infinite."""
    mesh = solution.mesh
    surfaces = Surfaces.of(solution)
    corners = solution.analysis.vacuum_corners
    if len(edges := lossy_edges(surfaces, corners)):
        warnings.append(
            f"the skin resistance is infinite, since a conductor has an edge of no thickness at "
            f"{place(complex(np.round(edges[0], 12)) + mesh.origin)}; give it a thickness"
        )
        return None
    velocity = at_nodes(mesh, surfaces, velocity_on(surfaces, corners))
    if solution.operator.space.is_harmonic:
        return units.matrix_of(_on_skeleton(solution, surfaces, velocity[:, 0]), solution)
    return _with_harmonic_extension(solution, units, velocity, scope)


def _on_skeleton(solution: CaseSolution, surfaces: Surfaces, on_surfaces: Array) -> StressForm:
    """The form for elements that hold a series, from V at the start of each side on the surfaces.

    Any other vertex moves with the nearest one of those, and an inner side stays straight.
    """
    mesh = solution.mesh
    space = solution.operator.space
    on_boundary = mesh.boundary != INTERIOR
    known = joined(solution.comm, on_surfaces[on_boundary])
    nearest = tree_of(surfaces.points[:, 0]).query(as_pairs(mesh.points))[1]
    at_start = np.where(np.isin(mesh.vertex, surfaces.start), on_surfaces, known[nearest])
    row = surfaces.starting_at(mesh.vertex[on_boundary])
    speed = np.zeros(len(at_start))
    speed[on_boundary] = surfaces.speed[row]
    first_normal = np.zeros(len(at_start), complex)
    first_normal[on_boundary] = -1j * surfaces.tangent[row, 0]
    rigid = at_start[mesh.offsets[:-1]]  # each element's own motion
    for corner in space.corner_cells:
        rigid[corner.cells] = _at_tip(mesh, corner, first_normal, speed)

    def velocity(sides: Array, t: Array) -> Array:
        ends = at_start[sides, None], at_start[mesh.following[sides], None]
        moving = ends[0] + (ends[1] - ends[0]) * (1 + t) / 2
        # On a surface, its part along the normal must be exact.
        own = on_boundary[sides]
        tangent = mesh.trace(sides[own], t * WITHIN)[1]
        is_straight = mesh.arc[sides[own], None] == STRAIGHT
        normal = np.where(
            is_straight, first_normal[sides[own], None], -1j * tangent / np.abs(tangent)
        )
        moving[own] += normal * (speed[sides[own], None] - dot(moving[own], normal))
        return (moving - rigid[mesh.owner[sides], None])[..., None]

    is_rigid = at_start == rigid[mesh.owner]
    is_rigid &= is_rigid[mesh.following] & ~(on_boundary & (mesh.arc != STRAIGHT))
    return StressForm(solution, 1.0, ~is_rigid, velocity)


def _at_tip(mesh: Mesh, corner: CornerCell, normal: Array, speed: Array) -> complex:
    """The velocity with which both faces of a corner cell recede at their speeds."""
    if corner.boundaries is None:
        return 0j
    sides = mesh.sides_of(corner.cells[:1])
    rays = np.append(sides[mesh.points[sides] == corner.tip], corner.sides[-1])
    x, y = np.linalg.lstsq(as_pairs(normal[rays]), speed[rays], rcond=_IN_LINE)[0]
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
        error=mean_gradients(operator, own.energy_norm) * motion_error,
        energy_norm=np.zeros(own.error.shape),
        thin_energy_norm=np.zeros(own.error.shape),
    )
    from_motion = units.estimator.matrix_estimate(own, crossed) * fitted.MOTION_TIMES_SOLUTION
    return matrix, from_u + from_motion
