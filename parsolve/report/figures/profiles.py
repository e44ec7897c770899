"""Plots of u along the straight lines that the job asks for."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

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

_MOST_CASES = 6


def profile_plots(rows: list[Row], folder: Folder) -> Iterator[Plot]:
    """For each of the job's lines, u along it, and beside that the error."""
    shown = spread(rows, _MOST_CASES)
    varied = varying(rows) or ["order"]
    labels = [short(described(row, varied)) for row in shown]
    stored = [load_profiles(folder.run_file(row["name"])) for row in shown]
    for index, profiles in enumerate(zip(*stored, strict=True)):
        figure = _draw(profiles, labels, exact_varies=bool(swept(rows)))
        points = profiles[0][:, :2]
        if any((profile[:, :2] != points).any() for profile in profiles):
            caption = f"u along profile {index}."  # it moves with a parameter
        else:
            ends = "from ({:g}, {:g}) to ({:g}, {:g})".format(*points[0], *points[-1])
            caption = f"u along the line {ends}."
        yield Plot(f"profile-{index}", caption + left_out(len(shown), len(rows), "cases"), figure)


def _draw(profiles: Sequence[Array], labels: list[str], exact_varies: bool) -> Figure:
    """Draw one line's profile in several cases. Each has the columns x, y, u and the exact u."""
    errors = [np.abs(profile[:, 2] - profile[:, 3]) for profile in profiles]
    has_errors = any((error > 0).any() for error in errors)  # all NaN with no exact solution
    figure, grid = panels(2 if has_errors else 1)
    name = _abscissa_name(profiles[0])
    for profile, label in zip(profiles, labels, strict=True):
        grid[0].plot(_abscissa(profile, name), profile[:, 2], marker="", label=label)
    grid[0].set(xlabel=name, ylabel="u")
    if has_errors:
        with_exact = profiles if exact_varies else [profiles[0]]
        for profile in with_exact:
            along = _abscissa(profile, name)
            grid[0].plot(along, profile[:, 3], ":", color=INK, marker="", label="exact")
        for profile, error in zip(profiles, errors, strict=True):
            positive = np.where(error > 0, error, np.nan)
            grid[1].semilogy(_abscissa(profile, name), positive, marker="", linewidth=0.9)
        grid[1].set(xlabel=name, ylabel="absolute error")
    add_legend(figure)
    return figure


def _abscissa_name(profile: Array) -> str:
    """The coordinate that varies along the line, or the distance if both do."""
    if profile[0, 1] == profile[-1, 1]:
        return "x"
    return "y" if profile[0, 0] == profile[-1, 0] else "distance"


def _abscissa(profile: Array, name: str) -> Array:
    x = profile[:, 0]
    y = profile[:, 1]
    return {"x": x, "y": y, "distance": np.hypot(x - x[0], y - y[0])}[name]
