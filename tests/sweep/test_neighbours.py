"""A case that starts from its neighbour's mesh is as accurate as one that starts afresh."""

from math import inf

import numpy as np
import pytest
from scipy.special import ellipk
from support import circle, cli, write_job

import parsolve
from parsolve.solver.solver import Solver
from parsolve.sweep import worker

TOLERANCE = 1e-6
WIDTHS = np.linspace(0.7, 0.9, 12).tolist()


def swept(values, obstacles, reference, **tables):
    return {
        "parameters": {"p": values[0]},
        "obstacles": obstacles,
        "output": {"capacitance": reference},
        "sweep": {"p": values, "tolerance": TOLERANCE},
    } | tables


def stripline(widths, **tables):
    """A strip of no thickness between two planes 1 apart, and its capacitance (Cohn's formula)."""
    obstacles = {
        "ground": {"shape": "rectangle", "y": [-inf, -0.5], "dirichlet": 0},
        "lid": {"shape": "rectangle", "y": [0.5, inf], "part_of": "ground"},
        "strip": {"shape": "rectangle", "x": ["-p/2", "p/2"], "y": [0, 0], "dirichlet": 1},
    }

    def right(w):
        m = np.tanh(np.pi * w / 2) ** 2
        return 4 * ellipk(m) / ellipk(1 - m)

    return swept(widths, obstacles, "ground", **tables), right


def eccentric_coax(offsets, **tables):
    core = {"core": circle(1, ("p", 0), dirichlet=1)}
    job = swept(offsets, core, "outer", outer=circle(2, dirichlet=0), **tables)
    return job, lambda d: 2 * np.pi / np.arccosh((5 - d * d) / 4)


def unequal_wires(radii):
    wires = {"a": circle("p", dirichlet=1), "b": circle(1, (4, 0), dirichlet=0)}
    return swept(radii, wires, "b"), lambda r: 2 * np.pi / np.arccosh((15 - r * r) / (2 * r))


def coated_coax(values, radius, coefficient):
    regions = {"coat": circle(radius, coefficient=coefficient)}
    core = {"core": circle(dirichlet=1)}
    job = swept(values, core, "outer", outer=circle(2, dirichlet=0), regions=regions)

    def right(p):
        r, c = (p if value == "p" else value for value in (radius, coefficient))
        return 2 * np.pi / (np.log(r) / c + np.log(2 / r))

    return job, right


def assert_accurate(results, right, count):
    assert len(results.rows) == count
    for row in results.rows:
        value = right(row["parameters"]["p"])
        error = abs(row["capacitance"][0][0] - value)
        assert row["reached"] and error <= TOLERANCE * value
        assert error <= row["error"]["capacitance"][0][0] + 1e-13 * value


@pytest.fixture
def fresh_starts(monkeypatch):
    """The cases that have started afresh."""
    cases = []
    from_start = Solver._from_start

    def noting(self, afresh, case, runtime):
        cases.append(case)
        return from_start(self, afresh, case, runtime)

    monkeypatch.setattr(Solver, "_from_start", noting)
    return cases


SWEEPS = {
    "width": stripline(WIDTHS),
    "width, shuffled": stripline(np.random.default_rng(0).permutation(WIDTHS).tolist()),
    "offset": eccentric_coax(np.linspace(0.2, 0.45, 12).tolist()),
    "radius": unequal_wires(np.linspace(1, 1.3, 12).tolist()),
    "film": coated_coax(np.linspace(1.0001, 1.0002, 12).tolist(), "p", 1e-3),
    "permittivity": coated_coax(np.geomspace(1, 1e4, 12).tolist(), 1.5, "p"),
}


@pytest.mark.parametrize(("job", "right"), SWEEPS.values(), ids=SWEEPS)
def test_cases_that_borrow_meet_their_tolerance(job, right, fresh_starts, tmp_path):
    assert_accurate(parsolve.run(job, tmp_path), right, 12)
    assert len(fresh_starts) <= 6  # so at least half of them have borrowed


def test_a_case_unlike_the_one_before_meets_its_tolerance(tmp_path):
    offsets = [0.1, 0.11, 0.99, 0.9901, 0.12, 0.0, -0.5, 0.9, 0.91, 0.13]
    job, right = eccentric_coax(offsets)
    assert_accurate(parsolve.run(job, tmp_path), right, len(offsets))


def test_films_of_all_but_equal_thickness_do_not_share_their_elements(tmp_path):
    def slab(bottom, top, **keys):
        return {"shape": "rectangle", "x": [-2, 2], "y": [bottom, top], **keys}

    plates = {"a": slab(0.5, 2, dirichlet=1), "b": slab(-2, -0.5, dirichlet=0)}
    job = swept([1e-7, 1.000000015e-7], plates, "b")
    job["outer"] = {"shape": "rectangle", "x": [-1, 1], "y": [-1, 1], "neumann": 0}
    job["regions"] = {"film": slab(0, "p", coefficient=1e-7)}
    assert_accurate(parsolve.run(job, tmp_path), lambda p: 2 / (1 - p + p / 1e-7), 2)


def test_a_mesh_that_is_refused_in_mid_sweep_fails_only_its_case(tmp_path, monkeypatch):
    def refuse(spec, comm):
        raise parsolve.InputError("too many tiles")

    monkeypatch.setattr(worker, "starting_mesh", refuse)
    monkeypatch.setattr(Solver, "_from_warm_start", lambda *_: None)
    with pytest.warns(UserWarning, match="failed: .*too many tiles"):
        results = parsolve.run(SWEEPS["offset"][0], tmp_path)
    assert results.rows and len(results.rows) + len(results.failed) == 12


def test_a_short_sweep_starts_each_case_afresh(fresh_starts, tmp_path):
    parsolve.run(stripline(WIDTHS[:3])[0], tmp_path)
    assert len(fresh_starts) == 3


def test_a_borrowed_mesh_is_stored_on_its_own_geometry(tmp_path):
    results = parsolve.run(SWEEPS["offset"][0], tmp_path)
    round_core = np.exp(1j * np.linspace(0, 6, 25))
    for row in results.rows:
        u = results.case(p=row["parameters"]["p"])
        offset = row["parameters"]["p"]
        outside, inside = (offset + radius * round_core for radius in (1 + 1e-9, 1 - 1e-3))
        np.testing.assert_allclose(u(outside.real, outside.imag), 1, atol=1e-3)
        assert np.isnan(u(inside.real, inside.imag)).all()


def test_a_sweep_goes_on_from_any_cases_that_are_done(tmp_path):
    job, right = stripline(WIDTHS, output={"capacitance": "ground", "fields": False})
    parsolve.run(job, tmp_path)
    for path in sorted((tmp_path / "runs").iterdir())[::2]:
        path.unlink()
    assert_accurate(parsolve.run(job, tmp_path), right, 12)


def test_an_impossible_geometry_among_neighbours_fails_alone(tmp_path):
    job = eccentric_coax([*np.linspace(0.9, 0.99, 10).tolist(), 1.0])[0]
    with pytest.warns(UserWarning, match=r"p=1 .* failed: obstacles.core: crosses or touches"):
        results = parsolve.run(job, tmp_path)
    assert (len(results.rows), len(results.failed)) == (10, 1)
    assert all(row["reached"] for row in results.rows)


@pytest.mark.parametrize(("ranks", "to_a_case"), [(2, 1), (2, 2)])
def test_neighbours_on_several_ranks(ranks, to_a_case, tmp_path):
    job, right = SWEEPS["width"]
    path = write_job(tmp_path / "job.toml", job)
    path.write_text(path.read_text().replace("Infinity", "inf"))
    done = cli("run", path, "--out", tmp_path / "out", "--ranks-per-case", to_a_case, ranks=ranks)
    assert done.returncode == 0, done.stderr
    results = parsolve.load(tmp_path / "out")
    assert_accurate(results, right, 12)
    assert len(list((tmp_path / "out" / "meshes").iterdir())) < 12
