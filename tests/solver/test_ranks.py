"""The same numbers on any number of ranks."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from solver.feature_jobs import FEATURES
from support import ROOT, assert_same_numbers, python

import parsolve

HERE = Path(__file__).parent
TWO_CELLS = """# vtk DataFile Version 3.0
two cells
ASCII
DATASET POLYDATA
POINTS 4 double
0 0 0 1 0 0 1 1 0 0 1 0
POLYGONS 2 8
3 0 1 2
3 0 2 3
"""
ABOUT_THE_RUN = ("seconds", "ranks", "iterations", "residual", "peak_memory_mb")
# For each job, columns that it is there to compare. They must not be null.
COLUMNS = {
    "corners": ["alpha", "probe0.ux"],
    "blunt wing in a tunnel": ["circulation.wing", "probe0.u", "probe0.ux"],
    "side channel": ["alpha", "charge.a"],
    "mesh file": ["capacitance.core.core", "energy"],
    "microstrip": [
        *("impedance.trace.trace", "skin_resistance.trace.trace"),
        *("dielectric_conductance.trace.trace", "share.board"),
    ],
    "forces": ["force.rod.x", "force.disk.y", "torque.rod", "peak_field.rod"],
    "lift": ["circulation.wing", "lift_coefficient.wing"],
    "strip": ["capacitance.strip.strip", "probe0.uy", "probe1.uy"],
    "thin coat": ["capacitance.b.b", "energy.coat", "peak_field.a", "peak_field.b"],
    "anisotropy": ["energy.crystal", "probe0.ux"],
    "target": ["radius"],
    "fixed order": ["alpha", "probe0.u", "probe1.uy"],
    "out of reach": ["energy.a"],
}


@pytest.fixture(scope="module")
def launches(tmp_path_factory):
    """For each rank count, the folder of results and the finished process."""
    top, script = tmp_path_factory.mktemp("ranks"), HERE / "numbers_on_ranks.py"
    (top / "two_cells.vtk").write_text(TWO_CELLS)
    return {n: (top / str(n), python(script, top / str(n), ranks=n)) for n in (1, 2, 3)}


def results_of(launches, name, ranks):
    folder, done = launches[ranks]
    assert (folder / name).is_dir(), done.stderr
    results = parsolve.load(folder / name)
    assert results.rows and not results.failed + results.missing + results.damaged, done.stderr
    assert set(results.table["ranks"]) == {ranks}
    return results


@pytest.mark.parametrize("ranks", [2, 3])
@pytest.mark.parametrize("name", ["annulus", "iterative", "mixed", "tiny", "tiny iterative"])
def test_tables_and_files_do_not_depend_on_the_rank_count(launches, name, ranks):
    serial, parallel = (results_of(launches, name, n) for n in (1, ranks))
    assert_same_numbers(parallel, serial)
    for row in serial.rows:
        paths = [results.folder / "runs" / f"{row['name']}.h5" for results in (serial, parallel)]
        with h5py.File(paths[0]) as first, h5py.File(paths[1]) as second:
            for group in ("mesh", "solution"):
                for key, dataset in first[group].items():
                    np.testing.assert_allclose(
                        second[group][key], dataset, 1e-12, 1e-10, err_msg=key
                    )


@pytest.mark.parametrize("ranks", [2, 3])
@pytest.mark.parametrize("name", [*FEATURES, "out of reach"])
def test_answers_meshes_and_estimates_do_not_depend_on_the_rank_count(launches, name, ranks):
    serial, parallel = (results_of(launches, name, n) for n in (1, ranks))
    for key in COLUMNS[name]:
        assert np.isfinite([serial.table[key], serial.table[f"error.{key}"]]).all(), key
    assert list(parallel.table) == list(serial.table)
    for key, column in serial.table.items():
        if key.startswith(ABOUT_THE_RUN):
            continue
        if column.dtype.kind != "f":
            assert parallel.table[key].tolist() == column.tolist(), key
            continue
        # Losses in SI units are tiny; the other answers are of order 1, or vanish.
        floor = 0 if "conductance" in key or "resistance" in key else 1e-11
        # An estimate is a difference of nearly equal numbers, so it has fewer digits.
        relative = 1e-5 if key.startswith("error.") else 1e-10
        np.testing.assert_allclose(parallel.table[key], column, relative, floor, err_msg=key)
    for ours, theirs in zip(parallel.rows, serial.rows, strict=True):
        assert ours["reached"] is not False or name == "out of reach"
        assert ours["warnings"] == theirs["warnings"]


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_place_of_a_peak_field_does_not_depend_on_the_rank_count(launches, ranks):
    serial, parallel = (
        results_of(launches, "forces", n).rows[0]["obstacles"]["rod"]["peak_at"] for n in (1, ranks)
    )
    assert parallel == pytest.approx(serial, abs=1e-6)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_tolerance_out_of_reach_ends_the_launch_with_status_3_and_one_warning(launches, ranks):
    (row,), done = results_of(launches, "out of reach", ranks).rows, launches[ranks][1]
    assert row["reached"] is False
    assert (done.returncode, done.stderr.count("is not reached")) == (3, 1), done.stderr


def test_closed_forms_hold_on_two_ranks():
    options = "-x", "-q", "--color=no", "-p", "no:cacheprovider"
    done = python("-m", "pytest", *options, HERE / "test_closed_forms.py", ranks=2, cwd=ROOT)
    assert done.returncode == 0, done.stdout + done.stderr
