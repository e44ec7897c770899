"""Endless parts, strips, pieces, holes, films, touching shapes and anisotropy."""

import cmath
import math
from math import inf

from benchmarks.battery.benchmark import Benchmark, matrix, real_part
from benchmarks.battery.corners import SQUARE_COAX, capacity
from benchmarks.battery.materials import ellipse_in_field, layered_coax
from benchmarks.battery.parts import circle, ground, point_charges, polyline, rectangle, strip
from benchmarks.battery.series import (
    Wire,
    elliptic_ratio,
    multipole_capacitance,
    over_ground,
    square_coax,
    thin_microstrip,
    wire_tables,
)
from benchmarks.battery.sources import line_charges
from benchmarks.battery.wires import cable


def line(name, obstacles, c, regions=None, **options):
    """The obstacle `trace` has the capacitance c to the obstacle `ground`."""
    job = {"obstacles": obstacles, "regions": regions or {}, "output": {"capacitance": "ground"}}
    return Benchmark(name, job, {"capacitance.trace.trace": c}, scales={"u": 1}, **options)


def wire_over_ground(name, height, probes, **options):
    """A line charge at the height sqrt(h^2 - a^2), and its image. C = 2 pi / acosh(h / a)."""
    c, at = 2 * math.pi / math.acosh(height), 1j * math.sqrt((height - 1) * (height + 1))
    obstacles = {"ground": ground(), "trace": circle(1, 1j * height, dirichlet=1)}
    problem = line(name, obstacles, c, **options)
    return problem.probed(lambda z: line_charges(z, (at, c), (-at, -c)), probes)


def wires_over_ground(name, wires, modes=40, **options):
    """By multipoles and images."""
    job = wire_tables(wires) | {"output": {"capacitance": "ground"}}
    right = matrix("capacitance", job["obstacles"], over_ground(wires, modes))
    job["obstacles"]["ground"] = ground()
    return Benchmark(name, job, right, **options)


def wire_in_corner(name, side, sign):
    """Three images, by multipoles. Those across x = 0 have this `sign`."""
    at = 1.5 + 2j
    whole = multipole_capacitance([Wire(z, 1) for z in (at, at.conjugate(), -at.conjugate(), -at)])
    obstacles = {
        "ground": ground(),
        "side": rectangle(x=[-inf, 0], **side),
        "trace": circle(1, at, dirichlet=1),
    }
    return line(name, obstacles, float(whole[0] @ [1, -1, sign, -sign]))


def stripline():
    """Cohn: C = 4 K(k) / K'(k), with k = tanh(pi w / 2b)."""
    obstacles = {
        "ground": ground(),
        "lid": rectangle(y=[2, inf], part_of="ground"),
        "trace": strip(-0.7, 0.7, 1, dirichlet=1),
    }
    return line("stripline", obstacles, 4 * elliptic_ratio(math.tanh(0.35 * math.pi)), quick=True)


def coplanar_waveguide():
    """Wen: C = 2 (1 + c) K(k) / K'(k), where k is the trace's width over the slot's."""
    obstacles = {
        "ground": strip(-inf, -11, 0, dirichlet=0),
        "right": strip(11, inf, 0, part_of="ground"),
        "trace": strip(-5, 5, 0, dirichlet=1),
    }
    regions = {"silicon": rectangle(y=[-inf, 0], coefficient=11.45)}
    return line("coplanar_waveguide", obstacles, 2 * 12.45 * elliptic_ratio(5 / 11), regions)


def coplanar_strips():
    """Strips from a to b on each side of a half-space: C = (1 + c) K'(k) / 2K(k), k = a / b."""
    obstacles = {"ground": strip(-2, -0.1, 0, dirichlet=0), "trace": strip(0.1, 2, 0, dirichlet=1)}
    regions = {"board": rectangle(y=[-inf, 0], coefficient=4)}
    return line("coplanar_strips", obstacles, 2.5 / elliptic_ratio(0.05), regions)


def microstrip(name, cx, cy):
    """Stretching y turns the slab into one with c = sqrt(cx cy) and the height sqrt(cx / cy)."""
    obstacles = {"ground": ground(), "trace": strip(-0.5, 0.5, 1, dirichlet=1)}
    regions = {"slab": rectangle(y=[0, 1], coefficient=cx if cx == cy else [cx, cy])}
    c = thin_microstrip(1, math.sqrt(cx / cy), math.sqrt(cx * cy))
    return line(name, obstacles, c, regions)


def charges_over_half_space():
    """Images of (1 - c) / (1 + c) times each charge; from below, 2 / (1 + c) times it is seen."""
    c, charges = 7, [(-1 + 0.5j, 1), (1 + 1j, -1)]

    def solution(z):
        if z.imag < 0:
            return line_charges(z, *((at, 2 * q / (1 + c)) for at, q in charges))
        images = ((at.conjugate(), q * (1 - c) / (1 + c)) for at, q in charges)
        return line_charges(z, *charges, *images)

    job = {
        "regions": {"earth": rectangle(y=[-inf, 0], coefficient=c)},
        "source": point_charges(*charges),
    }
    problem = Benchmark("charges_over_half_space", job, {}, scales={"u": 1})
    return problem.probed(solution, [0.2j, -1 - 0.3j, 40 + 30j, 100 - 5j])


def quarter_coax():
    """Two planes of symmetry leave a quarter of the square coax."""
    planes = {"west": rectangle(x=[-inf, 0], neumann=0), "south": rectangle(y=[-inf, 0], neumann=0)}
    job = SQUARE_COAX.job | {"obstacles": SQUARE_COAX.job["obstacles"] | planes}
    return Benchmark("quarter_coax", job, {"capacitance.core.core": square_coax(1, 2) / 4})


def checkered_plates():
    """Keller's duality: a square checkerboard of 1 and c conducts as sqrt(c) does."""
    obstacles = {
        "ground": ground(),
        "trace": rectangle(y=[2, inf], dirichlet=1),
        "west": rectangle(x=[-inf, 0], neumann=0),
        "east": rectangle(x=[2, inf], neumann=0),
    }
    regions = {f"block{i}": rectangle(x=[i, i + 1], y=[i, i + 1], coefficient=3) for i in (0, 1)}
    return line("checkered_plates", obstacles, math.sqrt(3), regions)


def insulating_wall():
    """u = Re(z + 4 / z) / 5 has no radial slope at r = 2."""
    job = {"outer": circle(2, neumann=0), "obstacles": {"core": circle(1, dirichlet="x")}}
    return Benchmark("insulating_wall", job, {}, scales={"u": 2}).probed(
        lambda z: real_part((z + 4 / z) / 5, (1 - 4 / z**2) / 5), [2j, 1.2 + 0.7j]
    )


def triax():
    """Two coaxial lines, one in the other's hollow core."""
    inner, outer = 2 * math.pi / math.log(2.4), 2 * math.pi / math.log(4 / 2.8)
    obstacles = {
        "tube": circle(2.8, dirichlet=0, holes=[circle(2.4)]),
        "core": circle(1, dirichlet=1),
    }
    job = {
        "outer": circle(4, dirichlet=0),
        "obstacles": obstacles,
        "output": {"capacitance": "outer"},
    }
    right = matrix("capacitance", obstacles, [[inner + outer, -inner], [-inner, inner]])
    return Benchmark("triax", job, right, quick=True)


def two_pieces(name, first, second, value, reach):
    problem = capacity(name, first, value, reach)
    obstacles = problem.job["obstacles"] | {"piece": second | {"part_of": "body"}}
    return problem.varied(name, obstacles=obstacles)


def on_ground_in_field(name, shape, solution, probes):
    obstacles = {"ground": ground(), "bump": shape | {"part_of": "ground"}}
    job = {"obstacles": obstacles, "far_field": {"applied": "y"}}
    return Benchmark(name, job, {}, scales={"u": 3}).probed(solution, probes)


def _ridge(z):
    """Half a unit disk: u = Im(z + 1 / z)."""
    return real_part(-1j * (z + 1 / z), -1j * (1 - z**-2))


def _resting_rod(z):
    """Inversion makes a slab of the space around a tangent unit circle: u = Im pi coth(pi / z)."""
    w = math.pi / z
    return real_part(-1j * math.pi / cmath.tanh(w), -1j * (w / cmath.sinh(w)) ** 2)


def flow_past_plate():
    """By Joukowski's map, u = x cos(attack) + Im sqrt(z^2 - 1) sin(attack)."""

    def solution(z):
        root = z * cmath.sqrt(1 - z**-2)
        return real_part(0.6 * z - 0.8j * root, 0.6 - 0.8j * z / root)

    job = {
        "obstacles": {"plate": polyline([-1, 1], neumann=0)},
        "far_field": {"applied": "0.6 * x + 0.8 * y"},
    }
    problem = Benchmark("flow_past_plate", job, {}, scales={"u": 4})
    return problem.probed(solution, [0.3 + 0.01j, 0.3 - 0.01j, 1.02, -3 + 2j])


_OVERHEAD = [*(Wire(x + 12j, 0.006) for x in (-3, 0, 3)), Wire(-9 + 3j, 0.002)]
_FILMS = [Wire(0, 1, 1e-4, 10), Wire(3, 1, 1e-4, 10)]
_TOUCHING = [Wire(0, 0.7, 0.3, 2.26), Wire(1.2 + 1.6j, 0.7, 0.3, 2.26)]

PROBLEMS = [
    wire_over_ground("wire_over_ground", 2, [0, 1j, 3 + 1j, 300 + 400j], quick=True),
    wire_over_ground("wire_1e-4_over_ground", 1.0001, [2 + 1j]),
    wires_over_ground("overhead_line", _OVERHEAD, modes=8),
    wire_in_corner("wire_in_grounded_corner", {"part_of": "ground"}, -1),
    wire_in_corner("wire_beside_symmetry_plane", {"neumann": 0}, 1),
    stripline(),
    coplanar_waveguide(),
    coplanar_strips(),
    microstrip("thin_microstrip", 9.8, 9.8),
    microstrip("sapphire_microstrip", 9.4, 11.6),
    ellipse_in_field("anisotropic_ellipse", [[5, 2], [2, 3]]),
    charges_over_half_space(),
    quarter_coax(),
    checkered_plates(),
    insulating_wall(),
    triax(),
    cable("thin_films", _FILMS),
    layered_coax("insulating_film", [1, 1.5, 1.50001, 2], [1, 1e-4, 2]),
    cable("touching_coats", _TOUCHING, modes=120),
    # z^4 maps the cross to a segment of capacity 1/4; inversion maps the disks to half-planes.
    two_pieces("crossed_strips", polyline([-1, 1]), polyline([-1j, 1j]), 0.25**0.25, 1),
    two_pieces("tangent_disks", circle(1, -1), circle(1, 1), math.pi / 2, 2),
    on_ground_in_field("ridge_in_field", circle(1), _ridge, [1j, 1.1 + 0.1j, -2 + 3j]),
    on_ground_in_field("rod_on_ground", circle(1, 1j), _resting_rod, [2j, 1 + 0.2j, -2 + 3j]),
    flow_past_plate(),
]
