"""The lines which show that a long step is still under way."""

import math
from dataclasses import dataclass

_LONGEST_GAP = 12  # times the wait for the first line


@dataclass
class Heartbeat:
    """A line is due `first` seconds into a case, and then at gaps that double up to a limit."""

    first: float
    due: float = math.inf
    _activity: str = ""
    _case: str = ""
    _since: float = 0.0

    def begin(self, activity: str, case: str, now: float) -> None:
        """An empty `activity` is silent. The phases of one case are timed together."""
        is_same_case = case != "" and case == self._case
        if not is_same_case:
            self._since = now
            self.due = now + self.first if activity else math.inf
        self._activity = activity
        self._case = case

    def line(self, now: float) -> str:
        """The line that is due. This also schedules the next."""
        elapsed = now - self._since
        self.due = now + min(elapsed, _LONGEST_GAP * self.first)
        subject = f" on {self._case}" if self._case else ""
        return f"working{subject} for {elapsed:.0f} s: {self._activity}"
