"""Strips, pieces, hollow conductors and insulating walls in mesh files, against closed forms.

The tests also run under mpirun, where each rank writes its own copy of the files.
"""

import numpy as np
import pytest
from mesh.files.grid_files import on_circles, on_segment, polar_grid, square_grid, write_grid
from scipy.special import ellipk
from support import ROOT, circle, python

import parsolve

TOLERANCE = 1e-6
FLAT = {"shape": "rectangle", "x": [-1, 1], "y": [0, 0]}
SHAPES = {
    "group": {},
    "rectangle": FLAT,
    "polyline": {"shape": "polyline", "points": [[1, 0], [0.5, 0], [-1, 0]]},
    "both": FLAT | {"group": "strip"},
}


def solved(job, tolerance=TOLERANCE):
    solution = parsolve.solve(job, tolerance=tolerance)
    assert solution.numbers["reached"]
    return solution


def strip_mesh(folder, turn=1, digits=17):
    groups = {"strip": (-1, 1), "left": (-1, 0.5), "right": (0, 1)}
    edges = {name: on_segment(a * turn, b * turn) for name, (a, b) in groups.items()}
    return write_grid(folder / "strip.msh", square_grid(2) * turn, edges, digits=digits)


def charged(mesh, **obstacles):
    """For a strip of length 2, u = log|z + sqrt(z^2 - 1)|, so alpha is log 2."""
    return {"mesh": mesh, "obstacles": obstacles, "far_field": {"charge": "-2 * pi"}}


def is_off_the_tube(centre):
    """For the cells of a polar grid: all but those between the radii 2 and 3."""
    return abs(abs(centre) - 2.4) > 0.3


def plate_in_flow(mesh):
    """Across the stream, u = Im sqrt(z^2 - 1), which is +-sqrt(1 - x^2) on the two faces."""
    return {"mesh": mesh, "obstacles": {"strip": {"neumann": 0}}, "far_field": {"applied": "y"}}


@pytest.mark.parametrize("claim", SHAPES)
def test_a_conducting_strip_has_a_quarter_of_its_length_as_capacity(tmp_path, claim):
    job = charged(strip_mesh(tmp_path), strip=SHAPES[claim] | {"dirichlet": 0})
    numbers = solved(job).numbers
    assert numbers["alpha"] == pytest.approx(np.log(2), abs=TOLERANCE)
    assert numbers["obstacles"]["strip"]["charge"] == pytest.approx(-2 * np.pi, rel=TOLERANCE)


def test_a_shape_puts_rounded_vertices_back_on_the_strip(tmp_path):
    mesh = strip_mesh(tmp_path, np.exp(1j * np.radians(20)), digits=6)
    strip = {"shape": "rectangle", "size": [2, 0], "angle": 20, "dirichlet": 0}
    alpha = solved(charged(mesh, strip=strip), 1e-8).numbers["alpha"]
    assert alpha == pytest.approx(np.log(2), abs=1e-8)


def test_overlapping_pieces_are_one_conductor(tmp_path):
    job = charged(strip_mesh(tmp_path), left={"dirichlet": 0}, right={"part_of": "left"})
    numbers = solved(job).numbers
    assert list(numbers["obstacles"]) == ["left"]
    assert numbers["alpha"] == pytest.approx(np.log(2), abs=TOLERANCE)


def test_the_potential_jumps_across_an_insulating_strip(tmp_path):
    probes = [[0.6, 1e-9], [0.6, -1e-9], [0, 3]]
    numbers = solved(plate_in_flow(strip_mesh(tmp_path)) | {"output": {"probes": probes}}).numbers
    values = [probe["u"] for probe in numbers["probes"]]
    assert values == pytest.approx([0.8, -0.8, np.sqrt(10)], abs=4 * TOLERANCE)


@pytest.mark.parametrize("conducts", [True, False])
def test_with_a_fixed_order_a_strips_error_halves_with_each_level_or_layer(tmp_path, conducts):
    mesh = strip_mesh(tmp_path)

    def error(level, layers):
        graded = mesh | {"corner_layers": layers}
        job = charged(graded, strip={"dirichlet": 0}) if conducts else plate_in_flow(graded)
        exact = np.log(3 + np.sqrt(10)) if conducts else np.sqrt(10)
        return abs(parsolve.solve(job, order=4, level=level)(0, 3) - exact)

    coarse = error(0, 0)
    assert coarse < 0.01
    assert coarse / error(1, 0) == pytest.approx(2, rel=0.05)
    assert coarse / error(0, 5) == pytest.approx(32, rel=0.15)


def test_a_fin_on_a_circle_is_part_of_it(tmp_path):
    """Joukowski's map takes the unit circle with a fin up to x = 2 to a strip of length 4.5."""
    edges = {"fin": on_segment(1, 2)}
    mesh = write_grid(tmp_path / "fin.msh", polar_grid([1, 1.5, 2, 3]), edges)
    job = charged(mesh, disk=circle(dirichlet=0), fin={"part_of": "disk"}) | {"outer": circle(3)}
    assert solved(job).numbers["alpha"] == pytest.approx(-np.log(4.5 / 4), abs=TOLERANCE)


def test_a_group_of_inner_edges_bends_to_an_arc(tmp_path):
    """A half circle has the capacity sin(pi / 4)."""
    edges = {"arc": lambda z: on_circles(1)(z) & (z.imag > -1e-9)}
    z = square_grid(2)
    round_grid = z * np.maximum(abs(z.real), abs(z.imag)) / np.maximum(abs(z), 1e-9)
    mesh = write_grid(tmp_path / "arc.msh", round_grid, edges)
    job = charged(mesh, arc=circle(group="arc", dirichlet=0))
    assert solved(job).numbers["alpha"] == pytest.approx(np.log(2) / 2, abs=TOLERANCE)


def test_insulating_strips_between_two_conductors_part_their_fields(tmp_path):
    """Two radial strips hold a quarter of a coaxial line apart, which alone has a source."""
    edges = {"east": on_segment(1, 2), "north": on_segment(1j, 2j)}
    job = {
        "mesh": write_grid(tmp_path / "coax.msh", polar_grid([1, 1.5, 2]), edges),
        "outer": circle(2, dirichlet=0),
        "obstacles": {
            "core": circle(dirichlet=1),
            "east": {"neumann": 0},
            "north": {"part_of": "east"},
        },
        "regions": {"one": {"shape": "rectangle", "x": [0, 5], "y": [0, 5], "source": 4}},
    }
    solution = parsolve.solve(job, order=9, level=1)
    r = 1.3
    share = 1 - np.log2(1.3)
    assert solution(r, -1e-7) == pytest.approx(share, abs=1e-8)
    assert solution(r, 1e-7) == pytest.approx(4 - r**2 - 2 * share, abs=1e-8)


@pytest.mark.parametrize("case", [{"tolerance": 1e-8}, {"order": 7, "level": 1}])
@pytest.mark.parametrize("claim", ["holes", "pieces", "shell"])
def test_a_floating_tube_parts_a_coaxial_line_into_two(tmp_path, claim, case):
    outside = 2 if claim == "shell" else 3
    keep = None if claim == "shell" else is_off_the_tube
    grid = polar_grid([1, 1.5, 2, 3, 4])
    tube = {
        "holes": {"tube": circle(3, holes=[circle(2)], charge=0)},
        "pieces": {"tube": circle(3, charge=0), "bore": circle(2, part_of="tube")},
        "shell": {"tube": circle(2, group="tube", charge=0)},
    }
    job = {
        "mesh": write_grid(tmp_path / "tube.msh", grid, {"tube": on_circles(2)}, keep),
        "outer": circle(4, dirichlet=0),
        "obstacles": {"core": circle(dirichlet=1)} | tube[claim],
    }
    found = parsolve.solve(job, **case).numbers["obstacles"]
    total = np.log(2) + np.log(4 / outside)
    assert found["core"]["charge"] == pytest.approx(2 * np.pi / total, rel=1e-8)
    assert found["tube"]["potential"] == pytest.approx(np.log(4 / outside) / total, abs=1e-8)


def test_a_hollow_conductor_shields_its_core_from_the_open_plane(tmp_path):
    grid = polar_grid([1, 1.5, 2, 3, 4])
    job = {
        "mesh": write_grid(tmp_path / "tube.msh", grid, {}, keep=is_off_the_tube),
        "obstacles": {"core": circle(charge=1), "tube": circle(3, holes=[circle(2)], charge=0)},
        "far_field": {"applied": "x"},
        "output": {"probes": [[1.5, 0], [6, 0]]},
    }
    inside, outside = (probe["u"] for probe in solved(job).numbers["probes"])
    assert inside == pytest.approx(np.log(2 / 1.5 / 3) / (2 * np.pi), abs=8 * TOLERANCE)
    assert outside == pytest.approx(4.5 - np.log(6) / (2 * np.pi), abs=8 * TOLERANCE)


def test_a_region_with_a_hole_takes_a_ring_of_cells(tmp_path):
    job = {
        "mesh": write_grid(tmp_path / "coax.msh", polar_grid([1, 1.5, 2, 3]), {}),
        "outer": circle(3, dirichlet=0),
        "obstacles": {"core": circle(dirichlet=1)},
        "regions": {"ring": circle(2, holes=[circle(1.5)], coefficient=4)},
    }
    charge = solved(job).numbers["obstacles"]["core"]["charge"]
    assert charge == pytest.approx(2 * np.pi / np.log(2.25 * (2 / 1.5) ** 0.25), rel=TOLERANCE)


@pytest.mark.parametrize("case", [{"tolerance": 1e-8}, {"order": 1}, {"order": 3, "level": 1}])
def test_separate_boxes_with_insulating_walls_are_capacitors_in_parallel(tmp_path, case):
    edges = {"top": lambda z: z.imag == 2, "bottom": lambda z: z.imag == -2}
    mesh = write_grid(tmp_path / "two.msh", square_grid(2), edges, lambda z: abs(z.real) > 0.5)
    job = {
        "mesh": mesh,
        "outer": {"neumann": 0},
        "obstacles": {"top": {"dirichlet": 1}, "bottom": {"dirichlet": 0}},
        "output": {"capacitance": "bottom"},
    }
    assert parsolve.solve(job, **case).numbers["capacitance"][0] == pytest.approx([0.75], rel=1e-11)


def test_fins_and_holes_can_be_part_of_the_wall(tmp_path):
    edges = {"fin": on_segment(2, 3)}
    job = {
        "mesh": write_grid(tmp_path / "fin.msh", polar_grid([1, 1.5, 2, 3]), edges),
        "outer": circle(3, dirichlet="x * y"),
        "obstacles": {"fin": {"part_of": "outer"}, "hole": circle(part_of="outer")},
        "exact": {"u": "x * y"},
    }
    numbers = parsolve.solve(job, order=8).numbers
    assert numbers["l2_error"] < 1e-9
    assert not set(numbers["obstacles"]) - {"outer"}


def test_a_stripline_has_the_capacitance_of_its_conformal_map(tmp_path):
    """The lid is a piece of the wall. The ends insulate, and are too far away to show."""
    x = np.array([-14, -9, -6, -4, -2, -1, 0, 1, 2, 4, 6, 9, 14])
    edges = {"strip": on_segment(-1, 1), "lid": lambda z: z.imag == 1}
    edges["ends"] = lambda z: (abs(z.real) == 14) & (z.real == z.real[:, :1])
    job = {
        "mesh": write_grid(tmp_path / "line.msh", x + 1j * np.array([[-1], [0], [1]]), edges),
        "outer": {"dirichlet": 0},
        "obstacles": {
            "strip": {"dirichlet": 1},
            "lid": {"part_of": "outer"},
            "ends": {"neumann": 0},
        },
        "output": {"capacitance": "outer"},
    }
    m = np.tanh(np.pi / 2) ** 2
    exact = 4 * ellipk(m) / ellipk(1 - m)
    assert solved(job).numbers["capacitance"][0] == pytest.approx([exact], rel=TOLERANCE)


def test_the_closed_forms_hold_on_two_ranks():
    options = "-x", "-q", "-p", "no:cacheprovider", "-k", "not two_ranks"
    done = python("-m", "pytest", *options, __file__, ranks=2, cwd=ROOT)
    assert done.returncode == 0, done.stdout + done.stderr
