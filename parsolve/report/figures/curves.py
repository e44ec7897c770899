"""Figures of answers against parameters, of u along lines, and of where the time went."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes

from parsolve.arrays import Array
from parsolve.job.problem import Problem
from parsolve.job.quantities import SECTIONS
from parsolve.job.rows import Row
from parsolve.records import record
from parsolve.report.data.answers import Answer, answers
from parsolve.report.data.settings import without_target
from parsolve.report.data.stored import length_name
from parsolve.report.figures.style import (
    INK,
    MOST_LINES,
    Chart,
    add_legend,
    fit_scale,
    left_out,
    panels,
    short,
    spread,
)
from parsolve.report.tables.overview import counted, described, finest, grouped, swept, varying
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_profiles

_MOST_PANELS = 18
_MOST_PROFILES = 6
_MOST_BARS = 24
_PHASES = ("mesh", "vem", "bem", "solve", "post", "write")


def answer_charts(rows: list[Row], problem: Problem) -> Iterator[Chart]:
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
            yield Chart(f"target-vs-{name}", caption + omitted, figure)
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
            yield Chart(f"{stem}-vs-{name}", caption, figure)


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


def _label(axes: Axes, answer: Answer, length: str) -> None:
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


def profile_charts(rows: list[Row], folder: Folder) -> Iterator[Chart]:
    """For each of the job's lines, u along it, and beside that the error."""
    shown = spread(rows, _MOST_PROFILES)
    varied = varying(rows)
    stored = [load_profiles(folder.run_file(row["name"])) for row in shown]
    for index, tables in enumerate(zip(*stored, strict=True)):
        known = any((np.abs(table[:, 2] - table[:, 3]) > 0).any() for table in tables)
        figure, grid = panels(1 + known)
        name = _abscissa(tables[0])[0]
        for row, table in zip(shown, tables, strict=True):
            along = _abscissa(table, name)[1]
            u = table[:, 2]
            exact = table[:, 3]
            grid[0].plot(along, u, marker="", label=short(described(row, varied or ["order"])))
            if known:
                error = np.abs(u - exact)
                grid[1].semilogy(along, np.where(error > 0, error, np.nan), marker="", lw=0.9)
        grid[0].set(xlabel=name, ylabel="u")
        if known:
            for table in tables if swept(rows) else tables[:1]:
                along = _abscissa(table, name)[1]
                grid[0].plot(along, table[:, 3], ":", color=INK, marker="", label="exact")
            grid[1].set(xlabel=name, ylabel="absolute error")
        add_legend(figure)
        ends = "from ({:g}, {:g}) to ({:g}, {:g})".format(*tables[0][0, :2], *tables[0][-1, :2])
        moves = any((table[:, :2] != tables[0][:, :2]).any() for table in tables)
        caption = f"u along profile {index}." if moves else f"u along the line {ends}."
        yield Chart(f"profile-{index}", caption + left_out(len(shown), len(rows), "cases"), figure)


def _abscissa(table: Array, name: str | None = None) -> tuple[str, Array]:
    """The coordinate that varies along the line, or the distance if both do."""
    x = table[:, 0]
    y = table[:, 1]
    name = name or ("x" if y[0] == y[-1] else "y" if x[0] == x[-1] else "distance")
    return name, {"x": x, "y": y}.get(name, np.hypot(x - x[0], y - y[0]))


def time_charts(rows: list[Row]) -> Iterator[Chart]:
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
    yield Chart("time", f"Time by phase: {total:,.1f} s for {counted(len(rows), 'case')}.", figure)
