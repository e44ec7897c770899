"""How much memory a rank may use."""

import os
import resource
from contextlib import suppress
from pathlib import Path

import psutil
from mpi4py import MPI

from parsolve.solver.parallel.collective import Comm


def rank_budget(comm: Comm) -> float:
    """Collective. How many more bytes each rank can allocate, if all ranks do so at once."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    own = psutil.Process().memory_info()
    ranks_on_node = node.size
    in_use = node.allreduce(own.rss)
    node.Free()
    free: float = psutil.virtual_memory().available
    for limit in _slurm_limits() + _cgroup_limits():
        if limit > 0:  # to SLURM, 0 means all of the node's memory
            free = min(free, limit - in_use)
    budget = free / ranks_on_node
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        budget = min(budget, address_space - own.vms)
    return float(comm.allreduce(budget, MPI.MIN))


def _slurm_limits() -> list[float]:
    """The limits in bytes that SLURM puts on this node's share of the job. It counts in MiB."""
    limits = []
    with suppress(KeyError, ValueError):
        limits.append(2**20 * float(os.environ["SLURM_MEM_PER_NODE"]))
    with suppress(KeyError, ValueError):
        cpus = float(os.environ["SLURM_CPUS_ON_NODE"])
        limits.append(2**20 * float(os.environ["SLURM_MEM_PER_CPU"]) * cpus)
    return limits


def _cgroup_limits() -> list[float]:
    """The limits in bytes of this process's control groups, and of all groups above them."""
    lines = []
    with suppress(OSError):
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    limits = []
    for line in lines:
        _, controller, group = line.split(":", 2)
        # Version 1 of control groups names the controller, and version 2 leaves that empty.
        name = "memory.limit_in_bytes" if controller == "memory" else "memory.max"
        for folder in (Path(group), *Path(group).parents):
            path = Path(f"/sys/fs/cgroup/{controller}/{folder}/{name}")
            with suppress(OSError, ValueError):
                limits.append(float(path.read_text()))
    return limits
