"""Conductors, dielectrics and flow. test_ranks.py runs this file again on two ranks."""

import tomllib
import warnings

import numpy as np
import pytest
from support import JOBS, PUBLIC, annulus, circle, polygon

import parsolve

POINTS = np.array([[0, 1], [1.2, 0.4], [-1.01, 0.3], [0.3, -1.9], [10, 3], [-400, 90]])
X, Y = POINTS.T
R2 = X**2 + Y**2
public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public files are not here")


def two_wires(a, b, distance):
    return 2 * np.pi / np.arccosh((distance**2 - a**2 - b**2) / (2 * a * b))


def charges(solution):
    return np.array([obstacle["charge"] for obstacle in solution.numbers["obstacles"].values()])


@pytest.mark.parametrize(("gap", "tolerance"), [(2, 1e-10), (0.01, 1e-7)])
def test_two_wires(gap, tolerance):
    solution = parsolve.solve(JOBS / "two_wires.toml", gap=gap, order=8)
    expected = two_wires(1, 1, 2 + gap)
    assert solution.numbers["conductors"] == ["right"]
    assert solution.numbers["capacitance"][0] == pytest.approx([expected], abs=tolerance)
    assert solution.numbers["inductance"][0] == pytest.approx([1 / expected], abs=tolerance)
    assert charges(solution) == pytest.approx([-expected, expected], abs=tolerance)


def test_ribbon_cable():
    numbers = parsolve.solve(JOBS / "ribbon_cable.toml", order=7).numbers
    coated = [[4.2275643830038, -2.1137821915019], [-2.1137821915019, 2.8214851769280]]
    bare = [[2.5404518260794, -1.2702259130397], [-1.2702259130397, 1.8726908235531]]
    capacitance = np.array(numbers["capacitance"])
    assert np.abs(capacitance - coated).max() < 1e-9
    assert np.abs(numbers["inductance"] - np.linalg.inv(bare)).max() < 1e-9
    assert np.abs(capacitance - capacitance.T).max() < 1e-11


@pytest.mark.parametrize("kinds", [("charge", "dirichlet"), ("charge", "charge")])
def test_capacitance_does_not_depend_on_the_conductors_conditions(kinds):
    wires = {"a": circle(1, (-2, 0), **{kinds[0]: 1}), "b": circle(0.5, (2, 0), **{kinds[1]: 2})}
    job = {"obstacles": wires, "far_field": {"coefficient": 3}, "output": {"capacitance": "a"}}
    numbers = parsolve.solve(job, order=6).numbers
    assert numbers["capacitance"][0] == pytest.approx([3 * two_wires(1, 0.5, 4)], rel=1e-9)
    assert numbers["inductance"][0] == pytest.approx([1 / two_wires(1, 0.5, 4)], rel=1e-9)


def test_shielded_line_with_two_layers():
    job = {
        "outer": circle(3, dirichlet=0),
        "obstacles": {"core": circle(charge=1)},
        "regions": {"coat": circle(2, coefficient=5)},
        "output": {"capacitance": "outer"},
    }
    numbers = parsolve.solve(job, order=6).numbers
    elastance = (np.log(2) / 5 + np.log(1.5)) / (2 * np.pi)
    assert numbers["obstacles"]["core"] == pytest.approx({"charge": 1, "potential": elastance})
    assert numbers["capacitance"][0] == pytest.approx([1 / elastance], rel=1e-10)
    assert numbers["inductance"][0] == pytest.approx([np.log(3) / (2 * np.pi)], rel=1e-10)
    assert numbers["alpha"] is numbers["bem_dofs"] is None


def test_logarithmic_capacity_of_the_square():
    job = tomllib.loads((JOBS / "square_capacity.toml").read_text())
    alpha = parsolve.solve(job | {"mesh": {"corner_layers": 20}}, order=7).numbers["alpha"]
    assert np.exp(-alpha) == pytest.approx(0.590170299508048, abs=1e-8)


@pytest.mark.parametrize(
    "outer", [circle(2.5), circle(30, (5, 5)), polygon((-3, -2), (3, -2), (3, 2), (-3, 2))]
)
def test_capacity_of_an_ellipse_does_not_depend_on_the_outer_curve(outer):
    ellipse = {"shape": "ellipse", "semi_axes": [2, 1], "angle": 10, "dirichlet": 0}
    job = {"outer": outer, "obstacles": {"e": ellipse}, "far_field": {"charge": "-2*pi"}}
    solution = parsolve.solve(job, order=7, bem_space="continuous")
    assert np.exp(-solution.numbers["alpha"]) == pytest.approx(1.5, abs=1e-10)
    assert charges(solution) == pytest.approx([-2 * np.pi], abs=1e-10)


def test_dielectric_disk():
    u = parsolve.solve(JOBS / "dielectric_disk.toml", c=4, order=10)
    assert u(POINTS) == pytest.approx(X * (1 - 0.6 / R2), abs=1e-9)
    assert u(0.5, 0.2) == pytest.approx(0.2, abs=1e-9)
    assert u.gradient(0.5, 0.2) == pytest.approx([0.4, 0], abs=1e-9)


def test_flow_past_a_disk():
    u = parsolve.solve(JOBS / "flow_past_disk.toml", order=10)
    assert u(POINTS) == pytest.approx(X * (1 + 1 / R2), abs=1e-9)
    velocity = 1 - (X + 1j * Y).conj() ** -2
    assert np.abs(u.gradient(POINTS) @ [1, 1j] - velocity).max() < 1e-7


def test_floating_disk_in_a_uniform_field():
    u = parsolve.solve(JOBS / "floating_disk.toml", order=10)
    assert u(X + 0.5, Y) == pytest.approx(X + 0.5 - X / R2, abs=1e-9)
    assert u.numbers["obstacles"]["disk"] == pytest.approx({"charge": 0, "potential": 0.5})


def test_point_charge_beside_a_grounded_disk():
    u = parsolve.solve(JOBS / "point_charge.toml", order=11)
    z = np.append(X + 1j * Y, 2.000001)
    images = np.log(2 * np.abs(z - 0.5) / np.abs(z - 2)) / (2 * np.pi)
    assert u(z.real, z.imag) == pytest.approx(images, abs=1e-9)
    assert charges(u) == pytest.approx([-1], abs=1e-11)


@pytest.mark.parametrize("at", [0.4, 2.5])
def test_point_charge_inside_or_outside_a_dielectric_disk(at):
    job = {
        "regions": {"disk": circle(coefficient=6)},
        "source": {"points": [{"at": [at, 0], "charge": 1}]},
        "far_field": {"coefficient": 2},
    }
    z, k = X + 1j * Y, (6 - 2) / (6 + 2)
    source, image, centre = (np.log(np.abs(z - point)) for point in (at, 1 / at, 0))
    outside = (1 - k) * source + k * centre if at < 1 else source - k * image + k * centre
    assert parsolve.solve(job, order=10)(POINTS) == pytest.approx(-outside / (4 * np.pi), abs=1e-9)


def test_all_neumann_data_give_the_net_charge_and_alpha_is_chosen():
    job = {
        "obstacles": {"disk": circle(neumann="3 + x")},
        "far_field": {"alpha": 7, "coefficient": 2, "charge": "6 * pi"},
    }
    u = parsolve.solve(job, order=10)
    assert u(POINTS) == pytest.approx(7 - 0.75 * np.log(R2) + X / R2 / 2, abs=1e-9)
    assert u.numbers["obstacles"]["disk"] == {"charge": pytest.approx(6 * np.pi), "potential": None}


def test_charges_of_any_mix_sum_to_the_net_charge():
    job = {
        "obstacles": {
            "held": circle(1, (-3, 0), dirichlet="y"),
            "wall": circle(0.5, (0, 2), neumann=1),
            "free": circle(0.7, (3, 0), charge=-2),
        },
        "regions": {"blob": circle(1, (0, -1), coefficient="2 + x", source=0.5)},
        "source": {"points": [{"at": [0, 0.6], "charge": 0.25}]},
        "far_field": {"charge": 4, "applied": "x * y"},
    }
    total = charges(parsolve.solve(job, order=5)).sum() + 0.5 * np.pi + 0.25
    assert total == pytest.approx(4, abs=1e-9)


def test_charge_converges_at_twice_the_order():
    exact = two_wires(1, 1, 4)
    errors = [
        charges(parsolve.solve(JOBS / "two_wires.toml", gap=2, order=2, level=level))[1] - exact
        for level in (1, 2)
    ]
    assert np.log2(errors[0] / errors[1]) > 4 - 0.15


@public
def test_two_wires_from_a_public_mesh():
    job = {
        "mesh": {"file": str(PUBLIC / "pulmtln_two_wires.msh")},
        "obstacles": {"Conductor_0": {"dirichlet": 0}, "Conductor_1": {"dirichlet": 1}},
        "output": {"capacitance": "Conductor_0"},
    }
    # Cubic edges leave 50-edge circles too small by 4e-8 of their radius.
    capacitance = parsolve.solve(job, order=7).numbers["capacitance"]
    assert capacitance[0] == pytest.approx([two_wires(0.01, 0.001, 0.02)], rel=1e-7)


@public
@pytest.mark.parametrize(("shapes", "tolerance"), [(False, 1e-5), (True, 1e-10)])
def test_coaxial_line_from_a_public_mesh(shapes, tolerance):
    """Cubic edges bound the accuracy, unless shapes bend them to the true circles."""
    job = {"mesh": {"file": str(PUBLIC / "pulmtln_coax.msh")}}
    if shapes:
        job["outer"] = circle(0.05, dirichlet=0)
        job["obstacles"] = {"core": circle(0.025, dirichlet=1)}
    else:
        job["obstacles"] = {"Conductor_0": {"dirichlet": 0}, "Conductor_1": {"dirichlet": 1}}
    job["output"] = {"capacitance": "outer" if shapes else "Conductor_0"}
    capacitance = parsolve.solve(job, order=6).numbers["capacitance"]
    assert capacitance[0] == pytest.approx([2 * np.pi / np.log(2)], rel=tolerance)


def test_a_point_charge_by_a_coarse_wall_induces_its_whole_charge_with_a_warning():
    job = annulus(0, source={"points": [{"at": [1, 0.1], "charge": 1}]})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solution = parsolve.solve(job)
    assert charges(solution) == pytest.approx([-1], abs=1e-11)
    assert "needs shorter edges" in solution.numbers["warnings"][0]


def test_a_given_net_charge_holds_though_rough_data_are_integrated_roughly():
    disk = circle(neumann="sign(y - 0.3) + 2 * asin(0.3) / pi")
    u = parsolve.solve({"obstacles": {"disk": disk}, "far_field": {"charge": 0}})
    assert abs(u(1e12, 0)) < 1e-10


@pytest.mark.parametrize("near", [[1.5, 0], [-1.2, 0], [0, 1.9]])
def test_near_picks_a_region_also_level_with_a_vertex(near):
    job = {
        "mesh": {"file": str(JOBS / "coax.msh")},
        "outer": {"dirichlet": 0},
        "obstacles": {"core": {"charge": 1}},
        "regions": {"all": {"near": near, "coefficient": 4}},
    }
    potential = parsolve.solve(job, order=4).numbers["obstacles"]["core"]["potential"]
    assert potential == pytest.approx(np.log(2.5) / (8 * np.pi), rel=1e-4)
    job["regions"]["all"]["near"] = [0, 0]
    with pytest.raises(parsolve.InputError, match="no cell lies at"):
        parsolve.solve(job)
