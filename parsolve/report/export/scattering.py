"""The S-parameters of a length of line, from its matrices per metre."""

import math

import numpy as np
import skrf
from scipy.linalg import expm

from parsolve.arrays import Array
from parsolve.job.quantities import EPSILON_0, MU_0
from parsolve.job.rows import Row
from parsolve.records import record


@record
class TransmissionLine:
    """Symmetric matrices, with a row for each signal conductor."""

    inductance: Array  # H/m, outside the conductors
    capacitance: Array  # F/m
    skin_resistance: Array  # R / sqrt(f)
    dielectric_conductance: Array  # G / f

    @staticmethod
    def of(row: Row) -> "TransmissionLine":
        """A loss that the row lacks, or has as null, is left out."""
        count = len(row["conductors"])

        def matrix(key: str) -> Array:
            values = np.array(row[key], float)  # None becomes NaN
            if np.isnan(values).any():
                return np.zeros((count, count))
            return (values + values.T) / 2

        return TransmissionLine(
            inductance=MU_0 * matrix("inductance"),
            capacitance=EPSILON_0 * matrix("capacitance"),
            skin_resistance=matrix("skin_resistance"),
            dielectric_conductance=matrix("dielectric_conductance"),
        )

    def per_metre(self, frequencies: Array) -> tuple[Array, Array]:
        """The series impedance Z and the shunt admittance Y, each (frequencies, n, n).

        A thin skin's reactance equals its resistance: that is the internal inductance.
        """
        f = frequencies[:, None, None]
        series = (1 + 1j) * self.skin_resistance * np.sqrt(f) + 2j * np.pi * f * self.inductance
        shunt = f * (self.dielectric_conductance + 2j * np.pi * self.capacitance)
        return series, shunt


def network(
    line: TransmissionLine, length: float, frequencies: Array, reference: float
) -> skrf.Network:
    """The line as 2n ports of `reference` ohms: first the near ends, then the far ends.

    With z = Z / reference and y = Y reference, the telegrapher's equations give the backward and
    forward waves at the near end as T times those at the far end, where

        T = exp(length / 2 * [[-(z + y), z - y], [-(z - y), z + y]]).

    T grows exponentially along a lossy line, and rounding would swamp the wave that gets through.
    So T is formed only for a short piece, whose S-matrix is then cascaded with itself to double
    its length. S-matrices stay bounded, and nothing is divided by Z or Y, which vanish at f = 0.
    """
    series, shunt = line.per_metre(frequencies)
    z = series / reference
    y = shunt * reference
    exponent = length / 2 * np.block([[-(z + y), z - y], [-(z - y), z + y]])
    norm = np.abs(exponent).sum(axis=-1).max()
    doublings = math.ceil(math.log2(max(norm, 1)))
    transfer = np.array([expm(matrix / 2**doublings) for matrix in exponent])
    axis = skrf.Frequency.from_f(frequencies, unit="Hz")
    piece = skrf.Network(frequency=axis, s=skrf.network.t2s(transfer), z0=reference)
    for _ in range(doublings):
        piece = skrf.network.cascade(piece, piece)
    return piece
