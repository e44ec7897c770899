"""Forces in the paper's elements, as integrals over the cells around a body.

The weight V is 3 H^2 - 2 H^3, for the harmonic function H that is 1 on the body and 0 on all else.
So it is flat at both ends, and gives no weight to the corners, where the stress is infinite.
"""

import numpy as np

from parsolve.arrays import Array, chunks
from parsolve.geometry.curves.quadrature import gauss
from parsolve.solver.answers.force_bodies import COMPONENTS, ForceBody, rigid_motions
from parsolve.solver.answers.point_errors import gradient_errors
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.assembly.state import State
from parsolve.solver.elements.block import ElementBlock
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.estimates.estimator import Estimator
from parsolve.solver.forms.form import BlockForm
from parsolve.solver.forms.integrals import quadratic_forms
from parsolve.solver.forms.sampled import (
    extension_estimator,
    mean_gradients,
    medium_in,
    sampled_form,
    sampler_of,
)
from parsolve.solver.parallel.collective import joined, summed
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.solver.space.numbering import UNCONSTRAINED

_AT_ONCE = 4  # bodies


def forces_by_weights(
    solution: CaseSolution, bodies: list[ForceBody], interfaces: Array
) -> tuple[Array, ErrorEstimate]:
    """Collective. Fx, Fy and the torque of one body after another."""
    values = []
    estimates = []
    with PetscScope(solution.comm) as scope:
        extension = extension_estimator(solution, solution.operator, interfaces, scope)
        for some in chunks(len(bodies), _AT_ONCE):
            regular, regular_estimate = _of_regular_part(solution, extension, bodies[some])
            singular, singular_estimate = _of_point_sources(solution, bodies[some])
            values.append(regular + singular)
            estimates.append(regular_estimate + singular_estimate)
    return np.concatenate(values), ErrorEstimate.joined(estimates)


def _harmonic_weights(
    solution: CaseSolution, extension: Operator, bodies: list[ForceBody]
) -> State:
    """Collective. H, in a column for each body."""
    mesh = solution.mesh
    load = Load.zero(extension.space, len(bodies))
    for column, body in enumerate(bodies):
        lifting = load.lifting[..., column]
        lifting[body.surface] = 1
        lifting[np.isin(mesh.vertex, joined(solution.comm, mesh.vertex[body.surface])), 0] = 1
        lifting[~body.outside[mesh.owner], 1:] = 1
        lifting[extension.space.numbering.constrained_by == UNCONSTRAINED] = 0
    return extension.solve(load, solution.runtime)


def _of_regular_part(
    solution: CaseSolution, extension: Estimator, bodies: list[ForceBody]
) -> tuple[Array, ErrorEstimate]:
    """Collective. The volume integrals, for u less the point sources' logarithms."""
    harmonic = _harmonic_weights(solution, extension.operator, bodies)
    outside = np.stack([body.outside for body in bodies], axis=1)
    # In each cell, the largest rigid motion, without and with dV/dH. `forms` fills them in.
    motion = np.zeros((len(solution.mesh), len(bodies), COMPONENTS))
    weighted_motion = np.zeros(motion.shape)

    def forms(block: ElementBlock, fields: Array, loaded: bool) -> BlockForm:
        sampler = sampler_of(block)
        local = block.local(harmonic.less_constant)
        h = sampler.values(local) + harmonic.values[block.sides[:, 0], :1]
        c_dv_dh = 6 * h * (1 - h) * outside[block.cells, None] * medium_in(solution, block)[0]
        motions = rigid_motions(bodies, sampler.cells.points)
        motion[block.cells] = np.abs(motions).max(axis=1) * outside[block.cells, :, None]
        motions = motions * c_dv_dh[..., None]
        weighted_motion[block.cells] = (
            np.abs(motions).max(axis=1) / block.coefficient[:, None, None]
        )
        weights = -motions / 2 * sampler.gradients(local)[..., None]
        gradient = sampler.gradients(block.local(fields), loaded)
        weights = weights.reshape(*weights.shape[:2], -1)
        return sampled_form(block, gradient, np.zeros((1, 1, 1)), weights)

    values, from_u = quadratic_forms(solution, COMPONENTS * len(bodies), forms)

    # H has an error of its own, which meets that of T.
    operator = solution.operator
    u = solution.primal.indicators
    gradient = mean_gradients(operator, solution.primal.energy_norm)
    h_error = extension.of_state(harmonic).error
    by_cell = (fitted.SAFETY * u.error * gradient * h_error)[..., None] * weighted_motion
    # V is not linear in H, so H's error meets itself too. That remains even where u is exact.
    node_spacing = np.sqrt(operator.interior.approximate_areas)[:, None] / operator.space.order
    by_cell += (gradient**2 * node_spacing * h_error**2)[..., None] * motion
    by_cell = by_cell.reshape(len(solution.mesh), len(values))
    return values, from_u + ErrorEstimate.summed_over_cells(by_cell, solution.comm)


def _of_point_sources(
    solution: CaseSolution, bodies: list[ForceBody]
) -> tuple[Array, ErrorEstimate]:
    """Collective. What their logarithms add, integrated on the bodies' surfaces."""
    mesh = solution.mesh
    sources = solution.analysis.sources
    count = COMPONENTS * len(bodies)
    if not len(sources):
        return np.zeros(count), ErrorEstimate.zero(count)
    order = solution.operator.space.order
    values = np.zeros((len(bodies), COMPONENTS))
    errors = np.zeros((len(mesh), *values.shape))
    t, weights = gauss(order + 4, 4)
    for row, body in enumerate(bodies):
        cells = mesh.owner[body.surface]
        points, velocity = mesh.trace(body.surface, t)
        regular = solution.potential.regular(np.repeat(cells, len(t)), points.ravel())[1]
        singular = sources.gradient(points)
        motions = rigid_motions([body], points)[:, :, 0]
        c = solution.c0 * solution.operator.interior.coefficient[cells, None]
        # T n is c g^2 conj(n) / 2, with n out of the body. Here g = regular + singular, and the
        # square of the first is in the volume integral.
        factor = c * singular * (1j * velocity).conj() * weights
        traction = factor * (regular.reshape(points.shape) + singular / 2)
        values[row] = (motions.conj() * traction[..., None]).real.sum(axis=(0, 1))
        sensitivity = np.abs(motions * factor[..., None]).sum(axis=1)
        sensitivity /= order**fitted.CANCELLATION_POWER
        np.add.at(errors[:, row], cells, sensitivity * gradient_errors(solution, cells)[:, None])
    estimate = ErrorEstimate.summed_over_cells(errors.reshape(len(mesh), count), solution.comm)
    return summed(solution.comm, values.ravel()), estimate
