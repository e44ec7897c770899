"""Standard output and error that can be written to even when nobody reads them any more.

The reader of a log may go away: `head` has seen enough, or a terminal is closed. The work must then
go on, and its exit status must still be its own.
"""

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from parsolve.cli.terminal import mpirun_has_lost_its_reader
from parsolve.errors import StorageError

_OUTPUT = 1
_LOG = 2
_READER_IS_GONE = (errno.EPIPE, errno.EIO, errno.ECONNRESET, errno.EBADF)


class _TolerantStream:
    """A text stream that discards what it can no longer write."""

    def __init__(self, stream: TextIO, descriptor: int) -> None:
        self._stream = stream
        self._descriptor = descriptor

    def write(self, text: str) -> int:
        if not mpirun_has_lost_its_reader(self._descriptor):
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
            self._discard()
            # A log that fills its disk is given up too, but a table that is cut short is a failure.
            if self._descriptor == _OUTPUT and error.errno not in _READER_IS_GONE:
                raise StorageError(f"cannot write the output: {error.strerror}") from None

    def _discard(self) -> None:
        """Redirect the descriptor itself, since PETSc and MPI write to it too."""
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def tolerating_closed_streams() -> Iterator[None]:
    # A stream that was closed from the start is None. Fill its descriptor here. Otherwise the next
    # results file would get that number, and the log would be written into it.
    out: Any = _TolerantStream(sys.stdout or _nowhere(), _OUTPUT)
    log: Any = _TolerantStream(sys.stderr or _nowhere(), _LOG)
    with redirect_stdout(out), redirect_stderr(log):
        yield


def _nowhere() -> TextIO:
    return open(os.devnull, "w")
