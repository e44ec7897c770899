"""Figures of the plane: meshes, and the solution with its equipotentials and field lines."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from parsolve.arrays import Array
from parsolve.field.potential import Potential
from parsolve.job.rows import Row
from parsolve.mesh.polygons import Mesh
from parsolve.report.charts import INK, WIDTH, Chart, panels, spread
from parsolve.report.field_lines import Raster, field_lines
from parsolve.report.outlines import Outlines, Window, edges
from parsolve.report.overview import described, finest, grouped, swept, varying
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_mesh, load_potential, load_problem

_MOST_FIELDS = 3
_AMPLE_UNKNOWNS = 300_000  # a finer case looks the same, and takes longer to read
_MOST_CELLS = 100_000  # more would be a blot
_VECTOR_CELLS = 10_000  # more would make a PDF slow to open
_OBSTACLE = "#d5d8dc"
# The ends are cut off, since dark lines must show on every colour.
_COLOURS = ListedColormap(colormaps["RdYlBu_r"](np.linspace(0.08, 0.92, 256)))


def mesh_charts(rows: list[Row], folder: Folder) -> Iterator[Chart]:
    """The coarsest mesh, beside the one two levels finer."""
    parameters = swept(rows)
    families = grouped(rows, parameters)
    family = families[len(families) // 2]
    by_level = {row["level"]: row for row in reversed(family)}
    first = min(by_level)
    finer = [n for n in by_level if n <= first + 2 and by_level[n]["cells"] <= _MOST_CELLS]
    levels = sorted({first, max(finer, default=first)})
    if not load_problem(folder.run_file(family[0]["name"]))["output"]["fields"]:
        by_level, levels = {0: family[0]}, [0]  # that is all such a run holds
    meshes = [load_mesh(folder.run_file(by_level[level]["name"])) for level in levels]
    outlines = Outlines.of(meshes[0])
    windows = outlines.windows(0.02)
    shown = [(i, window) for window in windows for i in range(len(meshes))]
    width = WIDTH / min(len(shown), 2) - 0.6
    figure, grid = panels(
        len(shown), height=min(5, width / min(window.aspect for window in windows)) + 0.7
    )
    for axes, (i, window) in zip(grid, shown, strict=True):
        _draw_mesh(axes, meshes[i], outlines)
        _frame(axes, window)
        whole = window is windows[0]
        axes.set_title(f"level {levels[i]}: {f'{len(meshes[i]):,} cells' if whole else 'detail'}")
    caption = f"The mesh{f' for {described(family[0], parameters)}' if parameters else ''}."
    caption += " Regions are tinted." * bool(outlines.regions)
    caption += " Its cells are too many to draw." * (len(meshes[0]) > _MOST_CELLS)
    yield Chart("mesh", caption, figure)


def field_charts(rows: list[Row], folder: Folder) -> Iterator[Chart]:
    """The solution for the first, the middle and the last values of the parameters."""
    families = spread(grouped(rows, swept(rows)), _MOST_FIELDS)
    for index, family in enumerate(families):
        ample = [row for row in family if row["dofs"] <= _AMPLE_UNKNOWNS]
        row = finest(ample) if ample else min(family, key=lambda row: row["dofs"])
        problem = load_problem(folder.run_file(row["name"]))
        if not problem["output"]["fields"]:
            return
        potential = load_potential(folder.run_file(row["name"]))
        outlines = Outlines.of(potential.mesh)
        name = f"field-{index}" if len(families) > 1 else "field"
        case = described(row, varying(rows) or ["level", "order"])
        caption = f"u for {case}, with equipotentials (white) and field lines along -grad u."
        closed = potential.exterior is None
        sources = potential.sources.at + potential.mesh.origin
        whole, *near = outlines.windows(0.03 if closed else 0.06, list(sources))
        for window in near:
            figure = _field(potential, problem, outlines, window.widened(1.5))
            yield Chart(name, caption, figure)
        if near and index != len(families) // 2:
            continue
        if near:
            name, caption = f"{name}-whole", "The same, from further away."
        caption += "" if closed else " The dashed line is the outer curve."
        if isinstance(problem["far_field"].get("applied"), dict):
            caption += " Beyond it u needs the job's Python function, which a report does not run."
        window = whole if closed else whole.widened(1.5)
        yield Chart(name, caption, _field(potential, problem, outlines, window, bool(near)))


def _draw_mesh(axes: Axes, mesh: Mesh, outlines: Outlines) -> None:
    for region, loops in outlines.regions.items():
        _fill(axes, loops, facecolor=colormaps["Pastel1"]((region - 1) % 8), edgecolor="none")
    if len(mesh) <= _MOST_CELLS:
        line, width = edges(mesh), float(np.clip(22 / np.sqrt(len(mesh)), 0.1, 0.6))
        (drawn,) = axes.plot(line.real, line.imag, color="#39506b", marker="", linewidth=width)
        drawn.set_rasterized(len(mesh) > _VECTOR_CELLS)
    _fill(axes, outlines.outer, facecolor="none", edgecolor=INK, linewidth=0.9, zorder=3)
    _fill(axes, outlines.obstacles, facecolor=_OBSTACLE, edgecolor=INK, linewidth=0.9, zorder=3)


def _field(
    potential: Potential,
    problem: dict[str, Any],
    outlines: Outlines,
    window: Window,
    far: bool = False,
) -> Figure:
    """From `far`, the colours are spent on the far field rather than on the extremes."""
    figure, axes, key = _canvas(window)
    raster = Raster.of(potential, window)
    sources = potential.sources.at + potential.mesh.origin
    u = np.ma.masked_where(raster.depth > 3, raster.u)
    cut = 1 if far else 0.1 if len(sources) else 0
    levels, flat = _levels(raster.u[raster.depth == 0], cut)
    x, y = raster.points[0].real, raster.points[:, 0].imag
    filled = axes.contourf(x, y, u, levels, cmap=_COLOURS, extend="both")
    even = np.round(levels / (levels[1] - levels[0])) % 2 == 0
    figure.colorbar(filled, cax=key, label="u", ticks=levels if flat else levels[even])

    bounded = potential.exterior is None or isinstance(problem["far_field"].get("applied"), dict)
    if not flat:
        style = {"colors": "white", "linewidths": 0.5, "linestyles": "solid", "zorder": 1.5}
        axes.contour(x, y, u, levels[1:-1], **style)
        loops = outlines.obstacles + (outlines.outer if bounded else [])
        lines = field_lines(raster, loops, sources, lambda z: _coefficient(problem, outlines, z))
        _draw_lines(axes, lines)
    if bounded:
        low, high = window.low, window.high
        frame = np.array([low, low + 1j * window.size.imag, high, low + window.size.real, low])
        _fill(axes, [frame, *outlines.outer], facecolor="white", edgecolor="none", zorder=2.6)
    for loops in outlines.regions.values():
        _fill(axes, loops, facecolor=(1, 1, 1, 0.12), edgecolor=INK, linewidth=0.8, zorder=3)
    dashes = "solid" if potential.exterior is None else (0, (5, 4))
    _fill(axes, outlines.outer, fill=False, edgecolor=INK, lw=0.8, linestyle=dashes, zorder=3)
    _fill(axes, outlines.obstacles, facecolor=_OBSTACLE, edgecolor=INK, linewidth=1, zorder=4)
    axes.plot(sources.real, sources.imag, "o", color=INK, markersize=5, zorder=5)
    _frame(axes, window)
    return figure


def _canvas(window: Window) -> tuple[Figure, Axes, Axes]:
    """Axes for the window and for a colour bar. Automatic layouts clip labels at a fixed aspect."""
    left, below, right, above = 0.8, 0.5, 1.2, 0.25  # inches
    height = min(5.4, (WIDTH - left - right) / window.aspect)
    width = height * window.aspect
    size = np.array([left + width + right, below + height + above])
    figure = Figure(figsize=tuple(size))
    boxes = [left, below, width, height], [left + width + 0.15, below, 0.15, height]
    axes, key = (figure.add_axes(tuple(box / np.tile(size, 2))) for box in boxes)
    return figure, axes, key


def _levels(values: Array, cut: float) -> tuple[Array, bool]:
    """Round values that span u, less `cut` per cent at each end, and whether u is constant."""
    low, high = np.percentile(values, [cut, 100 - cut])
    size = max(abs(low), abs(high))
    if high - low <= 1e-9 * size:
        return low + (size or 1) * np.array([-0.3, -0.1, 0.1, 0.3]), True
    slack = 0.004 * (high - low)  # lest a Dirichlet value's error add a band of its own
    levels = MaxNLocator(26, steps=[1, 2, 2.5, 5, 10]).tick_values(low + slack, high - slack)
    return np.asarray(levels), False


def _coefficient(problem: dict[str, Any], outlines: Outlines, points: Array) -> Array:
    """c where it is constant, and else the background's: it only spaces the field lines."""
    result = np.full(len(points), float(problem["far_field"]["coefficient"]))
    for region, loops in outlines.regions.items():
        value = problem["regions"][region - 1].get("coefficient")
        if isinstance(value, int | float):
            within = [Path(_pairs(loop)).contains_points(_pairs(points)) for loop in loops]
            result[np.logical_xor.reduce(within)] = value
    return result


def _draw_lines(axes: Axes, lines: list[Array]) -> None:
    paths = [_pairs(line) for line in lines]
    axes.add_collection(LineCollection(paths, colors=INK, linewidths=0.55, zorder=2))
    long = [line for line in lines if len(line) > 30]
    if long:
        before, at = np.transpose([line[len(line) // 2 - 1 :][:2] for line in long])
        heading = (at - before) / np.abs(at - before)
        head = {"headwidth": 7, "headlength": 9, "headaxislength": 7, "minlength": 0}
        size = {"units": "inches", "width": 0.007, "scale": 1 / 0.063, "pivot": "middle"}
        axes.quiver(*_pairs(at).T, *_pairs(heading).T, color=INK, zorder=2, **head, **size)


def _fill(axes: Axes, loops: list[Array], **style: Any) -> None:
    """Loops that run against the one around them are holes."""
    if loops:
        path = Path.make_compound_path(*(Path(_pairs(loop), closed=True) for loop in loops))
        axes.add_artist(PathPatch(path, **style))  # add_patch would walk the path in Python


def _frame(axes: Axes, window: Window) -> None:
    low, high = window.low, window.high
    axes.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
    axes.set(xlabel="x", ylabel="y")
    axes.grid(False)


def _pairs(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)
