"""Holding a sweep at a known point, so that a test depends on neither a fast nor a slow machine.

The Dirichlet data of `Gate.job` come from gated_data.py, which waits there while the gate is shut.
"""

import json
import shutil
import time
from pathlib import Path

from support import TIME_OUT, annulus, write_job


def wait_until(condition, explain=str, seconds=TIME_OUT, pause=0.02):
    """Return what `condition` gives, once that is true. The time limit only ends a hung test."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, explain()
        time.sleep(pause)
    return result


class Gate:
    def __init__(self, folder):
        self.folder = Path(folder).absolute()
        self._orders = self.folder / "gate.json"
        shutil.copy(Path(__file__).with_name("gated_data.py"), self.folder)

    def job(self, count, **tables):
        """A job file of `count` small cases."""
        sweep = {"a": {"from": 1, "to": 2, "count": count}, "order": 2, "level": 1}
        data, probes = {"python": "gated_data.py:u"}, {"probes": [[3, 0]]}
        job = annulus(data, parameters={"a": 1}, output=probes, sweep=sweep)
        return write_job(self.folder / "job.toml", job | tables)

    def shut(self, out, after, until="opened"):
        """Hold every process that finds `after` runs in `out`. `until` says what releases it.

        opened      `open` alone
        signalled   also a stop signal to that process, or the halting of the work queue
        killed      nothing: it sits in a call into C that keeps the GIL and ignores signals
        """
        for mark in self.folder.glob("held-*"):
            mark.unlink()
        orders = {"out": str(Path(out).absolute()), "marks": str(self.folder)}
        self._orders.write_text(json.dumps(orders | {"after": after, "until": until}))

    def open(self):
        self._orders.unlink()

    def held(self):
        """The pids of the processes that have been held."""
        return [int(mark.name.removeprefix("held-")) for mark in self.folder.glob("held-*")]

    def wait(self, processes=1, explain=str):
        wait_until(lambda: len(self.held()) >= processes, explain)
        return self.held()
