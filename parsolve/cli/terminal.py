"""Where output ends up: on a terminal, or in a pipe that nobody reads any more."""

import os
import select
from contextlib import suppress

_LAUNCHER_PID = os.getppid()  # read on import, before the watchdog becomes the parent


def terminal_columns(stream: int) -> int | None:
    """The width of the terminal on which standard output (1) or error (2) ends up, if any."""
    if os.environ.get("TERM") == "dumb":
        return None
    with suppress(OSError):
        if "OMPI_COMM_WORLD_SIZE" not in os.environ:
            return os.get_terminal_size(stream).columns or 80
        # A rank writes to mpirun, which relays the text, so look at where mpirun writes.
        target = os.readlink(f"/proc/{_LAUNCHER_PID}/fd/{stream}")
        if target.startswith(("/dev/pts/", "/dev/tty")):
            with open(os.open(target, os.O_WRONLY | os.O_NOCTTY), "wb") as terminal:
                return os.get_terminal_size(terminal.fileno()).columns or 80
    return None


def mpirun_has_lost_its_reader(stream: int) -> bool:
    """Whether Open MPI's mpirun relays this stream into a pipe that has been closed.

    It crashes, and ends all ranks, after about ten lines that it cannot write.
    """
    relayed = f"/proc/{_LAUNCHER_PID}/fd/{stream}"
    with suppress(OSError):
        if "OMPI_COMM_WORLD_SIZE" in os.environ and os.readlink(relayed).startswith("pipe:"):
            with open(os.open(relayed, os.O_WRONLY | os.O_NONBLOCK), "wb") as pipe:
                poll = select.poll()
                poll.register(pipe, select.POLLERR)
                return bool(poll.poll(0))
    return False
