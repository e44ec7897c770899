"""Where losses to first order are wrong, a warning says so."""

import math

import pytest
from support import circle, quietly

from parsolve.job.quantities import EPSILON_0


def layered_coax(inner, outer, middle):
    """G / f and its warnings; and the exact G / f, from complex capacitances in series."""
    regions = {
        "jacket": circle(3, coefficient=2.3, loss_tangent=outer),
        "screen": circle(middle, coefficient=9, loss_tangent=inner),
    }
    job = {
        "outer": circle(3, dirichlet=0),
        "obstacles": {"core": circle(dirichlet=1)},
        "regions": regions,
        "output": {"capacitance": "outer"},
    }
    row = quietly(job, tolerance=1e-4)
    series = math.log(middle) / (9 * (1 - 1j * inner))
    series += math.log(3 / middle) / (2.3 * (1 - 1j * outer))
    exact = -2 * math.pi * EPSILON_0 * (2 * math.pi / series).imag
    return row["dielectric_conductance"][0][0], row["warnings"], exact


@pytest.mark.parametrize("middle", [1.1, 2.9])
@pytest.mark.parametrize(
    ("inner", "outer"),
    [(0.02, 0), (0.09, 0), (0.12, 0), (0.3, 0.01), (0, 0.15), (30, 0), (499, 4e-4), (10, 20)],
)
def test_a_conductance_is_right_to_a_percent_or_has_a_warning(inner, outer, middle):
    found, warnings, exact = layered_coax(inner, outer, middle)
    if not warnings:
        assert found == pytest.approx(exact, rel=0.01, abs=0)
    assert all("loss_tangent: a tangent of" in text for text in warnings)
    assert not warnings or max(inner, outer) > 0.1


def test_one_tangent_throughout_is_exact_however_large():
    found, warnings, exact = layered_coax(30, 30, 2)
    assert warnings == []
    assert found == pytest.approx(exact, rel=1e-4, abs=0)
