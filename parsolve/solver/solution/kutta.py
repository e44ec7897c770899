"""The Kutta condition: the circulations with which a flow leaves each trailing edge smoothly.

Round a corner, u = u0 + A r^lambda cos(lambda theta) + smoother terms, of which the first is the
same on both faces. So the difference of u between the faces, at one radius, measures A. A sharp
edge must have A = 0. If it has a corner cell, then A is taken from that cell instead.

A real flow does not turn round a blunt edge: it leaves both corners, and a wake as thick as the
base lies between. So the circulation is found for a flow that also comes out through the base, at
the speed which gives A = 0 at both corners. An edge that sheds no such wake must have opposite A at
its two corners, so that the flow turns round both alike.
"""

from collections.abc import Sequence

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.errors import CaseError
from parsolve.geometry.curves.quadrature import lagrange
from parsolve.mesh.measures import diameters, zero_along
from parsolve.prepare.bodies import LiftingBody
from parsolve.records import record
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.elements.corner import CornerBlock
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.estimates.estimator import Primal
from parsolve.solver.parallel.collective import summed
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.solution.discretisation import Discretisation
from parsolve.solver.space.space import Space

_APART = 2.6  # the ratio of the successive radii at which a trailing edge's flow is read
_CLEAR_OF_TIP = 11  # the radius at which a sharp edge's flow is read, over that of its tip cells
# The flow out of a base runs along the edge's bisector in the middle, and turns to the surfaces at
# the corners by this power of the distance. Of the odd powers, it agrees best with XFOIL.
_WAKE_POWER = 9
_WORST_CONDITION = 1e12  # of the equations for the circulations
_ON_BASE = 1e-6  # of its width: a side whose middle is no farther from a base lies on it


@record
class Kutta:
    """The circulations that the condition gives some bodies."""

    circulations: Array
    unit_flows: Array  # over nodes: u less its constant, for a unit circulation round each
    functionals: Array  # over nodes: for each, by how much a change of u would change it
    known: Array  # likewise: the part of each one's dual that a corner cell does not hold
    drift: Array  # by how much each would change, if the flow were read farther from the corners
    tips: Array  # (cells, bodies): 1 in the cells at each trailing edge

    @staticmethod
    def of(
        bodies: Sequence[LiftingBody],
        given: Load,
        units: Load,
        discretisation: Discretisation,
        runtime: Runtime,
    ) -> "Kutta":
        """Collective. `given` is the flow without them, and `units` a unit one round each body."""
        operator = discretisation.operator
        space = operator.space
        shedding = [body for body in bodies if body.wake is not None]
        unknowns = Load.joined([units, *(_through_base(operator, body) for body in shedding)])
        readings, of_wakes, known = _conditions(discretisation, bodies)

        sides = np.flatnonzero(readings.any(axis=(1, 2, 3)))

        def read(less_constant: Array) -> Array:
            """(2, conditions, columns): near the corners, and farther out."""
            own = np.einsum("snrc,snm->rcm", readings[sides], less_constant[sides])
            return summed(space.comm, own)

        given_flow = operator.solve(given, runtime).less_constant
        for block in _corner_blocks(discretisation):
            block.put(given_flow, block.homogeneous_part(given_flow, loaded=True))
        of_given = read(given_flow)[..., 0]
        flows = operator.solve(unknowns, runtime).less_constant
        response = read(flows)
        response[..., len(bodies) :] -= summed(space.comm, of_wakes)
        matrix = response[0]
        row_sizes = np.abs(matrix).max(axis=1, keepdims=True).clip(1e-300)
        if not np.linalg.cond(matrix / row_sizes) < _WORST_CONDITION:
            raise CaseError("the mesh is too coarse at a trailing edge for the Kutta condition")
        inverse = np.linalg.inv(matrix)
        strengths = -inverse @ of_given[0]
        to_circulations = inverse[: len(bodies)]
        tips = np.zeros((len(space.mesh), len(bodies)))
        for column, body in enumerate(bodies):
            tips[space.mesh.owner[np.isin(space.mesh.points, body.edge)], column] = 1
        return Kutta(
            circulations=strengths[: len(bodies)],
            unit_flows=flows[..., : len(bodies)],
            functionals=readings[:, :, 0] @ to_circulations.T,
            known=known @ to_circulations.T,
            drift=np.abs(to_circulations @ (of_given[1] + response[1] @ strengths)),
            tips=tips,
        )

    def estimate(
        self, discretisation: Discretisation, primal: Primal, runtime: Runtime
    ) -> ErrorEstimate:
        """Collective. The errors of the circulations."""
        space = discretisation.operator.space
        count = len(self.circulations)
        load = Load.zero(space, count)
        load.nodal = self.functionals
        load.hints.known = self.known
        dual = discretisation.estimator.of_loads(count, load.__getitem__, runtime)
        # A reading at a finite radius holds some of the smoother terms, and more at a larger one.
        share = self.tips / np.maximum(summed(space.comm, self.tips.sum(axis=0)), 1)
        of_reading = ErrorEstimate.traced_to(share * self.drift, self.drift)
        return discretisation.estimator.estimate(primal, dual) + of_reading


def _through_base(operator: Operator, body: LiftingBody) -> Load:
    """A flow of speed 1 out of a base, which at each corner goes on along the body's surface."""
    assert body.wake is not None
    space = operator.space
    mesh = space.mesh
    first, second = body.edge
    sides = np.flatnonzero(mesh.boundary == body.boundary)
    middles = (mesh.trace(sides, np.zeros(1))[0][:, 0] - first) / (second - first)
    sides = sides[(np.abs(middles.imag) < _ON_BASE) & (np.abs(middles.real - 0.5) < 0.5)]
    t, weights = space.boundary_rule()
    points, velocity = mesh.trace(sides, t)
    # From -1 at the first corner to 1 at the second.
    position = 2 * ((points - first) / (second - first)).real - 1
    flow = body.wake.mean() + (body.wake[1] - body.wake[0]) / 2 * position**_WAKE_POWER
    c = operator.interior.coefficient[mesh.owner[sides], None]
    flux = c * dot(flow, -1j * velocity)
    load = Load.zero(space, 1)
    load.add_flux(space, sides, (t, weights), flux)
    return load


def _conditions(
    discretisation: Discretisation, bodies: Sequence[LiftingBody]
) -> tuple[Array, Array, Array]:
    """The functionals that must vanish: (sides, order, 2, conditions), near and farther out.

    Also what they read, on this rank, of each wake's own uniform flow at its corners, which is no
    singularity: (2, conditions, wakes). And the known part of each functional's dual, over nodes.
    """
    space = discretisation.operator.space
    wakes = [body for body in bodies if body.wake is not None]
    conditions: list[Array] = []
    of_wakes = np.zeros((2, len(bodies) + len(wakes), len(wakes)))
    known = space.zeros(len(bodies) + len(wakes))
    for body in bodies:
        whole = discretisation.whole_mesh
        if np.isin(whole.vertex[np.isin(whole.points, body.edge)], whole.tips).any():
            reading, known[..., len(conditions), None] = _at_corner_cell(
                discretisation, body.edge[0]
            )
            conditions.append(np.repeat(reading, 2, axis=2))
            continue
        amplitudes = _amplitudes(discretisation, body)
        if body.wake is None:
            conditions.append(np.sum(amplitudes, axis=0))
            continue
        points = space.points(np.arange(len(space.mesh.points)))
        for amplitude, corner, direction in zip(amplitudes, body.edge, body.wake, strict=True):
            uniform = dot(points - corner, direction)
            own = np.einsum("snr,sn->r", amplitude, uniform)
            of_wakes[:, len(conditions), wakes.index(body)] = own
            conditions.append(amplitude)
    return np.stack(conditions, axis=-1), of_wakes, known


def _corner_blocks(discretisation: Discretisation) -> list[CornerBlock]:
    return [b for b in discretisation.operator.interior.blocks if isinstance(b, CornerBlock)]


def _at_corner_cell(discretisation: Discretisation, tip: complex) -> tuple[Array, Array]:
    """The functional that gives a multiple of A in the corner cell at this tip; and z, over nodes.

    It is the integral round the cell of z du/dn - u dz/dn, where z is the first singular function
    with the opposite exponent. All other singular functions give 0, so the radius does not matter.
    """
    space = discretisation.operator.space
    reading = space.zeros(1)
    dual = space.zeros(1)
    for block in _corner_blocks(discretisation):
        if not len(rows := np.unique(block.element[block.basis.origin == tip])):
            continue
        (row,) = rows
        logarithm, exponents, amplitudes = (part[row] for part in block.sampled(space.mesh))
        c = block.coefficient[block.row_of_side[row], None]
        z = amplitudes[:, 0].conj() * np.exp(-exponents[:, 0] * logarithm[:, 0])
        at_nodes = block.rule.of_values(z.real)[0]
        fluxes = block.rule.flux_of(
            (amplitudes * np.exp(exponents * logarithm)).imag * c[..., None]
        )
        # The flux of u is that of its series, plus the stabilisation's.
        projection = block.projection
        remainder = projection.remainder[row]
        (own,) = projection.load_of(np.einsum("sfq,sq->f", fluxes, z.real)[None], np.array([row]))
        own += (projection.weights[row] * (remainder @ at_nodes)) @ remainder
        own -= block.load_of(block.rule.flux_of(z.imag * c))
        block.put(reading, own, rows)
        block.put(dual, at_nodes, rows)
    return reading, dual


def _amplitudes(discretisation: Discretisation, body: LiftingBody) -> list[Array]:
    """For each corner of a trailing edge, functionals that measure A: near it, and farther out."""
    space = discretisation.operator.space
    whole = discretisation.whole_mesh
    sides = np.flatnonzero(space.mesh.boundary == body.boundary)
    base = abs(body.edge[0] - body.edge[-1]) or body.chord
    tip_cells = whole.select(np.unique(whole.owner[np.isin(whole.points, body.edge)]))
    tip = 0.5**discretisation.spaces.level * diameters(tip_cells).max()
    # A blunt edge keeps its singularities, so it is read farther from the tips' errors.
    radius = _CLEAR_OF_TIP * tip if len(body.edge) == 1 else np.sqrt(tip * base)
    radius = min(radius, base / 20)
    amplitudes = []
    for corner, exponent in zip(body.edge, body.exponent, strict=True):
        readings = space.zeros(2)
        # Two radii, combined so that the next term, of r^(3 lambda), cancels.
        gain = _APART ** (2 * exponent)
        for column, inner in enumerate((radius, _APART * radius)):
            for size, share in ((inner, gain / (gain - 1)), (_APART * inner, 1 / (1 - gain))):
                weight = share * (base / size) ** exponent
                _add_difference(space, sides, corner, size, readings[..., column], weight)
        amplitudes.append(readings)
    return amplitudes


def _add_difference(
    space: Space, sides: Array, corner: complex, radius: float, nodal: Array, weight: float
) -> None:
    """Add the rise of u along the sides, from where they enter a circle to where they leave it.

    It is summed side by side, since u may change its branch from one cell to the next.
    """
    mesh = space.mesh
    ends = lagrange(space.order, np.array([-1.0, 1.0])).round()
    inside = np.abs(mesh.points - corner) < radius
    within = sides[inside[sides] & inside[mesh.following[sides]]]
    space.add_along(nodal, within, np.tile(weight * (ends[1] - ends[0]), (len(within), 1)))
    for side in sides[inside[sides] != inside[mesh.following[sides]], None]:
        low, high = (-1.0, 1.0) if inside[side[0]] else (1.0, -1.0)
        t = zero_along(mesh, side, low, high, lambda z, _: np.abs(z - corner) - radius)
        there = lagrange(space.order, np.array([t]))
        rise = there - ends[0] if inside[side[0]] else ends[1] - there
        space.add_along(nodal, side, weight * rise)
