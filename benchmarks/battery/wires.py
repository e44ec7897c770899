"""Smooth conductors: pairs, cables, narrow gaps, extreme sizes and applied fields."""

import cmath
import math

import numpy as np

from benchmarks.battery.benchmark import Benchmark, matrix, real_part
from benchmarks.battery.parts import UNIT_LOGARITHM, circle, ellipse
from benchmarks.battery.series import Wire, multipole_capacitance, wire_tables


def two_wires(name, a, b, distance, probes=(), origin=0j, **options):
    """Bipolar coordinates: the field is that of two line charges, at points p and q that are
    inverse in both circles. C = 2 pi / acosh((D^2 - a^2 - b^2) / 2ab)."""
    apart = (distance - a - b) * (distance + a + b)  # in factors, for a narrow gap's digits
    strength = 1 / (2 * math.asinh(math.sqrt(apart / (4 * a * b))))
    root = math.sqrt(apart * (distance - a + b) * (distance + a - b))
    q = (distance**2 + a**2 - b**2 + root) / (2 * distance)
    p, c, alpha = a * a / q, 2 * math.pi * strength, strength * math.log(q / a)

    def solution(point):
        z = point - origin
        value = alpha + strength * cmath.log((z - p) / (z - q))
        return real_part(value, -strength * root / distance / ((z - p) * (z - q)))

    wires = {"a": circle(a, origin, dirichlet=0), "b": circle(b, origin + distance, dirichlet=1)}
    right = {"capacitance.b.b": c, "inductance.b.b": 1 / c, "charge.a": -c, "charge.b": c}
    job = {"obstacles": wires, "output": {"capacitance": "a"}}
    problem = Benchmark(name, job, right | {"alpha": alpha}, scales={"u": 1}, **options)
    return problem.probed(solution, [origin + z for z in probes])


def eccentric_coax(name, a, b, offset, **options):
    """C = 2 pi / acosh((a^2 + b^2 - d^2) / 2ab)."""
    excess = (b - a - offset) * (b - a + offset) / (4 * a * b)
    c = math.pi / math.asinh(math.sqrt(excess))
    job = {
        "outer": circle(b, dirichlet=0),
        "obstacles": {"core": circle(a, offset, dirichlet=1)},
        "output": {"capacitance": "outer"},
    }
    return Benchmark(name, job, {"capacitance.core.core": c, "charge.core": c}, **options)


def charged_ellipse(name, a, b, probes, **options):
    """u = log|w|, where z = (a + b) w / 2 + (a - b) / 2w. The capacity is (a + b) / 2."""
    focus = math.sqrt(a * a - b * b)

    def solution(z):
        root = z * cmath.sqrt((z - focus) * (z + focus) / z**2)
        return real_part(cmath.log((z + root) / (a + b)), 1 / root)

    job = {"obstacles": {"body": ellipse(a, b, dirichlet=0)}, "far_field": UNIT_LOGARITHM}
    right = {"alpha": -math.log((a + b) / 2), "charge.body": -2 * math.pi}
    scales = {"u": solution(1.75j * a)[0]}
    return Benchmark(name, job, right, scales=scales, **options).probed(solution, probes)


def confocal_ellipses():
    """In elliptic coordinates, C = 2 pi / log of the ratio of the sums of the semi-axes."""
    job = {
        "outer": ellipse(math.cosh(1.2), math.sinh(1.2), 25, dirichlet=0),
        "obstacles": {"core": ellipse(math.cosh(0.2), math.sinh(0.2), 25, dirichlet=1)},
        "output": {"capacitance": "outer"},
    }
    return Benchmark("confocal_ellipses", job, {"capacitance.core.core": 2 * math.pi})


def cable(name, wires, modes=40, **options):
    """By multipoles. The first wire is the reference."""
    whole = multipole_capacitance(wires, modes)
    bare = multipole_capacitance([Wire(w.center, w.radius) for w in wires], modes)
    names = [f"w{i}" for i in range(len(wires))]
    charges = whole @ np.arange(len(wires))
    right = {f"charge.{n}": float(charge) for n, charge in zip(names, charges, strict=True)}
    right |= matrix("capacitance", names[1:], whole[1:, 1:])
    right |= matrix("inductance", names[1:], np.linalg.inv(bare[1:, 1:]))
    job = wire_tables(wires) | {"output": {"capacitance": "w0"}}
    return Benchmark(name, job, right, **options)


def floating_wire():
    """By multipoles: the potential at which the third wire's charge is the given one."""
    wires, charge = [Wire(-2, 1), Wire(2, 0.7), Wire(0.3 + 1j, 0.5)], 0.4
    c = multipole_capacitance(wires)
    potential = (charge - c[2, 1]) / c[2, 2]
    charges = c @ [0, 1, potential]
    obstacles = wire_tables(wires)["obstacles"] | {"w2": circle(0.5, 0.3 + 1j, charge=charge)}
    right = {"potential.w2": potential, "charge.w0": charges[0], "charge.w1": charges[1]}
    return Benchmark("floating_wire", {"obstacles": obstacles}, right, scales={"u": 1}, quick=True)


def floating_disk_in_field():
    """Separation of variables: u = Re(z^2 - 1 / z^2) - 3 log r / (2 pi) + alpha."""

    def solution(z):
        value = z**2 - z**-2 - 3 * cmath.log(z) / (2 * math.pi) + 0.5
        return real_part(value, 2 * z + 2 * z**-3 - 3 / (2 * math.pi * z))

    job = {
        "obstacles": {"disk": circle(1, charge=3)},
        "far_field": {"applied": "x^2 - y^2", "alpha": 0.5},
    }
    problem = Benchmark("floating_disk_in_field", job, {"potential.disk": 0.5}, scales={"u": 5.5})
    return problem.probed(solution, [1j, 1.2 + 0.4j, -2 + 1j])


RIBBON = [Wire(50 * i, 7.5, 10, 3.5) for i in range(3)]
_BUNDLE = [Wire(1.3 * i + 0.2 * j + 1.2j * j, 0.25 + 0.04 * i) for i in range(4) for j in range(3)]
PAIR = two_wires("two_wires", 1, 1, 4, [3, 1.001, 2 + 1j, 4 + 1j, -30 + 40j], quick=True)

PROBLEMS = [
    PAIR,
    two_wires("unequal_wires", 1, 0.05, 1.5, [1.25, 1.5 + 0.06j, -1]),
    two_wires("gap_1e-3", 1, 1, 2.001, [1.0005, 1 + 0.5j], accuracy=1e-12),
    two_wires("gap_1e-6", 1, 1, 2.000001, [1 + 2j], accuracy=1e-12),
    two_wires("tiny_wires", 1e-5, 1e-5, 1, [0.5 + 0.1j, 2e-5j]),
    two_wires("far_away_wires", 1, 0.5, 3, [2 + 0.25j, 8j], origin=1e6 - 2e6j),
    two_wires("nanometre_wires", 1e-9, 2e-9, 5e-9, [2e-9 + 1e-9j, 1e-7]),
    eccentric_coax("eccentric_coax", 1, 3, 1.25, quick=True),
    eccentric_coax("eccentric_coax_gap_1e-4", 1, 2, 0.9999),
    charged_ellipse("ellipse", 2, 1, [2, 1j, 1.5 + 1j, 20 - 5j]),
    charged_ellipse("slender_ellipse", 1, 0.02, [1.001, 0.3 + 0.05j]),
    confocal_ellipses(),
    cable("ribbon_cable", RIBBON),
    cable("twelve_wires", _BUNDLE, modes=20),
    floating_wire(),
    floating_disk_in_field(),
]
