"""Applied fields and net fluxes along endless walls, slabs and channels."""

import math
from math import inf

import numpy as np

from benchmarks.battery.benchmark import Benchmark, real_part
from benchmarks.battery.parts import circle, point_charges, rectangle, strip


def channel(width):
    return {
        "floor": rectangle(y=[-inf, 0], neumann=0),
        "roof": rectangle(y=[width, inf], neumann=0),
    }


# Each kernel is an analytic function of z, with its derivative. Its real part is log|z - s| plus
# what makes it meet the conditions of the endless parts.


def in_channel(width):
    def kernel(z, s):
        angles = np.pi * (z - s) / (2 * width), np.pi * (z - np.conj(s)) / (2 * width)
        slope = sum(np.pi / (2 * width) / np.tanh(a) for a in angles)
        return sum(np.log(2 * np.sinh(a)) for a in angles), slope

    return kernel


def with_images(images):
    """`images` gives a source's images, each as a weight and a place."""

    def kernel(z, s):
        terms = [(1, s), *images(s)]
        return sum(w * np.log(z - at) for w, at in terms), sum(w / (z - at) for w, at in terms)

    return kernel


def over_slab(thickness, coefficient):
    """Above a slab whose top is y = 0, the images of repeated reflection."""
    k = (1 - coefficient) / (1 + coefficient)
    deeper = [((k * k - 1) * k ** (2 * n - 1), 2j * n * thickness) for n in range(1, 60)]
    return with_images(lambda s: [(w, np.conj(s) - depth) for w, depth in [(k, 0), *deeper]])


def past_cylinder(name, job, kernel, centre, radius, power=1, **options):
    """An insulating cylinder in the field Re z^power, by sources inside it that sum to 0."""
    sources = centre + 0.6 * radius * np.exp(2j * np.pi * np.arange(80) / 80)
    normals = np.exp(2j * np.pi * np.arange(240) / 240)
    surface = centre + radius * normals
    flux = (kernel(surface[:, None], sources)[1] * normals[:, None]).real
    applied_flux = (power * surface ** (power - 1) * normals).real
    strengths = np.linalg.lstsq(flux[:, 1:] - flux[:, :1], -applied_flux, rcond=None)[0]
    strengths = np.append(-strengths.sum(), strengths)

    def solution(z):
        value, slope = kernel(z, sources)
        return real_part(z**power + value @ strengths, power * z ** (power - 1) + slope @ strengths)

    obstacles = job.get("obstacles", {}) | {"body": circle(radius, centre, neumann=0)}
    far_field = {"applied": "x" if power == 1 else "x^2 - y^2"}
    job = job | {"obstacles": obstacles, "far_field": far_field}
    probes = [centre + radius * (0.3 + 1.1j), centre - radius * (1.5 + 0.2j)]
    scales = {"u": 4 * abs(centre + radius) ** power}
    return Benchmark(name, job, {}, 1e-12, scales=scales, **options).probed(solution, probes)


def source_in_channel():
    """Half of its flux leaves each way, so that u falls off like -|x| / 2."""
    at, kernel = 0.3j, in_channel(1)
    job = {"obstacles": channel(1), "source": point_charges((at, 1))}
    problem = Benchmark("source_in_channel", job, {}, 1e-11, scales={"u": 1})
    return problem.probed(
        lambda z: real_part(*(-part / (2 * np.pi) for part in kernel(z, at))),
        [0.5 + 0.6j, -3 + 0.1j],
    )


def baffle(width, gap):
    """A plate with a gap beside one wall adds 4 w / pi log(1 / sin(pi gap / 2 w)) to the length."""
    added = 4 * width / math.pi * math.log(1 / math.sin(math.pi * gap / (2 * width)))
    obstacles = channel(width) | {"plate": rectangle(x=[0, 0], y=[gap, width], neumann=0)}
    job = {"obstacles": obstacles, "far_field": {"applied": "x"}}
    problem = Benchmark("baffle_in_channel", job, {}, scales={"u": 24 * width})
    places = [width * (12 + 0.4j), width * (-12 + 0.7j)]
    return problem.probed(lambda z: (z.real + math.copysign(added / 2, z.real), 1 + 0j), places)


def fingers(name, pitch, coefficient, **options):
    """Half a period of fingers as wide as their gaps, whose capacitance is the mean coefficient."""
    obstacles = {
        "left": rectangle(x=[-inf, 0], neumann=0),
        "right": rectangle(x=[pitch, inf], neumann=0),
        "a": strip(0, pitch / 4, 0, dirichlet=1),
        "b": strip(3 * pitch / 4, pitch, 0, dirichlet=0),
    }
    regions = {"substrate": rectangle(y=[-inf, 0], coefficient=coefficient)}
    job = {"obstacles": obstacles, "regions": regions, "output": {"capacitance": "b"}}
    return Benchmark(name, job, {"capacitance.a.a": (1 + coefficient) / 2}, **options)


_FLOOR = {"floor": rectangle(y=[-inf, 0], neumann=0)}
_CORNER = _FLOOR | {"side": rectangle(x=[-inf, 0], neumann=0)}
_SLAB = {"slab": rectangle(y=[-0.01, 0], coefficient=3)}
PROBLEMS = [
    past_cylinder(
        "cylinder_in_channel", {"obstacles": channel(2)}, in_channel(2), 0.9j, 0.25, quick=True
    ),
    past_cylinder(
        "cylinder_in_micro_channel", {"obstacles": channel(5e-5)}, in_channel(5e-5), 3e-5j, 1e-5
    ),
    past_cylinder(
        "cylinder_over_floor",
        {"obstacles": _FLOOR},
        with_images(lambda s: [(1, s.conj())]),
        0.8j,
        0.5,
    ),
    past_cylinder(
        "cylinder_in_corner_flow",
        {"obstacles": _CORNER},
        with_images(lambda s: [(1, s.conj()), (1, -s.conj()), (1, -s)]),
        centre=2 + 1.5j,
        radius=0.7,
        power=2,
    ),
    past_cylinder("cylinder_over_thin_slab", {"regions": _SLAB}, over_slab(0.01, 3), 0.5j, 0.3),
    source_in_channel(),
    baffle(2, 0.5),
    fingers("fingers_on_silicon", 10, 11.7),
    fingers("fingers_on_ceramic", 4e-6, 3000),
]
