"""A morphed mesh fills the new geometry exactly, with the cells of the old one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import circle, polygon

from parsolve.job.study import load_job
from parsolve.mesh.measures import areas
from parsolve.mesh.morphing import distortion
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.make_mesh import MeshSpec
from parsolve.prepare.neighbours import Template


def spec(obstacle, region=None):
    job = load_job(
        {
            "outer": {"shape": "rectangle", "x": [-4, 4], "y": [-3, 3], "dirichlet": 0},
            "obstacles": {"body": obstacle | {"dirichlet": 1}},
            "regions": {"slab": region | {"coefficient": 2}} if region else {},
            "sweep": {"tolerance": 1e-4},
        }
    )
    return MeshSpec.of(job.problem(job.cases[0]), job.cases[0])


def template(*parts):
    made = spec(*parts)
    mesh = made.mesh()
    return Template.of(made, mesh, mesh)


def ellipse(a, b, centre):
    return {"shape": "ellipse", "semi_axes": [a, b], "center": list(centre)}


def star(depth):
    radius = f"(1 + {depth} * cos(3 * t))"
    return {"shape": "curve", "x": f"{radius} * cos(t)", "y": f"{radius} * sin(t)"}


def slab(top):
    return {"shape": "rectangle", "y": [-3, top]}


def trace(width, bottom):
    return {"shape": "rectangle", "x": [-width / 2, width / 2], "y": [bottom, bottom + 0.5]}


SMALL = st.floats(-0.02, 0.02)


@settings(max_examples=10)
@given(SMALL, SMALL, SMALL, SMALL)
def test_a_curve_may_be_shifted_and_stretched(a, b, x, y):
    old = template(ellipse(1.3, 0.8, (0.2, 0.1)))
    mesh = old.morphed(spec(ellipse(1.3 + a, 0.8 + b, (0.2 + x, 0.1 + y))))[0]
    assert areas(mesh).min() > 0
    assert areas(mesh).sum() == pytest.approx(48 - np.pi * (1.3 + a) * (0.8 + b), abs=1e-12)
    points = mesh.trace(np.flatnonzero(mesh.boundary == 1), np.linspace(-1, 1, 7))[0]
    points += mesh.origin - complex(0.2 + x, 0.1 + y)
    np.testing.assert_allclose(np.hypot(points.real / (1.3 + a), points.imag / (0.8 + b)), 1, 1e-13)


@settings(max_examples=10)
@given(SMALL, SMALL)
def test_regions_keep_their_own_areas(wider, higher):
    old = template(trace(1, -1), slab(-1))
    mesh = old.morphed(spec(trace(1 + wider, higher - 1), slab(higher - 1)))[0]
    above = 8 * (4 - higher) - (1 + wider) / 2
    np.testing.assert_allclose(
        np.bincount(mesh.region, areas(mesh)), [above, 8 * (2 + higher)], 1e-13
    )
    assert np.array_equal(mesh.vertex, old.start.vertex)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([trace(1, -1), slab(-1)], [trace(1, -0.999), slab(-1)]),  # no longer touching
        ([trace(1, -1), slab(-1)], [trace(3, -1), slab(-1)]),  # too much distortion
        ([circle()], [circle(1, (2.5, 0))]),
        ([polygon((0, 0), (1, 0), (0, 1))], [polygon((0, 0), (1, 0), (0.51, 0.51), (0, 1))]),
        ([star(0.1)], [star(0.1001)]),  # no affine image
    ],
)
def test_an_unlike_geometry_gets_no_morph(before, after):
    assert template(*before).morphed(spec(*after)) is None


def test_distortion_measures_stretching_and_turning_and_sees_a_fold():
    points = np.array([0, 1, 1 + 1j, 1j])
    square = Mesh.from_cells(points, np.array([0, 4]), np.arange(4))

    def of(moved):
        return distortion(square, replace(square, points=moved))

    assert of(points + 5) == 0
    assert of(1.5 * points) == pytest.approx(np.log(1.5))
    assert of(np.exp(0.3j) * points) == pytest.approx(0.3)
    assert of(np.array([0, 1, 0.4 - 0.01j, 1j])) > 1
