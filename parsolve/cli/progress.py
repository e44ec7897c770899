"""A sweep's progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from parsolve.cli.status import say, warn
from parsolve.cli.terminal import terminal_columns
from parsolve.cli.watchdog import Watchdog
from parsolve.job.cases import Case, label
from parsolve.solver.parallel.collective import Comm
from parsolve.sweep.observer import Observer


class ProgressLines(Observer):
    """Progress as lines of text. Without `each_case`, a case gets a line only if it fails."""

    def __init__(self, watchdog: Watchdog, each_case: bool) -> None:
        self._watchdog = watchdog
        self._each_case = each_case

    def scratch_folder(self, path: Path | None) -> None:
        self._watchdog.remove_on_kill(path)

    def working(self, activity: str, case: Case | None = None) -> None:
        self._watchdog.report(activity, label(case.described()) if case else "")

    def idle(self) -> None:
        self._watchdog.report("")

    def started(self, to_solve: int, done_before: int, finished: Callable[[], int]) -> None:
        say(f"{to_solve} to solve, {done_before} done before")

    def advanced(self, case: Case, words: str) -> None:
        if self._each_case:
            say(f"  {label(case.described())}: {words}")

    def finished(self, case: Case, numbers: dict[str, Any]) -> None:
        if self._each_case:
            say(
                f"solved {label(numbers)}: {numbers['dofs']:,} unknowns, "
                f"{numbers['ranks']} rank(s), {numbers['seconds']['total']:.2f} s"
            )

    def failed(self, case: Case, cause: str) -> None:
        say(f"FAILED {label(case.described())}: {cause}")

    def warning(self, message: str) -> None:
        warn(message)


class ProgressBar(ProgressLines):
    """Rank 0's progress bar. Each redraw counts the finished cases of all groups."""

    def __init__(self, watchdog: Watchdog, columns: int) -> None:
        super().__init__(watchdog, each_case=False)
        self._columns = columns
        self._live: Any = None
        self._step = ""

    def advanced(self, case: Case, words: str) -> None:
        self._step = words

    def finished(self, case: Case, numbers: dict[str, Any]) -> None:
        self._step = ""

    def started(self, to_solve: int, done_before: int, finished: Callable[[], int]) -> None:
        from rich import progress
        from rich.console import Console
        from rich.live import Live

        super().started(to_solve, done_before, finished)
        bar = progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
        )
        task = bar.add_task("", total=to_solve)

        def drawn() -> Any:
            bar.update(task, completed=finished(), description=self._step)
            return bar.get_renderable()

        console = Console(file=sys.stderr, force_terminal=True, width=self._columns)
        self._live = Live(console=console, get_renderable=drawn, redirect_stdout=False)
        self._live.start()
        console.show_cursor()  # Rich hides it, and a killed run would leave it hidden

    def ended(self) -> None:
        self._live.stop()


def observer_for(comm: Comm, watchdog: Watchdog) -> Observer:
    """Collective. On a terminal rank 0 draws a bar, and the other ranks report only failures."""
    columns = comm.bcast(terminal_columns(2) if comm.rank == 0 else None)
    if columns and comm.rank == 0:
        return ProgressBar(watchdog, columns)
    return ProgressLines(watchdog, each_case=not columns)
