"""A case's time, by phase."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

PHASES = ("mesh", "vem", "bem", "solve", "post", "write")


@dataclass
class Clock:
    seconds: dict[str, float] = field(default_factory=lambda: dict.fromkeys(PHASES, 0.0))
    _start: float = field(default_factory=time.perf_counter)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time the `with` body. The time of a phase nested in it counts for that phase alone."""
        start = time.perf_counter()
        counted = sum(self.seconds.values())
        yield
        inner = sum(self.seconds.values()) - counted
        self.seconds[name] += time.perf_counter() - start - inner

    def add(self, name: str, seconds: float) -> None:
        """Count work that was done for the case before this clock started."""
        self.seconds[name] += seconds
        self._start -= seconds

    def report(self) -> dict[str, float]:
        return self.seconds | {"total": time.perf_counter() - self._start}
