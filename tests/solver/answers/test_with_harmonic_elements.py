"""Answers from harmonic cells and corner cells: closed forms, rates, and the paper's elements."""

import math
from functools import cache
from math import inf

import numpy as np
import pytest
from solver.harmonic_jobs import KUTTA, SQUARE_COAX, TRIANGLE, rectangle, solved, square, tips_of
from support import circle, plate, polygon

from benchmarks.battery.series import square_coax
from parsolve.job.quantities import EPSILON_0, MU_0
from parsolve.results.table import flattened

COPPER = {"conductivity": 5.8e7}
SURFACE_RESISTANCE = math.sqrt(math.pi * MU_0 / 5.8e7)


def eccentric_coax():
    """C = 2 pi c / acosh(s), with s = (a^2 + b^2 - d^2) / (2 a b). The rest are its slopes."""
    a, b, d, c, tangent = 0.7, 2, 0.6, 2.5, 0.01
    job = {
        "units": {"length": "m"},
        "outer": circle(b, dirichlet=0, **COPPER),
        "obstacles": {"core": circle(a, (d, 0), dirichlet=1, **COPPER)},
        "far_field": {"coefficient": c, "loss_tangent": tangent},
        "output": {"capacitance": "outer", "forces": True},
    }
    s = (a * a + b * b - d * d) / (2 * a * b)
    capacitance = 2 * math.pi * c / math.acosh(s)
    slope = 1 / math.sqrt(s * s - 1)
    receding = (1 / a - s / b) - (1 / b - s / a)
    return job, {
        "charge.core": capacitance,
        "force.core.x": capacitance / (2 * math.acosh(s)) * slope * d / (a * b),
        "skin_resistance.core.core": SURFACE_RESISTANCE * slope * receding / (2 * math.pi),
        "dielectric_conductance.core.core": 2 * math.pi * EPSILON_0 * tangent * capacitance,
    }


def lossy_layer():
    """Only the inner of two layers has losses."""
    job = {
        "outer": circle(3, dirichlet=0),
        "obstacles": {"core": circle(dirichlet=1)},
        "regions": {"coat": circle(2, coefficient=4, loss_tangent=0.01)},
        "far_field": {"coefficient": 2.5},
        "output": {"capacitance": "outer"},
    }
    inner, outer = math.log(2) / 4, math.log(1.5) / 2.5
    conductance = 4 * math.pi**2 * EPSILON_0 * 0.01 * inner / (inner + outer) ** 2
    return job, {"dielectric_conductance.core.core": conductance}


def ellipse_in_a_field():
    """The torque is pi (a^2 - b^2) sin(2 angle) / 2, towards the field."""
    rod = {"shape": "ellipse", "semi_axes": [1, 0.6], "angle": 30, "charge": 0}
    job = {"obstacles": {"rod": rod}, "far_field": {"applied": "x"}, "output": {"forces": True}}
    return job, {"torque.rod": -math.pi * 0.64 * math.sin(math.radians(60)) / 2}


def heated_disk():
    """Within it, grad u = -f r / (2 c)."""
    job = {
        "outer": circle(2, dirichlet=0),
        "regions": {"disk": circle(coefficient=3, source=5)},
        "output": {"energies": True},
    }
    inside = 25 * math.pi / (16 * 3)
    return job, {"energy.disk": inside, "energy": inside + 25 * math.pi * math.log(2) / 4}


def sectors_in_square_coax():
    """The interfaces lie on field lines, and meet the core at its corners."""
    regions = {
        "east": polygon((0, 0), (2, -2), (2, 2), coefficient=10),
        "north": polygon((0, 0), (2, 2), (-2, 2), coefficient=3),
    }
    job = SQUARE_COAX | {"regions": regions, "output": {"energies": True}}
    quarter = square_coax(1, 2) / 8
    return job, {"energy.east": 10 * quarter, "energy.north": 3 * quarter, "energy": 15 * quarter}


def flat_plate():
    job = {
        "obstacles": {"plate": plate(-1, 1, **KUTTA)},
        "far_field": {"applied": "0.96 * x + 0.28 * y"},
    }
    return job, {"circulation.plate": -2 * math.pi * 0.28}


SMOOTH = [eccentric_coax, lossy_layer, ellipse_in_a_field, heated_disk]


@pytest.mark.parametrize("problem", [*SMOOTH, sectors_in_square_coax, flat_plate])
def test_closed_forms_are_met_to_a_tight_tolerance(problem):
    job, right = problem()
    row = flattened(solved(job, tolerance=1e-9).numbers)
    assert row["reached"]
    assert {column: row[column] for column in right} == pytest.approx(right, rel=1e-9, abs=0)


@pytest.mark.parametrize("problem", [eccentric_coax, ellipse_in_a_field])
def test_errors_fall_with_twice_the_order_as_a_charges_does(problem):
    """An answer that took the gradient's error at first order would gain a factor of 4."""
    job, right = problem()
    coarse, fine = (flattened(solved(job, order=2, level=level).numbers) for level in (0, 1))
    for column, value in right.items():
        assert abs(fine[column] - value) < abs(coarse[column] - value) / 10, column


WITH_CORNERS = {
    "forces": {
        "outer": square(3, dirichlet=0),
        "obstacles": {"core": TRIANGLE | {"dirichlet": 1}},
        "regions": {"block": rectangle(x=[1.3, 2.2], y=[0.2, 1.4], coefficient=4)},
        "output": {"forces": True},
    },
    "losses": {
        "units": {"length": "mm"},
        "outer": square(3, dirichlet=0, **COPPER),
        "obstacles": {"core": rectangle(x=[-1, 0.5], y=[-1, 0], dirichlet=1, **COPPER)},
        "regions": {"board": rectangle(x=[-3, 3], y=[-3, -1], coefficient=4.4, loss_tangent=0.02)},
        "far_field": {"coefficient": 2, "loss_tangent": 0.003},
        "output": {"capacitance": "outer", "energies": True},
    },
}
ANSWERS = ("force", "torque", "skin_resistance", "dielectric_conductance", "energy")


@cache
def with_corners(name, **case):
    solution = solved(WITH_CORNERS[name], **case)
    assert bool(tips_of(solution)) == ("elements" not in case)
    row = flattened(solution.numbers)
    columns = [key for key in row if key.startswith(ANSWERS) and row[key] is not None]
    assert len(columns) >= 4
    return row, columns


@pytest.mark.parametrize("name", WITH_CORNERS)
def test_at_corners_both_kinds_of_element_agree_within_their_estimates(name):
    ours, columns = with_corners(name, tolerance=1e-9)
    papers, _ = with_corners(name, tolerance=1e-4, elements="polynomial")
    assert ours["reached"] and papers["reached"]
    for column in columns:
        allowed = ours[f"error.{column}"] + papers[f"error.{column}"]
        assert abs(ours[column] - papers[column]) <= allowed, column


@pytest.mark.parametrize("name", WITH_CORNERS)
def test_at_corners_answers_gain_digits_as_fast_as_a_charge(name):
    """An answer of first order would have half the charge's digits; these have three quarters."""
    right, columns = with_corners(name, tolerance=1e-9)
    row, _ = with_corners(name, order=5)
    of_charge = abs(row["charge.core"] / right["charge.core"] - 1)
    for column in columns:
        size = max(abs(right[c]) for c in columns if c.split(".")[0] == column.split(".")[0])
        assert abs(row[column] - right[column]) < size * of_charge**0.75, column


def test_the_peak_field_under_a_wire_that_rests_on_a_slab():
    """The right value is from polynomial elements, and has 2e-7 as its relative error."""
    job = {
        "obstacles": {
            "ground": rectangle(y=[-inf, 0], dirichlet=0),
            "wire": circle(0.3, (0, 1.3), dirichlet=1),
        },
        "regions": {"slab": rectangle(y=[0, 1], coefficient=4.4)},
        "output": {"peak_fields": True},
    }
    row = solved(job, tolerance=1e-7).numbers
    assert row["reached"]
    assert row["obstacles"]["wire"]["peak_field"] == pytest.approx(17.06071438, rel=2e-7)
    np.testing.assert_allclose(row["obstacles"]["wire"]["peak_at"], [0, 1], atol=1e-2)


@pytest.mark.parametrize("distance", [1.3, 1.005])
def test_a_point_sources_energy_in_a_disk_of_the_papers_elements_is_within_its_estimate(distance):
    """The regular part of u is nearly linear there, so all of the error is the quadrature's."""
    radius = 5
    job = {
        "outer": circle(radius, dirichlet=0),
        "regions": {"disk": circle(1, coefficient=1, source="1e-30 * x")},
        "source": {"points": [{"at": [distance, 0], "charge": 1}]},
        "output": {"energies": True},
    }
    image = radius**2 / distance
    terms = np.log1p(-1 / np.array([distance**2, distance * image, image**2]))
    row = flattened(solved(job, tolerance=1e-4).numbers)
    error = abs(row["energy.disk"] + terms @ [1, -2, 1] / (8 * math.pi))
    assert error <= row["error.energy.disk"] <= 1e-4 * row["energy.disk"]


def test_the_estimate_covers_the_energy_of_a_disk_that_screens_a_point_source():
    job = {
        "outer": circle(5, dirichlet=0),
        "regions": {"disk": circle(1, coefficient="2 + x")},
        "source": {"points": [{"at": [1.3, 0], "charge": 1}]},
        "output": {"energies": True},
    }
    rough, fine = (flattened(solved(job, tolerance=t).numbers) for t in (1e-3, 1e-7))
    assert abs(rough["energy.disk"] - fine["energy.disk"]) <= rough["error.energy.disk"]
