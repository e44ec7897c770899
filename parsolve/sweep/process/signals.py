"""Signals that ask for a stop.

The handler only sets a flag, which the ranks compare between phases. When a phase is too long to
wait for, the command line ends the process (cli/watchdog.py). A user's own process must live on,
so there an exception interrupts the phase instead.
"""

import math
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from parsolve.errors import InputError, Stopped

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
# Packages that must not be interrupted. An exception raised inside one would be lost in a callback
# from C, or leave the library's global state half changed.
_NOT_INTERRUPTED = ("gmsh", "h5py", "importlib")
_RETRY = 0.2  # seconds between attempts to interrupt


class _Interrupt(BaseException):
    """Not an Exception, so that nothing records it as the failure of a case."""


def seconds_from(variable: str, default: float) -> float:
    """A time that the user may set in the environment."""
    text = os.environ.get(variable) or str(default)
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{variable}={text}: expected a number of seconds above 0")


def grace_period() -> float:
    """The seconds that a run gets to stop by itself, before its current phase is cut short."""
    return seconds_from("PARSOLVE_STOP_GRACE", 5)


@contextmanager
def stop_request() -> Iterator[threading.Event]:
    """An event that SIGTERM, SIGUSR1 and Ctrl-C set. A second Ctrl-C ends the process at once."""
    asked = threading.Event()

    def note(number: int, _: FrameType | None) -> None:
        asked.set()
        if number == signal.SIGINT:
            signal.signal(signal.SIGINT, signal.SIG_DFL)

    with _handled_by(note):
        yield asked


@contextmanager
def interrupting_stop_request() -> Iterator[threading.Event]:
    """Like `stop_request`, but work that outlasts the grace period is interrupted by `Stopped`.

    This is for a run on one rank: with more, the others would be left waiting in MPI. Python runs
    signal handlers between bytecodes, so a call into compiled code has to return first.
    """
    asked = threading.Event()
    over = threading.Event()
    grace = grace_period()
    deadline = math.inf
    main = threading.get_ident()

    def remind() -> None:
        """From the deadline on, signal the main thread until its handler is able to raise."""
        while not over.wait(max(deadline - time.monotonic(), _RETRY)):
            signal.pthread_kill(main, signal.SIGUSR1)

    reminder = threading.Thread(target=remind, daemon=True)

    def note(_: int, frame: FrameType | None) -> None:
        nonlocal deadline
        if over.is_set():
            return
        if deadline == math.inf:
            deadline = time.monotonic() + grace
            asked.set()
            reminder.start()
        elif time.monotonic() >= deadline and _may_interrupt(frame):
            over.set()
            raise _Interrupt

    with _handled_by(note):
        try:
            yield asked
        except _Interrupt:
            raise Stopped("stopped by a signal; running again goes on") from None
        finally:
            over.set()
            if asked.is_set():
                reminder.join()  # no reminder may arrive once the handlers are gone


def _may_interrupt(frame: FrameType | None) -> bool:
    modules = (each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame))
    return not any(name.partition(".")[0] in _NOT_INTERRUPTED for name in modules)


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Only the main thread can handle signals. In any other, this does nothing."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in STOP_SIGNALS:
            previous[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, signal.SIG_DFL if old is None else old)
