"""A results folder that several processes use. tests/cluster tries it on two hosts."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import ENVIRONMENT, TIME_OUT, annulus, circle, command, write_job

import parsolve
from parsolve.errors import StorageError
from parsolve.results import atomic_files, visibility
from parsolve.sweep.work_queue import WorkQueue


def test_ranks_that_see_different_folders_are_told_so_before_any_solve(tmp_path):
    job = write_job(tmp_path / "job.toml", annulus())
    words = ["mpirun"]
    for name in ("here", "there"):
        (tmp_path / name).mkdir()
        words += ["-n", "1", "-wdir", tmp_path / name, *command("-m", "parsolve", "run", job), ":"]
    done = subprocess.run(
        words[:-1], env=ENVIRONMENT, capture_output=True, text=True, timeout=TIME_OUT
    )
    assert (done.returncode, done.stderr.count("must be shared")) == (2, 1), done.stderr
    assert "to solve" not in done.stderr and not list(tmp_path.glob("*/results"))


def test_a_cached_miss_is_cleared_by_listing_each_folder_on_the_way(tmp_path, monkeypatch):
    path = tmp_path / "out" / "runs" / "case.h5"
    path.parent.mkdir(parents=True)
    path.touch()
    cached = {path, path.parent, path.parent.parent}
    lstat = Path.lstat
    listdir = os.listdir

    def nfs_lstat(asked):
        if cached & {asked, *asked.parents}:
            raise FileNotFoundError(asked)
        return lstat(asked)

    def nfs_listdir(folder):
        nfs_lstat(folder)
        cached.difference_update([miss for miss in cached if miss.parent == folder])
        return listdir(folder)

    monkeypatch.setattr(Path, "lstat", nfs_lstat)
    monkeypatch.setattr(os, "listdir", nfs_listdir)
    assert visibility.visible(path) and not cached
    assert not visibility.visible(path.with_name("other.h5"))
    assert listdir(path.parent) == ["case.h5"]


def test_a_finished_sweep_runs_again_in_a_folder_that_cannot_be_written(tmp_path, monkeypatch):
    def refuse(_):
        raise StorageError("cannot write: Read-only file system")

    rows = parsolve.run(annulus(), tmp_path).rows
    monkeypatch.setattr(WorkQueue, "create", refuse)
    assert parsolve.run(annulus(), tmp_path).rows == rows
    with pytest.raises(StorageError, match="Read-only"):
        parsolve.run(annulus(sweep={"order": [1, 3]}), tmp_path)


def test_bad_input_leaves_no_folder_behind(tmp_path):
    with pytest.raises(parsolve.InputError):
        parsolve.run(annulus(obstacles={"disk": circle(3, dirichlet=0)}), tmp_path / "a" / "b")
    assert not list(tmp_path.iterdir())


def test_scratch_files_are_removed_only_if_their_process_is_known_to_be_dead(tmp_path, monkeypatch):
    alive = atomic_files.scratch_name()
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as gone:
        monkeypatch.setattr(os, "getpid", lambda: gone.pid)
    dead = atomic_files.scratch_name()
    with monkeypatch.context() as container:
        container.setattr(os, "readlink", lambda _: b"pid:[1]")
        elsewhere = atomic_files.scratch_name()
    for name in (alive, dead, elsewhere):
        (tmp_path / name).mkdir()
    atomic_files.remove_abandoned(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {alive, elsewhere}
