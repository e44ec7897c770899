"""What all figures share: their look, their grid of panels, and how they become files."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from parsolve.records import record
from parsolve.report.data.escaping import for_matplotlib

WIDTH = 8.0  # inches
INK = "#22262b"
_COLOURS = [*colormaps["tab10"](range(10)), "#000000", "#f0b400"]
MOST_LINES = len(_COLOURS)
_LEGEND_WIDTH = 115  # characters
_LEGEND_SYMBOL = 9  # the characters that an entry's line and spacing take up
_LEGEND_ROW = 0.2  # inches
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.prop_cycle": cycler(color=_COLOURS, marker=list("os^vD<>phPX*")),
    "axes.formatter.limits": (-3, 5),
    "grid.color": "#e3e5e8",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "savefig.dpi": 170,
    "agg.path.chunksize": 20_000,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}


@record
class Plot:
    """A figure with what the page needs to show it."""

    name: str  # the stem of its files, once `for_file` has made it safe
    caption: str
    figure: Figure

    def rendered(self, suffix: str) -> bytes:
        """The figure as a file's content. A "png" or a "pdf" has the same bytes each time."""
        buffer = io.BytesIO()
        metadata = {"CreationDate": None} if suffix == "pdf" else None
        self.figure.savefig(buffer, format=suffix, metadata=metadata)
        self.figure.set_layout_engine("none")  # the layout is the slow part, and is now settled
        return buffer.getvalue()


@contextmanager
def applied() -> Iterator[None]:
    """Apply parsolve's style. The user's matplotlibrc is ignored: it could pass names on to TeX."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def panels(count: int, columns: int = 2, height: float = 3.3) -> tuple[Figure, list[Axes]]:
    """A figure with a grid of `count` axes. Each row is `height` inches high."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(WIDTH, rows * height), layout="constrained")
    grid = [figure.add_subplot(rows, columns, i + 1, axisbelow=True) for i in range(count)]
    for axes in grid:
        axes.grid()
    return figure, grid


def add_legend(figure: Figure) -> None:
    """One legend for all panels, above them, where it hides no data."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        entry_width = max(map(len, entries)) + _LEGEND_SYMBOL
        columns = int(np.clip(_LEGEND_WIDTH // entry_width, 1, len(entries)))
        rows = math.ceil(len(entries) / columns)
        figure.set_figheight(figure.get_figheight() + _LEGEND_ROW * rows)
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)


def fit_scale(axes: Axes, values: Sequence[float]) -> None:
    """Make the abscissa logarithmic if the values are spaced geometrically."""
    x = np.unique(values)
    if len(x) > 2 and x[0] > 0 and x[-1] >= 8 * x[0] and np.median(x) < 0.4 * x[-1]:
        axes.set_xscale("log")
        decimal_ticks(axes)


def decimal_ticks(axes: Axes) -> None:
    """Label a logarithmic abscissa with decimal numbers; the default powers of ten collide."""
    low, high = axes.get_xlim()
    if high < 3 * low:
        axes.xaxis.set_major_locator(MaxNLocator(5))
    else:
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if high > 50 * low else (1, 2, 5)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def short(text: str, most: int = 60) -> str:
    """A user's text as a label: escaped, and cut short so that it leaves room for the panels."""
    return for_matplotlib(text if len(text) <= most else f"{text[: most - 3]}...")
