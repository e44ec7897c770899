"""What counts as meeting a tolerance: unknown errors, weak answers and answers that are 0."""

import math
from math import inf, nan

import numpy as np
import pytest
from mpi4py import MPI
from support import circle, plate, quietly

import parsolve
from parsolve.job.quantities import CHARGE, PROBE_GRADIENT
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.estimates.convergence import ConvergenceCheck
from parsolve.solver.estimates.error_estimate import ErrorEstimate


def answer(quantity, value, error, **options):
    estimate = ErrorEstimate(np.array([error]), np.zeros(1), lambda weights: weights * error)
    return Answer(quantity, np.array([value]), estimate, reference_scale=1.0, **options)


def check(*answers):
    return ConvergenceCheck.on(answers, tolerance=1e-3, cells=1, comm=MPI.COMM_SELF)


@pytest.mark.parametrize("place", range(3))
def test_an_estimate_that_is_no_number_is_the_worst_wherever_it_stands(place):
    answers = [answer(CHARGE, 1.0, 1e-2), answer(CHARGE, 1.0, 1e-9)]
    answers.insert(place, answer(PROBE_GRADIENT, 1.0, nan))
    found = check(*answers)
    assert (found.worst, found.worst_entry) == (inf, (PROBE_GRADIENT, 0))


def in_cells(quantity, by_cell, rounding=0.0, **options):
    by_cell = np.array(by_cell, float)[:, None]
    estimate = ErrorEstimate.traced_to(by_cell, by_cell.sum(axis=0), np.array([rounding]))
    return Answer(quantity, np.ones(1), estimate, **options)


def test_each_cell_is_refined_for_the_answer_that_needs_it_most():
    charge = in_cells(CHARGE, [8, 1, 1])
    gradient = in_cells(PROBE_GRADIENT, [0, 0, 5], is_pointwise=True)
    found = ConvergenceCheck.on([charge, gradient], 1.0, cells=3, comm=MPI.COMM_SELF)
    assert (found.worst, found.worst_entry, found.is_met) == (10, (CHARGE, 0), False)
    assert found.refinement_indicator == pytest.approx(np.array([8, 1, 5]) * 10 / 14)
    assert found.is_pointwise.tolist() == [False, False, True]


def test_an_error_is_refined_only_down_to_its_rounding():
    found = ConvergenceCheck.on([in_cells(CHARGE, [0.04], rounding=0.01)], 1e-3, 1, MPI.COMM_SELF)
    assert (found.worst, found.rounding, found.refinable) == pytest.approx((50, 10, 2))


def test_an_answer_that_is_null_is_left_out():
    assert check(answer(CHARGE, nan, nan), answer(CHARGE, 2.0, 1e-3)).worst == pytest.approx(0.5)


def test_a_small_answer_that_is_clear_of_its_error_is_held_to_its_own_size():
    assert check(answer(CHARGE, 1e-6, 1e-7)).worst == pytest.approx(100)


def test_an_answer_within_its_error_of_0_is_held_to_the_fields_scale_and_lacks_digits():
    weak = answer(PROBE_GRADIENT, 1e-6, 1e-5, is_pointwise=True)
    assert check(weak).worst == pytest.approx(1e-2)
    assert weak.lacks_digits(1e-3)
    assert not answer(CHARGE, 1e-16, 1e-5).lacks_digits(1e-3)


@pytest.mark.parametrize("size", [1e200, 1e-200])
def test_data_beyond_the_range_of_the_estimates_do_not_reach_a_tolerance(size):
    job = {"obstacles": {"a": circle(dirichlet=size), "b": circle(1, (3, 0), dirichlet=0)}}
    row = quietly(job, tolerance=1e-4)
    assert row["reached"] is False
    assert "too large or too small" in row["warnings"][0]
    assert row["obstacles"]["a"]["charge"] / size == pytest.approx(math.pi / math.acosh(1.5), 1e-3)


@pytest.mark.parametrize("asked", [{"output": {"energies": True}}, {"exact": {"u": "1e155*x/r^2"}}])
def test_a_square_that_overflows_fails_its_case_with_that_cause(asked):
    with pytest.raises(parsolve.CaseError, match="the data are too large"):
        parsolve.solve({"obstacles": {"a": circle(dirichlet="1e155 * x")}} | asked, order=2)


def test_a_force_that_overflows_is_null_with_a_warning():
    obstacles = {"a": circle(dirichlet=1e200), "b": circle(1, (3, 0), dirichlet=0)}
    row = quietly({"obstacles": obstacles, "output": {"forces": True}}, order=2)
    assert row["obstacles"]["a"]["force"] is None
    assert "too large or too small" in row["warnings"][0]


@pytest.mark.parametrize(
    ("x", "tolerance"), [(2, 1e-2), (4, 1e-3), (4, 1e-5), (7, 1e-3), (12, 1e-6)]
)
def test_a_weak_field_has_its_digits_or_a_warning(x, tolerance):
    """Between grounded plates, a line charge's field dies away as a sum of modes."""
    plates = {
        "ground": {"shape": "rectangle", "y": [-inf, 0], "dirichlet": 0},
        "lid": {"shape": "rectangle", "y": [1, inf], "part_of": "ground"},
    }
    source = {"points": [{"at": [0, 0.5], "charge": 1}]}
    job = {"obstacles": plates, "source": source, "output": {"probes": [[x, 0.3]]}}
    row, modes = quietly(job, tolerance=tolerance), np.pi * np.arange(1, 30)
    right = -(np.sin(modes / 2) * np.sin(0.3 * modes) * np.exp(-modes * x)).sum()
    has_digits = abs(row["probes"][0]["gradient"][0] / right - 1) < tolerance
    assert has_digits or "vanishes within its error" in row["warnings"][0]
    assert has_digits or x > 2


def test_the_lift_at_a_tiny_angle_has_its_digits():
    job = {
        "obstacles": {"wing": plate(0, 1, neumann=0, circulation="kutta")},
        "far_field": {"applied": "x + 1e-6 * y"},
    }
    wing = parsolve.solve(job, tolerance=1e-3).numbers["obstacles"]["wing"]
    assert wing["circulation"] == pytest.approx(-math.pi * 1e-6, rel=1e-3)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_a_weak_torque_has_its_digits_or_a_warning(tolerance):
    """That on a conducting ellipse is pi (a^2 - b^2) sin(2 angle) / 2, towards the field."""
    body = {"shape": "ellipse", "semi_axes": [2, 1], "angle": 0.001, "charge": 0}
    job = {"obstacles": {"a": body}, "far_field": {"applied": "x"}, "output": {"forces": True}}
    row, right = quietly(job, tolerance=tolerance), -1.5 * math.pi * math.sin(math.radians(0.002))
    has_digits = abs(row["obstacles"]["a"]["torque"] / right - 1) < tolerance
    assert has_digits or any("torque.a vanishes" in text for text in row["warnings"])
    assert has_digits or tolerance > 1e-5


def test_a_charge_and_a_torque_that_are_0_neither_block_the_tolerance_nor_get_a_warning():
    job = {
        "obstacles": {"disk": circle(dirichlet=0)},
        "far_field": {"applied": "x + x^2 - y^2"},
        "output": {"forces": True},
    }
    row = parsolve.solve(job, tolerance=1e-6).numbers
    assert (row["reached"], row["warnings"]) == (True, [])
    disk = row["obstacles"]["disk"]
    assert [disk["charge"], disk["torque"]] == pytest.approx([0, 0], abs=1e-5)
