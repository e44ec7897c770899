"""What a sweep tells of its progress."""

from collections.abc import Callable
from typing import Any

from parsolve.job.cases import Case


class Observer:
    """Takes no notice. `finished` and `failed` come on a case's first rank, the rest on rank 0."""

    def started(self, to_solve: int, done_before: int, finished: Callable[[], int]) -> None:
        """`finished` counts the cases that any group has dealt with since."""

    def finished(self, case: Case, numbers: dict[str, Any]) -> None:
        """A case has been stored."""

    def failed(self, case: Case, cause: str) -> None:
        """A case has failed, and the sweep goes on."""

    def warning(self, message: str) -> None:
        """Something is doubtful, but no reason to stop."""

    def ended(self) -> None:
        """No group is at work any more."""
