"""The solution within the cells: in each a polynomial, or a series of exact solutions."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from parsolve.arrays import Array, chunks
from parsolve.harmonic.bases import Basis, CellBasis, SectorBasis
from parsolve.mesh.charts import Charts
from parsolve.records import record
from parsolve.vem import polynomials

_POINTS_AT_ONCE = 4096


class CellKind(IntEnum):
    POLYNOMIAL = 0  # the paper's element
    HARMONIC = 1
    SECTOR = 2  # of a corner cell. Unlike the others, its series includes the point sources.


BASES: dict[CellKind, type[Basis]] = {CellKind.HARMONIC: CellBasis, CellKind.SECTOR: SectorBasis}


@record
class CellSeries:
    """Expansions in a basis, with a row for each cell of one kind."""

    basis: Basis
    coefficients: Array  # (cells, functions)

    def __getitem__(self, rows: Array | slice) -> "CellSeries":
        return CellSeries(self.basis[rows], self.coefficients[rows])

    @staticmethod
    def joined(parts: Sequence["CellSeries"]) -> "CellSeries":
        basis = type(parts[0].basis).joined([part.basis for part in parts])
        return CellSeries(basis, np.concatenate([part.coefficients for part in parts]))

    def at(self, points: Array) -> tuple[Array, Array]:
        """The value and the gradient at one point in each cell."""
        arguments = (points - self.basis.origin)[:, None], self.coefficients[..., None]
        return self.basis.values(*arguments)[:, 0, 0], self.basis.gradients(*arguments)[:, 0, 0]


@record
class CellFunctions:
    """`coefficients` and each of the `series` have rows for their own kind of cell, in order."""

    kind: Array  # (cells,)
    frames: Array  # (cells, 5)
    coefficients: Array  # (polynomial cells, monomials): the L2 projection of the discrete solution
    series: Mapping[CellKind, CellSeries] = field(default_factory=dict)
    charts: Charts | None = None  # the coordinates of thin, curved cells; None if there are none

    @staticmethod
    def joined(parts: Sequence["CellFunctions"]) -> "CellFunctions":
        """The cells of several parts of a mesh, in order."""
        series = {
            kind: CellSeries.joined(found)
            for kind in BASES
            if (found := [part.series[kind] for part in parts if kind in part.series])
        }
        return CellFunctions(
            kind=np.concatenate([part.kind for part in parts]),
            frames=np.concatenate([part.frames for part in parts]),
            coefficients=np.concatenate([part.coefficients for part in parts]),
            series=series,
            charts=Charts.joined([p.charts for p in parts], [len(p.kind) for p in parts]),
        )

    def __getitem__(self, cells: slice) -> "CellFunctions":
        def rows(kind: CellKind) -> Array:
            return self._row[cells][self.kind[cells] == kind]

        return replace(
            self,
            kind=self.kind[cells],
            frames=self.frames[cells],
            coefficients=self.coefficients[rows(CellKind.POLYNOMIAL)],
            series={kind: series[rows(kind)] for kind, series in self.series.items()},
            charts=self.charts and self.charts[cells],
        )

    def centres(self, cells: Array) -> Array:
        """About the middle of each of these cells."""
        return np.asarray(self.frames[cells, :2] @ [1, 1j])

    def at_tips(self, cells: Array, points: Array, rounding: Array) -> Array:
        """The points, with those that only `rounding` parts from their sector's tip put on it.

        At a strong singularity u changes visibly within the last digit of a coordinate.
        """
        if CellKind.SECTOR not in self.series:
            return points
        tips = self.series[CellKind.SECTOR].basis.origin
        is_sector = self.kind[cells] == CellKind.SECTOR
        own = tips[np.where(is_sector, self._row[cells], 0)]
        return np.where(is_sector & (np.abs(points - own) <= rounding), own, points)

    def at(self, cells: Array, points: Array) -> tuple[Array, Array]:
        """Values and complex gradients at points: (n,), each in its given cell."""
        value = np.empty(len(points))
        gradient = np.empty(len(points), complex)
        for kind in CellKind:
            own = np.flatnonzero(self.kind[cells] == kind)
            for part in chunks(len(own), _POINTS_AT_ONCE):
                at = own[part]
                value[at], gradient[at] = self._of_kind(kind, cells[at], points[at])
        return value, gradient

    def _of_kind(self, kind: CellKind, cells: Array, points: Array) -> tuple[Array, Array]:
        rows = self._row[cells]
        charts = None if self.charts is None else self.charts[cells]
        in_chart = points if charts is None else charts.straightened(points)
        if kind is CellKind.POLYNOMIAL:
            arguments = self.frames[cells], self.coefficients[rows], in_chart.real, in_chart.imag
            value = polynomials.evaluate(*arguments)
            d_dx, d_dy = polynomials.gradient(*arguments)
            gradient = d_dx + 1j * d_dy
        else:
            value, gradient = self.series[kind][rows].at(in_chart)
        return value, gradient if charts is None else gradient * charts.derivative(points).conj()

    @cached_property
    def _row(self) -> Array:
        """Each cell's place among those of its kind."""
        row = np.empty(len(self.kind), int)
        for kind in CellKind:
            is_own = self.kind == kind
            row[is_own] = np.arange(np.count_nonzero(is_own))
        return row
