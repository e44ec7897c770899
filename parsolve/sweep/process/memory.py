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
    neighbours = node.size
    in_use = node.allreduce(own.rss)
    node.Free()
    free = min([psutil.virtual_memory().available, *(limit - in_use for limit in _node_limits())])
    budget = free / neighbours
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        budget = min(budget, address_space - own.vms)
    return float(comm.allreduce(budget, MPI.MIN))


def _node_limits() -> list[float]:
    """The limits in bytes that SLURM and the control groups put on this node's share of the job."""
    limits = []
    with suppress(KeyError, ValueError):
        limits.append(2**20 * float(os.environ["SLURM_MEM_PER_NODE"]))
    with suppress(KeyError, ValueError):
        cpus = float(os.environ["SLURM_CPUS_ON_NODE"])
        limits.append(2**20 * float(os.environ["SLURM_MEM_PER_CPU"]) * cpus)
    groups = []
    with suppress(OSError):
        groups = [line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines()]
    for _, controller, group in groups:
        file = "memory.limit_in_bytes" if controller == "memory" else "memory.max"
        for folder in (Path(group), *Path(group).parents):
            with suppress(OSError, ValueError):
                limits.append(
                    float(Path(f"/sys/fs/cgroup/{controller}/{folder}/{file}").read_text())
                )
    return [limit for limit in limits if limit > 0]
