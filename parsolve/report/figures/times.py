"""A plot of where the time went."""

from collections.abc import Iterator

import numpy as np

from parsolve.job.rows import Row
from parsolve.report.data.phrases import counted, described
from parsolve.report.data.settings import varying
from parsolve.report.figures.style import (
    Plot,
    add_legend,
    panels,
    short,
)

_MOST_BARS = 24
_PHASES = ("mesh", "vem", "bem", "solve", "post", "write")


def time_plots(rows: list[Row]) -> Iterator[Plot]:
    many = len(rows) > _MOST_BARS
    if many:
        rows = sorted(rows, key=lambda row: row["seconds"]["total"])
    seconds = np.array([[row["seconds"][phase] for row in rows] for phase in _PHASES])
    figure, (axes,) = panels(1, height=3.3 if many else 0.9 + 0.22 * len(rows))
    if many:
        steps = np.column_stack([seconds, seconds[:, -1]])
        axes.stackplot(np.arange(len(rows) + 1), steps, labels=_PHASES, step="post")
        axes.set(xlabel="cases, the quickest first", ylabel="seconds", xlim=(0, len(rows)))
    else:
        varied = varying(rows) or ["order"]
        places = np.arange(len(rows))
        for phase, own, end in zip(_PHASES, seconds, seconds.cumsum(axis=0), strict=True):
            axes.barh(places, own, left=end - own, label=phase)
        axes.set_yticks(places, [short(described(row, varied)) for row in rows])
        axes.set(xlabel="seconds", ylim=(len(rows) - 0.4, -0.6))
        axes.set_xlim(0, 1.03 * seconds.sum(axis=0).max())
        axes.grid(False, axis="y")
    add_legend(figure)
    total = sum(row["seconds"]["total"] for row in rows)
    yield Plot("time", f"Time by phase: {total:,.1f} s for {counted(len(rows), 'case')}.", figure)
