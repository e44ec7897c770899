"""Pictures of the solution: u with its field lines, and a flow's pressure with its streamlines."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parsolve.arrays import Array
from parsolve.field.potential import Potential
from parsolve.job.problem import Problem
from parsolve.job.rows import Row
from parsolve.mesh.polygons import OUTER
from parsolve.records import record
from parsolve.report.data.field_lines import closed_lines, field_lines
from parsolve.report.data.flow import Flow
from parsolve.report.data.outlines import Outlines
from parsolve.report.data.parts import PartKind
from parsolve.report.data.phrases import case_name
from parsolve.report.data.raster import Raster
from parsolve.report.data.selection import pictured
from parsolve.report.data.stored import stored_problem
from parsolve.report.data.windows import Window
from parsolve.report.figures.drawing import (
    blank_outside,
    canvas,
    draw_geometry,
    is_film,
    stroke,
)
from parsolve.report.figures.style import INK, Plot
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_potential

# The colour map's dark ends are cut off, so that dark lines show on every colour.
_COLOURS = ListedColormap(colormaps["RdYlBu_r"](np.linspace(0.08, 0.92, 256)))
_HIDDEN = 3  # pixels: how far into an obstacle contours are drawn, to end beneath its fill
_ASPECT = 1.5  # the least width over height of a picture that has room to be widened
_FEWEST_FOR_ARROW = 31  # points of a line
_ARROW: dict[str, Any] = {
    "units": "inches",
    "width": 0.007,
    "scale": 1 / 0.063,
    "pivot": "middle",
    "headwidth": 7,
    "headlength": 9,
    "headaxislength": 7,
    "minlength": 0,
}


@record
class _Scene:
    """What all pictures of one case's solution share."""

    problem: Problem
    potential: Potential
    outlines: Outlines
    flow: Flow | None
    vortices: Array  # where those with a circulation are, in the user's coordinates
    unknown_outside: bool  # whether u needs a Python function beyond the outer curve

    @staticmethod
    def of(problem: Problem, potential: Potential) -> "_Scene":
        vortices = potential.vortices
        applied = problem.far_field.applied
        needs_python = applied is not None and callable(applied.definition)
        return _Scene(
            problem=problem,
            potential=potential,
            outlines=Outlines.of(potential.mesh, problem),
            flow=Flow.of(problem),
            vortices=vortices.at[vortices.circulation != 0] + potential.mesh.origin,
            unknown_outside=needs_python and potential.exterior is not None,
        )


def field_plots(rows: list[Row], folder: Folder) -> Iterator[Plot]:
    """The solution for the first, the middle and the last values of the parameters."""
    cases = list(pictured(rows))
    for index, (suffix, row) in enumerate(cases):
        problem = stored_problem(folder, row)
        if not problem.outputs.fields:
            return
        scene = _Scene.of(problem, load_potential(folder.run_file(row["name"])))
        whole, *near = scene.outlines.windows(margin=0.03 if problem.closed else 0.06)
        if scene.potential.exterior is not None:
            whole = whole.widened(_ASPECT)
        window = near[0].widened(_ASPECT) if near else whole
        yield from _close_views(scene, window, case_name(row, rows), suffix)
        if near and index == len(cases) // 2:
            yield _distant_view(scene, whole, suffix)


def _close_views(scene: _Scene, window: Window, case: str, suffix: str) -> Iterator[Plot]:
    raster = Raster.of(scene.potential, scene.problem, window)
    lines = _lines(scene, raster)
    notes = _notes(scene, window)
    if scene.flow:
        shown = "The pressure coefficient" if scene.flow.stream else "The speed"
        caption = f"{shown} for {case}, with streamlines along grad u.{notes}"
        yield Plot(f"flow{suffix}", caption, _draw_flow(scene, raster, lines, scene.flow))
    caption = f"u for {case}, with equipotentials (white) and field lines along -c grad u."
    if len(scene.vortices):
        caption += " Across the dotted line u jumps by the circulation."
    # u is infinite at a point source, so the extremes are left out of the colours' range.
    outliers = 0.1 if len(scene.outlines.sources) else 0
    yield Plot(f"field{suffix}", caption + notes, _draw_u(scene, raster, lines, outliers))


def _distant_view(scene: _Scene, window: Window, suffix: str) -> Plot:
    raster = Raster.of(scene.potential, scene.problem, window)
    # The colours' range suits the far field, and clips the extremes near the parts.
    figure = _draw_u(scene, raster, _lines(scene, raster), outliers=1)
    caption = "The same, from further away." + _notes(scene, window)
    return Plot(f"field{suffix}-whole", caption, figure)


def _notes(scene: _Scene, window: Window) -> str:
    """Sentences for a caption, on whatever the picture holds that needs explaining."""
    outlines = scene.outlines
    notes = ""
    if any(part.kind is PartKind.INSULATOR for part in outlines.parts):
        notes += " Insulators are beige."
    if any(is_film(loops, window) for loops in outlines.regions.values()):
        notes += " A coloured line is a region too thin to see."
    if outlines.open and any(window.holds(line).any() for line in outlines.outer):
        notes += " The dashed line is the outer curve."
    if scene.unknown_outside:
        notes += " Outside the outer curve u needs a Python function, which a report does not run."
    return notes


def _lines(scene: _Scene, raster: Raster) -> list[Array]:
    """The field lines; none if u is constant."""
    _, is_constant = _levels(raster.u[raster.depth == 0], outliers=0)
    if is_constant:
        return []
    if scene.flow and len(scene.vortices) and _only_circles(raster):
        return closed_lines(raster, scene.vortices)
    outlines = scene.outlines
    skipped = set(outlines.insulating)
    if not (outlines.closed or scene.unknown_outside):
        skipped.add(OUTER)  # lines pass through it
    surfaces = [
        line for i, lines in outlines.boundaries.items() if i not in skipped for line in lines
    ]
    return field_lines(raster, surfaces, outlines.sources.tolist())


def _only_circles(raster: Raster) -> bool:
    """Whether the flow only circles: its direction turns once along the window's edge.

    In a stream it does not turn at all.
    """
    v = raster.gradient
    edge = np.concatenate([v[0], v[:, -1], v[-1, ::-1], v[::-1, 0]])
    return round(np.angle(edge[1:] * edge[:-1].conj()).sum() / (2 * np.pi)) == 1


def _draw_u(scene: _Scene, raster: Raster, lines: list[Array], outliers: float) -> Figure:
    """Draw u, with colours that span its values but for `outliers` per cent at each end."""
    figure, axes, colour_bar = canvas(raster.window)
    # Contouring across a cut would draw every level that the jump skips.
    u = np.ma.masked_where((raster.depth > _HIDDEN) | raster.on_cuts(scene.vortices), raster.u)
    levels, is_constant = _levels(raster.u[raster.depth == 0], outliers)
    x = raster.points[0].real
    y = raster.points[:, 0].imag
    filled = axes.contourf(x, y, u, levels, cmap=_COLOURS, extend="both")
    ticks = levels if is_constant else _every_other(levels)
    figure.colorbar(filled, cax=colour_bar, label="u", ticks=ticks)
    if not is_constant:
        style = {"colors": "white", "linewidths": 0.5, "linestyles": "solid", "zorder": 1.5}
        axes.contour(x, y, u, levels[1:-1], **style)
    cuts = [np.array([at, complex(max(at.real, x[-1]), at.imag)]) for at in scene.vortices]
    stroke(axes, cuts, colors=INK, linewidths=1, linestyles="dotted", zorder=2)
    _draw_lines_and_parts(axes, scene, raster.window, lines)
    return figure


def _draw_flow(scene: _Scene, raster: Raster, lines: list[Array], flow: Flow) -> Figure:
    figure, axes, colour_bar = canvas(raster.window)
    velocity = raster.gradient
    values = flow.pressure_coefficient(velocity) if flow.stream else np.abs(velocity)
    # The speed is infinite at a sharp edge, so the extremes are left out of the range.
    levels, is_constant = _levels(values[raster.depth == 0], outliers=0.02)
    norm = TwoSlopeNorm(0, levels[0], levels[-1]) if levels[0] < 0 < levels[-1] else None
    x = raster.points[0].real
    y = raster.points[:, 0].imag
    shown = np.ma.masked_where(raster.depth > _HIDDEN, values)
    filled = axes.contourf(x, y, shown, levels, cmap=_COLOURS, norm=norm, extend="both")
    label = "pressure coefficient" if flow.stream else "speed"
    ticks = levels if is_constant else _every_other(levels)
    figure.colorbar(filled, cax=colour_bar, label=label, ticks=ticks)
    streamlines = [line[::-1] for line in lines]  # the velocity points up the gradient
    _draw_lines_and_parts(axes, scene, raster.window, streamlines)
    return figure


def _draw_lines_and_parts(axes: Axes, scene: _Scene, window: Window, lines: list[Array]) -> None:
    """Add the lines, each with an arrow at its middle, and the geometry."""
    stroke(axes, lines, colors=INK, linewidths=0.55, zorder=2)
    if long := [line for line in lines if len(line) >= _FEWEST_FOR_ARROW]:
        at = np.array([line[len(line) // 2] for line in long])
        before = np.array([line[len(line) // 2 - 1] for line in long])
        heading = (at - before) / np.abs(at - before)
        axes.quiver(at.real, at.imag, heading.real, heading.imag, color=INK, zorder=2, **_ARROW)
    if scene.unknown_outside:
        blank_outside(axes, scene.outlines.outer, window)
    draw_geometry(axes, scene.outlines, window, tinted=False)


def _levels(values: Array, outliers: float) -> tuple[Array, bool]:
    """Contour levels at round numbers, and whether the values are all equal.

    The levels span the values but for `outliers` per cent at each end.
    """
    low, high = np.percentile(values, [outliers, 100 - outliers])
    size = max(abs(low), abs(high))
    if high - low <= 1e-9 * size:
        return low + (size or 1) * np.array([-0.3, -0.1, 0.1, 0.3]), True
    slack = 0.004 * (high - low)  # or a slight overshoot of a Dirichlet value would get a band
    levels = MaxNLocator(26, steps=[1, 2, 2.5, 5, 10]).tick_values(low + slack, high - slack)
    return np.asarray(levels), False


def _every_other(levels: Array) -> Array:
    return levels[np.round(levels / (levels[1] - levels[0])) % 2 == 0]
