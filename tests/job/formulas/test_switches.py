"""Finding the ends of a formula's pieces, at any scale and distance."""

from math import inf

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import circle

from parsolve.job.study import load_job
from parsolve.sweep.survey import mesh_spec_of, survey_job

# Ways to write a piece that reaches from c - w to c + w.
PIECES = [
    "where(abs(x - {c}) < {w}, 1, 0)",
    "(x > {c} - {w}) & (x <= {c} + {w})",
    "{c} - {w} < x < {c} + {w}",
    "(x - {c})^2 < {w}^2",
    "hypot(x - {c}, y) < {w}",
    "max(0, 1 - ((x - {c}) / {w})^2)^2",
    "sign(x - {c} + {w}) - sign(x - {c} - {w})",
    "atan2(y, x - {c} - {w}) - atan2(y, x - {c} + {w})",
    "exp(-((x - {c}) / {w})^2)",
    "tanh((x - {c}) / {w})",
]


def on_ground(formula):
    return {"obstacles": {"g": {"shape": "rectangle", "y": [-inf, 0], "dirichlet": formula}}}


def landmarks(tables):
    job = load_job(tables)
    return np.array([landmark.at for landmark in job.problem(job.cases[0]).layout.landmarks])


@pytest.mark.parametrize("piece", PIECES)
@given(decade=st.integers(-12, 12), widths_away=st.floats(-1e6, 1e6))
@example(decade=0, widths_away=1.0)  # which ends on the axis
def test_a_piece_on_an_endless_boundary_is_found_at_any_scale(piece, decade, widths_away):
    width = 10.0**decade
    centre = widths_away * width
    found = landmarks(on_ground(piece.format(c=f"({centre!r})", w=repr(width))))
    assert (found - centre) / width == pytest.approx([-1, 1], abs=1e-7)


@pytest.mark.parametrize(
    "bump",
    [
        "e^(-((x - {c}) / {w})^2)",
        "exp(-5 - ((x - {c}) / {w})^2)",
        "1 + {w}^2 / ((x - {c})^2 + {w}^2)",
        "(x - {c}) / sqrt((x - {c})^2 + {w}^2)",
    ],
)
@pytest.mark.parametrize(("centre", "width"), [(3e-5, 1e-6), (-3e3, 1), (0, 1e9)])
def test_a_smooth_bump_or_step_is_found_however_it_is_written(bump, centre, width):
    left, right = (landmarks(on_ground(bump.format(c=f"({centre})", w=width))) - centre) / width
    assert left == pytest.approx(-right) and 0.5 < right.real < 3


def test_a_piece_may_end_where_theta_jumps():
    found = landmarks({"obstacles": {"d": circle(dirichlet="theta > pi - 2e-5")}})
    assert np.sort(found.imag) == pytest.approx([0, 2e-5], abs=1e-12)


def test_a_switch_that_changes_nothing_is_left_out():
    found = landmarks(on_ground("(abs(x) > 2) * (abs(x) < 3) + (x > 1e9) * (y > 5)"))
    assert found == pytest.approx([-3, -2, 2, 3])


@pytest.mark.parametrize("pulse", ["x % 1 < 1e-6", "x - floor(x) < 1e-6"])
def test_a_periodic_pattern_is_followed_between_the_tests_that_end_it(pulse):
    job = on_ground(f"({pulse}) * (abs(x) < 20.5)")
    starts = np.arange(-20, 21)
    assert landmarks(job) == pytest.approx(np.add.outer(starts, [0, 1e-6]).ravel(), abs=1e-11)


def test_many_narrow_pieces_on_a_circle_are_all_found():
    found = landmarks({"obstacles": {"d": circle(dirichlet="cos(150 * theta) > 0.99999")}})
    assert np.cos(150 * np.angle(found)) == pytest.approx(np.full(300, 0.99999), abs=1e-12)


def test_wide_pieces_on_a_finite_boundary_share_the_mesh_of_constant_data():
    def key(data):
        job = load_job({"obstacles": {"d": circle(dirichlet=data)}, "sweep": {"tolerance": 1e-3}})
        return mesh_spec_of(job, job.cases[0]).key

    assert key("x > 0.3") == key("exp(2 * x)") == key(1) != key("abs(x - 0.3) < 1e-3")


def near_disk(**tables):
    return {"obstacles": {"d": circle(dirichlet=0)}, "sweep": {"tolerance": 1e-3}} | tables


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (on_ground("x % 1 < 1e-9"), "switches too often for its pieces to be found"),
        ({"obstacles": {"d": circle(dirichlet="abs(theta - 1) < 1e-5")}}, "only 2e-05 wide"),
        (
            near_disk(source={"f": "1e8 * (hypot(x - 1.3, y - 0.2) < 1e-4) + exp(-20 * r^2)"}),
            "source.f: has a jump inside the cells, as at (1.3, 0.1999)",
        ),
        (
            near_disk(
                regions={"a": circle(2, coefficient="1 + (1.2 < x < 1.201) * (0.3 < y < 0.301)")}
            ),
            "regions.a.coefficient: has a jump inside the cells",
        ),
    ],
    ids=["endless pulses", "fixed mesh", "source", "coefficient"],
)
def test_a_piece_that_may_be_missed_gets_a_warning(tables, message):
    assert any(message in text for text in survey_job(load_job(tables)).messages)


def test_a_jump_along_a_regions_own_edge_gets_no_warning():
    tables = near_disk(regions={"a": circle(2, coefficient="where(r < 2, 3, 1)")})
    assert survey_job(load_job(tables)).messages == []
