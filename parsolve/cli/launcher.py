"""What the launcher says of this process, and whether the MPI library agrees."""

import os

from parsolve.errors import InputError

# For each launcher, its variables for the rank and for the number of ranks.
_LAUNCHERS = {
    "Open MPI's mpirun": ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    "a PMI launcher (MPICH's or Intel's mpiexec, or srun --mpi=pmi2)": ("PMI_RANK", "PMI_SIZE"),
    "srun": ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
}


def _launch() -> tuple[str, int, int]:
    for launcher, (rank, size) in _LAUNCHERS.items():
        if os.environ.get(size, "").isdigit():
            own = os.environ.get(rank, "")
            return launcher, int(own) if own.isdigit() else 0, int(os.environ[size])
    return "", 0, 1


def launched_rank() -> int:
    """This process's rank, known before MPI starts."""
    return _launch()[1]


def check_launcher(world_size: int, library: str) -> None:
    """Another MPI's launcher starts worlds of one rank, which would all solve the same cases."""
    launcher, _, size = _launch()
    if size > 1 and world_size == 1:
        raise InputError(
            f"{launcher} started {size} processes, but the MPI library ({library}) sees each "
            "alone, so the launcher does not match it; use that library's own mpirun, or "
            "srun --mpi=pmix"
        )
