"""The work queue from which groups of ranks take cases. No rank acts as a dispatcher.

The queue is a scratch folder inside the results folder:

    ROUND/INDEX/    made by the group that claims this bundle of cases; mkdir is atomic, also on NFS
    finished/NAME   one file for each case that is done or has failed, for the progress bar
    halted/         `finished`, renamed to tell all groups to stop

A counter in an MPI window would not do: on many networks, a claim would have to wait until the
rank that owns the window next calls MPI.
"""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from parsolve.records import record
from parsolve.results.atomic_files import writing

_MISSES_BEFORE_COUNTING = 8


@record
class WorkQueue:
    path: Path

    def create(self) -> None:
        with writing(self.path.parent):
            (self.path / "finished").mkdir(parents=True)

    def add_rounds(self, count: int) -> None:
        with writing(self.path.parent):
            for round_ in range(count):
                (self.path / str(round_)).mkdir()

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)

    def claim(self, round_: int, count: int, start: int) -> int | None:
        """Take the first unclaimed index in range(start, count). None if there is none left."""
        folder = self.path / str(round_)
        with writing(self.path.parent):
            misses = 0
            while start < count:
                try:
                    (folder / str(start)).mkdir()
                    return start
                except FileExistsError:
                    misses += 1
                    start += 1
                    # Claims have no gaps, so their number is the next free index. After several
                    # misses, counting them is cheaper than trying each index in turn.
                    if misses % _MISSES_BEFORE_COUNTING == 0:
                        start = max(start, len(os.listdir(folder)))
        return None

    def note_finished(self, name: str) -> None:
        with suppress(OSError):
            (self.path / "finished" / name).touch()

    def finished(self) -> int:
        with suppress(OSError):
            return len(os.listdir(self.path / "finished"))
        return 0

    def halt(self) -> None:
        """Tell all groups to stop. This is a rename, because that works on a full disk too."""
        with suppress(OSError):
            (self.path / "finished").rename(self.path / "halted")

    def halted(self) -> bool:
        # List the folder: NFS would answer a look-up of the name from its cache of earlier misses.
        with suppress(OSError):
            return "halted" in os.listdir(self.path)
        return False
