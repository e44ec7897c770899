"""A parent process for each rank, which stops it on time and shows that it is alive.

A rank can spend minutes in one call into Gmsh or PETSc. No Python signal handler runs meanwhile,
and nor does any other thread, since petsc4py keeps the GIL. So the process forks before MPI starts.
The child does the work. The parent, which is the process that the launcher knows, prints the
heartbeat, passes on a request to stop, and kills the child when the grace period is over. Finished
cases are safe then, because every file is written under a scratch name and renamed.
"""

import ctypes
import json
import math
import os
import resource
import select
import shutil
import signal
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from parsolve.cli.heartbeat import Heartbeat
from parsolve.cli.launcher import launched_rank
from parsolve.cli.status import STOPPED, say
from parsolve.cli.terminal import terminal_columns
from parsolve.records import record
from parsolve.results.visibility import visible
from parsolve.sweep.process.signals import STOP_SIGNALS, grace_period, seconds_from, stop_request

_PR_SET_PDEATHSIG = 1  # Linux's request for a signal when the parent dies
_STOP_MESSAGE = "parsolve: stopped in the middle of a step; run again to go on"
# These are in seconds.
_TIME_TO_SPEAK = 1.0  # for rank 0 to print the message
_TIME_TO_TIDY = 5.0  # for another rank to print it and remove the scratch folder
_POLL = 0.05
_LONGEST_SLEEP = 3600.0


@record
class Watchdog:
    """The child's end of the pipe to its parent. Without a pipe, reports go nowhere."""

    pipe: int | None = None

    def report(self, activity: str, case: str = "") -> None:
        """Set what the heartbeat says. An empty `activity` silences it."""
        self._send("activity", activity, case)

    def remove_on_kill(self, scratch: Path | None) -> None:
        """Name the folder, the same on all ranks, that is left over if the child is killed."""
        self._send("scratch", str(scratch.absolute()) if scratch else "")

    def ending(self) -> None:
        """The child has printed its last message, and needs no request to stop any more."""
        self._send("ending")

    def _send(self, *message: str) -> None:
        if self.pipe is not None:
            try:
                os.write(self.pipe, json.dumps(message).encode() + b"\n")
            except BrokenPipeError:  # the parent was killed, on a system that lets the child live
                signal.raise_signal(signal.SIGKILL)


def start_watchdog() -> Watchdog:
    """Fork. This returns in the child alone; the parent exits with the child's status."""
    grace = grace_period()
    heartbeat = Heartbeat(seconds_from("PARSOLVE_HEARTBEAT", 10))
    if "mpi4py.MPI" in sys.modules:  # MPI does not survive a fork
        return Watchdog()
    read_reports, write_reports = os.pipe()
    read_signals, write_signals = os.pipe()
    parent = os.getpid()
    # Python's low-level handler writes each signal's number here, without the GIL. Both processes
    # use this pipe, so the parent also hears of a signal that is sent to the child alone.
    os.set_blocking(write_signals, False)
    signal.set_wakeup_fd(write_signals, warn_on_full_buffer=False)
    # Hold back signals during the fork, until the parent has its handlers.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    if child := os.fork():
        with stop_request():
            signal.signal(signal.SIGCHLD, lambda *_: None)  # so that the child's end wakes us too
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            _Parent(child, read_reports, read_signals, heartbeat, grace).watch()
    os.close(read_reports)
    os.close(read_signals)
    _die_with(parent)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    watchdog = Watchdog(write_reports)
    watchdog.report("" if launched_rank() else "checking the job")
    return watchdog


def _die_with(parent: int) -> None:
    """Have this process killed when its parent dies, or now if that has already happened."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        signal.raise_signal(signal.SIGKILL)


@dataclass
class _Parent:
    child: int  # its pid
    reports: int  # the pipe from the child's `Watchdog`
    signals: int  # the pipe with the numbers of the signals that either process gets
    heartbeat: Heartbeat
    grace: float
    deadline: float = math.inf  # finite once a stop has been asked for
    scratch: str | None = None
    is_ending: bool = False
    unread: bytes = b""  # the start of a report whose end has not come yet

    def watch(self) -> NoReturn:
        while (status := self._child_status()) is None:
            now = time.monotonic()
            if now >= self.deadline:
                self._end_early()
            if now >= self.heartbeat.due:
                self._say(self.heartbeat.line(now))
            self._listen(min(self.deadline - now, self.heartbeat.due - now, _LONGEST_SLEEP))
        if -status in STOP_SIGNALS:  # it came while the child had no handler for it
            self._announce_stop()
            status = STOPPED
        if status < 0:
            _die_of(-status)
        os._exit(status)

    def _child_status(self) -> int | None:
        """None while the child runs; then its exit status, or minus the signal that killed it."""
        pid, wait_status = os.waitpid(self.child, os.WNOHANG)
        return os.waitstatus_to_exitcode(wait_status) if pid else None

    def _listen(self, seconds: float) -> None:
        """Wait at most this long for a report or a signal, and act on what comes."""
        ready = select.select([self.reports, self.signals], [], [], seconds)[0]
        if self.reports in ready:
            self._read_reports()
        if self.signals in ready:
            self._read_signals()

    def _read_reports(self) -> None:
        data = self.unread + os.read(self.reports, 1 << 16)
        *lines, self.unread = data.split(b"\n")
        for kind, *words in map(json.loads, lines):
            if kind == "scratch":
                self.scratch = words[0] or None
            elif kind == "ending":
                self.is_ending = True
            else:
                activity, case = words
                self.heartbeat.begin(activity, case, time.monotonic())

    def _read_signals(self) -> None:
        numbers = os.read(self.signals, 256)
        if self.deadline == math.inf and any(number in STOP_SIGNALS for number in numbers):
            self.deadline = time.monotonic() + self.grace
            if not self.is_ending:
                # Not SIGINT: a terminal sends Ctrl-C to the child as well, and two would kill it.
                os.kill(self.child, signal.SIGTERM)

    def _end_early(self) -> NoReturn:
        # Freeze the child until the message is out: other ranks may abort as soon as it is gone.
        os.kill(self.child, signal.SIGSTOP)
        self._announce_stop()
        os.kill(self.child, signal.SIGKILL)
        os.waitpid(self.child, 0)
        os._exit(STOPPED)

    def _announce_stop(self) -> None:
        """One rank prints the message: the first to rename the scratch folder, or else rank 0.

        The others wait for it, because the launcher ends all ranks as soon as one exits.
        """
        if self.is_ending:
            return
        if self.scratch is None:
            if launched_rank() == 0:
                self._say(_STOP_MESSAGE)
            else:
                time.sleep(_TIME_TO_SPEAK)
            return
        renamed = Path(f"{self.scratch}-stopped")
        try:
            os.rename(self.scratch, renamed)
        except OSError:
            limit = time.monotonic() + _TIME_TO_TIDY
            while visible(renamed) and time.monotonic() < limit:
                time.sleep(_POLL)
        else:
            self._say(_STOP_MESSAGE)
            shutil.rmtree(renamed, ignore_errors=True)

    def _say(self, line: str) -> None:
        erase_bar = "\r\x1b[K" if terminal_columns(2) else ""
        say(erase_bar + line)


def _die_of(number: int) -> NoReturn:
    """Die of the signal that killed the child, so that the launcher sees it.

    This process leaves no core dump, since only the child's is of use.
    """
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError):  # SIGKILL has no handler to reset
        signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)
