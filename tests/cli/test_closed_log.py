"""A log that nobody reads neither ends the work, nor passes for success."""

import os
import subprocess

import pytest
from support import ENVIRONMENT, TIME_OUT, circle, command, write_job

import parsolve


@pytest.fixture
def job(tmp_path):
    """Thirty cases, whose lines would crash Open MPI's mpirun; and one more that is impossible."""
    obstacles = {"a": circle(dirichlet=0), "b": circle(1, ("d", 0), dirichlet=1)}
    sweep = {"d": [1, *range(3, 33)], "tolerance": 1e-2}
    tables = {"parameters": {"d": 3}, "obstacles": obstacles, "sweep": sweep}
    return write_job(tmp_path / "job.toml", tables)


def status_of(*words, ranks=None, **streams):
    words = command("-m", "parsolve", *words, ranks=ranks)
    options = {"env": ENVIRONMENT, "stdin": subprocess.DEVNULL, "timeout": TIME_OUT}
    return subprocess.run(words, **options, **streams).returncode


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield {"stdout": writing, "stderr": writing}
    os.close(writing)


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_sweep_runs_to_its_end_and_gives_its_own_status(job, tmp_path, closed_pipe, ranks):
    assert status_of("run", job, "--out", tmp_path / "out", ranks=ranks, **closed_pipe) == 1
    results = parsolve.load(tmp_path / "out")
    assert (len(results.rows), len(results.failed)) == (30, 1)


def test_check_gives_its_own_status(job, closed_pipe):
    assert status_of("check", job, **closed_pipe) == 1


def test_a_full_disk_under_the_log_is_no_failure_but_under_a_table_it_is(job, tmp_path):
    run = "run", job, "--out", tmp_path / "out", "--set", "sweep.d=[3, 4]"
    with open("/dev/full", "w") as full:
        assert status_of(*run, stdout=subprocess.DEVNULL, stderr=full) == 0
        assert status_of("table", tmp_path / "out", stdout=full, stderr=subprocess.DEVNULL) == 1
