"""Point and volume sources, by the method of images."""

import cmath
import math

from scipy.special import exp1

from benchmarks.battery.benchmark import Benchmark, real_part
from benchmarks.battery.parts import circle, point_charges, square


def line_charges(z, *charges, constant=0.0):
    """The field of these (place, charge) pairs where c = 1."""
    value = sum(q * cmath.log(z - at) for at, q in charges) / (-2 * math.pi)
    return real_part(constant + value, sum(q / (z - at) for at, q in charges) / (-2 * math.pi))


def _grounded_circle(z, at):
    """Green's function of the unit circle, on either side: an image at the inverse point."""
    constant = math.log(abs(at)) / (2 * math.pi)
    return line_charges(z, (at, 1), (1 / at.conjugate(), -1), constant=constant)


def charge_near_wire(name, at, **options):
    job = {"obstacles": {"wire": circle(1, dirichlet=0)}, "source": point_charges((at, 1))}
    right = {"charge.wire": -1, "alpha": math.log(abs(at)) / (2 * math.pi)}
    problem = Benchmark(name, job, right, scales={"u": 0.5}, **options)
    return problem.probed(lambda z: _grounded_circle(z, at), [1, 1.1 + 0.2j, -3j])


def charge_near_wall():
    at = 0.7 + 0.7j
    job = {"outer": circle(1, dirichlet=0), "source": point_charges((at, 1))}
    problem = Benchmark("charge_near_wall", job, {}, scales={"u": 0.5})
    return problem.probed(lambda z: _grounded_circle(z, at), [0.6 + 0.7j, 0.1, 0.6 + 0.8j])


def charge_and_disk(name, at, c):
    """A charge on either side of a dielectric unit circle has images of strength
    k = (1 - c) / (1 + c), at the inverse point and the centre."""
    k, inverse, shift = (1 - c) / (1 + c), 1 / at.conjugate(), math.log(abs(at)) / (2 * math.pi)

    def solution(z):
        if abs(at) > 1 and abs(z) > 1:
            return line_charges(z, (at, 1), (inverse, k), (0, -k))
        if abs(at) > 1:
            return line_charges(z, (at, 1 + k), constant=k * shift)
        if abs(z) > 1:
            return line_charges(z, (at, 2 / (1 + c)), (0, -k))
        return line_charges(z, (at, 1 / c), (inverse, -k / c), constant=k * shift / c)

    job = {"regions": {"disk": circle(1, coefficient=c)}, "source": point_charges((at, 1))}
    problem = Benchmark(name, job, {}, scales={"u": 0.5})
    return problem.probed(solution, [0.9 + 0.1j, -0.4j, 1.05 - 0.2j, 7j])


def charged_rod():
    """Outside itself a uniform disk acts as a line charge, here of 1."""
    at = 2 + 0.5j
    job = {
        "obstacles": {"wire": circle(1, dirichlet=0)},
        "regions": {"rod": circle(0.5, at, source=4 / math.pi)},
    }
    right = {"charge.wire": -1, "alpha": math.log(abs(at)) / (2 * math.pi)}
    problem = Benchmark("charged_rod", job, right, scales={"u": 0.38})
    return problem.probed(lambda z: _grounded_circle(z, at), [1.25, 3j])


def gaussian_cloud(name, width):
    """By Gauss's law, a cloud of charge 1 adds -E1(d^2 / width^2) / (4 pi) to a line charge's u."""
    at = 0.2 + 0.1j

    def solution(z):
        (u, gradient), spread = _grounded_circle(z, at), abs((z - at) / width) ** 2
        screened = math.exp(-spread) / (2 * math.pi * (z - at).conjugate())
        return u - exp1(spread) / (4 * math.pi), gradient + screened

    cloud = f"exp(-((x - 0.2)^2 + (y - 0.1)^2) / {width}^2) / (pi * {width}^2)"
    job = {"outer": circle(1, dirichlet=0), "source": {"f": cloud}}
    problem = Benchmark(name, job, {}, scales={"u": solution(at + width / 100)[0]})
    return problem.probed(solution, [at + width, -0.5j])


def square_duct():
    """Saint-Venant's series for f = 1, in cosh(k y) cos(k x) with k = (n + 1/2) pi."""

    def solution(z):
        value, slope = 0j, 0j
        for n in range(120):
            k = (n + 0.5) * math.pi
            size = 2 * (-1) ** n / (k**3 * math.cosh(k))
            value, slope = value - size * cmath.cos(k * z), slope + size * k * cmath.sin(k * z)
        return (1 - z.real**2) / 2 + value.real, slope.conjugate() - z.real

    job = {"outer": square(1, dirichlet=0), "source": {"f": 1}}
    problem = Benchmark("square_duct", job, {}, scales={"u": solution(0j)[0]}, quick=True)
    return problem.probed(solution, [0, 1, 0.95 + 0.9j])


PROBLEMS = [
    charge_near_wire("charge_beside_wire", 1.5 + 0.5j, quick=True),
    charge_near_wire("charge_1e-3_from_wire", 1.001 + 0j, accuracy=1e-12),
    charge_near_wall(),
    charge_and_disk("charge_beside_dielectric", 1.05 + 0j, 10),
    charge_and_disk("charge_in_dielectric", 0.95 + 0j, 5),
    charged_rod(),
    gaussian_cloud("gaussian_cloud", 0.12),
    gaussian_cloud("narrow_cloud", 0.005),
    square_duct(),
]
