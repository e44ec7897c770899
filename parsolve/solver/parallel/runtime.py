"""What a case is given to run with: ranks, memory, a clock, and ways to report its progress."""

import math
import resource
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import field
from pathlib import Path

from mpi4py import MPI

from parsolve.errors import Stopped
from parsolve.records import record
from parsolve.solver.parallel.clock import Clock
from parsolve.solver.parallel.collective import Comm

_ACTIVITIES = {
    "mesh": "meshing",
    "vem": "assembling the virtual elements",
    "bem": "assembling the boundary elements",
    "solve": "solving the linear system",
    "post": "computing and storing the results",
}


@record
class Runtime:
    comm: Comm
    memory: float = math.inf  # the bytes that each rank may take
    asked_to_stop: Callable[[], bool] = lambda: False
    announce: Callable[[str], None] = lambda _: None  # takes each activity as it begins
    report_progress: Callable[[str], None] = lambda _: None  # takes a few words on the case
    clock: Clock = field(default_factory=Clock)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Collective. Announce and time a phase.

        Raises Stopped if a stop has been asked for, except in "post": a solution is worth keeping.
        """
        if name != "post" and self.stopping():
            raise Stopped("stopped")
        self.announce(_ACTIVITIES[name])
        with self.clock.phase(name):
            yield
            self.comm.Barrier()

    def stopping(self) -> bool:
        """Collective. Whether any rank has been asked to stop."""
        return bool(self.comm.allreduce(self.asked_to_stop(), MPI.LOR))


def forget_peak_memory() -> None:
    """Let `peak_memory_mb` count from now, where the system can."""
    with suppress(OSError):  # on Linux, 5 resets the peak resident size
        Path("/proc/self/clear_refs").write_text("5")


def peak_memory_mb(comm: Comm) -> float:
    """Collective. The largest resident size of any rank."""
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit
    with suppress(OSError, IndexError):  # prefer the figure that `forget_peak_memory` resets
        status = Path("/proc/self/status").read_text()
        peak = 1024 * int(status.split("VmHWM:")[1].split()[0])
    return float(comm.allreduce(peak, MPI.MAX)) / 1e6
