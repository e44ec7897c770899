"""Impedances, losses, energies, forces, torques and peak fields."""

import math
from math import inf

import numpy as np
from scipy.constants import epsilon_0, mu_0

from benchmarks.battery.benchmark import Benchmark, matrix
from benchmarks.battery.materials import layer_elastances, layered_coax
from benchmarks.battery.parts import (
    circle,
    ellipse,
    ground,
    point_charges,
    rectangle,
    square,
    strip,
    uniform,
)
from benchmarks.battery.series import (
    Wire,
    elliptic_ratio,
    multipole_capacitance,
    square_coax,
    wire_tables,
)
from benchmarks.battery.wires import PAIR, RIBBON

_SI_ACCURACY = 1e-9  # mu_0 and epsilon_0 are measured, and CODATA's editions differ by 7e-10
_COPPER = {"conductivity": 5.8e7}


def two_signal_line(name, job, names, c, bare):
    """Z = (LC)^(-1/2) L, where L is the inverse of the `bare` C. The modes are those of LC."""
    inductance = np.linalg.inv(bare)
    modes, vectors = np.linalg.eig(inductance @ c)
    z = math.sqrt(mu_0 / epsilon_0) * (vectors / modes**0.5) @ np.linalg.solve(vectors, inductance)
    right = matrix("impedance", names, z) | {
        "differential_impedance": z[0, 0] + z[1, 1] - z[0, 1] - z[1, 0],
        "common_impedance": 1 / np.linalg.inv(z).sum(),
        "effective_permittivity.0": modes.max(),
        "effective_permittivity.1": modes.min(),
    }
    return Benchmark(name, job, right, _SI_ACCURACY)


def ribbon_impedance():
    """By multipoles."""
    job = wire_tables(RIBBON) | {"output": {"capacitance": "w0"}}
    bare = [Wire(wire.center, wire.radius) for wire in RIBBON]
    matrices = (multipole_capacitance(wires)[1:, 1:] for wires in (RIBBON, bare))
    return two_signal_line("ribbon_impedance", job, ["w1", "w2"], *matrices)


def coupled_stripline():
    """Cohn: the even and odd modes have C = 4 K(k) / K'(k), where k is tanh(pi w / 2b) times
    and over tanh(pi (w + s) / 2b)."""
    near, far = math.tanh(math.pi * 0.8 / 4), math.tanh(math.pi * 1.2 / 4)
    even, odd = 4 * elliptic_ratio(near * far), 4 * elliptic_ratio(near / far)
    bare = np.array([[even + odd, even - odd], [even - odd, even + odd]]) / 2
    job = {
        "obstacles": {
            "ground": ground(),
            "lid": rectangle(y=[2, inf], part_of="ground"),
            "p": strip(-1, -0.2, 1, dirichlet=1),
            "n": strip(0.2, 1, 1, dirichlet=-1),
        },
        "regions": {"board": rectangle(y=[0, 2], coefficient=4)},
        "output": {"capacitance": "ground"},
    }
    return two_signal_line("coupled_stripline", job, ["p", "n"], 4 * bare, bare)


def skin(name, tables, reference, slope, **options):
    """Wheeler's rule: R is sqrt(pi f mu_0 / sigma) times the `slope` of L / mu_0, per millimetre
    by which all metal recedes."""
    job = tables | {"units": {"length": "mm"}, "output": {"capacitance": reference}}
    resistance = math.sqrt(math.pi * mu_0 / _COPPER["conductivity"]) * slope * 1000
    return Benchmark(name, job, {"skin_resistance.core.core": resistance}, _SI_ACCURACY, **options)


def skin_of_coax():
    """L / mu_0 = log(b / a) / (2 pi)."""
    core = circle(0.5, dirichlet=1, **_COPPER)
    tables = {"outer": circle(2, dirichlet=0, **_COPPER), "obstacles": {"core": core}}
    return skin("skin_of_coax", tables, "outer", (1 / 0.5 + 1 / 2) / (2 * math.pi), quick=True)


def skin_over_ground():
    """L / mu_0 = acosh(h / a) / (2 pi), with h = 3 and a = 1."""
    obstacles = {"ground": ground(**_COPPER), "core": circle(1, 3j, dirichlet=1, **_COPPER)}
    slope = (1 + 3) / math.sqrt(3**2 - 1) / (2 * math.pi)
    return skin("skin_over_ground", {"obstacles": obstacles}, "ground", slope)


def skin_with_corners():
    """The slope of Bowman's formula, by a central difference of fourth order."""
    steps, weights = np.array([-2, -1, 1, 2]) * 5e-4, np.array([1, -8, 8, -1]) / (12 * 5e-4)
    slope = float(weights @ [1 / square_coax(1 - step, 2 + step) for step in steps])
    core = square(1, dirichlet=1, **_COPPER)
    tables = {"outer": square(2, dirichlet=0, **_COPPER), "obstacles": {"core": core}}
    return skin("skin_with_corners", tables, "outer", slope)


def _layers(radii, coefficients):
    """A layered coax's job, its C, and each layer's share of the energy: that of the elastance."""
    elastances = layer_elastances(radii, coefficients)
    job = layered_coax("", radii, coefficients).job
    return job, 2 * math.pi / elastances.sum(), elastances / elastances.sum()


def layer_energies(name, radii, coefficients):
    """The energy is C / 2."""
    job, c, shares = _layers(radii, coefficients)
    right = {"energy": c / 2}
    for i, share in enumerate(shares):
        right |= {f"share.layer{i}": share, f"energy.layer{i}": share * c / 2}
    return Benchmark(name, job | {"output": {"energies": True}}, right)


def lossy_layers():
    """G / f = 2 pi epsilon_0 C times the loss tangents, weighted by the shares of the energy."""
    (job, c, shares), tangents = _layers([1, 1.6, 3], [4.4, 2.1]), [0.02, 0.001]
    for i, tangent in enumerate(tangents):
        job["regions"][f"layer{i}"]["loss_tangent"] = tangent
    right = {
        "dielectric_conductance.core.core": 2 * math.pi * epsilon_0 * c * (shares @ tangents),
        "effective_permittivity.0": c * math.log(3) / (2 * math.pi),
    }
    return Benchmark("lossy_layers", job, right, _SI_ACCURACY)


def force_between_wires():
    """C = pi / acosh(D / 2a), and the force is half of dC/dD. The field peaks in the gap."""
    angle = math.acosh(2)
    pull, peak = math.pi / (4 * math.sqrt(3) * angle**2), math.sqrt(3) / (2 * angle)
    right = {"energy": math.pi / (2 * angle)}
    for name, force in (("a", pull), ("b", -pull)):
        right |= {f"force.{name}.x": force, f"force.{name}.y": 0, f"torque.{name}": 0}
        right[f"peak_field.{name}"] = peak
    job = PAIR.job | {"output": {"forces": True, "peak_fields": True, "energies": True}}
    scales = {"torque": math.pi * peak**2}  # the peak stress times the girth and the radius
    return Benchmark("force_between_wires", job, right, quick=True, scales=scales)


def conducting_ellipse():
    """In a field at the angle t to its axis, the torque is pi (a^2 - b^2) cos t sin t. By
    Joukowski's map, the field peaks at (a + b) hypot(cos t / b, sin t / a)."""
    a, b, cos, sin = 2, 0.5, math.cos(math.radians(30)), math.sin(math.radians(30))
    job = {
        "obstacles": {"body": ellipse(a, b, 20, charge=0)},
        "far_field": uniform(50),
        "output": {"forces": True, "peak_fields": True},
    }
    right = {
        "torque.body": math.pi * (a * a - b * b) * cos * sin,
        "peak_field.body": (a + b) * math.hypot(cos / b, sin / a),
        "force.body.x": 0,
        "force.body.y": 0,
    }
    return Benchmark("torque_on_conductor", job, right, scales={"force": 2 * math.pi * a})


def dielectric_ellipse():
    """The torque is p x E. Along an axis with the depolarisation factor N, the moment p is
    area (c - 1) / (1 + N (c - 1)) times E."""
    a, b, c, t = 2, 1, 5, math.radians(-35)
    along, across = (math.pi * a * b * (c - 1) / (1 + n / (a + b) * (c - 1)) for n in (b, a))
    job = {
        "regions": {"body": ellipse(a, b, 35, coefficient=c)},
        "far_field": {"applied": "x"},
        "output": {"forces": True},
    }
    right = {"torque.body": (along - across) * math.cos(t) * math.sin(t)}
    return Benchmark("torque_on_dielectric", job, right)


def charged_wire_in_field():
    """The force is -q times the applied gradient; the surface field is 2 cos(t) - q / (2 pi)."""
    job = {
        "obstacles": {"wire": circle(1, charge=3)},
        "far_field": {"applied": "0.6 * x + 0.8 * y"},
        "output": {"forces": True, "peak_fields": True},
    }
    right = {"force.wire.x": -1.8, "force.wire.y": -2.4, "peak_field.wire": 2 + 3 / (2 * math.pi)}
    return Benchmark("force_on_charged_wire", job, right)


def dielectric_near_charge():
    """The reaction to the pull of the charge's two images, at the distances s - 1 / s and s."""
    s, c = 1.5, 4
    pull = (c - 1) / (c + 1) * (1 / (s - 1 / s) - 1 / s) / (2 * math.pi)
    job = {
        "regions": {"disk": circle(1, coefficient=c)},
        "source": point_charges((0.9 + 1.2j, 1)),
        "output": {"forces": True},
    }
    right = {"force.disk.x": 0.6 * pull, "force.disk.y": 0.8 * pull}
    return Benchmark("force_on_dielectric", job, right)


PROBLEMS = [
    ribbon_impedance(),
    coupled_stripline(),
    skin_of_coax(),
    skin_over_ground(),
    skin_with_corners(),
    lossy_layers(),
    layer_energies("layer_energies", [1, 1.5, 2, 3], [2, 30, 1]),
    layer_energies("film_energy", [1, 1.00001, 3], [10, 1]),
    force_between_wires(),
    conducting_ellipse(),
    dielectric_ellipse(),
    charged_wire_in_field(),
    dielectric_near_charge(),
]
