"""The exact solutions in which u is expanded in a harmonic cell, and in a sector of a corner cell.

Each basis has a row for each cell, and takes points as offsets from the cell's `origin`. Its first
function is 1, and all are real parts of analytic functions unless noted.
"""

from collections.abc import Sequence
from dataclasses import fields
from typing import Self

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record

_BESIDE_TIP = 1e-30  # the w at which a bounded gradient is taken, for that at the tip
_BOUNDED_FROM = 1 - 1e-4  # the least exponent whose gradient counts as bounded


def cell_degree(order: int) -> int:
    """That of a harmonic cell. With less, its series and not the skeleton limits the accuracy.

    Above about 20, rounding in the highest terms would spoil the gradient on the cell's boundary.
    """
    return min(2 * order + 1, order + 9)


def corner_degree(order: int) -> int:
    """About the highest exponent in a corner cell, which has more sides and a poorer shape."""
    return min(3 * order, order + 11)


@record
class Basis:
    origin: Array  # (cells,), complex

    def values(self, offsets: Array, coefficients: Array) -> Array:
        """Of series, at offsets: (cells, points). Gives (cells, points, series).

        `coefficients`: (cells, functions, series) may leave out the last functions.
        """
        raise NotImplementedError

    def gradients(self, offsets: Array, coefficients: Array) -> Array:
        """Likewise; they are complex."""
        raise NotImplementedError

    @property
    def arrays(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(**{name: array[rows] for name, array in self.arrays.items()})

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = parts[0].arrays
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})


@record
class CellBasis(Basis):
    """1; Re F_n(w) and then Im F_n(w), for n from 1 to the degree; and (Im w)^2, for a source.

    The F_n are the Faber polynomials of an ellipse that fits the cell:

        F_0 = 2,    F_1 = w,    F_(n+1) = w F_n - flattening F_(n-1).

    They are the powers of w in a round cell, and Chebyshev's polynomials in a thin one, and so are
    nearly orthogonal in both. At the offset z, w = (z - shear conj(z) - centre) / scale.
    """

    shear: Array  # complex: it makes a tensor coefficient isotropic
    centre: Array  # complex
    scale: Array  # complex: it points along the cell
    flattening: Array
    degree: Array  # the same for all cells

    @staticmethod
    def around(origin: Array, offsets: Array, shear: Array, degree: int) -> "CellBasis":
        """For the cells whose boundaries pass through these offsets: (cells, points)."""
        outline = _sheared(offsets, shear)
        lengths = np.abs(np.roll(outline, -1, axis=1) - np.roll(outline, 1, axis=1))
        mean = (outline * lengths).sum(axis=1) / lengths.sum(axis=1)
        moment = ((outline - mean[:, None]) ** 2 * lengths).sum(axis=1)
        axis = np.exp(0.5j * np.angle(moment))
        aligned = outline * axis.conj()[:, None]
        low = aligned.real.min(axis=1) + 1j * aligned.imag.min(axis=1)
        high = aligned.real.max(axis=1) + 1j * aligned.imag.max(axis=1)
        length = (high - low).real
        width = (high - low).imag
        return CellBasis(
            origin=origin,
            shear=shear,
            centre=axis * (low + high) / 2,
            scale=axis * (length + width) / 4,
            flattening=(length - width) / (length + width),
            degree=np.full(len(origin), degree, np.int8),
        )

    def coordinate(self, offsets: Array) -> Array:
        """w, at offsets: (cells, points)."""
        return (_sheared(offsets, self.shear) - self.centre[:, None]) / self.scale[:, None]

    def polynomials(self, w: Array, before_first: int = 2) -> Array:
        """F_1 and on: (cells, degree, points). Or others of that recurrence, from another F_0."""
        flattening = self.flattening[:, None]
        values = np.empty((int(self.degree[0]), *w.shape), complex)
        values[0] = w
        values[1] = w * w - before_first * flattening
        for n in range(2, len(values)):
            np.multiply(w, values[n - 1], out=values[n])
            values[n] -= flattening * values[n - 2]
        return values.swapaxes(0, 1)

    def values(self, offsets: Array, coefficients: Array) -> Array:
        w = self.coordinate(offsets)
        of_polynomials, of_square = self._split(coefficients)
        analytic = self.polynomials(w).swapaxes(1, 2) @ of_polynomials
        return np.asarray(coefficients[:, :1] + analytic.real + of_square * w.imag[..., None] ** 2)

    def gradients(self, offsets: Array, coefficients: Array) -> Array:
        w = self.coordinate(offsets)
        of_polynomials, of_square = self._split(coefficients)
        # The derivative of F_n is n U_(n-1), where the U_n start from U_0 = 1.
        of_slopes = of_polynomials * np.arange(1, of_polynomials.shape[1] + 1)[:, None]
        slopes = self.polynomials(w, before_first=1)[:, :-1].swapaxes(1, 2) @ of_slopes[:, 1:]
        slopes += of_slopes[:, :1] - 2j * of_square * w.imag[..., None]
        gradients = (slopes / self.scale[:, None, None]).conj()
        if self.shear.any():
            gradients -= self.shear[:, None, None] * gradients.conj()
        return np.asarray(gradients)

    def _split(self, coefficients: Array) -> tuple[Array, Array | float]:
        """Complex ones for the F_n, and that of (Im w)^2."""
        degree = int(self.degree[0])
        _, of_real, of_imaginary, rest = np.split(coefficients, 1 + degree * np.arange(3), axis=1)
        return of_real - 1j * of_imaginary, rest if rest.shape[1] else 0.0


@record
class SectorBasis(Basis):
    """Re(amplitude w^exponent), where w is the offset from the corner over `scale`.

    At the corner itself an infinite gradient is NaN.
    """

    scale: Array  # complex: it points along the sector's bisector
    exponents: Array  # (cells, functions); the first is 0
    amplitudes: Array  # (cells, functions), complex

    def analytic(self, offsets: Array, functions: slice) -> Array:
        """amplitude w^exponent: (cells, functions, points)."""
        logarithm = np.log(self._coordinate(offsets))[:, None]
        powers = np.exp(self.exponents[:, functions, None] * logarithm)
        return np.asarray(self.amplitudes[:, functions, None] * powers)

    def values(self, offsets: Array, coefficients: Array) -> Array:
        terms = self.analytic(offsets, slice(coefficients.shape[1]))
        values = terms.real.swapaxes(1, 2).copy() @ coefficients
        return np.where(offsets[..., None] == 0, coefficients[:, :1], values)

    def gradients(self, offsets: Array, coefficients: Array) -> Array:
        used = slice(coefficients.shape[1])
        of_slopes = (coefficients * self.exponents[:, used, None]).astype(complex)
        slopes = self.analytic(offsets, used).swapaxes(1, 2) @ of_slopes
        slopes /= (self._coordinate(offsets) * self.scale[:, None])[..., None]
        slopes[(offsets == 0) & (self.exponents[:, 1:2] < _BOUNDED_FROM)] = complex(np.nan, np.nan)
        return np.asarray(slopes.conj())

    def _coordinate(self, offsets: Array) -> Array:
        return np.where(offsets == 0, _BESIDE_TIP, offsets / self.scale[:, None])


def _sheared(offsets: Array, shear: Array) -> Array:
    """The offsets: (cells, points), in the coordinates in which the material is isotropic."""
    return offsets - shear[:, None] * offsets.conj() if shear.any() else offsets
