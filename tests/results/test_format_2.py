"""Results of format version 2 keep their meaning.

tests/data/format2 holds three jobs, and for each the folder that commit 3030044 wrote. The JSON
beside it has the flat table that this commit gave, and u and its gradient at some points. These
files stand for users' results, so they must never be made again.
"""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import parsolve

STORED = Path(__file__).parents[1] / "data" / "format2"
DATASETS = {"line": {"far_wall"}, "film": {"charts", "panels"}, "spin": {"vortices", "panels"}}


def exact(name, z):
    if name == "line":
        return np.log(np.abs((z + 3**0.5 * 1j) / (z - 3**0.5 * 1j))) / np.arccosh(2)
    if name == "spin":
        return (z + 1 / z).real - np.angle(-z) / np.pi
    square = 1.001**2
    factor = 2 / (5 + 3 / square)
    outside = z + (factor * (square - 1) - square) / z
    return np.where(np.abs(z) < 1.001, factor * (z - 1 / z), outside).real


@pytest.fixture(params=DATASETS)
def folder(request, tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored") / request.param


def recorded(folder):
    return json.loads(folder.with_suffix(".json").read_text())


def test_stored_results_open_whole_with_their_numbers(folder):
    results = parsolve.load(folder)
    assert len(results.rows) == 1 and not results.others
    assert not results.failed + results.missing + results.damaged
    for key, column in recorded(folder)["table"].items():
        expected = [np.nan if value is None else value for value in column]
        np.testing.assert_array_equal(results.table[key], expected, err_msg=key)
    with h5py.File(next(folder.glob("runs/*.h5")), "r") as file:
        assert file.attrs["format_version"] == 2
        assert set(file["solution"]) >= {"error", *DATASETS[folder.name]}


def test_a_stored_solution_gives_the_same_field(folder):
    u = parsolve.load(folder).case()
    record = recorded(folder)
    points = np.array(record["points"])
    np.testing.assert_allclose(u(points), record["u"], 1e-11, 1e-11)
    np.testing.assert_allclose(u.gradient(points), record["gradient"], 1e-9, 1e-9)
    miss = u(points) - exact(folder.name, points @ [1, 1j])
    if folder.name == "spin":  # the closed form jumps by the circulation on another ray
        miss = (miss + 1) % 2 - 1
    np.testing.assert_allclose(miss, 0, atol=2e-3)


def test_stored_answers_are_within_their_estimates_of_the_closed_forms():
    for name, key, value in [
        ("line", "capacitance.wire.wire", 2 * np.pi / np.arccosh(2)),
        ("line", "probe0.u", exact("line", 1 + 0.5j)),
        ("film", "energy.coat", 2 * np.pi * (2 / (5 + 3 / 1.001**2)) ** 2 * (1.001**2 - 1.001**-2)),
        ("spin", "lift_coefficient.disk", 2),
        ("spin", "force.disk.y", -2),
        ("spin", "peak_field.disk", 2 + 1 / np.pi),
    ]:
        table = parsolve.load(STORED / name).table
        assert abs(table[key][0] - value) <= table[f"error.{key}"][0] < 1e-2 * abs(value), key


@pytest.mark.filterwarnings("ignore:output.energies")
def test_stored_results_count_as_done(folder):
    before = {path: path.read_bytes() for path in folder.glob("runs/*")}
    results = parsolve.run(folder.with_suffix(".toml"), folder)
    assert results.table["name"].tolist() == recorded(folder)["table"]["name"]
    assert not results.failed + results.missing + results.damaged
    assert {path: path.read_bytes() for path in folder.glob("runs/*")} == before
