"""What the launcher says of this process, and whether the MPI library agrees."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress

from parsolve.errors import InputError

_SRUN = "srun"
# For each launcher, its variables for the rank and for the number of ranks. An mpirun inside a
# SLURM job passes on srun's too, so those come last.
_LAUNCHERS = {
    "Open MPI's mpirun": ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    "a PMI launcher (MPICH's or Intel's mpiexec, or srun --mpi=pmi2)": ("PMI_RANK", "PMI_SIZE"),
    _SRUN: ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
}
_LAUNCHED = ("PMI", "OMPI_COMM_WORLD", "OMPI_MCA_ess", "SLURM_STEP", "FLUX_", "ALPS_", "JSM_")
# A process on its own needs no daemon and no network, which take Open MPI 0.4 s to set up.
_ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}


def _launch() -> tuple[str, int, int]:
    for launcher, (rank, size) in _LAUNCHERS.items():
        if launcher == _SRUN and "SLURM_PTY_PORT" in os.environ:
            continue  # a command typed into the shell of `srun --pty` runs once
        if os.environ.get(size, "").isdecimal():
            own = os.environ.get(rank, "")
            return launcher, int(own) if own.isdecimal() else 0, int(os.environ[size])
    return "", 0, 1


def launched_rank() -> int:
    """This process's rank, known before MPI starts."""
    return _launch()[1]


def find_mpirun() -> str | None:
    """One beside this Python, as conda installs it, belongs to the library that mpi4py loads."""
    beside_python = shutil.which("mpirun", path=os.path.dirname(sys.executable))
    return beside_python or shutil.which("mpirun")


def start_mpi() -> None:
    """Start MPI, unless the launcher belongs to another library."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    try:
        from mpi4py import MPI
    except RuntimeError as error:  # mpi4py's wheel looks for a library only now
        raise ImportError(str(error).splitlines()[0], name="mpi4py") from None

    library, version = MPI.get_vendor()
    if not MPI.Is_initialized():
        if library == "Open MPI" and version[0] < 5 and _srun_is_out_of_reach():
            check_launcher(1, library)
            del os.environ["SLURM_STEP_ID"]  # a lone rank has no need of srun
        if not any(name.startswith(_LAUNCHED) for name in os.environ):
            os.environ.update(_ALONE | dict(os.environ))
        MPI.Init_thread()
    check_launcher(MPI.COMM_WORLD.size, library)


def check_launcher(world_size: int, library: str) -> None:
    """Another MPI's launcher starts worlds of one rank, which would all solve the same cases."""
    launcher, _, size = _launch()
    if size > 1 and world_size == 1:
        plugin = "pmix" if library == "Open MPI" else "pmi2"
        raise InputError(
            f"{launcher} started {size} processes, but the MPI library ({library}) cannot join "
            "them, so the launcher does not match it; use that library's own mpirun, or "
            f"srun --mpi={plugin} (`parsolve doctor` tells what is installed)"
        )


def _srun_is_out_of_reach() -> bool:
    """Under an srun without PMIx, Open MPI 4 dies in MPI_Init unless built with SLURM's PMI."""
    if "SLURM_STEP_ID" not in os.environ or {"PMIX_RANK", "OMPI_COMM_WORLD_SIZE"} & set(os.environ):
        return False
    with suppress(OSError, subprocess.SubprocessError):
        parts = subprocess.check_output(["ompi_info", "--parsable"], text=True, timeout=30)
        return re.search(r"^mca:pmix:(s1|s2|cray):", parts, re.MULTILINE) is None
    return False
