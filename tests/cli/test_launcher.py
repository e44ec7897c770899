"""Launchers that do not match the MPI library. tests/slurm tries a real srun."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import JOBS, cli

from parsolve.cli.launcher import check_launcher, launched_rank
from parsolve.errors import InputError

SRUN = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "3"}


def test_another_librarys_launcher_is_explained_once(tmp_path):
    def process(rank):
        launched = {"PMI_SIZE": "2", "PMI_RANK": str(rank)}
        return cli("run", JOBS / "example1.toml", "--out", tmp_path / "out", env=launched)

    with ThreadPoolExecutor() as pool:
        first, second = pool.map(process, range(2))
    assert first.returncode == second.returncode == 2
    assert "does not match" in first.stderr and not second.stderr
    assert not (tmp_path / "out").exists()


def test_srun_must_start_one_world(monkeypatch):
    monkeypatch.setattr(os, "environ", SRUN)
    assert launched_rank() == 3
    check_launcher(4, "Open MPI")
    with pytest.raises(InputError, match=r"srun started 4 .* --mpi=pmix"):
        check_launcher(1, "Open MPI")


@pytest.mark.parametrize(
    "environment",
    [
        {},
        {"SLURM_NTASKS": "4", "SLURM_PROCID": "0"},  # a batch script
        SRUN | {"SLURM_PTY_PORT": "1"},  # an interactive shell
        SRUN | {"OMPI_COMM_WORLD_SIZE": "1", "OMPI_COMM_WORLD_RANK": "0"},
    ],
)
def test_one_rank_may_run_inside_a_larger_job(monkeypatch, environment):
    monkeypatch.setattr(os, "environ", environment)
    check_launcher(1, "Open MPI")
    assert launched_rank() == 0
