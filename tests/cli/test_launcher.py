"""Launchers that do not match the MPI library. tests/slurm tries a real srun."""

import os
import pty
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest
from support import JOBS, cli

from parsolve.cli.launcher import check_launcher, find_mpirun, launched_rank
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
        SRUN | {"OMPI_COMM_WORLD_SIZE": "1", "OMPI_COMM_WORLD_RANK": "0"},
    ],
)
def test_one_rank_may_run_inside_a_larger_job(monkeypatch, environment):
    monkeypatch.setattr(os, "environ", environment)
    check_launcher(1, "Open MPI")
    assert launched_rank() == 0


@pytest.mark.parametrize("is_shell", [True, False])
def test_only_the_task_with_the_terminal_is_an_interactive_shell(monkeypatch, is_shell):
    keyboard, terminal = pty.openpty()
    start = f"os.login_tty({terminal})" if is_shell else "os.setsid()"
    code = f"import os, signal; out = os.dup(1); {start}; os.write(out, b'.'); signal.pause()"
    options = {"pass_fds": [terminal], "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-S", "-c", code], **options) as task:
        try:
            assert task.stdout.read(1) == b"."
            own = {"SLURM_PROCID": "0", "SLURM_PTY_PORT": "1", "SLURM_TASK_PID": str(task.pid)}
            monkeypatch.setattr(os, "environ", SRUN | own)
            with nullcontext() if is_shell else pytest.raises(InputError, match="srun started 4"):
                check_launcher(1, "Open MPI")
        finally:
            task.kill()
            os.close(keyboard)
            os.close(terminal)


@pytest.mark.parametrize(("start", "chosen"), [(b"#!/bin/sh", "mpiexec.hydra"), (b"ELF", "mpirun")])
def test_intels_wrapper_script_gives_way_to_hydra(tmp_path, monkeypatch, start, chosen):
    for name in ("mpirun", "mpiexec.hydra"):
        (tmp_path / name).write_bytes(start)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    assert find_mpirun() == str(tmp_path / chosen)
