"""Applied fields and net fluxes along endless walls, slabs and channels."""

import math
from math import inf

import numpy as np
import pytest
from solver.random_sections import as_job, random_stream
from support import circle, quietly

import parsolve
from benchmarks.battery import streams
from benchmarks.battery.judging import judge
from benchmarks.battery.parts import point_charges, rectangle
from benchmarks.battery.streams import channel


@pytest.mark.parametrize("problem", streams.PROBLEMS, ids=lambda problem: problem.name)
def test_a_tight_tolerance_holds(problem):
    check = judge(problem, tolerance=1e-9)
    assert (check.violations, check.reached) == ([], True)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_stream_solves_alike_when_mirrored_shifted_and_scaled(seed):
    parts, scale, shift = random_stream(seed), math.pi / 1000, (0.037, -0.011)
    level = as_job(parts) | {"far_field": {"applied": "x"}, "output": {"probes": [[0.1, 0.47]]}}
    upright = as_job(parts, scale, shift, mirror=True) | {
        "far_field": {"applied": f"(y - {shift[1]}) / {scale}"},
        "output": {"probes": [[0.47 * scale + shift[0], 0.1 * scale + shift[1]]]},
    }
    rows = [quietly(job, tolerance=1e-8) for job in (level, upright)]
    first, second = (np.array(row["probes"][0]["gradient"]) for row in rows)
    assert rows[0]["reached"] and rows[1]["reached"]
    assert scale * second[::-1] == pytest.approx(first, abs=1e-8 * np.abs(first).max())


def test_an_alpha_that_the_job_chooses_comes_back_with_no_rounding():
    """Its estimate is that of its last digit alone."""
    floor = {"shape": "rectangle", "y": [-inf, 0], "neumann": 0}
    obstacles = {"floor": floor, "cylinder": circle(1, (0.3, 2), neumann=0)}
    row = quietly({"obstacles": obstacles, "far_field": {"applied": "x"}}, tolerance=1e-3)
    assert row["alpha"] == row["error"]["alpha"] == 0


def test_the_peak_speed_past_a_cylinder_in_a_channel():
    """The value is from fundamental solutions with the channel's own kernel."""
    job = {
        "obstacles": channel(2) | {"body": circle(0.25, (0, 1), neumann=0)},
        "far_field": {"applied": "x"},
        "output": {"peak_fields": True},
    }
    row = parsolve.solve(job, tolerance=1e-7).numbers
    error = abs(row["obstacles"]["body"]["peak_field"] - 2.111808005328)
    assert error < row["error"]["obstacles"]["body"]["peak_field"] < 3e-7


@pytest.mark.parametrize("coefficient", ["3 + 50 * y", [[5, 0], [0, 2]]], ids=["graded", "tensor"])
def test_a_slab_that_does_not_change_along_the_field_leaves_it_uniform(coefficient):
    job = {
        "regions": {"slab": rectangle(y=[-0.02, 0], coefficient=coefficient)},
        "far_field": {"applied": "x"},
        "output": {"probes": [[1, 0.5]]},
    }
    row = parsolve.solve(job, tolerance=1e-9).numbers
    assert row["reached"]
    assert row["probes"][0]["gradient"] == pytest.approx([1, 0], abs=1e-10)


def test_a_net_flux_goes_on_along_a_channel_beyond_the_mesh():
    u = parsolve.solve(
        {"obstacles": channel(2), "source": point_charges((0.3j, 1))}, tolerance=1e-7
    )
    x = np.array([-80, 1e3, -1e6])
    assert u(x, 1 + 0 * x) == pytest.approx(-np.abs(x) / 4, abs=1e-6)
    assert u.gradient(x, 1 + 0 * x)[:, 0] == pytest.approx(-np.sign(x) / 4, abs=1e-9)


@pytest.mark.parametrize("order", [6, 10, 12])
def test_the_estimate_covers_the_rounding_in_a_long_channel(order):
    """Between two plugs the field is uniform, and a plate along it changes nothing."""
    obstacles = channel(1) | {
        "a": rectangle(x=[-1, 0], y=[0, 1], dirichlet=0),
        "b": rectangle(x=[3000, 3001], y=[0, 1], dirichlet=1),
        "plate": rectangle(x=[0.3, 0.8], y=[0.4, 0.4], neumann=0),
    }
    row = quietly({"obstacles": obstacles, "output": {"capacitance": "a"}}, order=order)
    assert abs(row["capacitance"][0][0] - 1 / 3000) < 2 * row["error"]["capacitance"][0][0] < 1e-10


@pytest.mark.parametrize("width", [1, 1e-3])
def test_an_endless_slot_in_a_floor_is_like_a_deep_one(width):
    def row_for(depth):
        obstacles = {
            "floor": rectangle(
                y=[-inf, 0], neumann=0, holes=[rectangle(x=[0, width], y=[-depth, 1])]
            ),
            "a": circle(1, (0, 3), dirichlet=1),
            "b": circle(1, (4, 3), dirichlet=0),
        }
        return quietly({"obstacles": obstacles}, tolerance=1e-8)

    endless, deep = row_for(inf), row_for(20 * width)
    assert endless["reached"] and deep["reached"]
    assert endless["alpha"] == pytest.approx(deep["alpha"], abs=2e-8)
    charges = [row["obstacles"]["a"]["charge"] for row in (endless, deep)]
    assert charges[0] == pytest.approx(charges[1], rel=2e-8)


def test_data_from_a_formula_keep_a_channel_short_enough_for_the_level_of_u():
    """Half of what the floor lets in leaves each way, so that u = x - |x| / 2 away from it."""
    obstacles = channel(1)
    obstacles["floor"]["neumann"] = "abs(x) < 0.5"
    job = {"obstacles": obstacles, "far_field": {"applied": "x"}, "output": {"probes": [[8, 0.5]]}}
    row = quietly(job, tolerance=1e-8)
    assert row["reached"]
    assert row["probes"][0]["u"] == pytest.approx(4, abs=1e-7)


def test_a_first_wall_that_is_too_far_for_rounding_is_brought_nearer():
    """The disk lies in a field that is odd about it, so it floats at the applied potential."""
    job = {
        "regions": {"foil": rectangle(y=[0, 0.001], coefficient=1000)},
        "obstacles": {"disk": circle(1, (7, 2), charge=0)},
        "far_field": {"applied": "x"},
    }
    row = quietly(job, tolerance=1e-8)
    error = abs(row["obstacles"]["disk"]["potential"] - 7)
    assert error < row["error"]["obstacles"]["disk"]["potential"] < 1e-3


def test_one_material_is_not_told_that_its_contrast_is_too_high():
    obstacles = channel(1) | {"a": circle(0.2, (0, 0.5), dirichlet=1)}
    job = {"obstacles": obstacles, "far_field": {"charge": 1}, "output": {"probes": [[1e5, 0.5]]}}
    with pytest.raises(parsolve.CaseError, match="channel is too thin") as failure:
        parsolve.solve(job, tolerance=1e-6)
    assert "contrast" not in str(failure.value)
