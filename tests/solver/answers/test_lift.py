"""Circulation, the Kutta condition and the lift coefficient."""

import math
from math import inf

import numpy as np
import pytest
from support import JOBS, circle, plate, polygon, quietly

import parsolve
from benchmarks.airfoils import naca, our_lift


def in_stream(degrees, **bodies):
    angle = math.radians(degrees)
    applied = f"{math.cos(angle)} * x + {math.sin(angle)} * y"
    return {"obstacles": bodies, "far_field": {"applied": applied}}


def test_the_shipped_airfoil():
    """XFOIL 6.99's inviscid lift for the same points, on 364 panels."""
    row = parsolve.solve(JOBS / "airfoil.toml", attack=5).numbers
    assert row["reached"]
    assert row["obstacles"]["wing"]["lift_coefficient"] == pytest.approx(0.8613, rel=1e-3)


def test_plates_in_tandem_have_the_circulation_of_their_joint_chord():
    """For collinear plates it is -pi sin(attack) times the sum of the chords."""
    kutta = {"neumann": 0, "circulation": "kutta"}
    job = in_stream(6, front=plate(-3, -1, **kutta), back=plate(0, 1, **kutta))
    with pytest.warns(UserWarning, match="alone in the stream"):
        bodies = parsolve.solve(job, tolerance=1e-6).numbers["obstacles"]
    total = sum(body["circulation"] for body in bodies.values())
    assert total == pytest.approx(-3 * math.pi * math.sin(math.radians(6)), rel=2e-6)
    assert bodies["front"]["lift_coefficient"] > bodies["back"]["lift_coefficient"]


def test_a_blunt_edge_tends_to_the_sharp_one_and_is_fair_to_both_corners():
    def lift(base, degrees):
        ends = [(1, -base), (1, base)] if base else [(1, 0)]
        wing = polygon((0, 0), (0.3, -0.05), *ends, (0.3, 0.05), neumann=0, circulation="kutta")
        return parsolve.solve(in_stream(degrees, w=wing), tolerance=1e-4).numbers["obstacles"]["w"][
            "lift_coefficient"
        ]

    assert lift(0.01, 0) == pytest.approx(0, abs=1e-4)
    assert lift(1e-4, 4) == pytest.approx(lift(0, 4), rel=5e-3)


MESHES = [{"tolerance": 1e-4}, {"order": 4}]


@pytest.mark.parametrize("mesh", MESHES, ids=["tiles", "gmsh"])
@pytest.mark.parametrize(
    "upper_half",
    [
        [(0, 0.3), (1, 0.3)],
        [(0, 0), (0.5, 0.1), (1, 0.1), (0.9, 0)],
        [(0, 0), (0.3, 0.05), (0.95, 0.05), (1, 0)],
    ],
    ids=["rectangle", "fishtail", "pointed"],
)
def test_a_symmetric_tail_gives_no_lift(upper_half, mesh):
    lower_half = [(x, -y) for x, y in reversed(upper_half) if y]
    body = polygon(*upper_half, *lower_half, neumann=0, circulation="kutta")
    lift = quietly(in_stream(0, body=body), **mesh)["obstacles"]["body"]["lift_coefficient"]
    # On the fixed mesh, which is not symmetric, the corners leave an error of about a hundredth.
    assert lift == pytest.approx(0, abs=mesh.get("tolerance", 0.05))


def test_a_plate_across_the_stream_has_its_length_as_its_chord():
    job = in_stream(90, body=plate(0, 4, neumann=0, circulation=-1))
    assert quietly(job)["obstacles"]["body"]["lift_coefficient"] == pytest.approx(0.5, rel=1e-12)


@pytest.mark.parametrize("mesh", MESHES, ids=["tiles", "gmsh"])
def test_the_chord_of_a_smooth_body_has_all_its_digits(mesh):
    """The stream crosses an ellipse at 40 degrees. Its tail is where the normal points that way."""
    ellipse = {"shape": "ellipse", "semi_axes": [1, 0.4], "neumann": 0, "circulation": -1}
    cos, sin = math.cos(math.radians(40)), math.sin(math.radians(40))
    tail = complex(cos, 0.4**2 * sin) / math.hypot(cos, 0.4 * sin)
    t = np.pi + np.linspace(-0.5, 0.5, 2_000_001)
    chord = np.abs(np.cos(t) + 0.4j * np.sin(t) - tail).max()
    row = quietly(in_stream(40, body=ellipse), **mesh)["obstacles"]["body"]
    assert row["lift_coefficient"] == pytest.approx(2 / chord, rel=1e-12)


def test_a_distant_ground_changes_a_plates_lift_as_its_image_does():
    wing = {"shape": "rectangle", "size": [1, 0], "angle": -4, "neumann": 0, "circulation": "kutta"}
    ground = {"shape": "rectangle", "y": [-inf, -5], "neumann": 0}
    row = quietly(in_stream(0, wing=wing, ground=ground), tolerance=1e-6)
    # The image vortex, 10 chords away, slows the stream and bends it.
    free, height = 2 * math.pi * math.sin(math.radians(4)), 5
    expected = free * (1 - free / (8 * math.pi * height) + 1 / (16 * height**2))
    assert row["obstacles"]["wing"]["lift_coefficient"] == pytest.approx(expected, rel=2e-4)


def test_u_gains_the_circulation_across_its_cut(tmp_path):
    job = in_stream(0, disk=circle(neumann=0, circulation=-3)) | {"sweep": {"tolerance": 1e-8}}
    u = parsolve.run(job, tmp_path).case()
    z = np.outer([1.2, 7], np.exp(1j * np.linspace(0.6, 2 * np.pi - 0.6, 40)))
    exact = (z + 1 / z).real - 3 * np.angle(-z) / (2 * np.pi)
    assert u(z.real, z.imag) == pytest.approx(exact, abs=1e-4)


def test_a_sweep_over_the_angle_of_attack_keeps_its_operator(tmp_path):
    job = in_stream(0, wing=plate(0, 1, neumann=0, circulation="kutta"))
    job |= {"parameters": {"a": 0}, "sweep": {"a": [0.1, 0.2], "tolerance": 1e-5}}
    job["far_field"]["applied"] = "x * cos(a) + y * sin(a)"
    first, second = parsolve.run(job, tmp_path).rows
    assert first["seconds"]["vem"] > 0 == second["seconds"]["vem"]
    assert second["obstacles"]["wing"]["lift_coefficient"] == pytest.approx(
        2 * math.pi * math.sin(0.2), rel=1e-5
    )


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (in_stream(5, disk=circle(neumann=0, circulation="kutta")), "this body is smooth"),
        ({"obstacles": {"p": plate(0, 1, neumann=0, circulation="kutta")}}, "far_field.applied"),
    ],
)
def test_a_kutta_condition_that_cannot_hold_is_refused(job, message):
    with pytest.raises(parsolve.InputError, match=message):
        parsolve.solve(job)


def test_a_lift_coefficient_does_not_depend_on_the_speed_or_the_chord():
    job = {
        "obstacles": {"wing": plate(0, 5, neumann=0, circulation="kutta")},
        "far_field": {"applied": "2.4 * x + 0.7 * y"},
    }
    wing = parsolve.solve(job, tolerance=1e-4).numbers["obstacles"]["wing"]
    assert wing["circulation"] == pytest.approx(-math.pi * 5 * 0.7, rel=1e-4)
    assert wing["lift_coefficient"] == pytest.approx(2 * math.pi * 0.28, rel=1e-4)


@pytest.mark.parametrize(
    ("section", "theirs"),
    [
        (("2412", 0.0025, 0), 0.2559),
        (("2412", 0.0025, -4), 0.2547),
        (("0012", 0.0025, 30), 0.0094),
        (("4415", 0.005, -20), 0.5119),
        (("4418", 0.03, 0), 0.5508),
    ],
)
def test_the_lift_with_a_blunt_edge_is_xfoils_however_the_edge_is_cut(section, theirs):
    """XFOIL 6.99's inviscid lift at no angle of attack, from `python -m benchmarks airfoils`."""
    assert our_lift(naca(*section), attack=0) == pytest.approx(theirs, abs=2e-3)


def test_the_force_on_a_blunt_body_is_that_of_its_circulation_and_has_its_error():
    wing = polygon((0, 0), (0.3, -0.05), (1, -0.01), (0.99, 0.02), (0.3, 0.1), neumann=0)
    job = in_stream(0, w=wing | {"circulation": "kutta"}) | {"output": {"forces": True}}
    coarse, fine = (parsolve.solve(job, tolerance=tolerance).numbers for tolerance in (1e-2, 1e-5))
    body = fine["obstacles"]["w"]
    assert body["force"] == pytest.approx([0, body["circulation"]], abs=1e-5)
    assert body["charge"] == 0
    error = abs(coarse["obstacles"]["w"]["force"][1] - body["force"][1])
    assert error < coarse["error"]["obstacles"]["w"]["force"][1]
