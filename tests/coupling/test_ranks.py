"""The same numbers on any number of ranks."""

from pathlib import Path

import h5py
import numpy as np
import pytest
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


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    top = tmp_path_factory.mktemp("ranks")
    (top / "two_cells.vtk").write_text(TWO_CELLS)
    for ranks in (1, 2, 3):
        done = python(HERE / "numbers_on_ranks.py", top / str(ranks), ranks=ranks)
        assert done.returncode == 0, done.stderr
    return top


@pytest.mark.parametrize("ranks", [2, 3])
@pytest.mark.parametrize("name", ["annulus", "iterative", "mixed", "tiny", "tiny iterative"])
def test_tables_and_files_do_not_depend_on_the_rank_count(folders, name, ranks):
    serial, parallel = (parsolve.load(folders / str(n) / name) for n in (1, ranks))
    assert serial.rows
    assert not serial.failed + parallel.failed
    assert set(parallel.table["ranks"]) == {ranks}
    assert_same_numbers(parallel, serial)
    for row in serial.rows:
        paths = [results.folder / "runs" / f"{row['name']}.h5" for results in (serial, parallel)]
        with h5py.File(paths[0]) as first, h5py.File(paths[1]) as second:
            for group in ("mesh", "solution"):
                for key, dataset in first[group].items():
                    np.testing.assert_allclose(
                        second[group][key], dataset, 1e-12, 1e-10, err_msg=key
                    )


def test_closed_forms_hold_on_two_ranks():
    options = "-x", "-q", "--color=no", "-p", "no:cacheprovider"
    done = python("-m", "pytest", *options, HERE / "test_closed_forms.py", ranks=2, cwd=ROOT)
    assert done.returncode == 0, done.stdout + done.stderr
