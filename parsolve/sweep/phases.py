"""Telling an observer which phase a case is in."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from parsolve.coupling.clock import Clock
from parsolve.coupling.collective import Comm
from parsolve.job.cases import Case
from parsolve.sweep.observer import Observer

_ACTIVITIES = {
    "mesh": "meshing",
    "vem": "assembling the virtual elements",
    "bem": "assembling the boundary elements",
    "solve": "solving the linear system",
    "post": "computing and storing the results",
}


class ObservedClock(Clock):
    """A clock whose first rank announces each phase as it begins."""

    def __init__(
        self, comm: Comm, asked_to_stop: Callable[[], bool], observer: Observer, case: Case
    ) -> None:
        super().__init__(comm, asked_to_stop)
        self._observer, self._case = observer, case

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        if self.comm.rank == 0:
            self._observer.working(_ACTIVITIES.get(name, name), self._case)
        with super().phase(name):
            yield
