"""Corner cells: their accuracy, and which corners get one."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from solver.harmonic_jobs import (
    KUTTA,
    L_SHAPE,
    SQUARE_COAX,
    mesh_of,
    rectangle,
    solved,
    square,
    tips_of,
)
from support import circle, plate, polygon

import parsolve
from benchmarks.battery.series import square_coax
from benchmarks.layouts import random_job
from parsolve.results.table import flattened

CORNERS = {1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j}


def shortest_side_at(solution, tip):
    mesh = mesh_of(solution)
    sides = np.flatnonzero(np.abs(mesh.points + mesh.origin - tip) < 1e-12)
    return np.abs(mesh.points[mesh.following[sides]] - mesh.points[sides]).min()


def test_the_square_coax_is_right_to_rounding_with_no_rings():
    solution = solved(SQUARE_COAX, order=10)
    assert tips_of(solution) == CORNERS
    assert shortest_side_at(solution, 1 + 1j) > 0.05
    assert solution.numbers["capacitance"][0][0] == pytest.approx(square_coax(1, 2), rel=1e-12)


def test_the_mode_of_an_l_shape_is_right_up_to_the_corner_with_no_rings():
    solution = solved(L_SHAPE, order=10)
    assert tips_of(solution) == {0}
    assert shortest_side_at(solution, 0) > 0.05
    energy, _ = quad(lambda angle: (math.sqrt(2) / math.cos(angle)) ** (4 / 3), 0, math.pi / 4)
    assert solution.numbers["energy"] == pytest.approx(energy, rel=1e-12)
    z = np.outer([1e-2, 1e-5, 1e-8], np.exp(1j * np.array([-2.3, -0.4, 1.1])))
    gradient = solution.gradient(z.real, z.imag) @ [1, 1j]
    np.testing.assert_allclose(gradient, 2j / 3 * z.conj() ** (-1 / 3), rtol=1e-9)


def test_a_slit_has_its_capacity_to_rounding_with_no_rings():
    job = {"obstacles": {"slit": plate(-1, 1, dirichlet=0)}, "far_field": {"charge": 2 * math.pi}}
    solution = solved(job, order=10)
    assert tips_of(solution) == {-1, 1}
    assert shortest_side_at(solution, 1) > 0.01
    assert solution.numbers["alpha"] == pytest.approx(-math.log(2), abs=1e-12)


@pytest.mark.parametrize("contrast", [100, 1000])
def test_a_checkerboard_conducts_with_the_root_of_its_contrast(contrast):
    job = {
        "outer": rectangle(x=[0, 1], y=[0, 1], neumann=0),
        "obstacles": {
            "left": rectangle(x=[0, 0], y=[0, 1], dirichlet=0),
            "right": rectangle(x=[1, 1], y=[0, 1], dirichlet=1),
        },
        "regions": {
            "a": rectangle(x=[0, 0.5], y=[0, 0.5], coefficient=contrast),
            "b": rectangle(x=[0.5, 1], y=[0.5, 1], coefficient=contrast),
        },
    }
    row = solved(job, tolerance=1e-8).numbers
    assert row["reached"]
    assert row["obstacles"]["right"]["charge"] == pytest.approx(math.sqrt(contrast), rel=1e-8)


def in_box(core, **regions):
    return {"outer": square(3, dirichlet=0), "obstacles": {"core": core}, "regions": regions}


@pytest.mark.parametrize(
    ("condition", "tips"),
    [
        ({"dirichlet": 1}, CORNERS),
        ({"charge": 1}, CORNERS),
        ({"neumann": 0}, CORNERS),
        ({"dirichlet": "x"}, set()),
        ({"neumann": 1}, set()),
    ],
)
def test_a_corner_cell_needs_a_constant_potential_or_no_flux(condition, tips):
    assert tips_of(solved(in_box(square(1, **condition)), order=2)) & CORNERS == tips


@pytest.mark.parametrize(
    ("material", "is_exact"),
    [
        ({"coefficient": 3}, True),
        ({"coefficient": "3 + x"}, False),
        ({"coefficient": [3, 2]}, False),
        ({"source": 1}, False),
    ],
    ids=["constant", "varying", "tensor", "source"],
)
def test_a_corner_cell_needs_plain_materials(material, is_exact):
    patch = rectangle(x=[0.5, 1.5], y=[0.5, 1.5], **material)
    tips = tips_of(solved(in_box(square(1, dirichlet=1), patch=patch), order=2))
    assert tips & CORNERS == (CORNERS if is_exact else CORNERS - {1 + 1j})
    assert (1.5 + 1.5j in tips) == is_exact


def test_a_corner_with_a_curved_side_gets_no_corner_cell():
    job = in_box(square(1, dirichlet=1))
    job["obstacles"]["bulge"] = circle(math.sqrt(1.25), (0.5, 0), part_of="core")
    tips = tips_of(solved(job, tolerance=1e-2))
    assert tips == {-1 + 1j, -1 - 1j}


def test_a_sharp_trailing_edge_gets_a_corner_cell_and_a_blunt_one_does_not():
    def tips(*edge):
        wing = polygon((0, 0), (0.3, -0.1), *edge, (0.3, 0.1), **KUTTA)
        job = {"obstacles": {"wing": wing}, "far_field": {"applied": "x + 0.1 * y"}}
        return tips_of(solved(job, tolerance=1e-2))

    front = {0, 0.3 - 0.1j, 0.3 + 0.1j}
    assert tips((1, 0)) == front | {1}
    assert tips((1, -0.02), (1, 0.02)) == front


@pytest.mark.parametrize("gap", [0.5, 1e-3])
def test_a_corner_cell_keeps_clear_of_a_point_source(gap):
    """z = (w + 1 / w) / 2 maps the outside of a circle to that of the slit."""
    job = {
        "obstacles": {"slit": plate(-1, 1, dirichlet=0)},
        "source": {"points": [{"at": [1, gap], "charge": 1}]},
    }
    solution = solved(job, tolerance=1e-7)
    assert shortest_side_at(solution, 1) < gap / 2
    z = 1 + 1j * gap
    w = z + np.sqrt(z - 1) * np.sqrt(z + 1)
    assert solution.numbers["alpha"] == pytest.approx(math.log(abs(w)) / (2 * math.pi), abs=1e-7)


def test_polynomial_elements_have_no_corner_cells():
    assert tips_of(solved(SQUARE_COAX, tolerance=1e-2, elements="polynomial")) == set()


@pytest.mark.filterwarnings("ignore:.*on a corner")
@pytest.mark.parametrize("shift", [0, 1000.1])
def test_a_probe_on_a_tip_has_its_value_however_strong_the_singularity(shift):
    """The strip ends on a stiff layer, where u changes by a hundredth within the last digit."""
    strip = {"shape": "polyline", "points": [[shift + 0.3, 0.7], [shift, 2]], "dirichlet": 1}
    job = {
        "obstacles": {
            "ground": {"shape": "rectangle", "y": [-np.inf, 0], "dirichlet": 0},
            "strip": strip,
        },
        "regions": {"layer": {"shape": "rectangle", "y": [0, 0.7], "coefficient": 80}},
        "output": {"probes": [[shift + 0.3, 0.7]]},
    }
    u = parsolve.solve(job, tolerance=1e-6)
    assert len(u.numbers["attempts"]) <= 2
    (probe,) = u.numbers["probes"]
    assert u.numbers["reached"] and probe["u"] == pytest.approx(1, abs=1e-12)
    assert u(shift + 0.3, 0.7) == pytest.approx(1, abs=1e-12)
    assert np.isnan(u.gradient(shift + 0.3, 0.7)).all()


def test_a_corner_cell_of_a_poor_shape_keeps_the_digits_of_a_force():
    """One corner of the block has a cell whose functions are all but dependent."""
    job = random_job(100142)
    job["regions"]["heater0"]["coefficient"] = 5
    right = flattened(solved(job, tolerance=1e-11).numbers)["force.part0.y"]
    for tolerance in (1e-7, 1e-8, 1e-9):
        found = flattened(solved(job, tolerance=tolerance).numbers)
        assert abs(found["force.part0.y"] - right) < found["error.force.part0.y"]


def test_polynomial_elements_start_from_a_finer_mesh():
    """On the coarser one that suits series, their torques near a ground exceed their estimates."""
    job = random_job(100174)
    right = flattened(solved(job, tolerance=1e-7).numbers)
    found = flattened(solved(job, tolerance=1e-3, elements="polynomial").numbers)
    assert abs(found["torque.body"] - right["torque.body"]) < found["error.torque.body"]
