"""The events through which a sweep reports its progress."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from parsolve.job.cases import Case


class Observer:
    """A base class that ignores every event. Methods are called on rank 0, unless they say so."""

    def scratch_folder(self, path: Path | None) -> None:
        """On every rank: the work queue is at `path`, or with None, has been removed."""

    def working(self, activity: str, case: Case | None = None) -> None:
        """On any rank: it begins a step that may be long, such as "meshing"."""

    def idle(self) -> None:
        """On any rank: the last step that it announced is over."""

    def started(self, to_solve: int, done_before: int, finished: Callable[[], int]) -> None:
        """Solving begins. `finished()` counts all groups' cases that are since done or failed."""

    def advanced(self, case: Case, words: str) -> None:
        """On the first rank of the case's group: a step towards a tolerance or a target is made."""

    def finished(self, case: Case, numbers: dict[str, Any]) -> None:
        """On the first rank of the case's group: the case has been stored."""

    def failed(self, case: Case, cause: str) -> None:
        """On the first rank of the case's group: the case has failed, and the sweep goes on."""

    def warning(self, message: str) -> None:
        """Something is doubtful, but no reason to stop."""

    def ended(self) -> None:
        """All groups have stopped solving."""
