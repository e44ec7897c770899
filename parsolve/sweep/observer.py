"""The events through which a sweep reports its progress."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from parsolve.job.cases import Case


class Observer:
    """A base class that ignores every event. Rank 0 calls each method, unless it says otherwise."""

    def scratch_folder(self, path: Path | None) -> None:
        """On every rank: the work queue is at `path`, or with None, has been removed."""

    def working(self, activity: str, case: Case | None = None) -> None:
        """On any rank: it begins a step that may be long, such as "meshing"."""

    def idle(self) -> None:
        """On any rank: the last step that it announced is over."""

    def started(self, to_solve: int, done_before: int, finished: Callable[[], int]) -> None:
        """Solving begins. `finished()` counts the cases that any group has since done or failed."""

    def advanced(self, case: Case, words: str) -> None:
        """On the first rank of the case's group: a step towards a tolerance or a target is made."""

    def finished(self, case: Case, numbers: dict[str, Any]) -> None:
        """On the first rank of the case's group: the case has been stored."""

    def failed(self, case: Case, cause: str) -> None:
        """On the first rank of the case's group: the case has failed, and the sweep goes on."""

    def warning(self, message: str) -> None:
        """Something may be wrong, but is no reason to stop."""

    def ended(self) -> None:
        """All groups have stopped solving."""
