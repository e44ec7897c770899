"""Forces and torques, from Maxwell's stress T = c (g g - |g|^2 I / 2), where g is grad u.

The force on a body is the integral of T n round it. Where T has no divergence, that is

    F = - integral over the surrounding medium of T grad V,

for any V that is 1 on the body and 0 on everything else. V is 3 H^2 - 2 H^3 for the harmonic
function H with those values. So it is flat at both ends, and gives no weight to the corners,
where T is infinite. A region counts as one body with all that it encloses.
"""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array, chunks, connected_components, cross
from parsolve.geometry.curves.quadrature import gauss
from parsolve.job import quantities
from parsolve.mesh.partition import ancestors
from parsolve.mesh.polygons import INTERIOR, OUTER, Mesh
from parsolve.records import record
from parsolve.solver.answers.integrals import (
    extension_estimator,
    medium_in,
    of_solution,
    sampler_of,
)
from parsolve.solver.answers.probes import gradient_errors
from parsolve.solver.assembly.blocks import ElementBlock
from parsolve.solver.assembly.loads import Load
from parsolve.solver.estimates.convergence import Answer
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.estimates.estimator import SAFETY, Estimator
from parsolve.solver.parallel.collective import joined, least_by_key, summed
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.solution.case_solution import CaseSolution

_AT_ONCE = 4  # bodies


@record
class _Body:
    outside: Array  # which of this rank's cells lie outside it
    surface: Array  # their sides that face it
    centroid: complex


def answers(solution: CaseSolution) -> Iterator[Answer]:
    problem = solution.problem
    if not problem.outputs.forces:
        return
    bodies, interfaces = _bodies(solution)
    free = [body for body in bodies if body is not None]
    values: list[Array] = [np.empty(0)]
    estimates = [ErrorEstimate.zero(0)]
    with PetscScope(solution.comm) as scope:
        twin = extension_estimator(solution, solution.operator, interfaces, scope) if free else None
        for some in chunks(len(free), _AT_ONCE):
            assert twin is not None
            value, estimate = _in_volume(solution, twin, free[some])
            more, worse = _with_sources(solution, free[some])
            values.append(value + more)
            estimates.append(estimate + worse)

    is_free = np.array([body is not None for body in bodies], bool)
    index = np.where(is_free[:, None], 3 * (np.cumsum(is_free) - 1)[:, None] + np.arange(3), -1)
    table = np.append(np.concatenate(values), np.nan)[index]
    estimate = ErrorEstimate.joined(estimates)
    reference_scale = solution.c0 * solution.range_of_u**2
    count = len(problem.boundaries) - 1
    for force, torque, rows in (
        (quantities.FORCE, quantities.TORQUE, slice(count)),
        (quantities.REGION_FORCE, quantities.REGION_TORQUE, slice(count, None)),
    ):
        of_forces = estimate[index[rows, :2].ravel()]
        forces = Answer(force, table[rows, :2], of_forces, reference_scale / solution.length)
        yield forces
        # Beside a force, a torque that vanishes says that the force acts through the centroid.
        of_torques = estimate[index[rows, 2]]
        yield Answer(
            torque, table[rows, 2], of_torques, reference_scale, may_vanish=not forces.vanishes
        )


def _levers(bodies: list[_Body], points: Array) -> Array:
    """The rigid motions whose work gives Fx, Fy and the torque: (*points.shape, bodies, 3)."""
    turning = 1j * (points[..., None] - np.array([body.centroid for body in bodies]))
    return np.stack(np.broadcast_arrays(1 + 0j, 1j, turning), axis=-1)


def _in_volume(
    solution: CaseSolution, twin: Estimator, bodies: list[_Body]
) -> tuple[Array, ErrorEstimate]:
    """Collective. Fx, Fy and the torque of each body, from u less the point sources' logarithms."""
    mesh = solution.mesh
    load = Load.zero(twin.operator.space, len(bodies))
    for column, body in enumerate(bodies):
        load.lifting[body.surface, :, column] = 1
        load.lifting[
            np.isin(mesh.vertex, joined(solution.comm, mesh.vertex[body.surface])), 0, column
        ] = 1
        load.lifting[~body.outside[mesh.owner], 1:, column] = 1
        load.lifting[twin.operator.space.numbering.constraint < 0, column] = 0
    harmonic = twin.operator.solve(load, solution.runtime)
    outside = np.stack([body.outside for body in bodies], axis=1)
    leverage, arms = np.zeros((2, len(mesh), len(bodies), 3))

    def forms(block: ElementBlock) -> tuple[Array, Array]:
        sampler = sampler_of(block)
        less_constant = block.local(harmonic.less_constant)
        h = sampler.values(less_constant) + harmonic.values[block.sides[:, 0], :1]
        rate = 6 * h * (1 - h) * outside[block.cells, None] * medium_in(solution, block)[0]
        levers = _levers(bodies, sampler.cells.points)
        arms[block.cells] = np.abs(levers).max(axis=1) * outside[block.cells, :, None]
        levers = levers * rate[..., None]
        leverage[block.cells] = np.abs(levers).max(axis=1) / block.coefficient[:, None, None]
        weights = -levers / 2 * sampler.gradients(less_constant)[..., None]
        return np.zeros((1, 1, 1)), weights.reshape(*weights.shape[:2], -1)

    values, estimate = of_solution(solution, 3 * len(bodies), forms, with_sources=False)
    # H has an error of its own, which meets that of T. `steepness` stands for |grad u|: the
    # cell's energy norm over its width, which is about three standard deviations of its points.
    u = solution.primal.indicators
    frames = solution.potential.frames
    steepness = (
        u.energy_norm[:, 0]
        * np.sqrt(frames[:, 2] * frames[:, 4] / solution.operator.interior.by_cell("coefficient"))
        / 3
    )
    of_h = twin.of_state(harmonic).error
    crossed = ((SAFETY * u.error[:, 0] * steepness)[:, None] * of_h)[..., None] * leverage
    # V is not linear in H, so H's error meets itself too. That remains even where u is exact.
    spacing = np.sqrt(12 / (frames[:, 2] * frames[:, 4])) / solution.operator.space.order
    crossed += ((steepness**2 * spacing)[:, None] * of_h**2)[..., None] * arms
    crossed = crossed.reshape(len(mesh), 3 * len(bodies))
    total = summed(solution.comm, crossed.sum(axis=0))
    return values, estimate + ErrorEstimate.by_cell(crossed, total, 0 * total)


def _with_sources(solution: CaseSolution, bodies: list[_Body]) -> tuple[Array, ErrorEstimate]:
    """Collective. What the point sources' logarithms add, integrated on the surfaces."""
    mesh = solution.mesh
    sources = solution.analysis.sources
    values = np.zeros((len(bodies), 3))
    errors = np.zeros((len(mesh), len(bodies), 3))
    t, weights = gauss(solution.operator.space.order + 4, 4)
    for row, body in enumerate(bodies if len(sources) else ()):
        cells = mesh.owner[body.surface]
        points, velocity = mesh.trace(body.surface, t)
        regular = solution.potential.regular(np.repeat(cells, len(t)), points.ravel())[1]
        singular = sources.gradient(points)
        lever = _levers([body], points)[:, :, 0]
        c = solution.c0 * solution.operator.interior.by_cell("coefficient")[cells, None]
        # T n is c g^2 conj(n) / 2, and n points out of the body.
        pull = c * singular * (1j * velocity).conj() * weights
        traction = pull * (regular.reshape(points.shape) + singular / 2)
        values[row] = (lever.conj() * traction[..., None]).real.sum(axis=(0, 1))
        # The gradient's error oscillates along a side, and so cancels in part.
        spread = np.abs(lever * pull[..., None]).sum(axis=1) / solution.operator.space.order**0.5
        np.add.at(errors[:, row], cells, spread * gradient_errors(solution, cells)[:, None])
    errors = errors.reshape(len(mesh), values.size)
    values, total = summed(solution.comm, np.array([values.ravel(), errors.sum(axis=0)]))
    return values, ErrorEstimate.by_cell(errors, total, 0 * total)


def _bodies(solution: CaseSolution) -> tuple[list[_Body | None], Array]:
    """Collective. Each obstacle and region, or None if it has no force; and the interface sides."""
    problem = solution.problem
    mesh = solution.mesh
    whole = solution.whole_mesh
    comm = solution.comm
    own = ancestors(whole, solution.discretisation.spaces.level, comm.rank, comm.size)[mesh.owner]
    edges, slot = np.unique(mesh.edge, return_inverse=True)
    pairs = np.full((len(edges), 2), np.iinfo(np.int64).max)
    np.minimum.at(pairs, slot, np.stack([own, -own], axis=1))
    across = (least_by_key(comm, 2 * edges, pairs) @ [1, -1])[slot] - own  # the coarse cell there

    twin = whole.twin
    owner = whole.owner
    region = whole.region[whole.owner]
    walls = (twin < 0) | (region != region[twin])
    plain = np.array(
        [
            m.coefficient.constant and not m.anisotropy and m.source.constant == 0
            for m in problem.materials
        ],
        bool,
    )
    bodies: list[_Body | None] = []
    keys = [f"obstacles.{b.name}" for b in problem.boundaries[1:]]
    for number, key in enumerate(keys + [f"regions.{m.name}" for m in problem.materials[1:]], 1):
        if number <= len(keys):
            outside = np.ones(len(whole), bool)
            faces = whole.boundary == number
            surface = mesh.boundary == number
        else:
            outside = _outside(whole, number - len(keys))
            faces = (twin >= 0) & outside[owner] & ~outside[owner[twin]]
            surface = outside[own] & ~outside[across]
        on_body = np.isin(whole.points, whole.points[faces])
        others = walls & ~faces & ~(faces[twin] & (twin >= 0))
        if (
            faces.any()
            and plain[region[faces]].all()
            and not (others & (on_body | on_body[whole.following])).any()
        ):
            cells = outside[own[mesh.offsets[:-1]]]
            bodies.append(
                _Body(cells, np.flatnonzero(surface), _centroid(whole, np.flatnonzero(faces)))
            )
            continue
        bodies.append(None)
        if not (number <= len(keys) and problem.boundaries[number].endless):
            solution.warnings.append(
                f"output.forces: {key} has no force of its own, since it is not surrounded by "
                "one uniform, isotropic medium without sources"
            )
    return bodies, (mesh.boundary == INTERIOR) & (whole.region[own] != whole.region[across])


def _outside(whole: Mesh, region: int) -> Array:
    """The cells that can be reached from the outer boundary without crossing a region."""
    count = len(whole)
    twin = whole.twin
    owner = whole.owner
    free = (whole.region != region)[owner]
    inner = free & (twin >= 0) & free[twin]
    walled = free & (twin < 0)
    first = np.append(owner[inner], owner[walled])
    second = np.append(owner[twin[inner]], count + whole.boundary[walled])
    piece = connected_components(count + whole.boundary.max() + 1, first, second)
    outermost = count + OUTER if OUTER in whole.boundary else owner[whole.points.real.argmax()]
    return (piece[:count] == piece[outermost]) & (whole.region != region)


def _centroid(whole: Mesh, sides: Array) -> complex:
    """Of the area that the sides enclose; or of their length, if that has none."""
    t, weights = gauss(whole.arcs.degree + 2)
    points, velocity = whole.trace(sides, t)
    base = points[0, 0]
    length = np.abs(velocity) * weights
    swept = cross(points - base, velocity) * weights
    if abs(swept.sum()) < 1e-11 * length.sum() ** 2:
        return complex((points * length).sum() / length.sum())
    return complex(base + 2 / 3 * ((points - base) * swept).sum() / swept.sum())
