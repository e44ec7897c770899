"""The applied field in an endless geometry, kept out of the unknowns far from the finite parts.

Far out, u is almost all applied field, and the cells of a slab or a channel are up to millions of
times as long as they are wide. Their matrices times so large a function would leave rounding errors
that act like sources, and these spoil the field at the finite parts. But the applied field solves
the equation in those cells exactly. So in each *distant* cell the solver works with the disturbance
u - u_applied, and the applied field enters only by its flux through the cell's sides. Between two
distant cells that flux cancels, and is left out.
"""

from dataclasses import replace

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.geometry.enclosure import core_of
from parsolve.job.formulas.fields import harmonic_jet, uniform_gradient
from parsolve.job.problem import Problem
from parsolve.job.settings import Material, coefficient_at
from parsolve.mesh.polygons import INTERIOR, OUTER, Mesh
from parsolve.records import record
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.state import State
from parsolve.solver.parallel.collective import failing_together
from parsolve.solver.space.numbering import UNCONSTRAINED
from parsolve.solver.space.space import Space

# In half-widths of the core, from its centre. The applied field is taken out of the unknowns by a
# share that rises from 0 to 1 between these distances. Nearer in, u may be far smaller than the
# applied field, as in a shield or a stiff region, and would lose its digits in the difference.
_RAMP_FROM = 1.5
_RAMP_TO = 2.0
_UNIFORM = 1e-12  # the relative change of a gradient that counts as none


@record
class AppliedSplit:
    """Which of a rank's cells hold the disturbance in place of u. The arrays are over its sides."""

    is_distant: Array  # whether the side's cell is
    is_border: Array  # whether it is, and the cell on the other side is not
    values: Array  # (sides, order, 1): the applied field at the nodes, less `level`
    share: Array  # likewise: how much of that is taken out of each node's unknown
    level: float  # the applied field at the core's centre

    @staticmethod
    def of(problem: Problem, space: Space) -> "AppliedSplit | None":
        """Collective. None unless an endless geometry has an applied field."""
        mesh = space.mesh
        applied = problem.far_field.applied
        if applied is None or not problem.endless:
            return None
        centre, half_width = core_of(problem.layout)
        points = space.points(np.arange(len(mesh.points))) + mesh.origin
        offset = (points - centre) / half_width
        distance = np.maximum(np.abs(offset.real), np.abs(offset.imag))
        share = np.clip((distance - _RAMP_FROM) / (_RAMP_TO - _RAMP_FROM), 0, 1)
        with failing_together(space.comm):
            level = float(applied.at(np.array([centre]))[0])
            values = applied.at(points) - level
            is_exact = np.array([_solves_the_equation(problem, m) for m in problem.materials])
        is_beyond = np.bincount(mesh.owner, (share < 1).any(axis=1), len(mesh)) == 0
        is_distant = (is_beyond & is_exact[mesh.region])[mesh.owner]
        is_border = is_distant & ~space.at_twins(is_distant)[0] & (mesh.boundary == INTERIOR)
        return AppliedSplit(is_distant, is_border, values[..., None], share[..., None], level)

    def lift(self, space: Space, load: Load) -> None:
        """Change a load's lifting, so that the solution is the disturbance in distant cells."""
        boundary = space.numbering.constrained_by
        distant = self.is_distant[:, None]
        # Without Dirichlet data one node is pinned, and is marked as if it lay on the far wall.
        on_conductor = (boundary != UNCONSTRAINED) & (boundary != OUTER)
        load.lifting -= self.values * (on_conductor & distant)[..., None]
        load.lifting += self.values * self.share * (~on_conductor & ~distant)[..., None]

    def restored(self, space: Space, state: State) -> State:
        """A state that has been solved with this split, as u in all cells."""
        missing = self.values * self.is_distant[:, None, None]
        return replace(
            state,
            values=state.values + missing,
            less_constant=state.less_constant + space.less_constant(missing),
        )

    def disturbance(self, state: State) -> Array:
        """The values of u - u_applied in all cells, from a state that is not yet restored."""
        return state.values - self.values * ~self.is_distant[:, None, None] - self.level


def applied_flux(problem: Problem, mesh: Mesh, sides: Array, t: Array) -> Array:
    """c du/dn of the applied field out of these sides' cells, times the speed along the sides."""
    applied = problem.far_field.applied
    if applied is None or not len(sides):
        return np.zeros((len(sides), len(t)))
    points, velocity = mesh.trace(sides, t)
    points = points + mesh.origin
    centre, half_width = core_of(problem.layout)
    radius = 0.01 * (np.abs(points - centre).ravel() + half_width)
    gradient = harmonic_jet(applied, points.ravel(), radius)[1].reshape(points.shape)
    c, anisotropy = coefficient_at(problem.materials, mesh.region[mesh.owner[sides]], points)
    return dot(c * gradient + anisotropy * gradient.conj(), -1j * velocity)


def _solves_the_equation(problem: Problem, material: Material) -> bool:
    """Whether div(c grad u_applied) is known to be 0 throughout a material.

    It is for a constant, isotropic c. For any other, the applied field must be uniform, and c must
    not change along it.
    """
    coefficient = material.coefficient
    if coefficient.constant is not None and not material.anisotropy:
        return True
    centre, half_width = core_of(problem.layout)
    assert problem.far_field.applied is not None
    gradient = uniform_gradient(problem.far_field.applied, centre, 2 * half_width, _UNIFORM)
    if gradient is None:
        return False
    noise = _UNIFORM * abs(gradient)
    changes_along_x = coefficient.depends_on("x") and abs(gradient.real) > noise
    changes_along_y = coefficient.depends_on("y") and abs(gradient.imag) > noise
    return not (changes_along_x or changes_along_y)
