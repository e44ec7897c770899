"""Plots of the answers against the swept parameters."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes

from parsolve.job.problem import Problem
from parsolve.job.quantities import SECTIONS
from parsolve.job.rows import Row
from parsolve.job.settings import Target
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
_MOST_MARKERS = 30  # on one line


def answer_plots(rows: list[Row], problem: Problem) -> Iterator[Plot]:
    """For each swept parameter, a figure for each section of the table."""
    parameters = without_target(swept(rows), problem.target)
    best = [finest(family) for family in grouped(rows, parameters)]
    changing = [answer for answer in answers(best) if len(set(answer.values)) > 1]
    for parameter in parameters:
        series = _ParameterSeries.of(best, parameter, parameters)
        if problem.target is not None:
            yield _target_plot(series, problem.target)
        for title, group in groupby(changing, lambda answer: answer.quantity.section):
            yield _section_plot(series, title, list(group), length_name(problem))


@record
class _ParameterSeries:
    """The lines of a panel. Along each, one parameter varies and the others are fixed."""

    rows: list[Row]
    parameter: str
    others: list[str]
    lines: list[list[Row]]
    omitted: str  # a caption's sentence on the lines that there is no room for

    @staticmethod
    def of(rows: list[Row], parameter: str, parameters: list[str]) -> "_ParameterSeries":
        others = [other for other in parameters if other != parameter]
        lines = [line for line in grouped(rows, others) if len(line) > 1]
        if not lines:  # the parameters move together, as when one is a formula in another
            others = []
            lines = [rows]
        shown = [
            sorted(line, key=lambda row: row["parameters"][parameter])
            for line in spread(lines, MOST_LINES)
        ]
        omitted = left_out(len(shown), len(lines), "series")
        return _ParameterSeries(rows, parameter, others, lines=shown, omitted=omitted)

    def draw(self, axes: Axes, values: list[float | None]) -> None:
        """Plot values, of which there is one for each of `rows`."""
        by_name = {row["name"]: value for row, value in zip(self.rows, values, strict=True)}
        all_x = []
        for line in self.lines:
            x = [row["parameters"][self.parameter] for row in line]
            y = np.array([by_name[row["name"]] for row in line], float)
            (drawn,) = axes.plot(x, y, label=short(described(line[0], self.others)))
            drawn.set_markersize(4 if len(line) <= _MOST_MARKERS else 0)
            all_x += x
        axes.set_xlabel(short(self.parameter, most=30))
        fit_scale(axes, all_x)


def _target_plot(series: _ParameterSeries, target: Target) -> Plot:
    figure, (axes,) = panels(1)
    series.draw(axes, [row["parameters"][target.vary] for row in series.rows])
    axes.set_ylabel(short(target.vary, most=30))
    add_legend(figure)
    caption = f"The {target.vary} at which {target.answer} = {target.value:g}.{series.omitted}"
    return Plot(f"target-vs-{series.parameter}", caption, figure)


def _section_plot(
    series: _ParameterSeries, title: str, found: list[SweptAnswer], length: str
) -> Plot:
    shown = found[:_MOST_PANELS]
    figure, grid = panels(len(shown), columns=2 if len(shown) in (2, 4) else 3, height=2.7)
    for axes, answer in zip(grid, shown, strict=True):
        series.draw(axes, answer.values)
        _set_ordinate(axes, answer, length)
    add_legend(figure)
    caption = f"{title} against {series.parameter}, each value from its finest case."
    caption += series.omitted + left_out(len(shown), len(found), "answers")
    stem = SECTIONS[title].figure if title in SECTIONS else ""
    return Plot(f"{stem or title.lower()}-vs-{series.parameter}", caption, figure)


def _set_ordinate(axes: Axes, answer: SweptAnswer, length: str) -> None:
    """Label the answer's axis and set its range. A customary unit gets an axis on the right."""
    symbol = answer.latex or answer.symbol
    unit = answer.unit(length)
    axes.set(ylabel=f"{symbol} [{unit}]" if unit else symbol, title=short(answer.subject, most=24))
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
