"""Exit statuses, and messages on standard error."""

import sys

from parsolve.errors import InputError, ParsolveError, Stopped

DONE, FAILED, BAD_INPUT, NOT_REACHED, STOPPED = 0, 1, 2, 3, 75


def status_of(error: ParsolveError) -> int:
    return {InputError: BAD_INPUT, Stopped: STOPPED}.get(type(error), FAILED)


def say(message: str) -> None:
    """One write for a line, so that those of different ranks do not mingle."""
    sys.stderr.write(f"{message}\n")
    sys.stderr.flush()


def complain(error: object) -> None:
    say(f"parsolve: {error}" if isinstance(error, Stopped) else f"parsolve: error: {error}")


def warn(message: str) -> None:
    say(f"parsolve: warning: {message}")
