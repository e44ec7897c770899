"""Capacitances over epsilon_0, by series that converge to rounding."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ellipkm1

from benchmarks.battery.parts import Table, circle


@dataclass(frozen=True)
class Wire:
    """A round conductor, in a concentric coat of this thickness and coefficient."""

    center: complex
    radius: float
    thickness: float = 0
    coefficient: float = 1

    @property
    def outside(self) -> float:
        return self.radius + self.thickness


def wire_tables(wires: Sequence[Wire]) -> Table:
    """The obstacles w0, w1, ..., each at the potential of its number, and their coats."""
    return {
        "obstacles": {
            f"w{i}": circle(w.radius, w.center, dirichlet=i) for i, w in enumerate(wires)
        },
        "regions": {
            f"coat{i}": circle(w.outside, w.center, coefficient=w.coefficient)
            for i, w in enumerate(wires)
            if w.thickness
        },
    }


def multipole_capacitance(wires: Sequence[Wire], modes: int = 40) -> np.ndarray:
    """Maxwell's matrix of all the wires, at a total charge of 0, by Rayleigh's method.

    Outside, u is a constant plus each wire's -q log|z - z0| / (2 pi) + Re sum A_n (b / (z - z0))^n.
    A coat from radius a to b answers the others' mode n with (1 - Y) / (1 + Y) times it, where
    Y = c coth(n log(b / a)). The others' modes come from an FFT around the coat.
    """
    n, count, size = np.arange(1, modes + 1), len(wires), 2 * modes + 1
    ring = np.exp(2j * np.pi * np.arange(4 * modes) / (4 * modes))
    system = np.eye(count * size + 1)  # each wire's q, Re A and Im A; then the constant
    for i, wire in enumerate(wires):
        rows, depth = slice(i * size, (i + 1) * size), np.log1p(wire.thickness / wire.radius)
        tanh = np.tanh(n * depth)
        answer = ((tanh - wire.coefficient) / (tanh + wire.coefficient))[:, None]
        for j, other in enumerate(wires):
            if j != i:
                z = (wire.center - other.center + wire.outside * ring)[:, None]
                powers = (other.outside / z) ** n
                terms = np.hstack([-np.log(abs(z)) / (2 * np.pi), powers.real, -powers.imag])
                spectrum = np.fft.rfft(terms, axis=0) / len(ring)
                back = 2 * answer * spectrum[n].conj()
                block = np.vstack([spectrum[:1].real, -back.real, -back.imag])
                system[rows, j * size : (j + 1) * size] = block
        own = (depth / wire.coefficient - np.log(wire.outside)) / (2 * np.pi)
        system[rows.start, [rows.start, -1]] = own, 1
    charges = size * np.arange(count)
    system[-1, charges], system[-1, -1] = 1, 0
    return np.linalg.solve(system, np.eye(len(system))[:, charges])[charges]


def over_ground(wires: Sequence[Wire], modes: int = 40) -> np.ndarray:
    """Maxwell's matrix over a ground at y = 0: each wire has an image at the opposite potential."""
    images = [replace(wire, center=wire.center.conjugate()) for wire in wires]
    whole, count = multipole_capacitance([*wires, *images], modes), len(wires)
    return whole[:count, :count] - whole[:count, count:]


def thin_microstrip(width: float, height: float, c: float, terms: int = 40) -> float:
    """A strip of no thickness on a grounded slab.

    With K = (c - 1) / (c + 1), a unit charge on the slab gives there, by its images,
    (-log|x| + (1 + K) sum (-K)^(n - 1) log hypot(x, 2 n h)) / (pi (1 + c)). The strip's charge is
    a series in T_n(x) / sqrt(1 - x^2), on which the logarithm acts diagonally.
    """
    angles = np.pi * (np.arange(terms) + 0.5) / terms
    x, chebyshev = np.cos(angles), np.cos(np.outer(angles, np.arange(terms)))
    k, n = (c - 1) / (c + 1), np.arange(1, 301)
    distances = np.hypot((x[:, None] - x)[..., None], 4 * n * height / width)
    images = (1 + k) * np.log(distances) @ (-k) ** (n - 1)
    direct = chebyshev * np.r_[np.log(2), 1 / np.arange(1, terms)]
    density = np.linalg.solve(direct + images @ chebyshev / terms, np.ones(terms))
    return float(np.pi * (1 + c) * density[0])


def elliptic_ratio(k: float) -> float:
    """K(k) / K'(k), the shape of the rectangle that a conformal map gives."""
    return float(ellipkm1((1 - k) * (1 + k)) / ellipkm1(k * k))


def square_coax(inner: float, outer: float) -> float:
    """Concentric squares, by Bowman's conformal map: C = 8 K(k) / K'(k).

    Here k = ((l - l') / (l + l'))^2, and K'(l) / K(l) = (outer - inner) / (outer + inner). The
    moduli l and l' are as the squares of two theta functions.
    """
    nome, n = np.exp(-np.pi * (outer + inner) / (outer - inner)), np.arange(-8, 9)
    small, large = np.sum(nome ** ((n + 0.5) ** 2)) ** 2, np.sum((-nome) ** (n * n)) ** 2
    complement = 8 * small * large * (small**2 + large**2) / (small + large) ** 4  # 1 - k^2
    return float(8 * ellipkm1(complement) / ellipkm1(1 - complement))
