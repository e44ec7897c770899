"""Conductors with corners and cusps, by conformal maps."""

import cmath
import math

from scipy.optimize import brentq
from scipy.special import elliprd, hyp2f1

from benchmarks.battery.benchmark import Benchmark, real_part
from benchmarks.battery.flows import Airfoil
from benchmarks.battery.parts import UNIT_LOGARITHM, box, polygon, square
from benchmarks.battery.series import square_coax


def capacity(name, shape, value, reach, **options):
    """A body of this logarithmic capacity, which a circle of radius `reach` just holds."""
    job = {"obstacles": {"body": shape | {"dirichlet": 0}}, "far_field": UNIT_LOGARITHM}
    scales = {"u": math.log(1.75 * reach / value)}
    return Benchmark(name, job, {"alpha": -math.log(value)}, scales=scales, **options)


def _regular(n):
    """The regular polygon with a corner at 1, and its capacity C."""
    corners = [cmath.exp(2j * math.pi * i / n) for i in range(n)]
    return polygon(corners), math.gamma(1 + 1 / n) / math.gamma(1 - 1 / n) / math.gamma(1 + 2 / n)


def _mapped(n, images):
    """Schwarz-Christoffel, outside the unit circle: dz/dw = C (1 - w^-n)^(2/n).

    Gives z: (w, dz/dw) for these w, which lie on the lines of symmetry so that w^n is real.
    """
    c, points = _regular(n)[1], {}
    for w in images:
        power = (w**-n).real
        z = complex(c * w * hyp2f1(-2 / n, -1 / n, 1 - 1 / n, power))
        points[z] = w, c * (1 - power) ** (2 / n)
    return points


def regular_polygon(name, n, radii=(), **options):
    """u = log|w|. Probes lie off a corner at these |w|; then one lies off a side."""
    points = _mapped(n, [*radii, 1.2 * cmath.exp(1j * math.pi / n)] if radii else [])

    def solution(z):
        w, slope = points[z]
        return real_part(cmath.log(w), 1 / (w * slope))

    return capacity(name, *_regular(n), 1, **options).probed(solution, points)


def flow_past_square():
    """u = C Re(w + 1 / w), along a diagonal."""
    (shape, c), points = _regular(4), _mapped(4, [1.1j, 1.5, 1.1 * cmath.exp(0.25j * math.pi)])

    def solution(z):
        w, slope = points[z]
        return real_part(c * (w + 1 / w), c * (1 - w**-2) / slope)

    job = {"obstacles": {"body": shape | {"neumann": 0}}, "far_field": {"applied": "x"}}
    return Benchmark("flow_past_square", job, {}, scales={"u": 4.3}).probed(solution, points)


def thin_rectangle(name, thickness):
    """Bickley: the sides are 4 C (E - k'^2 K), and the same with k and k' exchanged."""

    def side(m, complement):  # in Carlson's form, which has no cancellation
        return 4 * m * complement * elliprd(0, 1, complement) / 3

    m = brentq(lambda m: side(m, 1 - m) / side(1 - m, m) - thickness, 1e-9, 0.5, xtol=1e-20)
    reach = math.hypot(1, thickness) / 2
    return capacity(name, box(0, 1, 0, thickness), 1 / side(1 - m, m), reach)


def sharp_triangle():
    """Haegi: C = area / (4 pi^2 R) over the product of q(angle / pi), with the circumradius R
    and q(x) = sqrt(x^x / (1 - x)^(1 - x)) / Gamma(x)."""
    height = 0.2
    tip, radius = math.atan(height) / math.pi, math.hypot(1, height) / 2
    q = [math.sqrt(x**x / (1 - x) ** (1 - x)) / math.gamma(x) for x in (tip, 0.5, 0.5 - tip)]
    value = height / 2 / (4 * math.pi**2 * radius * math.prod(q))
    return capacity("sharp_triangle", polygon([0, 1, 1j * height]), value, radius)


def square_in_square(name, inner, outer, **options):
    """Bowman's map."""
    job = {
        "outer": square(outer, dirichlet=0),
        "obstacles": {"core": square(inner, dirichlet=1)},
        "output": {"capacitance": "outer"},
    }
    c = square_coax(inner, outer)
    right = {"capacitance.core.core": c, "inductance.core.core": 1 / c, "charge.core": c}
    return Benchmark(name, job, right, **options)


def l_shaped_wall():
    """A re-entrant corner's own mode, u = Re z^(2/3), which vanishes on the corner's sides."""
    wall = polygon([0, -1 - 1j, -2j, 2, 2j, -1 + 1j], dirichlet="r^(2/3) * cos(2 * theta / 3)")
    job = {"outer": wall, "exact": {"u": wall["dirichlet"]}}
    return Benchmark("l_shaped_wall", job, {}, scales={"u": 2 ** (2 / 3)}).probed(
        lambda z: real_part(z ** (2 / 3), 2 / 3 * z ** (-1 / 3)), [0.001 + 0.002j, 0.5 - 0.4j]
    )


SQUARE = regular_polygon("square", 4, quick=True)
SQUARE_COAX = square_in_square("square_coax", 1, 2, quick=True)
_WING = Airfoil(-0.1 + 0.08j)
# The unit circle's image under w + 1 / (2 w^2), so its capacity is 1.
_DELTOID = {"shape": "curve", "x": "cos(t) + cos(2*t) / 2", "y": "sin(t) - sin(2*t) / 2"}

PROBLEMS = [
    regular_polygon("triangle", 3),
    SQUARE,
    regular_polygon("square_near_corner", 4, [1.01, 1.3, 5], accuracy=1e-12),
    regular_polygon("pentagon", 5, [1.1]),
    regular_polygon("regular_24_gon", 24),
    sharp_triangle(),
    thin_rectangle("rectangle_1_to_10", 0.1),
    thin_rectangle("rectangle_1_to_1000", 0.001),
    SQUARE_COAX,
    square_in_square("square_coax_narrow", 0.9, 1),
    l_shaped_wall(),
    flow_past_square(),
    capacity("joukowski_cusp", _WING.shape(), _WING.radius, 2),  # the map keeps the capacity
    capacity("deltoid", _DELTOID, 1, 1.5),
]
