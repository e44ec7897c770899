"""A file that is open elsewhere, or that cannot be opened, is not damaged."""

import errno
import os
from pathlib import Path

import h5py
import pytest
from support import annulus

import parsolve
from parsolve.errors import StorageError
from parsolve.results.atomic_files import DamagedFile, open_hdf5, verify

JOB = annulus("x + 2", sweep={"order": [1, 2]})


@pytest.fixture
def results(tmp_path):
    return parsolve.run(JOB, tmp_path)


def stored(folder):
    """Changes when a file is set aside or written anew."""
    return {path: (path.stat().st_ino, path.stat().st_size) for path in folder.rglob("*.h5")}


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("through_links", [False, True])
def test_files_that_h5py_has_open_are_loaded_and_kept(results, mode, through_links):
    folder = results.folder
    name = results.rows[0]["name"]
    before = stored(folder)
    with h5py.File(folder / ("sweep.h5" if through_links else f"runs/{name}.h5"), mode) as file:
        held = list(file["runs"].values()) if through_links else [file]
        again = parsolve.load(folder)
        assert (again.rows, again.damaged) == (results.rows, [])
        assert again.case(order=2)(1.5, 0) == pytest.approx(2 + 1 / 1.5, abs=0.01)
        assert parsolve.run(JOB, folder).rows == results.rows
        assert all("summary" in run for run in held)
    assert stored(folder) == before


@pytest.mark.parametrize("code", [errno.EMFILE, errno.EIO, errno.ESTALE])
def test_a_file_that_the_system_cannot_open_is_not_called_damaged(results, monkeypatch, code):
    before = stored(results.folder)
    real_open = Path.open

    def failing_open(path, *arguments, **options):
        if path.parent.name == "runs":
            raise OSError(code, os.strerror(code))
        return real_open(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", failing_open)
        for action in (parsolve.load, lambda folder: parsolve.run(JOB, folder)):
            with pytest.raises(StorageError, match=f"cannot read .*{os.strerror(code)}"):
                action(results.folder)
    assert stored(results.folder) == before


def test_a_later_format_is_recognised_while_h5py_has_it_open(tmp_path):
    path = tmp_path / "later.h5"
    with h5py.File(path, "w") as file:
        file.attrs["format_version"] = 99
    with h5py.File(path), pytest.raises(StorageError, match="format version 99"):
        verify(path)


def test_corrupt_content_is_damage_even_where_the_checksum_is_skipped(results):
    path = next((results.folder / "runs").glob("*.h5"))
    data = path.read_bytes()
    path.write_bytes(data[:560] + b"\x7f" * (len(data) - 560))
    with pytest.raises(DamagedFile), open_hdf5(path, 0) as file:
        file["summary"]
