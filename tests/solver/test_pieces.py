"""Boundary data that come in pieces."""

import math
from math import inf

import pytest
from support import annulus, circle

import parsolve
from benchmarks.battery import pieces
from benchmarks.battery.judging import judge

# The two rails of an ion trap, at 50 V, subtend these angles at the probe.
AT_THE_PROBE = 100 / math.pi * (math.atan(120 / 50) - math.atan(20 / 50))


def chip(data, probe):
    ground = {"shape": "rectangle", "y": [-inf, 0], "dirichlet": data}
    return {"obstacles": {"chip": ground}, "output": {"probes": [probe]}}


@pytest.mark.parametrize("problem", pieces.PROBLEMS, ids=lambda problem: problem.name)
def test_pieces_of_any_size_meet_the_tolerance(problem):
    check = judge(problem, tolerance=1e-5)
    assert (check.violations, check.reached, check.warnings) == ([], True, ())


def test_a_target_finds_where_the_field_of_two_rails_vanishes():
    job = chip("where((abs(x) > 50) & (abs(x) < 170), 1, 0)", [0, "height"]) | {
        "parameters": {"height": 90},
        "target": {"vary": "height", "between": [30, 200], "answer": "probe0.uy", "value": 0},
    }
    row = parsolve.solve(job, tolerance=1e-5).numbers
    assert (row["reached"], row["warnings"]) == (True, [])
    assert row["parameters"]["height"] == pytest.approx(math.sqrt(50 * 170), rel=1e-4)


def test_each_case_of_a_sweep_over_a_pieces_place_gets_it_on_its_own_mesh(tmp_path):
    job = chip("abs(x - a) < 1", ["a", 1]) | {"parameters": {"a": 0}}
    job["sweep"] = {"a": [0, 1e3, 1e6], "tolerance": 1e-4}
    assert parsolve.run(job, tmp_path).table["probe0.u"] == pytest.approx([0.5] * 3, abs=1e-4)


def test_a_narrow_piece_is_put_into_a_mesh_from_a_file():
    job = annulus("abs(theta - 1) < 5e-7", exact={})
    row = parsolve.solve(job, tolerance=1e-6).numbers
    right = 1e-6 / (2 * math.pi)
    assert abs(row["alpha"] - right) < row["error"]["alpha"] < right / 5


def test_a_narrow_piece_across_a_vertex_is_resolved_whatever_cells_are_asked_for():
    job = {
        "outer": circle(dirichlet="1e5 * (abs(theta) < 1e-5)"),
        "mesh": {"cells": "triangle"},
        "output": {"probes": [[0, 0]]},
    }
    row = parsolve.solve(job, tolerance=1e-4).numbers
    assert row["probes"][0]["u"] == pytest.approx(1 / math.pi, rel=1e-4)


def test_a_python_function_is_sampled_over_all_scales_and_a_warning_says_so(tmp_path):
    code = tmp_path / "trap.py"
    code.write_text("def rails(x, y):\n    return 50.0 * (abs(x) > 2e-5) * (abs(x) < 12e-5)\n")
    with pytest.warns(UserWarning, match="was sampled at 100 points to a decade, from 1e-12"):
        row = parsolve.solve(chip({"python": f"{code}:rails"}, [0, 5e-5]), tolerance=1e-4).numbers
    assert row["probes"][0]["u"] == pytest.approx(AT_THE_PROBE, abs=50e-4)


def test_a_python_function_in_which_the_samples_find_nothing_gets_a_warning(tmp_path):
    code = tmp_path / "speck.py"
    code.write_text("def speck(x, y):\n    return 1.0 * (abs(y - 0.3) < 1e-7)\n")
    job = {"obstacles": {"disk": circle(dirichlet={"python": f"{code}:speck"})}}
    with pytest.warns(UserWarning, match=r"is 0 at all the [\d,]+ points at which it was sampled"):
        parsolve.solve(job, tolerance=1e-4)


@pytest.mark.parametrize("condition", ["neumann", "dirichlet"])
def test_varying_data_on_a_hidden_wall_change_nothing(condition):
    shield = circle(4, holes=[circle(2)], dirichlet=0)
    job = {
        "outer": circle(3, **{condition: "x"}),
        "obstacles": {"shield": shield, "core": circle(dirichlet=1)},
    }
    row = parsolve.solve(job, tolerance=1e-6).numbers
    assert row["obstacles"]["core"]["charge"] == pytest.approx(2 * math.pi / math.log(2), rel=1e-6)
