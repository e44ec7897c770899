"""Jobs and results of the first release keep their meaning.

format1.tar.xz holds three jobs with their meshes, and for each the folder that commit a0c0ed4
wrote and, as JSON, the flat table that it gave. The job "names" has parameters called tolerance,
stabilisation and energy.
"""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import parsolve


@pytest.fixture(params=["names", "line", "polygons"])
def job(request, tmp_path):
    with tarfile.open(Path(__file__).with_name("format1.tar.xz")) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (tmp_path / member.name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    return tmp_path / f"{request.param}.toml"


def stored_table(job):
    return json.loads(job.with_suffix(".json").read_text())


def test_stored_results_open_and_count_as_done(job):
    folder = job.with_suffix("")
    before = {path: path.read_bytes() for path in folder.glob("runs/*")}
    for results in (parsolve.load(folder), parsolve.run(job, folder)):
        assert not results.failed + results.missing + results.damaged
        for key, column in stored_table(job).items():
            np.testing.assert_array_equal(results.table[key], column, err_msg=key)
    assert {path: path.read_bytes() for path in folder.glob("runs/*")} == before


def test_solving_again_gives_the_same_names_columns_and_fields(job, tmp_path):
    stored = parsolve.load(job.with_suffix(""))
    fresh = parsolve.run(job, tmp_path / "fresh")
    for key, column in stored_table(job).items():
        if isinstance(column[0], str):
            assert fresh.table[key].tolist() == column
        elif not key.startswith(("seconds", "iterations", "peak")):
            np.testing.assert_allclose(fresh.table[key], column, 0, 1e-11, err_msg=key)
    x = np.array([1.3, -0.2])
    y = np.array([0.21, 1.7])
    for row in stored.rows:
        old, new = (
            results.case(order=row["order"], **row["parameters"]) for results in (stored, fresh)
        )
        assert new(x, y) == pytest.approx(old(x, y), abs=1e-11)


def test_a_stored_sweep_can_be_widened(job):
    text = job.read_text()
    wider = (
        text.replace("[1, 2]", "[1, 2, 3]") if "sweep" in text else f"{text}sweep.order = [2, 3]"
    )
    job.write_text(wider)
    rows = parsolve.run(job, job.with_suffix("")).rows
    old = set(stored_table(job)["name"])
    assert {row["name"] for row in rows if row["error"] is None} == old
    assert {row["change"]["from"] for row in rows if row["order"] == 3} <= old
    assert len(rows) > len(old)
