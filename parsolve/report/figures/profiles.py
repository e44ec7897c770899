"""Plots of u along the straight lines that the job asks for."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.job.rows import Row
from parsolve.report.data.phrases import described, left_out
from parsolve.report.data.selection import spread
from parsolve.report.data.settings import swept, varying
from parsolve.report.figures.style import (
    INK,
    Plot,
    add_legend,
    panels,
    short,
)
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_profiles

_MOST_PROFILES = 6


def profile_plots(rows: list[Row], folder: Folder) -> Iterator[Plot]:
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
        yield Plot(f"profile-{index}", caption + left_out(len(shown), len(rows), "cases"), figure)


def _abscissa(table: Array, name: str | None = None) -> tuple[str, Array]:
    """The coordinate that varies along the line, or the distance if both do."""
    x = table[:, 0]
    y = table[:, 1]
    name = name or ("x" if y[0] == y[-1] else "y" if x[0] == x[-1] else "distance")
    return name, {"x": x, "y": y}.get(name, np.hypot(x - x[0], y - y[0]))
