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
from parsolve.cli.probes import MARK
from parsolve.cli.status import DONE, FAILED
from parsolve.records import record
from parsolve.version import __version__

_PATIENCE = 60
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
_OTHER_NUMPY = re.compile(r"dtype size changed|numpy\S* failed to import|_ARRAY_API")
_NUMPY_REMEDY = (
    "It was built for another NumPy. In a venv with system packages, `pip uninstall numpy` brings "
    "the system's back."
)


@record
class Finding:
    sound: bool
    text: str


def doctor(arguments: argparse.Namespace) -> int:
    if launched_rank():
        return DONE
    _show("parsolve", f"{__version__}, Python {platform.python_version()} ({sys.executable})")
    with ThreadPoolExecutor(len(_REMEDIES)) as pool:
        analysis = dict(zip(_REMEDIES, pool.map(_examine, _REMEDIES), strict=True))
    if not analysis["MPI"].sound:
        analysis["launcher"] = Finding(True, "not tried, for lack of MPI")
    for name, finding in analysis.items():
        _show(name, finding.text if finding.sound else f"PROBLEM: {finding.text}")
        if not finding.sound:
            _show("", _NUMPY_REMEDY if _OTHER_NUMPY.search(finding.text) else _REMEDIES[name])
    _show("SLURM", shutil.which("sbatch") or "no sbatch on PATH; only `parsolve submit` needs it")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    if is_root and "Open MPI" in analysis["MPI"].text and not os.getenv("OMPI_ALLOW_RUN_AS_ROOT"):
        _show("note", "Open MPI refuses root, unless given `mpirun --allow-run-as-root`.")
    return DONE if all(finding.sound for finding in analysis.values()) else FAILED


def _show(name: str, text: str) -> None:
    lines = textwrap.wrap(text, 89, break_long_words=False, break_on_hyphens=False)
    print(f"{name:10}" + f"\n{'':10}".join(lines), flush=True)


def _examine(name: str) -> Finding:
    probe = [sys.executable, "-m", "parsolve.cli.probes", name.lower()]
    if name != "launcher":
        return _outcome(probe)
    if (mpirun := find_mpirun()) is None:
        return Finding(False, "there is no mpirun on PATH")
    finding = _outcome([mpirun, "-n", "2", *probe])
    return Finding(finding.sound, f"{mpirun}: {finding.text}")


def _outcome(command: Sequence[str]) -> Finding:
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
        return Finding(False, f"cannot be started: {error.strerror}")
    with process:
        try:
            output = process.communicate(timeout=_PATIENCE)[0]
        except subprocess.TimeoutExpired:
            process.terminate()  # not SIGKILL yet, so that a launcher can end its ranks
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)
            process.kill()
            return Finding(False, f"gave no answer in {_PATIENCE} s")
    verdict = re.search(f"{MARK}(ok|no) (.*)", output)
    status = process.returncode
    if verdict and (verdict[1] == "no" or status == 0):
        return Finding(verdict[1] == "ok", verdict[2][:400])
    end = f"crashed ({signal.strsignal(-status)})" if status < 0 else f"ended with status {status}"
    said = " ".join(re.sub(r"-{5,}", "", output).split())[:400]
    return Finding(False, f"{end}: {said}" if said else end)
