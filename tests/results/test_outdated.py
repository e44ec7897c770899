"""Naming the stored results that an earlier release may have got wrong.

tests/data/outdated holds what commit 78c4123 wrote for an ion trap's rails: u = 0, with no error.
"""

import shutil
from math import inf
from pathlib import Path

import pytest
from support import circle, polygon, quietly

import parsolve
from parsolve.cli import main
from parsolve.job.study import load_job
from parsolve.results.outdated import outdated_messages

DATA = Path(__file__).parents[1] / "data"


def test_run_and_status_name_a_wrong_result_until_it_is_solved_again(tmp_path, capsys):
    stored = shutil.copytree(DATA / "outdated", tmp_path / "stored")
    job = stored / "rails.toml"
    out = stored / "rails"
    with pytest.warns(UserWarning, match="endless boundary.*: tolerance=0.0001. .*--force"):
        assert parsolve.run(job, out).table["probe0.u"] == [0]
    assert main(["status", str(out)]) == 0
    assert "outdated: an earlier parsolve could miss pieces" in capsys.readouterr().out

    mended = parsolve.run(job, out, force=True)
    assert mended.table["probe0.u"] == pytest.approx([25.32151420312], abs=50e-4)
    assert mended.outdated == []


@pytest.mark.parametrize("name", ["line", "film", "spin"])
def test_sound_results_are_not_named(name):
    assert parsolve.load(DATA / "format2" / name).outdated == []


@pytest.fixture(scope="module")
def row():
    job = {"obstacles": {"a": circle(dirichlet="x")}, "output": {"probes": [[2, 0]]}}
    return quietly(job, tolerance=1e-3)


def tables_of(job):
    loaded = load_job(job)
    return loaded.problem(loaded.cases[0]).tables


FLOOR = {"shape": "rectangle", "y": [-inf, -2], "neumann": 0}
ROOF = {"shape": "rectangle", "y": [2, inf], "neumann": 0}
WING = polygon((0, 0), (1, -0.01), (1, 0.01), neumann=0, circulation="kutta")
WIRES = {"a": circle(dirichlet=0), "b": circle(1, (3, 0), dirichlet=1)}


@pytest.mark.parametrize(
    ("job", "fault"),
    [
        ({"obstacles": {"f": FLOOR}, "far_field": {"applied": "x"}}, "an applied field along"),
        ({"obstacles": {"f": FLOOR, "r": ROOF, "a": circle(charge=1)}}, "a net flux along"),
        ({"obstacles": {"w": WING}, "far_field": {"applied": "x"}}, "blunt trailing edge"),
        (
            {
                "obstacles": WIRES,
                "regions": {"coat": circle(1.2, loss_tangent=30)},
                "output": {"capacitance": "a"},
            },
            "large loss tangent",
        ),
    ],
)
def test_a_fault_is_known_by_its_kind_of_problem(job, fault, row):
    (message,) = outdated_messages([(2, tables_of(job), row)])
    assert fault in message


@pytest.mark.parametrize(("error", "fault"), [(None, "overflowed"), (0.1, "weak field")])
def test_a_fault_is_known_by_its_estimates(error, fault, row):
    errors = row["error"] | {"probes": [{"u": 0.0, "gradient": [error, error]}]}
    (message,) = outdated_messages([(2, tables_of({"obstacles": WIRES}), row | {"error": errors})])
    assert fault in message
