"""`parsolve doctor`: what is installed, and how to mend what is wrong."""

import argparse
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import textwrap
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from parsolve.cli.launcher import find_mpirun, launched_rank, without_rank
from parsolve.cli.probes import MARK, VENDOR_MARK
from parsolve.cli.status import DONE, FAILED
from parsolve.records import record
from parsolve.version import __version__

_PATIENCE = 60  # seconds for a probe
_LONGEST_TEXT = 400  # characters of a probe's output that are shown
# Lets Open MPI start two ranks even as root, or on one core.
_TWO_RANKS_ANYWHERE = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
_REMEDIES = {
    "MPI": "Load your cluster's MPI module, or install Open MPI (apt-get install openmpi-bin "
    "libopenmpi-dev); then `pip install mpi4py`. Reading results needs no MPI.",
    "launcher": "Put the mpirun of the MPI library above first on PATH. One rank runs without "
    "any, and under SLURM `srun --mpi=list` shows what srun offers instead.",
    "PETSc": "parsolve needs petsc4py on a real, double-precision PETSc, built with the MPI above. "
    "Check PETSC_DIR and PETSC_ARCH, if set. `make setup` installs one; on Debian and Ubuntu the "
    "packages are python3-petsc4py, python3-petsc4py-real and libpetsc-real-dev.",
    "HDF5": "Run `pip install h5py`.",
    "Gmsh": "Run `pip install gmsh` and `apt-get install libglu1-mesa libgl1 libgomp1 libxcursor1 "
    "libxft2 libxinerama1 libxrender1`; on Linux on ARM, `apt-get install python3-gmsh`. Jobs with "
    "a mesh file, and most jobs with a tolerance, run without Gmsh.",
    "BLAS": "Run `pip install numpy scipy threadpoolctl`.",
}
# What a compiled library says when it is imported with another NumPy than it was built for.
_OTHER_NUMPY = re.compile(r"dtype size changed|numpy\S* failed to import|_ARRAY_API")
_NUMPY_REMEDY = (
    "It was built for another NumPy. In a venv with system packages, `pip uninstall numpy` brings "
    "the system's back."
)


@record
class Diagnosis:
    sound: bool
    text: str
    mpi_vendor: str = ""  # only the probe of MPI gives this


def doctor(arguments: argparse.Namespace) -> int:
    if launched_rank():
        return DONE
    _show("parsolve", f"{__version__}, Python {platform.python_version()} ({sys.executable})")
    with ThreadPoolExecutor(len(_REMEDIES)) as pool:
        diagnoses = dict(zip(_REMEDIES, pool.map(_examine, _REMEDIES), strict=True))
    if not diagnoses["MPI"].sound:
        diagnoses["launcher"] = Diagnosis(True, "not tried, for lack of MPI")
    for name, diagnosis in diagnoses.items():
        _show(name, diagnosis.text if diagnosis.sound else f"PROBLEM: {diagnosis.text}")
        if not diagnosis.sound:
            _show("", _NUMPY_REMEDY if _OTHER_NUMPY.search(diagnosis.text) else _REMEDIES[name])
    _show("SLURM", shutil.which("sbatch") or "no sbatch on PATH; only `parsolve submit` needs it")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    if is_root and _is_open_mpi(diagnoses["MPI"]) and not os.getenv("OMPI_ALLOW_RUN_AS_ROOT"):
        _show("note", "Open MPI refuses root, unless given `mpirun --allow-run-as-root`.")
    return DONE if all(diagnosis.sound for diagnosis in diagnoses.values()) else FAILED


def _is_open_mpi(mpi: Diagnosis) -> bool:
    if mpi.sound:
        return mpi.mpi_vendor == "Open MPI"
    return "Open MPI" in mpi.text  # a library that fails to start may name itself as it complains


def _show(name: str, text: str) -> None:
    lines = textwrap.wrap(text, 89, break_long_words=False, break_on_hyphens=False)
    print(f"{name:10}" + f"\n{'':10}".join(lines), flush=True)


def _examine(name: str) -> Diagnosis:
    probe = [sys.executable, "-m", "parsolve.cli.probes", name.lower()]
    if name != "launcher":
        return _run_probe(probe)
    if (mpirun := find_mpirun()) is None:
        return Diagnosis(False, "there is no mpirun on PATH")
    diagnosis = _run_probe([mpirun, "-n", "2", *probe])
    return Diagnosis(diagnosis.sound, f"{mpirun}: {diagnosis.text}")


def _run_probe(command: Sequence[str]) -> Diagnosis:
    try:
        process = subprocess.Popen(
            command,
            env=_TWO_RANKS_ANYWHERE | without_rank(os.environ),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        )
    except OSError as error:
        return Diagnosis(False, f"cannot be started: {error.strerror}")
    with process:
        try:
            output = process.communicate(timeout=_PATIENCE)[0]
        except subprocess.TimeoutExpired:
            process.terminate()  # not SIGKILL yet, so that a launcher can end its ranks
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)
            process.kill()
            return Diagnosis(False, f"gave no answer in {_PATIENCE} s")
    return _diagnosis(output, process.returncode)


def _diagnosis(output: str, status: int) -> Diagnosis:
    """Read a probe's verdict. Its "ok" counts only if the process has also ended well."""
    verdict = re.search(f"{MARK}(ok|no) (.*)", output)
    if verdict and (verdict[1] == "no" or status == 0):
        vendor = re.search(f"{VENDOR_MARK}(.*)", output)
        return Diagnosis(
            sound=verdict[1] == "ok",
            text=verdict[2][:_LONGEST_TEXT],
            mpi_vendor=vendor[1] if vendor else "",
        )
    end = f"crashed ({signal.strsignal(-status)})" if status < 0 else f"ended with status {status}"
    # Leave out the rules of dashes around Open MPI's messages, and the line with its name.
    words = re.sub(f"-{{5,}}|{VENDOR_MARK}.*", "", output).split()
    said = " ".join(words)[:_LONGEST_TEXT]
    return Diagnosis(False, f"{end}: {said}" if said else end)
