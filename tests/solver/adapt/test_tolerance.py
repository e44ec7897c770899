"""Tolerances are met, estimates cover the errors, and what is out of reach is said to be."""

import math
import statistics

import numpy as np
import pytest
from support import circle, cli, polygon, quietly, write_job

import parsolve
from benchmarks.battery import PROBLEMS
from benchmarks.battery.judging import judge

QUICK = [problem for problem in PROBLEMS if problem.quick]
BY_NAME = {problem.name: problem for problem in PROBLEMS}
WIRES = {
    "obstacles": {"a": circle(1, (-2, 0), dirichlet=0), "b": circle(1, (2, 0), dirichlet=1)},
    "output": {"capacitance": "a"},
}
TWO_WIRES = 2 * math.pi / math.acosh(7)
SQUARE = polygon((-1, -1), (1, -1), (1, 1), (-1, 1))
SQUARE_COAX = {
    "outer": polygon((-2, -2), (2, -2), (2, 2), (-2, 2), dirichlet=0),
    "obstacles": {"core": SQUARE | {"dirichlet": 1}},
    "output": {"capacitance": "outer"},
}


@pytest.mark.parametrize("tolerance", [1e-3, 1e-7])
@pytest.mark.parametrize("problem", QUICK, ids=lambda problem: problem.name)
def test_a_tolerance_is_reached_and_holds(problem, tolerance):
    check = judge(problem, tolerance=tolerance)
    assert check.violations == []
    assert check.reached
    assert check.over_estimate <= 1


@pytest.mark.parametrize("order", [1, 2, 5])
def test_estimates_at_a_fixed_order_cover_the_errors_without_dwarfing_them(order):
    verdicts = [judge(problem, order=order) for problem in QUICK]
    assert [(v.name, v.violations) for v in verdicts if v.violations] == []
    assert 1 < statistics.median(m for check in verdicts for m in check.margins) < 30


@pytest.mark.parametrize(
    "name",
    [
        *("gap_1e-6", "tiny_wires", "checkerboard_100", "graded_coax", "charge_near_wall"),
        *("dirichlet_jump", "dirichlet_peak", "neumann_jump", "square_near_corner", "square_duct"),
        *("joukowski_cusp", "polygons_from_file", "two_wires_in_notched_box"),
    ],
)
def test_refinement_finds_what_needs_it(name):
    check = judge(BY_NAME[name], tolerance=1e-5)
    assert check.violations == []
    assert check.reached
    assert check.dofs < 60_000


@pytest.mark.parametrize("tolerance", [1e-2, 1e-12])
def test_the_ends_of_the_range_are_reached(tolerance):
    row = parsolve.solve(SQUARE_COAX, tolerance=tolerance).numbers
    assert row["reached"] is True
    assert row["capacitance"][0][0] == pytest.approx(10.2340925693681, rel=tolerance)
    assert (row["tolerance"], row["stabilisation"]) == (tolerance, "diagonal")


def test_each_corner_with_varying_data_gets_its_own_depth():
    """The needle's tip is far more singular than its blunt end; the wall's corners are not."""
    needle = polygon((-1, 0), (0.8, -0.2), (0.85, 0), (0.8, 0.2), dirichlet="x")
    job = SQUARE_COAX | {"obstacles": {"core": needle}}
    points = parsolve.solve(job, tolerance=1e-8)._potential.mesh.points
    tip, blunt, wall = (
        np.abs(points - z)[np.abs(points - z) > 1e-15].min() for z in (-1, 0.85, 2 + 2j)
    )
    assert tip < blunt / 30
    assert wall > 0.1


def test_the_diagonal_stabilisation_halves_the_error_at_high_order():
    job = BY_NAME["example_1"].job
    dofi, diagonal = (
        parsolve.solve(job, order=8, stabilisation=kind).numbers["l2_error"]
        for kind in ("dofi", "diagonal")
    )
    assert diagonal < 0.7 * dofi


def test_the_estimate_sees_the_boundary_elements_error():
    row = parsolve.solve(WIRES, order=9, bem_order=2).numbers
    error = abs(row["capacitance"][0][0] - TWO_WIRES)
    assert 1e-9 < error < row["error"]["capacitance"][0][0] < 100 * error


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_estimates_from_coarse_duals_cover_the_errors_of_a_refined_mesh(method):
    job = {
        "obstacles": {"s": SQUARE | {"dirichlet": 0}},
        "far_field": {"charge": "-2*pi"},
        "solver": {"method": method},
    }
    row = parsolve.solve(job, level=3, order=2).numbers
    error = abs(row["alpha"] + math.log(2 * 0.590170299508048))
    assert error < row["error"]["alpha"] < 100 * error


def test_a_loose_linear_solve_shows_in_the_estimate():
    job = WIRES | {"solver": {"method": "iterative", "rtol": 1e-4}}
    row = parsolve.solve(job, order=8).numbers
    error = abs(row["obstacles"]["b"]["charge"] - TWO_WIRES)
    assert 1e-9 < error < row["error"]["obstacles"]["b"]["charge"]


def test_a_charge_that_vanishes_is_within_its_estimate():
    job = {"obstacles": {"d": circle(dirichlet="where(abs(theta) < 1, 1, 0)")}}
    row = parsolve.solve(job, tolerance=1e-7).numbers
    assert row["reached"]
    assert abs(row["obstacles"]["d"]["charge"]) <= row["error"]["obstacles"]["d"]["charge"]


def test_a_jump_in_a_formula_is_warned_of_with_its_place_and_its_remedy():
    row = quietly(BY_NAME["jump_in_formula"].job, order=2)
    (warning,) = row["warnings"]
    x, y = map(float, warning.partition("(")[2].partition(")")[0].split(","))
    assert math.hypot(x, y) == pytest.approx(1.4, abs=1e-6)
    assert "region of its own" in warning


def test_an_infinite_gradient_is_null_and_holds_nothing_up():
    row = quietly(SQUARE_COAX | {"output": {"probes": [[1, 1], [1.5, 0]]}}, tolerance=1e-6)
    assert row["reached"]
    assert row["probes"][0] == {"at": [1, 1], "u": pytest.approx(1, abs=1e-6), "gradient": None}
    assert row["probes"][1]["gradient"] is not None
    assert "gradient is infinite" in row["warnings"][0]


def checkerboard(contrast):
    """Two blocks that share a corner, away from the origin, where coordinates have fewer digits."""
    blocks = {
        name: polygon((3, 3), (3 + s, 3), (3 + s, 3 + s), (3, 3 + s), coefficient=contrast)
        for name, s in (("a", 1), ("b", -1))
    }
    wires = {"p": circle(0.2, (3.5, 3.5), dirichlet=1), "m": circle(0.2, (2.5, 2.5), dirichlet=0)}
    return {
        "outer": circle(8),
        "obstacles": wires,
        "regions": blocks,
        "output": {"capacitance": "m"},
    }


def test_a_corner_cell_holds_a_singularity_that_no_rings_could():
    row = parsolve.solve(checkerboard(100), tolerance=1e-7).numbers
    assert row["reached"] and len(row["attempts"]) <= 2
    assert row["capacitance"][0][0] == pytest.approx(11.6986, abs=1e-4)


def test_a_singularity_that_is_too_strong_keeps_its_best_answers_and_says_so(tmp_path):
    job = write_job(
        tmp_path / "job.toml",
        checkerboard(100) | {"sweep": {"tolerance": 1e-7, "elements": "polynomial"}},
    )
    done = cli("run", job, "--out", tmp_path / "out")
    assert done.returncode == 3
    assert "estimate" in done.stderr  # the progress
    (row,) = parsolve.load(tmp_path / "out").rows
    assert row["reached"] is False
    assert "not reached" in row["warnings"][0]
    assert "too strong" in row["warnings"][0]
    assert 1e-6 < abs(row["capacitance"][0][0] - 11.6986) < row["error"]["capacitance"][0][0] < 0.1
    again = cli("run", job, "--out", tmp_path / "out")
    assert (again.returncode, "0 to solve, 1 done" in again.stderr) == (3, True)


def test_refinement_stops_at_the_memory_that_there_is(monkeypatch):
    monkeypatch.setattr("parsolve.sweep.api.rank_budget", lambda _: 8e6)
    row = quietly(BY_NAME["gap_1e-6"].job, tolerance=1e-3)
    assert row["reached"] is True
    monkeypatch.setattr("parsolve.sweep.api.rank_budget", lambda _: 3e7)
    row = quietly(BY_NAME["dirichlet_peak"].job, tolerance=1e-9)
    assert row["reached"] is False
    assert "GB of memory" in row["warnings"][0]


def test_a_met_tolerance_is_not_risked_for_a_weak_answer_that_needs_more_memory(monkeypatch):
    body = {"shape": "ellipse", "semi_axes": [2, 1], "angle": 1e-6, "charge": 0}
    job = {"obstacles": {"a": body}, "far_field": {"applied": "x"}, "output": {"forces": True}}
    first, sharper = quietly(job, tolerance=1e-2)["attempts"]
    assert first["error"] <= 1e-2
    assert sharper["order"] > first["order"]
    monkeypatch.setattr("parsolve.sweep.api.rank_budget", lambda _: 1.2e6)
    row = quietly(job, tolerance=1e-2)
    assert (row["reached"], len(row["attempts"])) == (True, 1)
    assert any("torque.a vanishes" in text for text in row["warnings"])


@pytest.mark.parametrize("contrast", [1e10, 1e14, 1e16])
def test_a_coated_conductors_charge_is_right_at_any_contrast(contrast):
    """The coats act as conductors, to within 1 / contrast."""
    coats = {name: circle(1.5, (x, 0), coefficient=contrast) for name, x in (("p", -2), ("q", 2))}
    row = parsolve.solve(WIRES | {"regions": coats}, order=8).numbers
    expected = 2 * math.pi / math.acosh(11.5 / 4.5)
    assert row["capacitance"][0][0] == pytest.approx(expected, rel=1e-9)
    assert [o["charge"] for o in row["obstacles"].values()] == pytest.approx(
        [-expected, expected], rel=1e-9
    )


def test_charges_that_miss_their_sum_fail_the_case(monkeypatch):
    monkeypatch.setattr("parsolve.solver.solution.discretisation._HIGH_CONTRAST", math.inf)
    coat = {"p": circle(1.5, (2, 0), coefficient=1e14)}
    with pytest.raises(parsolve.CaseError, match="charges miss their sum"):
        parsolve.solve(WIRES | {"regions": coat}, order=4)


def test_the_deepest_corner_layers_make_no_degenerate_cell():
    def square(x, potential):
        return polygon((x, 0), (x + 1e-3, 0), (x + 1e-3, 1e-3), (x, 1e-3), dirichlet=potential)

    job = WIRES | {
        "obstacles": {"a": square(0, 0), "b": square(10, 1)},
        "mesh": {"corner_layers": 36},
    }
    capacitance = parsolve.solve(job, order=3).numbers["capacitance"][0][0]
    assert capacitance == pytest.approx(math.pi / math.log(1e4 / 0.590170299508), rel=1e-4)


def test_a_shape_below_gmshs_floor_is_warned_of_and_its_error_estimated():
    wires = {name: circle(1e-8, (x, 0), dirichlet=0) for name, x in (("a", -5), ("b", 5))}
    row = quietly(WIRES | {"obstacles": wires}, order=4)
    assert "too small" in row["warnings"][0]
    error = abs(row["capacitance"][0][0] - math.pi / math.acosh(5e8))
    assert error < row["error"]["capacitance"][0][0] < 1e-3


def test_a_large_cell_is_cut_when_its_error_shows_in_small_neighbours():
    problem = next(problem for problem in PROBLEMS if problem.name == "force_on_dielectric")
    check = judge(problem, tolerance=1e-7)
    assert check.reached
    assert check.violations == []
