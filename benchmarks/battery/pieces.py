"""Boundary data in pieces, in any unit and at any place, by Poisson's integral."""

import cmath
import math
from itertools import pairwise
from math import inf

from scipy.special import wofz

from benchmarks.battery.benchmark import Benchmark, real_part
from benchmarks.battery.parts import circle, rectangle


def over_plane(name, data, solution, probes, span=1.0, **options):
    """The half-plane y > 0, with these `data` on its edge. `span` is the range of u."""
    job = {"obstacles": {"chip": rectangle(y=[-inf, 0], **data)}}
    return Benchmark(name, job, {}, scales={"u": span}, **options).probed(solution, probes)


def rails(name, formula, ends, probes, **options):
    """u is 1 between each pair of `ends`. Each rail adds the angle that it subtends, over pi."""

    def solution(z):
        value = sum(cmath.log((z - b) / (z - a)) for a, b in ends)
        slope = sum(1 / (z - b) - 1 / (z - a) for a, b in ends)
        return real_part(value / (1j * math.pi), slope / (1j * math.pi))

    return over_plane(name, {"dirichlet": formula}, solution, probes, **options)


def two_rails(name, unit, **options):
    inner, outer = 20 * unit, 120 * unit
    formula = f"where((abs(x) > {inner}) & (abs(x) < {outer}), 1, 0)"
    ends = [(-outer, -inner), (inner, outer)]
    return rails(name, formula, ends, [(10 + 30j) * unit], **options)


def _log_integral(w):
    """An antiderivative of log(w)."""
    return w * cmath.log(w) - w


def tent(name, width):
    """Data that rise straight from 0 to 1 and fall again. Each kink adds a term w log w."""
    kinks = [(-width, 1), (0, -2), (width, 1)]

    def solution(z):
        value = sum(bend * _log_integral(z - at) for at, bend in kinks)
        slope = sum(bend * cmath.log(z - at) for at, bend in kinks)
        return real_part(1j * value / (math.pi * width), 1j * slope / (math.pi * width))

    data = {"dirichlet": f"max(0, 1 - abs(x) / {width})"}
    return over_plane(name, data, solution, [(0.3 + 0.5j) * width])


def hot_spot(name, centre, width):
    """A Gaussian, which is the real part of Faddeeva's function w."""

    def solution(z):
        s = (z - centre) / width
        return real_part(wofz(s), (2j / math.sqrt(math.pi) - 2 * s * wofz(s)) / width)

    data = {"dirichlet": f"exp(-((x - {centre}) / {width})^2)"}
    return over_plane(name, data, solution, [centre + (0.4 + 0.7j) * width], accuracy=1e-12)


def heater_and_cooler(name, width):
    """A unit of heat enters through one pad and leaves through another: lines of charges."""
    edges, heat = [-3 * width, -2 * width, width, 2 * width], [1, 0, -1]
    pads = [(q / width, a, b) for q, (a, b) in zip(heat, pairwise(edges), strict=True) if q]

    def solution(z):
        value = sum(q * (_log_integral(z - a) - _log_integral(z - b)) for q, a, b in pads)
        slope = sum(q * cmath.log((z - a) / (z - b)) for q, a, b in pads)
        return real_part(-value / math.pi, -slope / math.pi)

    formula = " + ".join(f"{q} * ({a} < x < {b})" for q, a, b in pads)
    return over_plane(name, {"neumann": formula}, solution, [(1 + 1j) * width], span=1.9)


def speck_on_disk(name, angle, width, **options):
    """u is 1 on a tiny arc of the unit circle, and 0 on the rest."""
    start, end = cmath.rect(1, angle - width / 2), cmath.rect(1, angle + width / 2)

    def solution(z):
        value = cmath.log((z - start) / (z - end)) / (1j * math.pi) + width / (2 * math.pi)
        return real_part(value, (1 / (z - start) - 1 / (z - end)) / (1j * math.pi))

    job = {"obstacles": {"disk": circle(1, dirichlet=f"abs(theta - {angle}) < {width / 2}")}}
    problem = Benchmark(name, job, {"alpha": width / (2 * math.pi)}, scales={"u": 1}, **options)
    return problem.probed(solution, [cmath.rect(1 + width, angle)])


_COMB = [(k, k + 0.5) for k in range(-3, 3)]
PROBLEMS = [
    two_rails("rails_in_metres", 1e-6, quick=True),
    two_rails("rails_in_nanometres", 1e3),
    rails("distant_rail", "(x - 4000)^2 < 1", [(3999, 4001)], [4000.5 + 1j], accuracy=1e-12),
    rails("comb_of_rails", "(x % 1 < 0.5) * (abs(x) < 3)", _COMB, [0.3 + 0.4j]),
    tent("tiny_tent", 1e-7),
    hot_spot("tiny_hot_spot", 3e-5, 1e-6),
    heater_and_cooler("heater_and_cooler", 2e-5),
    speck_on_disk("speck_on_disk", 1, 1e-4, accuracy=1e-11),
]
