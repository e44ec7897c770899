"""Jumps, kinks and peaks in the data on the unit circle, by Fourier series.

Data a_0 + sum a_n cos n(theta - turn) give u = a_0 + Re sum a_n (exp(i turn) / z)^n. As Neumann
data, which are -du/dr, they give -a_0 log r and the same terms over n.
"""

import cmath
import math

import numpy as np

from benchmarks.battery.benchmark import Benchmark, real_part
from benchmarks.battery.parts import circle, ellipse

_N = np.arange(1, 4001)  # enough from r = 1.01 on
_PROBES = [1.02 * cmath.exp(1.01j), -1.1 + 0.3j, 4 - 3j]


def on_circle(name, condition, formula, mean, terms, turn=0.0, **options):
    """`terms` are a_1, a_2, ..."""
    neumann = condition == "neumann"
    sizes = terms / _N if neumann else terms

    def solution(z):
        series = sizes * np.exp(_N * (1j * turn - cmath.log(z)))
        value, slope = series.sum(), -(_N * series).sum() / z
        if neumann:
            return real_part(value - mean * cmath.log(z), slope - mean / z)
        return real_part(value + mean, slope)

    if neumann:
        around = np.fft.irfft(np.r_[0, sizes], norm="forward") / 2  # u on the circle
        right = {"charge.disk": 2 * math.pi * mean}
        span = around.max() - min(around.min(), solution(cmath.rect(-1.75, turn))[0])
    else:
        right, span = {"alpha": mean}, 1  # all these data run from 0 to 1
    job = {"obstacles": {"disk": circle(1, **{condition: formula})}}
    problem = Benchmark(name, job, right, scales={"u": float(span)}, **options)
    return problem.probed(solution, _PROBES)


def arc(name, condition):
    formula = "where(abs(theta) < 1, 1, 0)"
    return on_circle(name, condition, formula, 1 / math.pi, 2 * np.sin(_N) / (math.pi * _N))


def tent(name, condition):
    terms = 2 * (1 - np.cos(0.7 * _N)) / (0.7 * math.pi * _N**2)
    formula = "max(0, 1 - abs(theta - 0.3) / 0.7)"
    return on_circle(name, condition, formula, 0.35 / math.pi, terms, 0.3)


def peak(name, condition, width, **options):
    mean = width / (2 * math.sqrt(math.pi))
    terms = 2 * mean * np.exp(-((_N * width / 2) ** 2))
    formula = f"exp(-((theta - 1) / {width})^2)"
    return on_circle(name, condition, formula, mean, terms, 1.0, **options)


def square_root():
    """Data with an infinite slope: those of u = Re sqrt((1 - 1 / z) / 2)."""
    formula = "sqrt(sin(abs(theta) / 2)) * cos((pi - abs(theta)) / 4)"
    binomials = np.cumprod((_N - 1.5) / _N)
    return on_circle("dirichlet_square_root", "dirichlet", formula, 0.5**0.5, binomials * 0.5**0.5)


def example_2():
    """The paper's Example 2 with its series, in a smaller ellipse."""
    terms, odd = np.zeros(len(_N)), _N[::2].astype(float)
    terms[::2] = 48 / math.pi * (-1) ** (odd // 2) / (odd * (odd**2 - 4) * (odd**2 - 16))
    terms[[1, 3]] = 1 / 4, 1 / 16
    problem = on_circle("example_2", "dirichlet", "where(x >= 0, x^4, 0)", 3 / 16, terms)
    return problem.varied(problem.name, outer=ellipse(10, 3))


PROBLEMS = [
    arc("dirichlet_jump", "dirichlet"),
    tent("dirichlet_kink", "dirichlet"),
    peak("dirichlet_bump", "dirichlet", 0.3, quick=True),
    peak("dirichlet_peak", "dirichlet", 0.003),
    square_root(),
    example_2(),
    arc("neumann_jump", "neumann"),
    tent("neumann_kink", "neumann"),
    peak("neumann_peak", "neumann", 0.01),
]
