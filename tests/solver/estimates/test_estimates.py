"""Each term of the error estimate, on a problem whose error comes mostly from that term."""

import math
from math import inf

import numpy as np
import pytest
from support import circle

import parsolve
from benchmarks.battery import PROBLEMS
from benchmarks.battery.judging import judge

BY_NAME = {problem.name: problem for problem in PROBLEMS}


@pytest.mark.parametrize("name", ["neumann_jump", "neumann_peak"])
def test_the_estimate_sees_the_quadrature_error_of_a_given_flux(name):
    check = judge(BY_NAME[name], order=4)
    assert check.violations == []
    assert 0.01 < check.over_estimate <= 1


@pytest.mark.parametrize("name", ["gap_1e-6", "graded_coax"])
def test_the_safety_factor_covers_narrow_gaps_and_graded_media(name):
    check = judge(BY_NAME[name], order=2)
    assert check.violations == []
    assert 0.01 < check.over_estimate <= 1


@pytest.mark.parametrize(("waves", "order"), [(10, 2), (30, 1)])
def test_the_estimate_sees_the_quadrature_error_of_a_coefficient(waves, order):
    """c varies across the field alone, so u = x, and C is the mean of c, which a cell misses."""
    job = {
        "outer": {"shape": "rectangle", "x": [-1, 2], "y": [0, 1], "neumann": 0},
        "obstacles": {
            "a": {"shape": "rectangle", "x": [-2, 0], "y": [-1, 2], "dirichlet": 0},
            "b": {"shape": "rectangle", "x": [1, 3], "y": [-1, 2], "dirichlet": 1},
        },
        "regions": {"fill": circle(9, coefficient=f"1 + 0.001 * cos({waves} * y)")},
        "output": {"capacitance": "a"},
    }
    row, exact = parsolve.solve(job, order=order).numbers, 1 + 0.001 * math.sin(waves) / waves
    error = abs(row["capacitance"][0][0] - exact)
    assert 1e-6 < error < row["error"]["capacitance"][0][0] < 100 * error
    error = abs(row["obstacles"]["b"]["charge"] - exact)
    assert 1e-6 < error < row["error"]["obstacles"]["b"]["charge"] < 100 * error


def test_the_estimate_sees_a_far_wall_that_is_too_near(monkeypatch):
    monkeypatch.setattr("parsolve.prepare.far_wall._USUAL_REACH", 30)
    ground = {"shape": "rectangle", "y": [-inf, 0], "dirichlet": 0}
    job = {
        "obstacles": {"ground": ground, "wire": circle(1, (0, 3), dirichlet=1)},
        "output": {"capacitance": "ground"},
    }
    row = parsolve.solve(job, order=6).numbers
    error = abs(row["capacitance"][0][0] - 2 * math.pi / math.acosh(3))
    assert 1e-5 < error < row["error"]["capacitance"][0][0] < 100 * error


def test_the_estimate_of_u_at_a_point_sees_a_loose_linear_solve():
    job = {
        "obstacles": {"disk": circle(dirichlet="x + 2")},
        "solver": {"method": "iterative", "rtol": 1e-4},
        "output": {"probes": [[1.2, 0]]},
    }
    row = parsolve.solve(job, order=8).numbers
    assert 1e-9 < abs(row["alpha"] - 2) < row["error"]["alpha"]
    assert 1e-9 < abs(row["probes"][0]["u"] - 2 - 1 / 1.2) < row["error"]["probes"][0]["u"]


@pytest.mark.parametrize(("method", "most"), [("direct", 7e-13), ("iterative", 3e-11)])
@pytest.mark.parametrize("distance", [4, 4.1])
def test_the_estimate_of_a_capacitance_sees_the_solves_last_digits(distance, method, most):
    """The mesh is so fine that all the error is the solve's, summed over hundreds of nodes."""
    job = {
        "obstacles": {"a": circle(dirichlet=0), "b": circle(1, (distance, 0), dirichlet=1)},
        "mesh": {"cells": "triangle"},
        "solver": {"method": method},
        "output": {"capacitance": "a"},
    }
    row = parsolve.solve(job, order=6, level=1).numbers
    error = abs(row["capacitance"][0][0] - math.pi / math.acosh(distance / 2))
    assert error < min(row["error"]["capacitance"][0][0], most)


def test_the_estimate_of_an_inductance_matrix_sees_the_solves_last_digits():
    places = {"a": (0, 0), "b": (4.5, 0), "c": (1, 4.5)}
    wires = {name: circle(1, at, dirichlet=int(name == "b")) for name, at in places.items()}
    job = {"obstacles": wires, "output": {"capacitance": "a"}}
    right = parsolve.solve(job, order=12).numbers["inductance"]
    job |= {"mesh": {"cells": "triangle"}, "solver": {"method": "iterative"}}
    row = parsolve.solve(job, order=6, level=1).numbers
    assert (np.abs(np.subtract(row["inductance"], right)) < row["error"]["inductance"]).all()


@pytest.mark.parametrize(
    ("name", "order"), [("insulating_film", 12), ("two_wires_in_notched_box", 7)]
)
def test_the_estimate_sees_a_films_rounded_thickness_and_an_outer_curves_corners(name, order):
    assert 0.01 < judge(BY_NAME[name], order=order).over_estimate <= 1
