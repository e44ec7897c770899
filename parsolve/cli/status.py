"""Exit statuses, and messages on standard error."""

import sys

from parsolve.errors import Crash, InputError, ParsolveError, Stopped

DONE = 0
FAILED = 1
BAD_INPUT = 2
NOT_REACHED = 3
STOPPED = 75


def status_of(error: ParsolveError) -> int:
    if isinstance(error, InputError):
        return BAD_INPUT
    return STOPPED if isinstance(error, Stopped) else FAILED


def say(message: str) -> None:
    """Print a line on standard error, in one write so that the ranks' lines do not mingle."""
    sys.stderr.write(f"{message}\n")
    sys.stderr.flush()


def complain(error: object) -> None:
    if isinstance(error, Crash):
        say(error.trace.rstrip())
    say(f"parsolve: {error}" if isinstance(error, Stopped) else f"parsolve: error: {error}")


def warn(message: str) -> None:
    say(f"parsolve: warning: {message}")
