"""Errors from an exact solution, against h, order and parameters."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from parsolve.job.rows import Row
from parsolve.report.data.phrases import described, left_out
from parsolve.report.data.selection import spread
from parsolve.report.data.settings import grouped, settings, varying
from parsolve.report.figures.estimates import estimate_plots
from parsolve.report.figures.style import (
    MOST_LINES,
    Plot,
    add_legend,
    decimal_ticks,
    fit_scale,
    panels,
    short,
)

_NORMS = {"l2": "relative L² error", "h1": "relative H¹ error"}
_MOST_PANELS = 6
_MOST_MARKERS = 40  # on one line

Study = list[Row]  # the cases of one line in a plot


def accuracy_plots(rows: list[Row]) -> Iterator[Plot]:
    """The true errors, where they are known, and then the estimated ones."""
    known = [row for row in rows if row["l2_error"] is not None]
    if any(row["l2_error"] for row in known):
        fixed = [row for row in known if row["tolerance"] is None]
        if fixed:
            yield from _against_h(fixed)
            yield from _against_order(fixed)
        for key in varying(known):
            if key == "bem_split" or key in known[0]["parameters"]:
                yield from _against(key, fixed or known, along=[key])
    yield from estimate_plots(rows)


def _studies(rows: list[Row], along: Sequence[str]) -> list[Study]:
    """The sets of several rows that differ only in these settings, sorted by the first."""
    others = [key for key in varying(rows) if key not in along]
    groups = [group for group in grouped(rows, others) if len(group) > 1]
    return [sorted(group, key=lambda row: settings(row)[along[0]]) for group in groups]


def _norms(rows: list[Row]) -> list[str]:
    return [norm for norm in _NORMS if any(row[f"{norm}_error"] for row in rows)]


def _errors(study: Study, norm: str) -> list[float]:
    return [row[f"{norm}_error"] or np.nan for row in study]


def _draw(axes: Axes, studies: list[Study], key: str, norm: str) -> None:
    """A line for each study, labelled with what sets it apart from the others."""
    firsts = [study[0] for study in studies]
    constant = [k for k in varying(firsts) if all(k not in varying(study) for study in studies)]
    for study in studies:
        x = [row["h"] if key == "h" else settings(row)[key] for row in study]
        style: dict[str, Any] = {"label": short(described(study[0], constant))}
        if len(study) > _MOST_MARKERS:
            style["marker"] = ""
        axes.semilogy(x, _errors(study, norm), **style)
    axes.set(xlabel=short(key), ylabel=_NORMS[norm])
    low, high = axes.get_ylim()
    if high < 2 * low:  # a nearly constant error: do not magnify its rounding
        axes.update_datalim([(x[0], low / 10), (x[0], high * 10)])
        axes.autoscale(axis="y")
    if key in ("order", "bem_order", "bem_split"):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _against_h(rows: list[Row]) -> Iterator[Plot]:
    studies = _studies(rows, ["level"])
    norms = _norms(rows)
    if not studies:
        return
    shown = spread(studies, MOST_LINES)
    figure, grid = panels(len(norms), height=3.8)
    for axes, norm in zip(grid, norms, strict=True):
        _draw(axes, shown, "h", norm)
        worst_first = sorted(shown, key=lambda study: -(study[-1][f"{norm}_error"] or 0))
        best_by_order = {study[0]["order"]: study for study in worst_first}
        for order, study in best_by_order.items():
            _draw_slope(axes, study, norm, power=order + 1 if norm == "l2" else order)
        axes.set(xscale="log")
        axes.margins(x=0.12)
        decimal_ticks(axes)
    add_legend(figure)
    caption = "Errors against the largest cell diameter. Dashed lines have the optimal slopes."
    yield Plot("error-vs-h", caption + left_out(len(shown), len(studies), "series"), figure)


def _draw_slope(axes: Axes, study: Study, norm: str, power: int) -> None:
    """A dashed line of slope `power`, just below the study's last step."""
    h = np.array([study[-1]["h"], study[-2]["h"]])
    error = 0.55 * _errors(study, norm)[-1] * (h / h[0]) ** power
    axes.plot(h, error, "--", color="0.4", marker="", linewidth=0.8)
    axes.annotate(
        rf"$\mathrm{{h}}^{{{power}}}$",
        xy=(h[0], error[0]),
        xytext=(-3, 0),
        textcoords="offset points",
        ha="right",
        va="center",
        color="0.3",
    )


def _against_order(rows: list[Row]) -> Iterator[Plot]:
    """Against the order, the bem_order or both, depending on how the sweep varies the two."""
    found = [_studies(group, ["order"]) for group in grouped(rows, ["bem_order"])]
    by_bem_order = sorted(filter(None, found), key=lambda studies: studies[0][0]["bem_order"])
    of_both = _studies(rows, ["order", "bem_order"])
    in_step = all(len({row["order"] for row in study}) == len(study) for study in of_both)
    if in_step:  # each order has one bem_order
        yield from _against("order", rows, along=["order", "bem_order"])
    elif not by_bem_order:
        yield from _against("bem_order", rows, along=["bem_order"])
    else:
        yield from (_decoupled(by_bem_order, norm) for norm in _norms(rows))


def _decoupled(by_bem_order: list[list[Study]], norm: str) -> Plot:
    """The error against the order, with a panel for each bem_order."""
    shown = spread(by_bem_order, _MOST_PANELS)
    figure, grid = panels(len(shown))
    for axes, studies in zip(grid, shown, strict=True):
        _draw(axes, spread(studies, MOST_LINES), "order", norm)
        axes.set_title(f"bem_order = {studies[0][0]['bem_order']}")
        if axes is not grid[0]:
            axes.sharey(grid[0])
    grid[0].autoscale()
    labels = {tuple(axes.get_legend_handles_labels()[1]) for axes in grid}
    if len(labels) == 1:
        add_legend(figure)
    else:  # a colour means different things in different panels, so each needs its own legend
        for axes in grid:
            if axes.get_legend_handles_labels()[1]:
                axes.legend(fontsize="small")
    caption = f"The {norm.upper()} error against the order, at a fixed bem_order."
    caption += left_out(len(shown), len(by_bem_order), "values of bem_order")
    caption += left_out(MOST_LINES, max(map(len, shown)), "series")
    return Plot(f"{norm}-error-vs-order", caption, figure)


def _against(key: str, rows: list[Row], along: list[str]) -> Iterator[Plot]:
    """The errors against one setting. The settings `along` vary along each line."""
    studies = _studies(rows, along)
    norms = _norms(rows)
    if not studies:
        return
    shown = spread(studies, MOST_LINES)
    figure, grid = panels(len(norms))
    for axes, norm in zip(grid, norms, strict=True):
        _draw(axes, shown, key, norm)
        if key not in ("order", "bem_order"):
            fit_scale(axes, [settings(row)[key] for row in rows])
    add_legend(figure)
    caption = f"Errors against {key}." + left_out(len(shown), len(studies), "series")
    yield Plot(f"error-vs-{key}", caption, figure)
