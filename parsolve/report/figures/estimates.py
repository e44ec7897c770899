"""Plots of the estimated errors against the number of unknowns."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from parsolve.job.quantities import Entry, Per, Quantity
from parsolve.job.rows import Row, entries, value_at
from parsolve.report.data.phrases import case_name, described, left_out
from parsolve.report.data.selection import middle_family, spread
from parsolve.report.data.settings import grouped, swept, varying
from parsolve.report.figures.style import MOST_LINES, Plot, add_legend, decimal_ticks, panels, short

_MOST_PANELS = 6
_OVERFLOWED = 1e100  # an estimate above this says nothing, and is not drawn


def estimate_plots(rows: list[Row]) -> Iterator[Plot]:
    if adaptive := [row for row in rows if row["attempts"] and row["tolerance"] is not None]:
        yield _refinement(adaptive)
    if fixed := [row for row in rows if row["tolerance"] is None]:
        yield from _fixed_orders(fixed)


def _refinement(rows: list[Row]) -> Plot:
    """A line for each case, through the solver's attempts at its tolerance."""
    shown = spread(rows, MOST_LINES)
    figure, (axes,) = panels(1, height=3.6)
    is_single = len(rows) == 1
    for row in shown:
        attempts = row["attempts"]
        dofs = [attempt["dofs"] for attempt in attempts]
        errors = [a["error"] if 0 < a["error"] < _OVERFLOWED else np.nan for a in attempts]
        if is_single:
            axes.plot(dofs, errors)
            for attempt, error in zip(attempts, errors, strict=True):
                place = (attempt["dofs"], error)
                axes.annotate(str(attempt["order"]), place, (4, 4), textcoords="offset points")
        else:
            label = short(case_name(row, rows))
            axes.plot(dofs, errors, label=label if row["reached"] else f"{label} (not reached)")
    for tolerance in {row["tolerance"] for row in shown}:
        axes.axhline(tolerance, color="0.4", linestyle="--", linewidth=0.9, marker="")
    axes.set(xscale="log", yscale="log", xlabel="unknowns", ylabel="estimated relative error")
    axes.autoscale()
    axes.margins(y=0.12)
    unknowns = [attempt["dofs"] for row in shown for attempt in row["attempts"]]
    axes.set_xlim(min(unknowns) / 1.6, max(unknowns) * 1.6)
    decimal_ticks(axes)
    add_legend(figure)
    caption = "The largest estimated error of any answer, at each attempt. The tolerance is dashed."
    if is_single:
        caption += " Beside each attempt is its order."
        if not rows[0]["reached"]:
            caption += " The tolerance was not reached."
    return Plot("refinement", caption + left_out(len(shown), len(rows), "cases"), figure)


def _fixed_orders(rows: list[Row]) -> Iterator[Plot]:
    """A panel for each kind of answer. Runs of format 1 have no estimates, and show `change`."""
    family = sorted(middle_family(rows), key=lambda row: row["dofs"])
    key = "error" if all(row["error"] for row in family) else "change"
    family = [row for row in family if row[key]]
    if len(family) < 2:
        return
    kinds = _entries_by_kind(family, key)
    if not kinds:
        return
    varied = varying(family)
    along = ["level"] if "level" in varied else ["order", "bem_order"]
    others = [name for name in varied if name not in along]
    series = grouped(family, others)
    shown = spread(list(kinds), _MOST_PANELS)
    lines = spread(series, MOST_LINES)
    figure, grid = panels(len(shown), height=2.8)
    for axes, quantity in zip(grid, shown, strict=True):
        for line in lines:
            dofs = [row["dofs"] for row in line]
            largest = [_largest(row[key], kinds[quantity]) for row in line]
            axes.loglog(dofs, largest, label=short(described(line[0], others)))
        low, high = axes.get_ylim()
        if high < 10 * low:  # do not magnify a nearly constant error
            axes.set_ylim(low / 3, high * 3)
        axes.set(title=_title(quantity), xlabel="unknowns")
        axes.set_ylabel("estimated error" if key == "error" else "change")
        decimal_ticks(axes)
    add_legend(figure)
    what = "estimated error" if key == "error" else "change from the next coarser case"
    which = f", for {described(family[0], swept(rows))}" if swept(rows) else ""
    caption = f"The largest absolute {what} of each kind of answer{which}."
    caption += left_out(len(shown), len(kinds), "kinds")
    caption += left_out(len(lines), len(series), "series")
    yield Plot("estimate-vs-unknowns" if key == "error" else "change-vs-unknowns", caption, figure)


def _entries_by_kind(family: list[Row], key: str) -> dict[Quantity, list[Entry]]:
    """The entries whose "error" or "change", as `key` says, differs between the cases.

    That skips the values that the job prescribes: they have no error in any case.
    """
    kinds = defaultdict(list)
    for entry in entries(family[0]):
        if len({value_at(row[key], entry.path) for row in family}) > 1:
            kinds[entry.quantity].append(entry)
    return kinds


def _largest(errors: Row, chosen: list[Entry]) -> float:
    """The largest of these entries; NaN in place of 0, which a logarithmic axis cannot show."""
    return max(value_at(errors, entry.path) or 0 for entry in chosen) or np.nan


def _title(quantity: Quantity) -> str:
    title = quantity.column.split(".")[0].replace("probe{}", f"probes' {quantity.key}")
    if quantity.per is Per.REGION:
        title += " of regions"
    return title.replace("_", " ")
