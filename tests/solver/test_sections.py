"""Endless parts, strips, pieces, holes, touching shapes and films."""

import math
import warnings
from math import inf

import numpy as np
import pytest
from scipy.special import ellipk, ellipkm1
from solver.random_sections import as_job, random_section
from support import circle

import parsolve
from benchmarks.battery import PROBLEMS, sections
from benchmarks.battery.judging import judge

BY_NAME = {problem.name: problem for problem in PROBLEMS}


def rectangle(**keys):
    return {"shape": "rectangle", **keys}


GROUND = rectangle(y=[-inf, 0], dirichlet=0)
WIRE = {"obstacles": {"ground": GROUND, "wire": circle(1, (0, 3), dirichlet=1)}}


def quietly(job, **case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return parsolve.solve(job, **case)


@pytest.mark.parametrize("problem", sections.PROBLEMS, ids=lambda problem: problem.name)
def test_closed_forms(problem):
    check = judge(problem, tolerance=1e-6)
    assert check.violations == []
    assert check.reached


@pytest.mark.parametrize("name", ["wire_over_ground", "thin_films", "touching_coats", "stripline"])
def test_a_fixed_order_needs_no_size_and_converges_with_level(name):
    problem = BY_NAME[name]
    column = next(column for column in problem.right if column.startswith("capacitance"))
    rows = [parsolve.solve(problem.job, order=3, level=level).numbers for level in (0, 1)]
    coarse, fine = (abs(row["capacitance"][0][0] - problem.right[column]) for row in rows)
    assert fine < coarse / 1.8
    assert fine < rows[1]["error"]["capacitance"][0][0]


@pytest.mark.parametrize("seed", range(30))
def test_a_random_section_solves_alike_when_mirrored_shifted_and_scaled(seed):
    parts = random_section(seed)
    jobs = as_job(parts), as_job(parts, scale=math.pi / 1000, shift=(0.37, -0.011), mirror=True)
    try:
        first = parsolve.solve(jobs[0], tolerance=1e-4).numbers
    except parsolve.InputError as error:
        assert any(cause in str(error) for cause in ("part_of", "hidden", "lies inside", "cut off"))
        with pytest.raises(parsolve.InputError):
            parsolve.solve(jobs[1], tolerance=1e-4)
        return
    second = parsolve.solve(jobs[1], tolerance=1e-4).numbers
    one, other = (np.array(row["capacitance"]) for row in (first, second))
    allowed = 1e-4 * np.sqrt(np.outer(np.diag(one), np.diag(one)))
    assert first["reached"] and second["reached"]
    assert (np.abs(one - one.T) <= allowed).all()
    assert (np.abs(one - other) <= allowed).all()


@pytest.mark.parametrize("gap", [-1e-3, -1e-7, -1e-12, 0, 1e-12, 1e-9, 1e-6, 1e-3])
def test_coats_that_all_but_touch_solve_at_any_angle(gap):
    def capacitance(distance, angle):
        centres = {"a": (0, 0), "b": (distance * math.cos(angle), distance * math.sin(angle))}
        job = {
            "obstacles": {n: circle(0.6, at, dirichlet=0) for n, at in centres.items()},
            "regions": {n: circle(1, at, coefficient=3) for n, at in centres.items()},
            "output": {"capacitance": "a"},
        }
        row = parsolve.solve(job, tolerance=1e-6).numbers
        assert row["reached"]
        return row["capacitance"][0][0]

    turned = capacitance(2 + gap, 0.7 + math.log10(abs(gap) or 1))
    assert turned == pytest.approx(capacitance(2 + gap, 0), rel=1e-6)
    assert turned == pytest.approx(capacitance(2, 1.1), rel=1e-6 + 5 * abs(gap))


def test_a_films_cost_does_not_grow_as_it_thins():
    def solved(thickness):
        job = {
            "outer": circle(3, dirichlet=0),
            "obstacles": {"core": circle(dirichlet=1)},
            "regions": {"film": circle(1 + thickness, coefficient=10 * thickness)},
            "output": {"capacitance": "outer"},
        }
        row = parsolve.solve(job, tolerance=1e-7).numbers
        inner = math.log1p(thickness)
        exact = 2 * math.pi / (inner / (10 * thickness) + math.log(3) - inner)
        assert row["capacitance"][0][0] == pytest.approx(exact, rel=1e-7)
        return row["dofs"]

    assert solved(1e-6) < 2 * solved(1e-2)


@pytest.mark.parametrize("case", [{"tolerance": 1e-9}, {"order": 12}], ids=str)
@pytest.mark.parametrize("thickness", [1e-3, 1e-4])
def test_a_film_on_an_ellipse(thickness, case):
    def confocal(mu, **keys):
        """The ellipse with foci at -1 and 1, on which the elliptic coordinate is mu."""
        return {"shape": "ellipse", "semi_axes": [math.cosh(mu), math.sinh(mu)], **keys}

    job = {
        "outer": confocal(1.7, dirichlet=0),
        "obstacles": {"core": confocal(0.7, dirichlet=1)},
        "regions": {"film": confocal(0.7 + thickness, coefficient=thickness)},
        "output": {"capacitance": "outer"},
    }
    row = parsolve.solve(job, **case).numbers
    assert row["capacitance"][0][0] == pytest.approx(2 * math.pi / (2 - thickness), rel=1e-9)


def test_the_solution_is_the_endless_one_everywhere_and_when_loaded(tmp_path):
    """By bipolar coordinates, with foci at +-sqrt(8) i."""
    stored = parsolve.run(WIRE | {"sweep": {"tolerance": 1e-8}}, tmp_path).case()
    z = np.array([1 + 1j, 5 + 0.01j, 300 + 400j, 3e12 + 1j])
    exact = np.log(np.abs((z + 8**0.5 * 1j) / (z - 8**0.5 * 1j))) / math.acosh(3)
    assert stored(z.real, z.imag) == pytest.approx(exact, abs=1e-5)
    assert np.isnan(stored([0, 0], [-1, -1e13])).all()


def test_a_stored_film_keeps_its_charts(tmp_path):
    job = {
        "outer": circle(2, dirichlet=0),
        "obstacles": {"core": circle(dirichlet=1)},
        "regions": {"film": circle(1.0001, coefficient=1e-3)},
        "sweep": {"tolerance": 1e-11},  # u away from the probes has about half of these digits
    }
    u = parsolve.run(job, tmp_path).case()
    slope = 1 / (math.log(1.0001) / 1e-3 + math.log(2 / 1.0001)) / 1e-3
    r, angle = 1.00004, np.linspace(0, 6, 7)
    x, y = r * np.cos(angle), r * np.sin(angle)
    assert u(x, y) == pytest.approx(1 - slope * math.log(r), abs=1e-7)
    assert u.gradient(x, y) == pytest.approx(-slope * np.stack([x, y], 1) / r**2, abs=1e-5 * slope)


def test_a_net_charge_over_a_half_space_gives_alpha_and_the_logarithm():
    """A line charge on the interface would see the mean coefficient, 3; this one is 1 above it."""
    job = {
        "regions": {"below": rectangle(y=[-inf, 0], coefficient=5)},
        "source": {"points": [{"at": [0, 1], "charge": 1}]},
        "far_field": {"alpha": 2},
        "output": {"probes": [[3, -4]]},
    }
    u = parsolve.solve(job, tolerance=1e-6)
    z = np.array([3 - 4j, 1e13 - 1e13j])
    assert u(z.real, z.imag) == pytest.approx(2 - np.log(np.abs(z - 1j)) / (6 * np.pi), abs=1e-6)


def test_plates_at_different_potentials_have_infinite_charges_and_a_uniform_field():
    job = {
        "obstacles": {"ground": GROUND, "lid": rectangle(y=[2, inf], dirichlet=4)},
        "output": {"probes": [[50, 0.5]]},
    }
    row = quietly(job, tolerance=1e-8).numbers
    assert row["probes"][0]["u"] == pytest.approx(1, abs=1e-8)
    assert row["alpha"] is row["obstacles"]["lid"]["charge"] is None
    assert "charge is infinite" in row["warnings"][0]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"far_field": {"applied": "x"}}, "obstacles.ground is endless, so the applied field must"),
        (
            {
                "far_field": {"applied": "y"},
                "regions": {"slab": rectangle(y=[0, 1], coefficient=2)},
            },
            "regions.slab is endless",
        ),
        ({"far_field": {"charge": 1}}, "must be 0, since obstacles.ground is an endless conductor"),
        ({"source": {"f": 1}}, "source.f: must die away"),
        ({"output": {"capacitance": "wire"}}, "cannot be a line of its own"),
        (
            {
                "obstacles": WIRE["obstacles"]
                | {"tube": circle(2, (9, 5), neumann=0, holes=[circle(1, (9, 5))])}
            },
            r"insulators cut off the part of the domain around \(",
        ),
    ],
)
def test_data_that_make_no_endless_problem_are_refused_with_the_cause(more, message):
    with pytest.raises(parsolve.InputError, match=message):
        parsolve.solve(WIRE | more, tolerance=1e-3)


def test_a_case_whose_far_wall_has_moved_leaves_the_next_one_right(tmp_path):
    """A slab of high permittivity carries the field far beyond the first wall."""
    job = {
        "parameters": {"v": 1},
        "obstacles": {
            "a": rectangle(x=[0, 1], y=[1, 2], dirichlet="v"),
            "b": rectangle(x=[2, 3], y=[1, 2], dirichlet=0),
        },
        "regions": {"slab": rectangle(y=[-1, 0], coefficient=1e3)},
        "sweep": {"v": [1, 2], "tolerance": 1e-4},
    }
    first, second = parsolve.run(job, out=tmp_path).rows
    assert len(first["attempts"]) == len(second["attempts"]) > 1
    assert second["alpha"] == pytest.approx(2 * first["alpha"], rel=1e-9)


def test_the_gradient_beyond_the_far_wall_is_that_of_the_logarithm():
    """Below the interface the field is that of the charge itself in the mean coefficient, 3."""
    job = {
        "regions": {"below": rectangle(y=[-inf, 0], coefficient=5)},
        "source": {"points": [{"at": [0, 1], "charge": 1}]},
    }
    gradient = parsolve.solve(job, tolerance=1e-3).gradient(3e13, -4e13)
    assert 5e13 * gradient == pytest.approx(-np.array([0.6, -0.8]) / (6 * np.pi), rel=1e-3)


def test_an_endless_film_a_billion_times_longer_than_thick_does_not_change_the_resistance():
    """The surface currents are those of a vacuum, whatever the dielectrics."""
    copper = {"conductivity": 5.8e7, "y": [0, 0.2]}
    obstacles = {
        "left": rectangle(x=[-inf, -11], dirichlet=0, **copper),
        "right": rectangle(x=[11, inf], y=[0, 0.2], part_of="left"),
        "trace": rectangle(x=[-5, 5], dirichlet=1, **copper),
    }
    job = {"units": {"length": "um"}, "obstacles": obstacles, "output": {"capacitance": "left"}}
    regions = {
        "silicon": rectangle(y=[-500, 0], coefficient=11.45),
        "oxide": rectangle(y=[-0.003, 0], coefficient=3.9),
    }
    bare = parsolve.solve(job, tolerance=1e-4).numbers
    layered = parsolve.solve(job | {"regions": regions}, tolerance=1e-5).numbers
    assert layered["reached"]
    assert layered["skin_resistance"][0] == pytest.approx(bare["skin_resistance"][0], rel=1.1e-4)


@pytest.mark.parametrize("half_width", [0.01, 0.3, 0.5, 0.77, 4])
def test_half_a_stripline_has_half_its_charge(half_width):
    """Cohn: C = 4 K(k) / K(k'), with k' = 1 / cosh(pi w / 2b)."""
    obstacles = {
        "mirror": rectangle(x=[-inf, 0], neumann=0),
        "ground": rectangle(y=[-inf, -0.5], dirichlet=0),
        "lid": rectangle(y=[0.5, inf], part_of="ground"),
        "trace": rectangle(x=[0, half_width], y=[0, 0], dirichlet=1),
    }
    row = parsolve.solve({"obstacles": obstacles}, tolerance=1e-6).numbers
    complement = 1 / math.cosh(math.pi * half_width) ** 2
    right = 2 * ellipkm1(complement) / ellipk(complement)
    assert row["obstacles"]["trace"]["charge"] == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize("case", [{"tolerance": 1e-6}, {"order": 5}], ids=str)
def test_strips_that_end_on_an_insulating_wall(case):
    """Half a period of fingers as wide as their gaps, whose capacitance is 1."""
    box = {"shape": "rectangle", "x": [0, 1], "y": [-6, 6], "neumann": 0}
    strips = {
        "a": rectangle(x=[0, 0.25], y=[0, 0], dirichlet=1),
        "b": rectangle(x=[0.75, 1], y=[0, 0], dirichlet=0),
    }
    row = parsolve.solve({"outer": box, "obstacles": strips}, **case).numbers
    assert (
        abs(row["obstacles"]["a"]["charge"] - 1) < row["error"]["obstacles"]["a"]["charge"] < 0.05
    )
