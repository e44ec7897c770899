"""Harmonic cells: what they reproduce, and how fast they converge."""

import math

import numpy as np
import pytest
from solver.harmonic_jobs import in_each_cell, kinds_of, rectangle, solved, square
from support import annulus, circle, polygon

TENSOR = [[3, 1], [1, 2]]
# u, its degree, and the material in which it is a solution.
PATCHES = {
    "linear": ("1 + 2 * x - y", 1, {"coefficient": 3}),
    "cubic": ("x^3 - 3 * x * y^2 + x * y", 3, {"coefficient": 3}),
    "quintic": ("x^5 - 10 * x^3 * y^2 + 5 * x * y^4 + y", 5, {"coefficient": 3}),
    "source": ("x^2 + 2 * y^2 + x * y", 2, {"coefficient": 3, "source": -18}),
    "tensor": ("x^2 - 3 * x * y + y", 2, {"coefficient": TENSOR}),
    "tensor, cubic": ("2 * x^3 - 9 * x * y^2 + 3 * y^3", 3, {"coefficient": TENSOR}),
    "tensor and source": ("x^2 + 2 * y^2 + x * y", 2, {"coefficient": TENSOR, "source": -16}),
}


@pytest.mark.parametrize("cells", ["quad", "triangle", "voronoi"])
@pytest.mark.parametrize("name", PATCHES)
def test_a_polynomial_solution_of_the_orders_degree_is_exact(name, cells):
    u, degree, material = PATCHES[name]
    job = {
        "outer": polygon((-1, -1), (1, -0.8), (1.2, 0.7), (0, 1.1), (-0.9, 0.6), dirichlet=u),
        "regions": {"all": square(2, **material)},
        "mesh": {"cells": cells, "size": 0.7},
        "exact": {"u": u},
    }
    solution = solved(job, order=degree)
    assert kinds_of(solution) == {"harmonic"}
    assert solution.numbers["l2_error"] < 1e-12
    assert solution.numbers["h1_error"] < 1e-11


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_errors_fall_with_the_optimal_powers_of_h(order):
    coarse, fine = (solved(annulus(), order=order, level=level).numbers for level in (1, 2))
    assert math.log2(coarse["h1_error"] / fine["h1_error"]) > order - 0.15
    assert math.log2(coarse["l2_error"] / fine["l2_error"]) > order + 1 - 0.15


def test_the_error_falls_exponentially_with_the_order():
    errors = np.array([solved(annulus(), order=k).numbers["h1_error"] for k in (2, 4, 6, 8)])
    assert (errors[1:] < errors[:-1] / 50).all()
    assert errors[-1] < 1e-8


def test_a_varying_coefficient_beside_harmonic_cells_gives_the_series_capacitance():
    job = {
        "outer": circle(3, dirichlet=0),
        "obstacles": {"core": circle(dirichlet=1)},
        "regions": {"graded": circle(2, coefficient="r")},
        "output": {"capacitance": "outer"},
    }
    solution = solved(job, tolerance=1e-8)
    assert kinds_of(solution) == {"polynomial", "harmonic"}
    exact = 2 * math.pi / (1 / 2 + math.log(3 / 2))
    assert solution.numbers["capacitance"][0][0] == pytest.approx(exact, rel=1e-8)


def test_a_mixed_mesh_passes_the_patch_test():
    """The coefficient varies only across the field, so u is linear."""
    job = {
        "outer": square(1, dirichlet="x"),
        "regions": {"graded": rectangle(x=[-1, 1], y=[0.2, 1], coefficient="2 + y")},
    }
    solution = solved(job, order=3)
    assert {"polynomial", "harmonic"} <= kinds_of(solution)
    points = in_each_cell(solution)
    np.testing.assert_allclose(solution(points), points[:, 0], atol=1e-12)
