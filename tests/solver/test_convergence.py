"""Orders of convergence, and accuracy that does not depend on units or place."""

import numpy as np
import pytest
from support import PUBLIC, annulus, circle, polygon

import parsolve
from benchmarks.battery.materials import dielectric_corner

DIPOLE = "x / r^2"
STAR = {"shape": "curve", "x": "(1 + 0.3*cos(5*t)) * cos(t)", "y": "(1 + 0.3*cos(5*t)) * sin(t)"}
BUMP = "where(r < 2, (4 - r^2)^3 * x / 10, 0)"  # its support ends on the outer curve


def around(outer=None, mesh=None, **obstacles):
    job = {"obstacles": {name: shape | {"dirichlet": DIPOLE} for name, shape in obstacles.items()}}
    return job | {"exact": {"u": DIPOLE}, "outer": outer or circle(2), "mesh": mesh or {}}


def disk_of(coefficient):
    inside, outside = "2 * x / (c + 1)", "x * (1 - (c - 1) / (c + 1) / r^2)"
    return {
        "parameters": {"c": coefficient},
        "regions": {"disk": circle(coefficient="c")},
        "far_field": {"applied": "x"},
        "exact": {"u": f"where(r < 1, {inside}, {outside})"},
    }


PROBLEMS = {
    "source": annulus(
        f"x + {BUMP}",
        source={"f": "2.4 * x * (4 - r^2) * (4 - 2 * r^2)"},
        exact={"u": f"{DIPOLE} + {BUMP}"},
    ),
    "triangles": around(mesh={"cells": "triangle"}, disk=circle()),
    "star": around(star=STAR),
    "three obstacles": around(
        circle(4), a=circle(), b=circle(0.6, (2.5, 0)), c=polygon((-3, 0), (-2, 0), (-2, 1.2))
    ),
    "square outer curve": around(polygon((-2, -2), (2, -2), (2, 2), (-2, 2)), disk=circle()),
    "non-convex outer curve": around(
        polygon((-2, -2), (3, -2), (3, 1.2), (1.2, 1.2), (1.2, 3), (-2, 3)), disk=circle()
    ),
    "contrast 1e6": disk_of(1e6),
    "contrast 1e-6": disk_of(1e-6),
    "varying coefficient": {
        "outer": circle(2, dirichlet=DIPOLE),
        "obstacles": {"disk": circle(dirichlet=DIPOLE)},
        "regions": {"all": circle(2, coefficient="exp(x)", source="exp(x) * (x^2 - y^2) / r^4")},
        "exact": {"u": DIPOLE},
    },
}


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("name", PROBLEMS)
def test_orders_are_optimal(name, order, tmp_path):
    levels = [0, 1] if name == "star" else [1, 2]
    job = PROBLEMS[name] | {"sweep": {"level": levels, "order": order}, "output": {"fields": False}}
    fine = parsolve.run(job, tmp_path).rows[1]
    assert fine["l2_eoc"] == pytest.approx(order + 1, abs=0.15)
    assert fine["h1_eoc"] == pytest.approx(order, abs=0.15)


def test_orders_are_optimal_on_voronoi_meshes(tmp_path):
    job = around(mesh={"cells": "voronoi", "size": "s"}, disk=circle()) | {"parameters": {"s": 1}}
    results = parsolve.run(job | {"sweep": {"s": [0.1, 0.05], "order": [1, 2, 3, 4]}}, tmp_path)
    for order in (1, 2, 3, 4):
        coarse, fine = (results.row(s=s, order=order) for s in (0.1, 0.05))
        halvings = np.log2(fine["cells"] / coarse["cells"]) / 2
        for key, expected in (("l2_error", order + 1), ("h1_error", order)):
            assert np.log2(coarse[key] / fine[key]) / halvings == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize(
    ("scale", "x0", "y0"), [(1e-6, 0, 0), (1e6, 0, 0), (0.5, 0, 0), (1, 1e5, -3e5)]
)
def test_accuracy_does_not_depend_on_scale_or_place(scale, x0, y0):
    """Scale 0.5 makes the outer curve the unit circle, for which V is singular."""

    def error(a, x0, y0):
        u = f"{a} * (x - {x0}) / ((x - {x0})^2 + (y - {y0})^2) + 2"
        obstacles = {"disk": circle(a, (x0, y0), dirichlet=u)}
        job = {"outer": circle(2 * a, (x0, y0)), "obstacles": obstacles, "exact": {"u": u}}
        solution = parsolve.solve(job, order=6)
        assert solution(x0 + 5 * a, y0) == pytest.approx(2.2, abs=1e-9)
        return solution.numbers["l2_error"], solution.numbers["h1_error"]

    assert error(scale, x0, y0) == pytest.approx(error(1, 0, 0), rel=0.1)


def test_a_distant_capacitor_keeps_all_its_digits():
    def capacitance(x):
        wires = {name: circle(1, (x + dx, x), dirichlet=0) for name, dx in (("a", 0), ("b", 4))}
        job = {"obstacles": wires, "output": {"capacitance": "a"}}
        return parsolve.solve(job, order=8).numbers["capacitance"][0][0]

    assert capacitance(1e9) == pytest.approx(2.385492095780449, rel=1e-11)


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_iterations_stay_bounded_with_level(method):
    job = disk_of(100) | {
        "obstacles": {"core": circle(0.4, charge=1)},
        "solver": {"method": method},
    }
    del job["exact"]
    counts = [parsolve.solve(job, level=level).numbers["iterations"] for level in (1, 3)]
    assert counts[1] <= counts[0] + 4


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_an_island_of_huge_coefficient_loses_no_digits(method):
    errors = [
        parsolve.solve(disk_of(c) | {"solver": {"method": method}}, level=1, order=7).numbers
        for c in (1e4, 1e10)
    ]
    assert errors[1]["l2_error"] == pytest.approx(errors[0]["l2_error"], rel=0.01)


def test_auto_turns_to_factoring_where_multigrid_does_not_converge():
    def solved(method):
        job = annulus(solver={"method": method, "petsc": {"ksp_max_it": 15}})
        return parsolve.solve(job, level=3, order=3).numbers

    with pytest.raises(parsolve.CaseError, match="did not converge"):
        solved("iterative")
    assert solved("auto")["l2_error"] == pytest.approx(2.8e-8, rel=0.01)


@pytest.mark.parametrize("contrast", [1e16, 1e20, 1e22, 1e60])
@pytest.mark.parametrize("order", [2, 5])
def test_a_contrast_beyond_double_precision_fails_the_case(contrast, order):
    with pytest.raises(parsolve.CaseError, match="contrast is too high for double precision"):
        parsolve.solve(disk_of(contrast), order=order)


def test_a_conductor_in_a_shell_beyond_double_precision_fails_the_case():
    job = {"regions": {"shell": circle(2, coefficient=1e-22), "core": circle(coefficient=1)}}
    with pytest.raises(parsolve.CaseError, match="contrast is too high for double precision"):
        parsolve.solve(job | {"far_field": {"applied": "x + 1"}})


def test_any_contrast_is_solved_if_the_stiff_region_touches_a_conductor():
    job = {
        "outer": circle(4, dirichlet=0),
        "obstacles": {"wire": circle(dirichlet=1)},
        "regions": {"coat": circle(2, coefficient=1e20)},
    }
    charge = parsolve.solve(job, order=6).numbers["obstacles"]["wire"]["charge"]
    assert charge == pytest.approx(2 * np.pi / np.log(2), rel=1e-8)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_data_of_any_size_keep_their_digits(size):
    job = annulus(f"{size} * (x + 2)", exact={})
    assert parsolve.solve(job, order=6).numbers["alpha"] / size == pytest.approx(2, abs=1e-11)


OUTLINES = ["aeropython_main.csv", "e211_crlf.dat", "sc20714_selig.dat", "tasopt-b.dat"]
MESHES = {
    "fspc_square_binary.msh": {"hole": (0, 0)},
    "pulmtln_coax.msh": {"core": (0, 0)},
    "pulmtln_two_wires.msh": {"thick": (0.01, 0), "thin": (-0.01, 0)},
    "skfem_annulus.msh": {"hole": (0, 0)},
}
public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public files are not here")


def public_job(name):
    x0, y0 = next(iter(MESHES[name].values())) if name in MESHES else (0.3, 0.015)
    u = f"(x - {x0}) / ((x - {x0})^2 + (y - {y0})^2)"
    if name in MESHES:
        obstacles = {key: {"near": list(at), "dirichlet": u} for key, at in MESHES[name].items()}
        return {"obstacles": obstacles, "mesh": {"file": str(PUBLIC / name)}, "exact": {"u": u}}
    wing = {"shape": "outline", "file": str(PUBLIC / name), "dirichlet": u}
    return {"obstacles": {"wing": wing}, "exact": {"u": u}}


@public
@pytest.mark.parametrize("name", [*OUTLINES, *MESHES])
def test_public_files_converge_to_a_dipole(name, tmp_path):
    rows = parsolve.run(public_job(name) | {"sweep": {"order": [1, 3, 5]}}, tmp_path).rows
    errors = np.array([row["l2_error"] for row in rows])
    assert (errors[1:] < errors[:-1] / 4).all()  # halved by each order, at the least


@public
def test_selig_and_lednicer_files_give_the_same_numbers():
    first, second = (
        parsolve.solve(public_job(f"sc20714_{form}.dat")).numbers for form in ("selig", "lednicer")
    )
    assert [first[key] for key in ("dofs", "l2_error", "alpha")] == [
        second[key] for key in ("dofs", "l2_error", "alpha")
    ]


@pytest.mark.parametrize("reach", [1, 2], ids=["by Gmsh", "tiled"])
def test_corner_layers_resolve_the_corner_of_an_interface(reach):
    """u is like r^0.73 there, so each layer takes the factor 2^-0.73 off the H1 error.

    A block that reaches beyond the wall makes a layout that is tiled.
    """
    job = dielectric_corner(10).job
    job["regions"]["block"]["points"] = [[0, 0], [reach, 0], [reach, reach], [0, reach]]
    job |= {"exact": {"u": job["outer"]["dirichlet"]}, "output": {}}
    coarse, fine = (
        parsolve.solve(job | {"mesh": {"corner_layers": layers}}, order=5).numbers["h1_error"]
        for layers in (2, 7)
    )
    assert np.log2(coarse / fine) / 5 == pytest.approx(0.73, abs=0.1)
