"""A plot of where the time went."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from parsolve.arrays import Array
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
    if len(rows) > _MOST_BARS:
        rows = sorted(rows, key=lambda row: row["seconds"]["total"])
        figure = _stacked_areas(rows)
    else:
        figure = _bars(rows)
    add_legend(figure)
    total = sum(row["seconds"]["total"] for row in rows)
    yield Plot("time", f"Time by phase: {total:,.1f} s for {counted(len(rows), 'case')}.", figure)


def _bars(rows: list[Row]) -> Figure:
    seconds = _seconds(rows)
    figure, (axes,) = panels(1, height=0.9 + 0.22 * len(rows))
    varied = varying(rows) or ["order"]
    places = np.arange(len(rows))
    for phase, lengths, ends in zip(_PHASES, seconds, seconds.cumsum(axis=0), strict=True):
        axes.barh(places, lengths, left=ends - lengths, label=phase)
    axes.set_yticks(places, [short(described(row, varied)) for row in rows])
    axes.set(xlabel="seconds", ylim=(len(rows) - 0.4, -0.6))
    axes.set_xlim(0, 1.03 * seconds.sum(axis=0).max())
    axes.grid(False, axis="y")
    return figure


def _stacked_areas(rows: list[Row]) -> Figure:
    seconds = _seconds(rows)
    figure, (axes,) = panels(1)
    steps = np.column_stack([seconds, seconds[:, -1]])  # the last step needs an end too
    axes.stackplot(np.arange(len(rows) + 1), steps, labels=_PHASES, step="post")
    axes.set(xlabel="cases, the quickest first", ylabel="seconds", xlim=(0, len(rows)))
    return figure


def _seconds(rows: list[Row]) -> Array:
    """The times: (phases, rows)."""
    return np.array([[row["seconds"][phase] for row in rows] for phase in _PHASES])
