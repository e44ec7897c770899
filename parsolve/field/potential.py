"""The solution u, inside and outside the outer curve."""

from collections.abc import Callable
from dataclasses import field
from functools import cached_property

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.bem.potentials import LayerPotentials
from parsolve.field.cell_functions import CellFunctions, CellKind
from parsolve.field.sources import PointSources
from parsolve.field.vortices import Vortices
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.mesh.locate import Locator
from parsolve.mesh.polygons import Mesh
from parsolve.records import record

# Points in the user's coordinates -> a function's values and complex gradients.
Smooth = Callable[[Array], tuple[Array, Array]]
# For each point: its distance from the nearest cell (infinite if none is near), and the value and
# gradient of that cell's function there.
Candidates = tuple[Array, Array, Array]

_ROUNDINGS = 4  # in a point's coordinates


@record
class Exterior:
    """The data of the representation formula u = applied + alpha + K u - V lambda."""

    layers: LayerPotentials
    alpha: float
    applied: Smooth | None


@record
class LimitingForm:
    """The limiting form of u beyond the far wall: applied + logarithm * log|x|, plus a constant.

    Where only channels lead to infinity, u is linear along them, in place of the logarithm.

    The constant is not stored. `Potential` takes it from u at the nearest point within the wall.
    """

    reach: float  # half the width of a square about the mesh's origin, just within the wall
    length: float  # the size of the geometry's finite parts
    logarithm: float  # the factor of log|x|
    slope: float  # du/ds, for the distance s outwards along a channel
    applied: Smooth | None

    def nearest(self, points: Array) -> Array:
        """Each point clamped to the square within the wall.

        Endless layers are horizontal or vertical, so a point stays in its own layer.
        """
        x, y = np.clip([points.real, points.imag], -self.reach, self.reach)
        return x + 1j * y

    def at(self, points: Array, origin: complex) -> tuple[Array, Array]:
        """The value, less the constant, and the gradient at points measured from `origin`."""
        along_channel = self.slope * channel_direction(points)
        value = self.logarithm * np.log(np.abs(points)) + dot(points, along_channel)
        gradient = self.logarithm / points.conj() + along_channel
        if self.applied is None:
            return value, gradient
        applied_value, applied_gradient = self.applied(points + origin)
        return value + applied_value, gradient + applied_gradient


@record
class Potential:
    """A function in each cell, layer potentials outside, and the point sources' logarithms."""

    mesh: Mesh  # whole, or a rank's part
    cells: CellFunctions
    sources: PointSources
    exterior: Exterior | None  # None if the outer boundary is a wall or a far wall
    vortices: Vortices = field(default_factory=Vortices.none)
    limiting_form: LimitingForm | None = None

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """u and ux + i uy at points: (n,) in the user's coordinates; NaN where undefined."""
        finite = np.isfinite(points)
        value, gradient = _undefined(len(points))
        points = points[finite]
        value[finite], gradient[finite] = self.completed(points, self.candidates(points))
        return value, gradient

    def candidates(self, points: Array) -> Candidates:
        """Locate the points in this rank's cells, and evaluate their functions there.

        On several ranks, the caller keeps for each point the candidate with the least distance, and
        passes those to `completed`.
        """
        local = points - self.mesh.origin
        if self.limiting_form is not None:
            local = self.limiting_form.nearest(local)
        cell, distance = self.locator.find(local)
        value, gradient = _undefined(len(points))
        found = np.isfinite(distance)
        value[found], gradient[found] = self.regular(cell[found], local[found])
        return distance, value, gradient

    def completed(self, points: Array, candidates: Candidates) -> tuple[Array, Array]:
        """u and its gradient, from the best candidates of the whole mesh.

        This fills in the points beyond the mesh, and adds the point sources' logarithms.
        """
        local = points - self.mesh.origin
        _, value, gradient = candidates
        if self.limiting_form is not None:
            self._fill_beyond_far_wall(self.limiting_form, local, candidates)
        if self.exterior is not None:
            self._fill_exterior(self.exterior, points, local, candidates)
        return self._with_sources(local, value, gradient)

    def in_cells(self, cells: Array, points: Array) -> tuple[Array, Array]:
        """u and ux + i uy at points: (n,) in the mesh's coordinates, each in its given cell."""
        return self._with_sources(points, *self.regular(cells, points))

    def regular(self, cells: Array, points: Array) -> tuple[Array, Array]:
        """Like `in_cells`, but only the regular part: u less the point sources' logarithms."""
        rounding = _ROUNDINGS * EPSILON * (np.abs(points) + abs(self.mesh.origin))
        value, gradient = self.cells.at(cells, self.cells.at_tips(cells, points, rounding))
        if len(self.sources):
            in_sector = self.cells.kind[cells] == CellKind.SECTOR
            value[in_sector] -= self.sources.value(points[in_sector])
            gradient[in_sector] -= self.sources.gradient(points[in_sector])

        # Each cell's function is continuous, and lies on the branch of the cell's first vertex.
        # Subtract the circulation wherever the way from there to the point crosses a branch cut.
        if len(self.vortices):
            first_vertex = self.mesh.points[self.mesh.offsets[cells]]
            value -= self.vortices.jump_along(first_vertex, self.cells.centres(cells), points)
        return value, gradient

    @cached_property
    def locator(self) -> Locator:
        length = np.inf if self.limiting_form is None else self.limiting_form.length
        return Locator(self.mesh, length)

    def _fill_beyond_far_wall(
        self, form: LimitingForm, local: Array, candidates: Candidates
    ) -> None:
        """Overwrite the candidates of distant points, which are those of `form.nearest(local)`.

        From there on, u changes as the limiting form does. That form includes the point sources,
        so their logarithms are taken out of it here, to be added again by the caller.
        """
        _, value, gradient = candidates
        origin = self.mesh.origin
        nearest = form.nearest(local)
        far = np.flatnonzero(nearest != local)
        near_value, _ = form.at(nearest[far], origin)
        far_value, far_gradient = form.at(local[far], origin)
        value[far] += far_value - near_value + self.sources.value(nearest[far])
        value[far] -= self.sources.value(local[far])
        # The last term makes the gradient NaN wherever u is, as within an endless obstacle.
        gradient[far] = far_gradient - self.sources.gradient(local[far]) + 0 * value[far]

    def _fill_exterior(
        self, exterior: Exterior, points: Array, local: Array, candidates: Candidates
    ) -> None:
        """Overwrite the candidates of the points on and outside the outer curve.

        `points` are in the user's coordinates, and `local` are the same in the mesh's.
        """
        distance, value, gradient = candidates
        layers = exterior.layers
        on_curve, panel, t = layers.panels.touching(local)
        outside = distance > 0
        outside[on_curve] = False
        outside[outside] = ~layers.panels.curve.encloses(local[outside])
        value[outside], gradient[outside] = layers.potential(local[outside])
        value[outside] += exterior.alpha
        if exterior.applied is not None and outside.any():
            applied_value, applied_gradient = exterior.applied(points[outside])
            value[outside] += applied_value
            gradient[outside] += applied_gradient
        value[on_curve], gradient[on_curve] = layers.on_curve(local[on_curve], panel, t)

        outside[on_curve] = True  # the vortices are added to both
        value[outside] += self.vortices.value(local[outside])
        gradient[outside] += self.vortices.gradient(local[outside])

    def _with_sources(self, points: Array, value: Array, gradient: Array) -> tuple[Array, Array]:
        if not len(self.sources):
            return value, gradient
        with np.errstate(divide="ignore", invalid="ignore"):
            return value + self.sources.value(points), gradient + self.sources.gradient(points)


def channel_direction(points: Array) -> Array:
    """1, -1, i or -i: the way out of the channel in which each of these distant points lies."""
    is_horizontal = np.abs(points.real) >= np.abs(points.imag)
    return np.where(is_horizontal, np.sign(points.real), 1j * np.sign(points.imag))


def _undefined(count: int) -> tuple[Array, Array]:
    return np.full(count, np.nan), np.full(count, complex(np.nan, np.nan))
