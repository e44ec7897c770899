"""The integrals over the conductors of their surface resistance times two charge densities.

On the surface itself they would converge very slowly, since the density is infinite at a corner.
But they are the rate at which the field's energy changes when each surface recedes at a speed
equal to its resistance: Wheeler's rule. For any smooth velocity V with that normal component,

    integral round the conductors of (V . n) (du/dn)^2 = 2 * integral of T : grad V,

where T is Maxwell's stress. V is taken as the harmonic extension of its boundary values.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array, cross, dot
from parsolve.geometry.curves.quadrature import lobatto
from parsolve.geometry.layout import place
from parsolve.job.quantities import MU_0
from parsolve.mesh.polygons import INTERIOR
from parsolve.solver.answers.integrals import extension_estimator, of_pairs, sampler_of
from parsolve.solver.assembly.blocks import ElementBlock
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import State
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.estimates.estimator import Estimator
from parsolve.solver.estimates.indicators import Indicators
from parsolve.solver.parallel.collective import joined
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.solver.space.space import Space

_PARALLEL = 0.01  # the sine of the angle below which two faces do not fix a corner's velocity


class _InfiniteAt(Exception):
    """The integral diverges at a point."""


def surface_integrals(
    solution: CaseSolution,
    estimator: Estimator,
    states: Sequence[State],
    own: Indicators,
    warnings: list[str],
    scope: PetscScope,
) -> tuple[Array, ErrorEstimate] | None:
    """Collective. The matrix for the states' columns, in ohm / (m sqrt(Hz)); None if infinite."""
    twin = extension_estimator(
        solution, estimator.operator, np.zeros(len(solution.mesh.points), bool), scope
    )
    load = Load.zero(twin.operator.space, 2)
    try:
        velocity = _velocity(solution, twin.operator.space)
    except _InfiniteAt as edge:
        warnings.append(
            f"the skin resistance is infinite, since a conductor has an edge of no thickness at "
            f"{place(edge.args[0] + solution.mesh.origin)}; give it a thickness"
        )
        return None
    load.lifting[..., 0] = velocity.real
    load.lifting[..., 1] = velocity.imag
    motion = twin.operator.solve(load, solution.runtime)

    def form(block: ElementBlock) -> tuple[Array, Array]:
        slopes = sampler_of(block).gradients(block.local(motion.less_constant))
        return np.zeros((1, 1, 1)), slopes[..., :1] + 1j * slopes[..., 1:]

    matrix, estimate = of_pairs(solution, estimator, states, own, form)
    # V has an error of its own, which meets that of T. `steepness` is as for forces.
    frames = solution.potential.frames
    of_motion = np.linalg.norm(twin.of_state(motion).error, axis=1)
    steepness = own.energy_norm * (np.sqrt(frames[:, 2] * frames[:, 4]) / 3 * of_motion)[:, None]
    crossed = estimator.matrix_estimate(
        own, replace(own, error=steepness, energy_norm=0 * own.energy_norm, across=0 * own.across)
    )
    return matrix, estimate + crossed * 2


def _velocity(solution: CaseSolution, space: Space) -> Array:
    """Collective. V at the nodes, with V . n the surface resistance on conductors and else 0.

    At a corner both faces fix V. Between corners its tangential part varies linearly.
    """
    mesh = space.mesh
    metres = solution.problem.metres or 1
    conductivities = (boundary.conductivity or math.inf for boundary in solution.problem.boundaries)
    resistance = np.array([math.sqrt(math.pi * MU_0 / sigma) / metres for sigma in conductivities])
    sides = np.flatnonzero(mesh.boundary != INTERIOR)
    points, tangent = mesh.trace(sides, lobatto(space.order + 1)[0] * (1 - 1e-14))
    ends = mesh.vertex[sides], mesh.vertex[mesh.following[sides]]
    mine = points, tangent / np.abs(tangent), resistance[mesh.boundary[sides]], *ends
    points, tangent, speed, start, end = (joined(space.comm, array) for array in mine)

    by_start = np.argsort(start)
    after = by_start[np.searchsorted(start[by_start], end)]
    before = np.argsort(after)
    normal = -1j * tangent
    arriving = -1j * tangent[before, -1]
    sine = cross(arriving, normal[:, 0])
    corners = solution.analysis.vacuum_corners
    is_flat = np.abs(sine) < _PARALLEL
    continues = is_flat & (dot(arriving, normal[:, 0]) > 0) & (speed == speed[before])
    edges = np.isin(start, corners.vertex[corners.exponent < 0.505]) & (speed + speed[before] > 0)
    for row in np.flatnonzero(edges)[:1]:
        raise _InfiniteAt(complex(np.round(points[row, 0], 12)))
    continues &= ~np.isin(start, corners.vertex) | (np.abs(sine) < 1e-4)
    at_corner = (
        1j * (speed * arriving - speed[before] * normal[:, 0]) / np.where(sine == 0, 1, sine)
    )
    at_corner[is_flat & (dot(arriving, normal[:, 0]) < 0)] = 0  # a cusp of the domain has no field

    velocity = speed[:, None] * normal
    steps = np.abs(np.diff(points))
    for first in np.flatnonzero(~continues).tolist():
        chain = [first]
        while continues[after[chain[-1]]]:
            chain.append(after[chain[-1]])
        travelled = np.cumsum(np.pad(steps[chain], ((0, 0), (1, 0)))).reshape(len(chain), -1)
        low = dot(at_corner[first], tangent[first, 0])
        high = dot(at_corner[after[chain[-1]]], tangent[chain[-1], -1])
        velocity[chain] += (low + (high - low) * travelled / travelled[-1, -1]) * tangent[chain]
        velocity[first, 0] = at_corner[first]

    nodal = np.zeros((len(mesh.points), space.order), complex)
    nodal[sides] = velocity[by_start[np.searchsorted(start[by_start], ends[0])], :-1]
    touching = np.flatnonzero(np.isin(mesh.vertex, start))
    nodal[touching, 0] = velocity[
        by_start[np.searchsorted(start[by_start], mesh.vertex[touching])], 0
    ]
    return nodal
