"""Solutions in harmonic cells and corner cells, as they are stored and loaded."""

import math
from functools import cache
from pathlib import Path
from unittest.mock import Mock

import meshio
import numpy as np
import pytest
from solver.harmonic_jobs import SQUARE_COAX, STORED, in_each_cell, kinds_of, mesh_of, solved
from support import python

import parsolve
from parsolve.cli import main
from parsolve.results import run_file
from parsolve.sweep import storing

TOLERANCE = 1e-5


@cache
def in_memory(name):
    return solved(STORED[name][0], tolerance=TOLERANCE)


def stored(job, folder):
    parsolve.run(job | {"sweep": {"tolerance": TOLERANCE}}, folder)
    return parsolve.load(folder).case()


def assert_same_solution(loaded, solution, name, within):
    assert kinds_of(loaded) == kinds_of(solution) == STORED[name][1]
    points = in_each_cell(solution)
    assert np.isfinite(solution(points)).mean() > 0.8  # some lie beyond a curved side
    np.testing.assert_allclose(loaded(points), solution(points), 0, within)
    np.testing.assert_allclose(loaded.gradient(points), solution.gradient(points), within, within)


@pytest.mark.parametrize("chunk", [3, 16_384])
@pytest.mark.parametrize("name", STORED)
def test_the_loaded_solution_is_the_one_that_was_solved(name, chunk, tmp_path, monkeypatch):
    monkeypatch.setattr(storing, "_CELLS_TO_A_CHUNK", chunk)
    written = Mock(wraps=run_file.write_outside)
    monkeypatch.setattr(run_file, "write_outside", written)
    loaded = stored(STORED[name][0], tmp_path)
    _, potential = written.call_args.args
    assert_same_solution(loaded, parsolve.Solution(loaded.numbers, potential), name, within=1e-14)


@pytest.mark.parametrize(
    ("ranks", "names"),
    [(2, ["square coax", "point source", "mixed"]), (3, ["square coax", "circulation", "round"])],
)
def test_several_ranks_store_the_same_solution_as_one(ranks, names, tmp_path):
    script = Path(__file__).with_name("store_on_ranks.py")
    done = python(script, tmp_path, TOLERANCE, *names, ranks=ranks)
    assert done.returncode == 0, done.stderr
    for name in names:
        loaded = parsolve.load(tmp_path / name).case()
        assert loaded.numbers["ranks"] == ranks
        assert_same_solution(loaded, in_memory(name), name, within=1e-9)


@pytest.mark.parametrize("name", STORED)
def test_u_is_continuous_across_edges_to_the_root_of_the_tolerance(name):
    """But for the circulation, by which it jumps on a cut."""
    solution = in_memory(name)
    mesh = mesh_of(solution)
    points, velocity = mesh.trace(np.flatnonzero(mesh.twin >= 0), np.array([-0.9, 0.13, 0.7]))
    left, right = (
        solution(z.real, z.imag)
        for z in (points + mesh.origin + step * velocity for step in (1e-6j, -1e-6j))
    )
    jumps = np.abs(left - right)
    if name == "circulation":
        circulation = abs(solution.numbers["obstacles"]["plate"]["circulation"])
        jumps = np.minimum(jumps, np.abs(jumps - circulation))
    assert 0 < jumps.max() < math.sqrt(TOLERANCE) * np.ptp(left)


def test_a_loaded_solution_grows_from_a_corner_with_its_exponent(tmp_path):
    loaded = stored(SQUARE_COAX, tmp_path)
    z = 1 + 1j + np.outer([1e-6, 1e-9], np.exp(1j * np.array([-1.2, 0.3, 2.9])))
    far, near = 1 - loaded(z.real, z.imag)
    np.testing.assert_allclose(np.log(far / near) / np.log(1e3), 2 / 3, rtol=1e-4)
    assert loaded(1, 1) == pytest.approx(1, abs=1e-12)


def test_an_exported_corner_cell_has_a_finite_gradient_that_grows_towards_its_tip(tmp_path):
    parsolve.run(SQUARE_COAX | {"sweep": {"tolerance": 1e-6}}, tmp_path)
    assert main(["export", str(tmp_path)]) == 0
    for path in (files := list(tmp_path.rglob("*.vtu"))):
        grid = meshio.read(path)
        size = np.linalg.norm(grid.point_data["gradient"], axis=1)
        assert np.isfinite(size).all() and 3 < size.max() < 30
        assert np.abs(grid.points[size.argmax(), :2]) == pytest.approx(1)
    assert len(files) == 2
