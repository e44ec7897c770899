"""Plots of the answers against the swept parameters."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes

from parsolve.job.problem import Problem
from parsolve.job.quantities import SECTIONS
from parsolve.job.rows import Row
from parsolve.records import record
from parsolve.report.data.answers import SweptAnswer, answers
from parsolve.report.data.phrases import described, left_out
from parsolve.report.data.selection import finest, spread
from parsolve.report.data.settings import grouped, swept, without_target
from parsolve.report.data.stored import length_name
from parsolve.report.figures.style import (
    MOST_LINES,
    Plot,
    add_legend,
    fit_scale,
    panels,
    short,
)

_MOST_PANELS = 18


def answer_plots(rows: list[Row], problem: Problem) -> Iterator[Plot]:
    """For each swept parameter, a figure for each section of the table."""
    parameters = without_target(swept(rows), problem.target)
    best = [finest(family) for family in grouped(rows, parameters)]
    moving = [answer for answer in answers(best) if len(set(answer.values)) > 1]
    place = {row["name"]: i for i, row in enumerate(best)}
    for name in parameters:
        others = [other for other in parameters if other != name]
        lines = [line for line in grouped(best, others) if len(line) > 1]
        if not lines:  # the parameters move together, as one that is a formula in another does
            others = []
            lines = [best]
        shown = [sorted(line, key=lambda r: r["parameters"][name]) for line in lines]
        series = _Series(name, others, spread(shown, MOST_LINES), place)
        omitted = left_out(len(series.lines), len(lines), "series")
        if (target := problem.target) is not None:
            figure, (axes,) = panels(1)
            series.draw(axes, [row["parameters"][target.vary] for row in best])
            axes.set_ylabel(short(target.vary, 30))
            add_legend(figure)
            caption = f"The {target.vary} at which {target.answer} = {target.value:g}."
            yield Plot(f"target-vs-{name}", caption + omitted, figure)
        for title, group in groupby(moving, lambda answer: answer.quantity.section):
            found = list(group)
            figure, grid = panels(len(found[:_MOST_PANELS]), 2 if len(found) in (2, 4) else 3, 2.7)
            for axes, answer in zip(grid, found, strict=False):
                series.draw(axes, answer.values)
                _label(axes, answer, length_name(problem))
            add_legend(figure)
            caption = f"{title} against {name}, each value from its finest case.{omitted}"
            caption += left_out(len(grid), len(found), "answers")
            stem = (SECTIONS[title].figure if title in SECTIONS else "") or title.lower()
            yield Plot(f"{stem}-vs-{name}", caption, figure)


@record
class _Series:
    """The lines of a panel. Along each, one parameter varies and the others are fixed."""

    parameter: str
    others: list[str]
    lines: list[list[Row]]
    place: dict[str, int]  # where each row's value stands in a list of values, by the row's name

    def draw(self, axes: Axes, values: list[float | None]) -> None:
        for line in self.lines:
            x = [row["parameters"][self.parameter] for row in line]
            y = np.array([values[self.place[row["name"]]] for row in line], float)
            (drawn,) = axes.plot(x, y, label=short(described(line[0], self.others)))
            drawn.set_markersize(4 if len(line) <= 30 else 0)
        axes.set_xlabel(short(self.parameter, 30))
        fit_scale(axes, [row["parameters"][self.parameter] for own in self.lines for row in own])


def _label(axes: Axes, answer: SweptAnswer, length: str) -> None:
    symbol = answer.latex or answer.symbol
    unit = answer.unit(length)
    axes.set(ylabel=f"{symbol} [{unit}]" if unit else symbol, title=short(answer.subject, 24))
    # If the answer is constant to within its error, widen the axis. Stretched over the whole panel,
    # the discretisation error would look like a trend.
    values = np.array(answer.values, float)
    pairs = zip(answer.errors, answer.changes, strict=True)
    noise = max(10 * (change or 0) if error is None else 2 * error for error, change in pairs)
    noise = max(noise, 1e-9 * float(np.nanmax(abs(values))))
    if np.nanmax(values) - np.nanmin(values) < noise:
        middle = np.nanmean(values)
        margin = max(0.05 * abs(middle), noise)
        axes.set_ylim(middle - margin, middle + margin)
    if answer.quantity.converted:
        unit, factor = answer.quantity.converted
        scale = (lambda y: y * factor, lambda y: y / factor)
        axes.secondary_yaxis("right", functions=scale).set_ylabel(unit)
