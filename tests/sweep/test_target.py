"""Solving for the parameter that gives a wanted answer."""

import math
import warnings

import pytest
from support import circle

import parsolve
from parsolve.results.table import flattened
from parsolve.solver.parallel.startup import start_petsc

OHMS = math.sqrt(1.25663706127e-6 / 8.8541878188e-12) / (2 * math.pi)


def coax(value=50, between=(0.05, 0.9), **sweep):
    return {
        "parameters": {"radius": 0.5, "c": 1},
        "outer": circle(1, dirichlet=0),
        "obstacles": {"core": circle("radius", dirichlet=1)},
        "regions": {"fill": circle(1, coefficient="c")},
        "output": {"capacitance": "outer"},
        "target": {
            "vary": "radius",
            "between": list(between),
            "answer": "impedance.core.core",
            "value": value,
        },
        "sweep": sweep,
    }


def test_each_case_finds_its_own_value_and_a_second_run_has_nothing_to_do(tmp_path):
    job = coax(c=[1, 2.25], tolerance=1e-8)
    rows = parsolve.run(job, tmp_path).rows
    for row, c in zip(rows, (1, 2.25), strict=True):
        error = abs(row["parameters"]["radius"] - math.exp(-50 * math.sqrt(c) / OHMS))
        assert error < flattened(row)["error.radius"] < 1e-7
        assert row["impedance"][0][0] == pytest.approx(50, rel=1e-8)
    assert parsolve.run(job, tmp_path).rows == rows


def test_it_takes_about_six_solves_and_the_early_ones_are_loose(monkeypatch):
    from mpi4py import MPI

    start_petsc(MPI.COMM_WORLD)
    from parsolve.solver.solver import Solver

    tolerances = []
    solve = Solver.solve

    def counting(self, spec, case, *others):
        tolerances.append(case.tolerance)
        return solve(self, spec, case, *others)

    monkeypatch.setattr(Solver, "solve", counting)
    job = coax(tolerance=1e-7)
    job["obstacles"]["core"]["center"] = [0.05, 0]
    assert parsolve.solve(job).numbers["impedance"][0][0] == pytest.approx(50, rel=1e-7)
    assert len(tolerances) <= 7
    assert tolerances[:3] == [1e-3] * 3
    assert tolerances[-1] == 1e-7


def test_a_fixed_order_meets_it_to_its_own_error():
    row = parsolve.solve(coax(order=4)).numbers
    assert row["parameters"]["radius"] == pytest.approx(math.exp(-50 / OHMS), rel=1e-6)


def test_an_answer_that_does_not_pass_through_the_value_fails_and_gives_its_range(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (failed,) = parsolve.run(coax(500, tolerance=1e-6), tmp_path).failed
    assert "does not reach 500; it runs from 6.317" in failed["cause"]
    assert "to 179.6" in failed["cause"]
    assert failed["parameters"] == {"c": 1}  # and no radius, since none was found


def test_an_end_at_which_the_geometry_is_bad_is_refused_before_any_solve():
    with pytest.raises(parsolve.InputError, match=r"target\.between: with radius = 1\.5"):
        parsolve.solve(coax(between=(0.1, 1.5)))
