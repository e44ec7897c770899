"""Coats, contrasts, junctions of materials and coefficients that vary."""

import cmath
import math

import numpy as np
from scipy.optimize import brentq

from benchmarks.battery.benchmark import Benchmark, real_part
from benchmarks.battery.parts import box, circle, ellipse, polygon, square, uniform
from benchmarks.battery.series import Wire, square_coax
from benchmarks.battery.wires import cable


def filled_coax(name, a, b, regions, elastance, **options):
    """With c a function of r, 2 pi / C is the `elastance`: the integral of 1 / (r c)."""
    job = {
        "outer": circle(b, dirichlet=0),
        "obstacles": {"core": circle(a, dirichlet=1)},
        "regions": regions,
        "output": {"capacitance": "outer"},
    }
    right = {
        "capacitance.core.core": 2 * math.pi / elastance,
        "inductance.core.core": math.log(b / a) / (2 * math.pi),
    }
    return Benchmark(name, job, right, **options)


def layer_elastances(radii, coefficients):
    return np.log1p(np.diff(radii) / radii[:-1]) / coefficients


def layered_coax(name, radii, coefficients, **options):
    """Layers in series, which are listed from the outside since the later region holds."""
    regions = {
        f"layer{i}": circle(radii[i + 1], coefficient=coefficients[i])
        for i in reversed(range(len(coefficients)))
    }
    elastance = float(layer_elastances(radii, coefficients).sum())
    return filled_coax(name, radii[0], radii[-1], regions, elastance, **options)


def graded_coax(name, coefficient, elastance):
    return filled_coax(name, 1, 2, {"fill": circle(2, coefficient=coefficient)}, elastance)


def disk_in_field(name, c, **options):
    """u = 2x / (c + 1) inside, and x (1 - (c - 1) / (c + 1) / r^2) outside."""

    def solution(z):
        if abs(z) < 1:
            return real_part(2 * z / (c + 1), 2 / (c + 1))
        return real_part(z - (c - 1) / (c + 1) / z, 1 + (c - 1) / (c + 1) / z**2)

    job = {"regions": {"disk": circle(1, coefficient=c)}, "far_field": {"applied": "x"}}
    problem = Benchmark(name, job, {}, scales={"u": 2 * solution(1.75)[0]}, **options)
    return problem.probed(solution, [0.3 + 0.4j, 0.999, 1.001j, 1.1 + 0.6j, -5 + 2j])


def ellipse_in_field(name, coefficient):
    """The gradient g inside is uniform: (1 + N (c - 1)) g is the applied one, with the
    depolarisation factors N = diag(b, a) / (a + b). It holds for a tensor c too."""
    tensor = np.array(coefficient) if np.ndim(coefficient) else coefficient * np.eye(2)
    system = np.eye(2) + np.diag([0.2, 0.8]) @ (tensor - np.eye(2))
    g = complex(*np.linalg.solve(system, [math.cos(math.pi / 6), math.sin(math.pi / 6)]))
    job = {"regions": {"body": ellipse(2, 0.5, coefficient=coefficient)}, "far_field": uniform(30)}
    return Benchmark(name, job, {}, scales={"u": 6.5}).probed(
        lambda z: ((z * g.conjugate()).real, g), [1.95, -0.5 + 0.3j]
    )


def sectors_in_square_coax():
    """The interfaces lie on lines of symmetry, which are field lines: the sectors add up."""
    regions = {
        "quarter": box(0, 2, 0, 2, coefficient=10),
        "eighth": polygon([0, 2j, -2 + 2j], coefficient=3),
    }
    job = {
        "outer": square(2, dirichlet=0),
        "obstacles": {"core": square(1, dirichlet=1)},
        "regions": regions,
        "output": {"capacitance": "outer"},
    }
    right = {"capacitance.core.core": square_coax(1, 2) * (2 * 10 + 3 + 5) / 8}
    return Benchmark("sectors_in_square_coax", job, right)


def _junction(name, regions, power, quadrants):
    """A mode of the junction at 0, which is given on a square wall. In each quadrant,
    anticlockwise from theta = -pi, it is A r^power cos(power (theta - axis)) for a pair A, axis."""
    a, b, c, d = (f"{size} * cos({power} * (theta - {axis}))" for size, axis in quadrants)
    angular = f"where(theta < 0, where(x < 0, {a}, {b}), where(x > 0, {c}, {d}))"

    def solution(z):
        size, axis = quadrants[int(2 * cmath.phase(z) / math.pi + 2)]
        value = size * z**power * cmath.exp(-1j * power * axis)
        return real_part(value, power * value / z)

    job = {"outer": square(1, dirichlet=f"r^{power} * {angular}"), "regions": regions}
    scales = {"u": solution(1 + 1j)[0] - solution(-1 - 1j)[0]}
    points = [0.02 + 0.01j, -0.3 + 0.4j, 0.5 - 0.2j]
    return Benchmark(name, job, {}, scales=scales).probed(solution, points)


def dielectric_corner(c):
    """u and the flux are continuous if c tan(p pi / 4) + tan(3 p pi / 4) = 0, for the power p."""
    eighth = math.pi / 4
    p = brentq(lambda p: c * math.tan(p * eighth) + math.tan(3 * p * eighth), 0.67, 1, xtol=1e-16)
    size = math.cos(p * eighth) / math.cos(3 * p * eighth)
    quadrants = [(size, -3 * eighth), (size, -3 * eighth), (1, eighth), (size, 5 * eighth)]
    return _junction("dielectric_corner", {"block": box(0, 1, 0, 1, coefficient=c)}, p, quadrants)


def checkerboard(name, c):
    """Kellogg's solution, whose power p has tan(p pi / 4)^2 = 1 / c."""
    eighth = math.pi / 4
    p = math.atan(c**-0.5) / eighth
    sine = math.pi / (2 * p)  # the shift that makes a sine of the cosine
    root = math.sqrt(c)
    quadrants = [(-1, -3 * eighth), (root, sine - eighth), (1, eighth), (root, 3 * eighth - sine)]
    regions = {"a": box(0, 1, 0, 1, coefficient=c), "b": box(-1, 0, -1, 0, coefficient=c)}
    return _junction(name, regions, p, quadrants)


def exponential_coefficient():
    """u = exp(-3x) + y solves div(exp(3x) grad u) = 0."""
    job = {
        "outer": circle(1, dirichlet="exp(-3 * x) + y"),
        "regions": {"fill": circle(1, coefficient="exp(3 * x)")},
        "exact": {"u": "exp(-3 * x) + y"},
    }
    return Benchmark("exponential_coefficient", job, {}, scales={"u": 21}).probed(
        lambda z: (math.exp(-3 * z.real) + z.imag, 1j - 3 * math.exp(-3 * z.real)),
        [-0.8 + 0.1j, 0.4 + 0.5j],
    )


PROBLEMS = [
    layered_coax("layered_coax", [1, 1.3, 1.4, 2.2, 3], [2.3, 80, 1, 4], quick=True),
    layered_coax("contrast_1e8_coax", [1, 1.5, 2, 3], [1, 1e8, 1]),
    cable("unequal_coats", [Wire(0, 1, 0.1, 10), Wire(2 + 1j, 0.5, 0.5, 2.5)], modes=80),
    disk_in_field("dielectric_disk", 4, quick=True),
    disk_in_field("contrast_1e6_disk", 1e6),
    disk_in_field("contrast_1e-6_disk", 1e-6),
    disk_in_field("faint_disk", 1.001),
    ellipse_in_field("dielectric_ellipse", 6),
    sectors_in_square_coax(),
    dielectric_corner(10),
    checkerboard("checkerboard_5", 5),
    checkerboard("checkerboard_100", 100),
    graded_coax("graded_coax", "r^3", 7 / 24),
    graded_coax(
        "rippled_coax",
        "1 / (r * (1.2 + sin(25 * r)))",
        1.2 + (math.cos(25) - math.cos(50)) / 25,
    ),
    graded_coax("jump_in_formula", "where(r < 1.4, 4, 1)", math.log(1.4) / 4 + math.log(2 / 1.4)),
    exponential_coefficient(),
]
