"""Standard output and error that outlive their readers.

The reader of a log may go away: `head` has seen enough, or a terminal is closed. The work must then
go on, and its exit status must still be its own.
"""

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

_READER_IS_GONE = (errno.EPIPE, errno.EIO, errno.ECONNRESET, errno.EBADF)


class _Outliving:
    """A text stream that discards what it can no longer write."""

    def __init__(self, stream: TextIO, is_log: bool) -> None:
        """A log gives up on any failure, such as a full disk. Other output must report that."""
        self._stream, self._is_log = stream, is_log

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            if not (self._is_log or error.errno in _READER_IS_GONE):
                raise
            # Redirect the descriptor itself, since PETSc and MPI write to it too.
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def outliving_readers() -> Iterator[None]:
    # A stream that was closed from the start is None. Its descriptor is taken here, or the next
    # results file would get it, and the log with it.
    out: Any = _Outliving(sys.stdout or _nowhere(), is_log=False)
    log: Any = _Outliving(sys.stderr or _nowhere(), is_log=True)
    with redirect_stdout(out), redirect_stderr(log):
        yield


def _nowhere() -> TextIO:
    return open(os.devnull, "w")
