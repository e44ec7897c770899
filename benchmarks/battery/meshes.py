"""Mesh files, other cells and other outer curves."""

import math
from pathlib import Path

from benchmarks.battery.benchmark import Benchmark, real_part
from benchmarks.battery.corners import SQUARE, SQUARE_COAX
from benchmarks.battery.parts import box, circle, ellipse, polygon
from benchmarks.battery.wires import PAIR

_JOBS = Path(__file__).resolve().parents[2] / "jobs"


def dipole(name, file, probes, tables, **options):
    """u = 2 + Re(1 / z), as in the paper's Example 1."""
    job = tables | {"mesh": {"file": str(_JOBS / file)}, "exact": {"u": "x / r^2 + 2"}}
    problem = Benchmark(name, job, {"alpha": 2}, scales={"u": 2}, **options)
    return problem.probed(lambda z: real_part(2 + 1 / z, -(z**-2)), probes)


def coax_from_file():
    """C = 2 pi c / log(b / a). The shapes bend the file's cubic edges to the circles."""
    job = {
        "mesh": {"file": str(_JOBS / "coax.msh")},
        "outer": circle(2.5, dirichlet=0),
        "obstacles": {"core": circle(1, dirichlet=1)},
        "regions": {"dielectric": {"coefficient": 2.25}},
        "output": {"capacitance": "outer"},
    }
    right = {"capacitance.core.core": 2.25 * 2 * math.pi / math.log(2.5)}
    return Benchmark("coax_from_file", job, right)


_ANNULUS = {"outer": circle(2), "obstacles": {"disk": circle(1, dirichlet="x + 2")}}
_HOLE = {"obstacles": {"hole": {"near": [0, 0], "dirichlet": "x / r^2 + 2"}}}
_NOTCHED = polygon([-2 - 2j, 6 - 2j, 6 + 2j, 3 + 2j, 2 + 0.5j, 1 + 2j, -2 + 2j])

PROBLEMS = [
    dipole("example_1", "annulus80.msh", [1j, 1.3 + 0.4j, 2, 3 + 4j], _ANNULUS, quick=True),
    dipole("polygons_from_file", "polygons.vtk", [1.2 + 0.7j, 5j], _HOLE),
    coax_from_file(),
    PAIR.varied("two_wires_triangles", mesh={"cells": "triangle"}),
    PAIR.varied("two_wires_voronoi", mesh={"cells": "voronoi"}),
    PAIR.varied("two_wires_in_ellipse", outer=ellipse(4, 1.8, center=[2, 0])),
    PAIR.varied("two_wires_in_tight_box", outer=box(-1.1, 5.1, -1.1, 1.1)),
    PAIR.varied("two_wires_in_notched_box", outer=_NOTCHED),
    SQUARE.varied("square_voronoi", mesh={"cells": "voronoi"}),
    SQUARE_COAX.varied("square_coax_triangles", mesh={"cells": "triangle"}),
]
