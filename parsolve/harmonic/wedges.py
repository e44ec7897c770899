"""The exact solutions near a corner at which straight sectors of constant materials meet.

In each sector they are u = Re(A w^p), with w measured from the corner and along the sector's
bisector. From sector to sector, u and the stream function c Im(A w^p) are continuous. On the first
and the last face u or the stream function vanishes, unless the sectors go right round the corner.
This is a Sturm-Liouville problem in the angle, so the exponents p are real, and can be counted.
"""

from functools import cached_property, lru_cache

import numpy as np

from parsolve.arrays import Array
from parsolve.mesh.corners import Faces, Sector
from parsolve.records import record
from parsolve.roots import roots

_DOUBLE = 2e-13  # two exponents that differ by less are one, with two solutions
_IMAGINARY_STEP = 1e-5


@record
class SingularFunctions:
    """The first solutions at one corner, by their exponents."""

    sectors: tuple[Sector, ...]
    faces: Faces
    exponents: Array  # (functions,), all positive
    amplitudes: Array  # (sectors, functions)

    @cached_property
    def responses(self) -> tuple[Array, Array]:
        """Y and Z, each (sectors, functions, changed sectors).

        If one sector's coefficient is multiplied by 1 + e, then a solution changes by
        e Re((Y + Z log w) w^p), plus any other solution.
        """
        roots_of_c = np.sqrt([coefficient for _, coefficient in self.sectors])
        scaled = (self.amplitudes.T * roots_of_c)[..., None]
        scaled = np.concatenate([scaled.real, scaled.imag], axis=2)
        conditions = _conditions(self.sectors, self.faces, self.exponents)
        by_sector = conditions.reshape(*conditions.shape[:2], -1, 2)
        mismatch = (by_sector * scaled[:, None]).sum(axis=3)
        mismatch[:, ::2] = 0  # u itself stays continuous
        # At an exponent the conditions are singular. Just off it, the solution is Y + Z / (i step).
        shifted = _conditions(self.sectors, self.faces, self.exponents + 1j * _IMAGINARY_STEP)
        solved = np.linalg.solve(shifted, -mismatch).swapaxes(0, 1)
        plain, of_logarithm = (
            (part[::2] + 1j * part[1::2]) / roots_of_c[:, None, None]
            for part in (solved.real, -_IMAGINARY_STEP * solved.imag)
        )
        return plain, of_logarithm


@lru_cache(maxsize=1024)
def singular_functions(sectors: tuple[Sector, ...], faces: Faces, count: int) -> SingularFunctions:
    """Neighbouring sectors of one material are solved for together, as a *wedge*."""
    angles, coefficients = np.array(sectors).T
    starts_wedge = np.append(True, coefficients[1:] != coefficients[:-1])
    wedge = np.cumsum(starts_wedge) - 1
    wedge_angles = np.bincount(wedge, angles)
    wedges = tuple(zip(wedge_angles, coefficients[starts_wedge], strict=True))
    exponents = _exponents(wedges, faces, count)
    is_second = np.append(False, np.diff(exponents) < _DOUBLE)
    exponents[is_second] = exponents[np.flatnonzero(is_second) - 1]
    # Unlike a product of transfer matrices, a null vector stays accurate at a high contrast.
    singular_vectors = np.linalg.svd(_conditions(wedges, faces, exponents))[2]
    null = np.where(is_second[:, None], singular_vectors[:, -2], singular_vectors[:, -1]).T
    of_wedges = (null[::2] + 1j * null[1::2]) / np.sqrt(coefficients[starts_wedge, None])
    turns = np.cumsum(angles) - angles / 2 - (np.cumsum(wedge_angles) - wedge_angles / 2)[wedge]
    amplitudes = of_wedges[wedge] * np.exp(1j * np.outer(turns, exponents))
    return SingularFunctions(sectors, faces, exponents, amplitudes)


def _exponents(wedges: tuple[Sector, ...], faces: Faces, count: int) -> Array:
    """By Pruefer's method: the phase that A z^p gains round the corner grows with p.

    The n-th exponent is that at which it gains a known multiple of pi / 2, so none can be missed.
    """
    index = np.arange(count)
    total_angle = sum(angle for angle, _ in wedges)
    if faces is None:
        wanted = 2 * np.pi * (index // 2 + 1)
    else:
        wanted = np.pi * (index + (1 if faces[0] == faces[1] else 0.5))
    if len(wedges) == 1:
        return np.asarray(wanted / total_angle)
    coefficients = [coefficient for _, coefficient in wedges]
    following = [*coefficients[1:], coefficients[0] if faces is None else coefficients[-1]]
    reflections = [(b - a) / (b + a) for a, b in zip(coefficients, following, strict=True)]
    determinant = np.prod(
        [4 * a * b / (a + b) ** 2 for a, b in zip(coefficients, following, strict=True)]
    )

    def excess_phase(exponents: Array) -> Array:
        # Round the corner, A becomes a positive multiple of alpha A + beta conj(A).
        alpha = np.ones(count, complex)
        beta = np.zeros(count, complex)
        phase = exponents * total_angle - wanted  # that of alpha, less what is wanted
        for (angle, _), reflection in zip(wedges, reflections, strict=True):
            turn = np.exp(1j * angle * exponents)
            turned = alpha * turn
            beta = beta * turn
            alpha = turned + reflection * beta.conj()
            beta = beta + reflection * turned.conj()
            phase += np.angle(alpha / turned)
        if faces is None:
            # The gain depends on the phase of A. Of each pair of exponents, the lower has the
            # largest gain over all A, and the upper the least.
            spread = np.arctan2(np.abs(beta), np.sqrt(determinant))
            return np.asarray(phase + np.where(index % 2, -spread, spread))
        # On a conductor A is imaginary, and on an insulator real.
        return np.asarray(phase + np.angle(1 + (-beta if faces[0] else beta) / alpha))

    slack = len(wedges) * np.pi / 2  # an interface shifts the phase by less than a quarter turn
    return roots(
        excess_phase, np.maximum(wanted - slack, 0) / total_angle, (wanted + slack) / total_angle
    )


def _conditions(sectors: tuple[Sector, ...], faces: Faces, exponents: Array) -> Array:
    """For each exponent, the matrix of all conditions on Re and Im of each sector's sqrt(c) A.

    Each ray between two sectors has a row for u and then one for the stream function. The faces
    have the last two rows.
    """
    count = len(sectors)
    angles, coefficients = np.array(sectors).T
    cos = np.cos(np.outer(angles, exponents) / 2)
    sin = np.sin(np.outer(angles, exponents) / 2)
    # From Re and Im to u and the stream function, on a sector's last ray and on its first.
    to_last = np.moveaxis(np.array([[cos, -sin], [sin, cos]]), (0, 1), (2, 3))
    to_first = to_last.swapaxes(2, 3)
    matrix = np.zeros((len(exponents), count, 2, count, 2), cos.dtype)
    for index in range(count if faces is None else count - 1):
        following = (index + 1) % count
        both = coefficients[[index, following]]
        shares = np.sqrt(both / both.sum())[:, None]
        matrix[:, index, :, index] += shares[::-1] * to_last[index]
        matrix[:, index, :, following] -= shares * to_first[following]
    if faces is not None:
        matrix[:, -1, 0, 0] = to_first[0, :, 0 if faces[0] else 1]
        matrix[:, -1, 1, -1] = to_last[-1, :, 0 if faces[1] else 1]
    return matrix.reshape(len(exponents), 2 * count, 2 * count)
