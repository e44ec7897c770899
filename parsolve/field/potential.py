"""The solution u, inside and outside the outer curve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parsolve.arrays import Array, chunks
from parsolve.bem.potentials import LayerPotentials
from parsolve.field.sources import PointSources
from parsolve.mesh.locate import Locator
from parsolve.mesh.polygons import Mesh
from parsolve.vem import polynomials

# Points in the user's coordinates -> a function's values and complex gradients.
Smooth = Callable[[Array], tuple[Array, Array]]
Candidates = tuple[Array, Array, Array]  # miss, value, gradient


@dataclass(frozen=True, eq=False)
class Exterior:
    """What the representation formula needs."""

    layers: LayerPotentials
    alpha: float
    applied: Smooth | None


@dataclass(frozen=True, eq=False)
class Potential:
    """A polynomial on each cell, layer potentials outside, and the point sources' logarithms."""

    mesh: Mesh  # whole, or a rank's part
    frames: Array  # (cells, 5)
    coefficients: Array  # (cells, monomials): the L2 projection of the discrete solution
    sources: PointSources
    exterior: Exterior | None  # None behind a closed outer boundary

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """u and ux + i uy at points: (n,) in the user's coordinates; NaN where undefined."""
        finite = np.isfinite(points)
        value, gradient = _undefined(len(points))
        points = points[finite]
        value[finite], gradient[finite] = self.completed(points, self.candidates(points))
        return value, gradient

    def candidates(self, points: Array) -> Candidates:
        """What these cells have to say about the points. Of all ranks', the least miss holds."""
        local = points - self.mesh.origin
        cell, miss = self._locator.find(local)
        value, gradient = _undefined(len(points))
        found = np.isfinite(miss)
        value[found], gradient[found] = self._regular(cell[found], local[found])
        return miss, value, gradient

    def completed(self, points: Array, candidates: Candidates) -> tuple[Array, Array]:
        """What `evaluate` gives, from the whole mesh's candidates."""
        local = points - self.mesh.origin
        miss, value, gradient = candidates
        if self.exterior is not None:
            layers, applied = self.exterior.layers, self.exterior.applied
            on, panel, t = layers.panels.touching(local)
            outside = miss > 0
            outside[on] = False
            outside[outside] = ~layers.panels.curve.encloses(local[outside])
            value[outside], gradient[outside] = layers.potential(local[outside])
            value[outside] += self.exterior.alpha
            if applied is not None and outside.any():
                more, steeper = applied(points[outside])
                value[outside] += more
                gradient[outside] += steeper
            value[on], gradient[on] = layers.on_curve(local[on], panel, t)
        return self._with_sources(local, value, gradient)

    def in_cells(self, cells: Array, points: Array) -> tuple[Array, Array]:
        """u and ux + i uy at points: (n,) in the mesh's coordinates, each in its given cell."""
        return self._with_sources(points, *self._regular(cells, points))

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.mesh)

    def _regular(self, cells: Array, points: Array) -> tuple[Array, Array]:
        value, gradient = np.empty(len(points)), np.empty(len(points), complex)
        for part in chunks(len(points), 4096):
            where = cells[part]
            args = (
                self.frames[where],
                self.coefficients[where],
                points.real[part],
                points.imag[part],
            )
            value[part] = polynomials.evaluate(*args)
            gradient.real[part], gradient.imag[part] = polynomials.gradient(*args)
        return value, gradient

    def _with_sources(self, points: Array, value: Array, gradient: Array) -> tuple[Array, Array]:
        if not len(self.sources):
            return value, gradient
        with np.errstate(divide="ignore", invalid="ignore"):
            return value + self.sources.value(points), gradient + self.sources.gradient(points)


def _undefined(count: int) -> tuple[Array, Array]:
    return np.full(count, np.nan), np.full(count, complex(np.nan, np.nan))
