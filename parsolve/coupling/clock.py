"""A case's time by phase, its peak memory, and the points at which it can stop."""

import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from mpi4py import MPI

from parsolve.coupling.collective import Comm
from parsolve.errors import Stopped

PHASES = ("mesh", "vem", "bem", "solve", "post", "write")


@dataclass
class Clock:
    comm: Comm
    asked_to_stop: Callable[[], bool] = lambda: False
    seconds: dict[str, float] = field(default_factory=lambda: dict.fromkeys(PHASES, 0.0))
    _start: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        with suppress(OSError):  # Linux can forget the peak of earlier cases
            Path("/proc/self/clear_refs").write_text("5")

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Collective. Time a phase, unless a stop is asked for before there is anything to keep."""
        if name != "post" and self.stopping():
            raise Stopped("stopped")
        start = time.perf_counter()
        yield
        self.comm.Barrier()
        self.seconds[name] += time.perf_counter() - start

    def add(self, name: str, seconds: float) -> None:
        """Count work that was done for the case before this clock started."""
        self.seconds[name] += seconds
        self._start -= seconds

    def report(self) -> dict[str, float]:
        return self.seconds | {"total": time.perf_counter() - self._start}

    def stopping(self) -> bool:
        """Collective. Whether any rank has been asked to stop."""
        return bool(self.comm.allreduce(self.asked_to_stop(), MPI.LOR))

    def peak_memory_mb(self) -> float:
        """Collective. The largest resident size of any rank."""
        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
        with suppress(OSError, IndexError):
            peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
        return float(self.comm.allreduce(peak, MPI.MAX)) / 1e6
