"""Impedances, losses, energies, forces and peak fields."""

import math
from math import inf

import numpy as np
import pytest
from support import JOBS, circle, plate, polygon, quietly

import parsolve
from benchmarks.battery import answers
from benchmarks.battery.judging import judge


@pytest.mark.parametrize("problem", answers.PROBLEMS, ids=lambda problem: problem.name)
def test_closed_forms(problem):
    check = judge(problem, tolerance=1e-5)
    assert check.violations == []
    assert check.reached


def test_the_shipped_microstrip():
    """From a boundary-charge solver with the slab's images, and Wheeler's rule."""
    row = parsolve.solve(JOBS / "microstrip.toml", w=0.3).numbers
    assert row["impedance"][0][0] == pytest.approx(54.5539472, rel=1e-6)
    assert row["effective_permittivity"] == pytest.approx([3.13252099], rel=1e-6)
    assert row["dielectric_conductance"][0][0] == pytest.approx(1.1767616e-11, rel=1e-6, abs=0)
    assert row["skin_resistance"][0][0] == pytest.approx(7.628321e-4, rel=2e-6)


def test_nothing_is_computed_that_is_not_asked_for():
    row = parsolve.solve({"obstacles": {"d": circle(dirichlet="x")}}).numbers
    assert row["energy"] is row["impedance"] is row["regions"] is row["skin_resistance"] is None
    assert set(row["obstacles"]["d"]) == {"charge", "potential"}


def test_the_force_on_a_body_with_corners_is_the_slope_of_the_energy():
    def solved(x, **output):
        square = polygon((x, 0), (x + 1, 0.2), (x + 1, 1), (x, 1), dirichlet=1)
        job = {"obstacles": {"a": circle(1, (-2, 0), dirichlet=0), "b": square}, "output": output}
        return parsolve.solve(job, tolerance=1e-6 if "forces" in output else 1e-10).numbers

    low, high = (solved(1 + step, capacitance="a")["capacitance"][0][0] for step in (-1e-3, 1e-3))
    a, b = (body["force"] for body in solved(1, forces=True)["obstacles"].values())
    assert b[0] == pytest.approx((high - low) / 4e-3, rel=2e-6)
    assert a == pytest.approx(-np.array(b), abs=1e-6 * abs(b[0]))


def test_a_point_charge_attracts_a_grounded_disk_as_its_image_would():
    job = {
        "obstacles": {"disk": circle(dirichlet=0)},
        "source": {"points": [{"at": [2, 0], "charge": 1}]},
        "output": {"forces": True},
    }
    disk = parsolve.solve(job, tolerance=1e-6).numbers["obstacles"]["disk"]
    assert disk["force"] == pytest.approx([1 / (2 * math.pi * 1.5), 0], abs=1e-7)


def test_a_coat_is_one_body_with_its_wire_and_what_touches_two_media_has_no_force():
    job = {
        "obstacles": {
            "a": circle(0.5, (-2, 0), dirichlet=0),
            "b": circle(0.5, (2, 0), dirichlet=1),
        },
        "regions": {"coat": circle(1, (-2, 0), coefficient=3)},
        "output": {"forces": True},
    }
    row = parsolve.solve(job, tolerance=1e-6).numbers
    assert row["regions"]["coat"]["force"][0] == pytest.approx(
        -row["obstacles"]["b"]["force"][0], rel=2e-6
    )
    job["regions"]["coat"]["center"] = [-1.2, 0]
    row = quietly(job, tolerance=1e-3)
    assert row["obstacles"]["a"]["force"] is row["regions"]["coat"]["torque"] is None
    assert "obstacles.a has no force of its own" in row["warnings"][0]


def test_the_energy_is_half_the_charge_times_the_potential():
    job = {
        "obstacles": {"a": plate(-2, -1, dirichlet=0), "b": circle(1, (2, 0), charge=3)},
        "regions": {"block": polygon((-1, -1), (0, -1), (0, 1), (-1, 1), coefficient=[2, 7])},
        "output": {"energies": True},
    }
    row = parsolve.solve(job, tolerance=1e-7).numbers
    assert row["energy"] == pytest.approx(1.5 * row["obstacles"]["b"]["potential"], rel=2e-7)
    assert row["regions"]["block"]["share"] == pytest.approx(
        row["regions"]["block"]["energy"] / row["energy"]
    )


def test_a_region_has_its_energy_where_the_whole_is_infinite():
    job = {
        "regions": {"disk": circle(coefficient=3)},
        "far_field": {"applied": "x"},
        "output": {"energies": True},
    }
    row = quietly(job, tolerance=1e-7)
    assert row["energy"] is None
    assert row["regions"]["disk"] == {
        "energy": pytest.approx(3 * math.pi / 8, rel=1e-7),
        "share": None,
    }
    assert "infinite energy" in row["warnings"][0]


def test_a_vortex_has_a_finite_energy_only_inside_a_wall():
    job = {"obstacles": {"d": circle(neumann=0, circulation=1)}, "output": {"energies": True}}
    row = quietly(job, tolerance=1e-4)
    assert row["energy"] is None
    assert "vortex is infinite" in row["warnings"][0]
    row = quietly(job | {"outer": circle(3, neumann=0)}, tolerance=1e-7)
    assert row["energy"] == pytest.approx(math.log(3) / (4 * math.pi), rel=1e-7)


def test_a_loss_tangent_everywhere_scales_the_capacitance():
    job = {
        "obstacles": {"a": circle(1, (-2, 0), dirichlet=0), "b": circle(1, (2, 0), dirichlet=1)},
        "regions": {"coat": circle(1.5, (2, 0), coefficient=3, loss_tangent=0.01)},
        "far_field": {"loss_tangent": 0.01},
        "output": {"capacitance": "a"},
    }
    row = parsolve.solve(job, tolerance=1e-6).numbers
    expected = 2 * math.pi * 8.8541878188e-12 * 0.01 * row["capacitance"][0][0]
    assert row["dielectric_conductance"][0][0] == pytest.approx(expected, rel=1e-6, abs=0)


def test_what_is_infinite_at_an_edge_is_null_and_holds_nothing_up():
    job = {
        "units": {"length": "mm"},
        "obstacles": {
            "ground": {"shape": "rectangle", "y": [-inf, 0], "dirichlet": 0},
            "strip": plate(-1, 1, 1, dirichlet=1, conductivity=5.8e7),
        },
        "output": {"capacitance": "ground", "peak_fields": True},
    }
    row = quietly(job, tolerance=1e-4)
    assert row["reached"]
    assert row["skin_resistance"] is row["obstacles"]["strip"]["peak_field"] is None
    assert row["obstacles"]["ground"]["peak_at"] == pytest.approx([0, 0], abs=0.1)
    assert ["infinite" in warning for warning in row["warnings"]] == [True, True]


def test_an_absolute_permittivity_is_warned_of():
    wires = {"a": circle(1, (-2, 0), dirichlet=0), "b": circle(1, (2, 0), dirichlet=1)}
    job = {
        "obstacles": wires,
        "far_field": {"coefficient": 8.85e-12},
        "output": {"capacitance": "a"},
    }
    assert "absolute permittivity" in quietly(job)["warnings"][0]


def test_a_line_in_a_lossy_medium_has_its_permittivity_and_its_loss():
    job = {
        "obstacles": {"a": circle(1, (-2, 0), dirichlet=0), "b": circle(1, (2, 0), dirichlet=1)},
        "far_field": {"coefficient": 4, "loss_tangent": 0.01},
        "output": {"capacitance": "a", "energies": True},
    }
    row, bare = parsolve.solve(job, tolerance=1e-5).numbers, math.pi / math.acosh(2)
    assert row["effective_permittivity"] == pytest.approx([4], rel=1e-5)
    assert row["impedance"][0][0] == pytest.approx(376.730313 / (2 * bare), rel=1e-5)
    assert row["energy"] == pytest.approx(2 * bare, rel=1e-5)
    expected = 2 * math.pi * 8.8541878188e-12 * 0.01 * 4 * bare
    assert row["dielectric_conductance"][0][0] == pytest.approx(expected, rel=1e-5, abs=0)


def test_a_medium_weakens_the_pull_of_a_point_charge():
    job = {
        "obstacles": {"disk": circle(dirichlet=0)},
        "source": {"points": [{"at": [2, 0], "charge": 1}]},
        "far_field": {"coefficient": 4},
        "output": {"forces": True},
    }
    force = parsolve.solve(job, tolerance=1e-4).numbers["obstacles"]["disk"]["force"]
    assert force[0] == pytest.approx(1 / (2 * math.pi * 4 * 1.5), rel=1e-4)


def test_an_anisotropic_filling_loses_in_proportion_to_its_capacitance():
    job = {
        "outer": circle(2, dirichlet=0),
        "obstacles": {"core": circle(0.5, (0.8, 0), dirichlet=1)},
        "regions": {"fill": circle(2, coefficient=[[6, 1], [1, 2]], loss_tangent=0.01)},
        "output": {"capacitance": "outer"},
    }
    row = parsolve.solve(job, tolerance=1e-4).numbers
    expected = 2 * math.pi * 8.8541878188e-12 * 0.01 * row["capacitance"][0][0]
    assert row["dielectric_conductance"][0][0] == pytest.approx(expected, rel=2e-4, abs=0)


def test_the_resistance_matrix_of_a_triaxial_line_counts_each_surface_that_carries_current():
    """The core's current returns on the tube's inner face, and comes back on its outer one."""
    copper = {"conductivity": 5.8e7}
    job = {
        "units": {"length": "m"},
        "outer": circle(4, dirichlet=0, **copper),
        "obstacles": {
            "core": circle(1, dirichlet=1, **copper),
            "tube": circle(3, holes=[circle(2)], dirichlet=0, **copper),
        },
        "output": {"capacitance": "outer"},
    }
    resistance = np.array(parsolve.solve(job, tolerance=1e-4).numbers["skin_resistance"])
    per_curvature = math.sqrt(math.pi * 4e-7 * math.pi / 5.8e7) / (2 * math.pi)
    expected = (1 / 3 + 1 / 4) + np.diag([1 + 1 / 2, 0])
    assert resistance / per_curvature == pytest.approx(expected, rel=1e-4)


def test_a_line_with_no_signal_conductor_has_empty_matrices_and_a_warning():
    job = {"outer": circle(2, dirichlet=0), "obstacles": {"core": circle(dirichlet=1)}}
    with pytest.warns(UserWarning, match="no signal conductor"):
        row = parsolve.solve(job | {"output": {"capacitance": "core"}}, order=6).numbers
    assert row["capacitance"] == row["inductance"] == row["conductors"] == []
    assert row["obstacles"]["core"]["charge"] == pytest.approx(2 * np.pi / np.log(2), rel=1e-8)


@pytest.mark.parametrize(
    ("volts", "reference", "more"),
    [
        (-3, 0, {}),
        (0, 0, {}),
        (1, 5, {}),
        ("x", 0, {}),
        (1, 0, {"far_field": {"applied": "y"}}),
        (1, 0, {"far_field": {"charge": 2}}),
        (1, 0, {"source": {"points": [{"at": [0, 2], "charge": 1}]}}),
    ],
)
def test_a_lines_capacitance_does_not_depend_on_what_drives_it(volts, reference, more):
    wires = {"a": circle(1, (-2, 0), dirichlet=volts), "b": circle(1, (2, 0), dirichlet=reference)}
    row = quietly({"obstacles": wires, "output": {"capacitance": "b"}} | more, tolerance=1e-7)
    assert row["capacitance"][0][0] == pytest.approx(np.pi / np.arccosh(2), rel=1e-7)


@pytest.mark.parametrize("case", [{"tolerance": 1e-4}, {"order": 4, "level": 1}], ids=str)
@pytest.mark.parametrize("centre", [0, 3 + 1j])
def test_a_probe_on_an_interface_takes_the_gradient_in_the_later_region(centre, case):
    points = centre + np.exp(1j * np.array([0, 0.3, 1, np.pi / 2, 2.5, np.pi, 4, 5.5]))
    job = {
        "regions": {"disk": circle(1, (centre.real, centre.imag), coefficient=5)},
        "far_field": {"applied": "x"},
        "output": {"probes": [[point.real, point.imag] for point in points.tolist()]},
    }
    row = quietly(job, **case)
    np.testing.assert_allclose([p["gradient"] for p in row["probes"]], [[1 / 3, 0]] * 8, atol=1e-4)
    assert len(row["warnings"]) == 8 and "just to the left of it" in row["warnings"][0]


def test_a_probe_on_a_strip_takes_the_gradient_above_it_and_one_on_a_surface_is_not_warned_of():
    obstacles = {
        "ground": {"shape": "rectangle", "y": [-inf, 0], "dirichlet": 0},
        "strip": {"shape": "rectangle", "x": [-1, 1], "y": [1, 1], "dirichlet": 1},
    }
    probes = [[0.2, 1], [0.2, 1 + 1e-9], [0.2, 1 - 1e-9], [0.2, 0]]
    row = quietly({"obstacles": obstacles, "output": {"probes": probes}}, tolerance=1e-3)
    on, above, below, _ = (probe["gradient"][1] for probe in row["probes"])
    assert on == pytest.approx(above) and above < 0 < below
    (warning,) = row["warnings"]
    assert "probes[0]" in warning and "just above it" in warning


@pytest.mark.parametrize("case", [{"tolerance": 1e-7}, {"order": 6}], ids=str)
def test_forces_beside_a_cornered_region_that_is_like_its_surroundings(case):
    job = {
        "outer": circle(4, dirichlet=0),
        "obstacles": {"wire": circle(0.5, (-0.5, 0), dirichlet=1)},
        "regions": {"block": polygon((1, -0.5), (2, -0.5), (2, 0.5), (1, 0.7), coefficient=1)},
        "output": {"forces": True},
    }
    row = parsolve.solve(job, **case).numbers
    # Half the derivative of the eccentric line's capacitance, 2 pi / acosh(4.0625 - x^2 / 4).
    pull = -math.pi / 4 / math.acosh(4) ** 2 / math.sqrt(15)
    for kind, name, right in (("obstacles", "wire", [pull, 0, 0]), ("regions", "block", [0, 0, 0])):
        found, error = (
            [*r[kind][name]["force"], r[kind][name]["torque"]] for r in (row, row["error"])
        )
        assert (np.abs(np.subtract(found, right)) <= error).all() and max(error) < 1e-4
    assert row["reached"] is not False and len(row["attempts"] or ()) <= 3


def test_a_lone_uncharged_conductor_has_no_energy_to_share():
    job = {
        "obstacles": {"wire": circle(0.5, dirichlet=1)},
        "regions": {"rod": circle(0.5, (2, 1), coefficient=3)},
        "output": {"energies": True},
    }
    row = quietly(job, tolerance=1e-5)
    assert row["reached"] and len(row["attempts"]) == 1 and abs(row["energy"]) < 1e-20
    assert row["regions"]["rod"]["share"] is None and "u is constant" in row["warnings"][0]


@pytest.mark.parametrize("tolerance", [1e-3, 1e-7])
def test_the_pull_of_a_point_charge_on_a_grounded_wire_is_within_its_estimate(tolerance):
    at = complex(-0.63, 1.25)
    job = {
        "obstacles": {"wire": circle(0.4, dirichlet=0)},
        "source": {"points": [{"at": [at.real, at.imag], "charge": 1}]},
        "output": {"forces": True},
    }
    row = quietly(job, tolerance=tolerance)
    pull = 1 / (2 * math.pi * (at - 0.4**2 / at.conjugate()).conjugate())  # on the charge's image
    miss = np.subtract(row["obstacles"]["wire"]["force"], [pull.real, pull.imag])
    assert (np.abs(miss) <= row["error"]["obstacles"]["wire"]["force"]).all()
