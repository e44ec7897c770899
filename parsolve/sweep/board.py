"""The board on which groups of ranks claim cases, with no rank as a dispatcher.

It is a scratch folder beside the results, and a claim is a folder made in it: that is atomic on
any file system, NFS included. An MPI window would do only where the network can serve it while
its owner computes.
"""

import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from parsolve.results.files import writing


@dataclass(frozen=True)
class Board:
    path: Path

    def open(self, rounds: int) -> None:
        with writing(self.path.parent):
            for name in ("finished", *map(str, range(rounds))):
                (self.path / name).mkdir(parents=True)

    def close(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)

    def claim(self, round_: int, count: int, start: int) -> int | None:
        """The first of a round's `count` cases from `start` on that no group has taken yet."""
        folder = self.path / str(round_)
        with writing(self.path.parent):
            misses = 0
            while start < count:
                try:
                    (folder / str(start)).mkdir()
                    return start
                except FileExistsError:
                    misses += 1
                    # Far behind, one listing is cheaper than trying each in turn.
                    start = max(start + 1, len(os.listdir(folder)) if misses % 8 == 0 else 0)
        return None

    def note_finished(self, name: str) -> None:
        with suppress(OSError):
            (self.path / "finished" / name).touch()

    def finished(self) -> int:
        with suppress(OSError):
            return len(os.listdir(self.path / "finished"))
        return 0

    def halt(self) -> None:
        """Tell all groups to stop. A rename, since that works on a full disk too."""
        with suppress(OSError):
            (self.path / "finished").rename(self.path / "halted")

    def halted(self) -> bool:
        return (self.path / "halted").exists()
