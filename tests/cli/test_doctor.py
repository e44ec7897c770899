"""`parsolve doctor` on a sound installation and on a broken one."""

import os
import sys

from support import ROOT, cli

from parsolve.cli import doctor


def test_a_sound_installation_is_described():
    done = cli("doctor")
    assert done.returncode == 0, done.stdout
    for fact in ("mpi4py", "two ranks", "float64", "-bit indices", "h5py", "Gmsh", "thread(s)"):
        assert fact in done.stdout


def test_imports_that_fail_or_crash_are_each_explained(tmp_path):
    broken = {
        "mpi4py": "import os, signal; os.kill(os.getpid(), signal.SIGKILL)",
        "gmsh": "raise OSError('libGLU.so.1: cannot open shared object file')",
        "h5py": "raise ValueError('numpy.dtype size changed')",
    }
    for name, source in broken.items():
        (tmp_path / f"{name}.py").write_text(source)
    done = cli("doctor", env={"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}", "PATH": ""})
    text = " ".join(done.stdout.split())
    assert done.returncode == 1 and not done.stderr
    for part in ("MPI PROBLEM: crashed", "libGLU.so.1", "libglu1-mesa", "another NumPy", "SciPy"):
        assert part in text


def test_a_launcher_that_starts_lone_processes_is_a_problem(tmp_path, monkeypatch):
    mpirun = tmp_path / "mpirun"
    mpirun.write_text('#!/bin/sh\nshift 2\nexec "$@"\n')
    mpirun.chmod(0o755)
    monkeypatch.setattr(doctor, "find_mpirun", lambda: str(mpirun))
    diagnosis = doctor._examine("launcher")
    assert not diagnosis.sound and "does not match" in diagnosis.text


def test_the_probe_of_mpi_names_the_library_apart_from_its_text():
    diagnosis = doctor._examine("MPI")
    assert diagnosis.mpi_vendor and diagnosis.text.startswith(diagnosis.mpi_vendor)


def test_a_probe_that_hangs_is_given_up(monkeypatch):
    monkeypatch.setattr(doctor, "_PATIENCE", 0.1)
    diagnosis = doctor._run_probe([sys.executable, "-c", "import signal; signal.pause()"])
    assert not diagnosis.sound and "no answer" in diagnosis.text
