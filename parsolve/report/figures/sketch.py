"""A picture of a job before it is solved: its parts with their names, and its starting mesh."""

import re
import textwrap

import numpy as np
from matplotlib.axes import Axes

from parsolve.arrays import Array
from parsolve.job.problem import Problem
from parsolve.mesh.polygons import Mesh
from parsolve.report.data.escaping import for_matplotlib
from parsolve.report.data.outlines import Outlines
from parsolve.report.data.parts import DrawnPart, PartKind, extent_of, parts_of
from parsolve.report.data.phrases import counted
from parsolve.report.data.windows import Window, endless_windows
from parsolve.report.figures.drawing import (
    FILLS,
    draw_cells,
    draw_geometry,
    draw_region,
    draw_sources,
    draw_surface,
    fill,
    frame,
)
from parsolve.report.figures.labels import draw_labels
from parsolve.report.figures.style import WIDTH, Plot, panels

_NUMBER = r"(-?\d[\d.]*(?:e[-+]?\d+)?)"
_PLACE = re.compile(rf"\({_NUMBER}, {_NUMBER}\)")  # a point, as messages give it
_ALARM = "#d6281e"
# Of a panel, in inches.
_MOST_WIDTH = WIDTH - 0.8
_MOST_HEIGHT = 5.2


def sketch(problem: Problem, mesh: Mesh | None, case: str, refusal: str) -> Plot:
    """Draw a problem's parts and its mesh.

    If the geometry was refused there is no mesh. The message `refusal` then stands above the parts,
    and a cross marks the place that it names.
    """
    parts = parts_of(problem, problem.inputs)
    sources = problem.point_sources[0]
    outlines = None if mesh is None else Outlines.of(mesh, problem)
    windows = outlines.windows(margin=0.05) if outlines else _windows(problem, parts, sources)
    height = sum(min(_MOST_HEIGHT, _MOST_WIDTH / window.aspect) + 0.7 for window in windows)
    figure, grid = panels(len(windows), columns=1, height=height / len(windows))
    faults = np.array([complex(float(x), float(y)) for x, y in _PLACE.findall(refusal)], complex)
    for axes, window in zip(grid, windows, strict=True):
        if mesh is not None and outlines is not None:
            draw_cells(axes, mesh, window, colour="#7f93a8")
            draw_geometry(axes, outlines, window, tinted=True)
        else:
            _draw_parts(axes, parts, window)
            draw_sources(axes, sources)
        _draw_marks(axes, problem.outputs.probes, faults)
        frame(axes, window)
        lines = [_lines_of(part, outlines, window) for part in parts]
        inches = min(_MOST_WIDTH, _MOST_HEIGHT * window.aspect)
        draw_labels(axes, parts, lines, window, inches)
        axes.set_title("detail")  # the first panel's is replaced below
    title = refusal if mesh is None else f"starting mesh: {counted(len(mesh), 'cell')}"
    wrapped = textwrap.wrap(f"{case}: {title}" if case else title, width=85, max_lines=4)
    grid[0].set_title("\n".join(map(for_matplotlib, wrapped)), color=_ALARM if refusal else "k")
    return Plot("parts", title, figure)


def _lines_of(part: DrawnPart, outlines: Outlines | None, window: Window) -> list[Array]:
    """A part's outline: from its shape, or else from the mesh, if there is one."""
    if part.shapes or outlines is None:
        return part.lines(window)
    return outlines.lines_of(part)


def _draw_marks(axes: Axes, probes: Array, faults: Array) -> None:
    axes.scatter(probes.real, probes.imag, marker="+", color="#1c5fb0", zorder=5.5)
    axes.scatter(faults.real, faults.imag, s=90, marker="x", color=_ALARM, linewidths=2, zorder=8)


def _windows(problem: Problem, parts: list[DrawnPart], sources: Array) -> list[Window]:
    points, x, y = extent_of(parts)
    points = np.append(points, sources)
    if problem.endless or not len(points):
        return endless_windows(points, x, y)
    return [Window.around(points, margin=0.05 if problem.closed else 0.2)]


def _draw_parts(axes: Axes, parts: list[DrawnPart], window: Window) -> None:
    """Obstacles are translucent, so that an overlap shows."""
    for part in parts:
        lines = part.lines(window)
        if part.kind is PartKind.REGION:
            if lines:
                draw_region(axes, part.number, lines, window, tinted=True)
            continue
        if not (part.is_outer or part.is_strip):
            fill(axes, lines, facecolor=FILLS[part.kind], edgecolor="none", alpha=0.75, zorder=4)
        draw_surface(axes, part.kind, lines, window, part.is_strip)
