"""Finding the MPI launcher, reading this process's rank from it, and checking that it fits."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from parsolve.errors import InputError

_SRUN = "srun"
# For each launcher, its variables for the rank and for the number of ranks. An mpirun inside a
# SLURM job passes on srun's too, so those come last.
_LAUNCHERS = {
    "Open MPI's mpirun": ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    "a PMI launcher (MPICH's or Intel's mpiexec, or srun --mpi=pmi2)": ("PMI_RANK", "PMI_SIZE"),
    _SRUN: ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
}
# A variable whose name starts with one of these shows that some launcher started this process.
_LAUNCHED = ("PMI", "OMPI_COMM_WORLD", "OMPI_MCA_ess", "SLURM_STEP", "FLUX_", "ALPS_", "JSM_")
_RANK_VARIABLES = ("PMIX_RANK", *(rank for rank, _ in _LAUNCHERS.values()))
# The variables by which a launcher tells a process that it is one of its ranks.
_OF_A_RANK = re.compile(r"PMIX?_|OMPI_COMM_|OMPI_MCA_(ess|orte|pmix)|SLURM_(STEP|PROCID)")
_ORIGINAL_PID = str(os.getpid())  # read on import, before the watchdog forks
# A process on its own needs no daemon, no network and no survey of the hardware, which take
# Open MPI 0.4 s to set up.
_ALONE = {
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self",
    "HWLOC_COMPONENTS": "-x86,-pci,-linuxio",
}


def _launch() -> tuple[str, int, int]:
    """The launcher's name, this process's rank, and the number of ranks."""
    for launcher, (rank_variable, size_variable) in _LAUNCHERS.items():
        if launcher == _SRUN and _typed_into_srun_shell():
            continue
        rank = os.environ.get(rank_variable, "")
        size = os.environ.get(size_variable, "")
        if size.isdecimal():
            return launcher, int(rank) if rank.isdecimal() else 0, int(size)
    return "", 0, 1


def _typed_into_srun_shell() -> bool:
    """Whether this is a command in the shell of `srun --pty -n N`. It runs once, not N times.

    SLURM_PTY_PORT alone does not tell, since the tasks of an srun started from that shell inherit
    it. But those tasks have no controlling terminal, and the shell has.
    """
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID", "0") != "0":
        return False
    # Look at the task that srun started. If a container hides that, look at this process instead.
    for pid in (os.environ.get("SLURM_TASK_PID"), "self"):
        with suppress(OSError):
            # The controlling terminal is the fifth field after the program's name in brackets.
            fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
            has_terminal = fields[4] != b"0"
            return has_terminal and pid != _ORIGINAL_PID  # if we are the task, it is no shell
    return False


def launched_rank() -> int:
    """This process's rank, known before MPI starts."""
    return _launch()[1]


def without_rank(environment: Mapping[str, str]) -> dict[str, str]:
    """The environment for a new process, which must not take itself for one of our ranks."""
    if not any(name in environment for name in _RANK_VARIABLES):
        return dict(environment)  # whatever looks like a launcher's variable is the user's setting
    return {name: value for name, value in environment.items() if not _OF_A_RANK.match(name)}


def find_mpirun() -> str | None:
    """Prefers one beside this Python: conda puts it there with the library that mpi4py loads."""
    beside_python = shutil.which("mpirun", path=os.path.dirname(sys.executable))
    mpirun = beside_python or shutil.which("mpirun")
    return mpirun and unwrapped(mpirun)


def unwrapped(launcher: str) -> str:
    """Replace Intel MPI's mpirun or mpiexec by the mpiexec.hydra beside it.

    Those are shell scripts that start mpiexec.hydra. SIGUSR1 kills the script and leaves the ranks
    running, whereas mpiexec.hydra passes it on.
    """
    path = shutil.which(launcher)
    if path and os.path.basename(path) in ("mpirun", "mpiexec"):
        hydra = shutil.which("mpiexec.hydra", path=os.path.dirname(os.path.realpath(path)))
        with suppress(OSError), open(path, "rb") as file:
            if hydra and file.read(2) == b"#!":
                return hydra
    return launcher


def start_mpi() -> None:
    """Start MPI, unless the launcher belongs to another library."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc.initialize = False
        mpi4py.rc.finalize = True
    try:
        from mpi4py import MPI
    except RuntimeError as error:  # mpi4py's wheel looks for a library only now
        raise ImportError(str(error).splitlines()[0], name="mpi4py") from None

    library, version = MPI.get_vendor()
    if not MPI.Is_initialized():
        if library == "Open MPI" and version[0] < 5 and _cannot_talk_to_srun():
            check_launcher(1, library)
            del os.environ["SLURM_STEP_ID"]  # so that Open MPI starts this one rank on its own
        if not any(name.startswith(_LAUNCHED) for name in os.environ):
            os.environ.update(_ALONE | dict(os.environ))
        MPI.Init_thread()
    check_launcher(MPI.COMM_WORLD.size, library)


def check_launcher(world_size: int, library: str) -> None:
    """Refuse another MPI library's launcher.

    Each process that it starts believes itself the only rank, so all would solve the same cases.
    """
    launcher, _, size = _launch()
    if size > 1 and world_size == 1:
        plugin = "pmix" if library == "Open MPI" else "pmi2"
        raise InputError(
            f"{launcher} started {size} processes, but the MPI library ({library}) cannot join "
            "them, so the launcher does not match it; use that library's own mpirun, or "
            f"srun --mpi={plugin} (`parsolve doctor` tells what is installed)"
        )


def _cannot_talk_to_srun() -> bool:
    """Under an srun without PMIx, Open MPI 4 dies in MPI_Init unless built with SLURM's PMI."""
    has_pmix_or_mpirun = "PMIX_RANK" in os.environ or "OMPI_COMM_WORLD_SIZE" in os.environ
    if "SLURM_STEP_ID" not in os.environ or has_pmix_or_mpirun:
        return False
    with suppress(OSError, subprocess.SubprocessError):
        parts = subprocess.check_output(["ompi_info", "--parsable"], text=True, timeout=30)
        return re.search(r"^mca:pmix:(s1|s2|cray):", parts, re.MULTILINE) is None
    return False
