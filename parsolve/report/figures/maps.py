"""Pictures of the solution: u with its field lines, and a flow's pressure with its streamlines."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parsolve.arrays import Array
from parsolve.job.rows import Row
from parsolve.mesh.polygons import OUTER
from parsolve.report.data.field_lines import closed_lines, field_lines
from parsolve.report.data.flow import Flow
from parsolve.report.data.outlines import Outlines
from parsolve.report.data.parts import PartKind
from parsolve.report.data.phrases import case_name
from parsolve.report.data.raster import Raster
from parsolve.report.data.selection import pictured
from parsolve.report.data.stored import stored_problem
from parsolve.report.data.windows import Window
from parsolve.report.figures.drawing import canvas, draw_geometry, fill, is_film, pairs, stroke
from parsolve.report.figures.style import INK, Plot
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_potential

# The colour map's dark ends are cut off, so that dark lines show on every colour.
_COLOURS = ListedColormap(colormaps["RdYlBu_r"](np.linspace(0.08, 0.92, 256)))
_HIDDEN = 3  # pixels: how far into an obstacle contours are drawn, to end beneath its fill


def field_plots(rows: list[Row], folder: Folder) -> Iterator[Plot]:
    """The solution for the first, the middle and the last values of the parameters."""
    cases = list(pictured(rows))
    for index, (suffix, row) in enumerate(cases):
        problem = stored_problem(folder, row)
        if not problem.outputs.fields:
            return
        potential = load_potential(folder.run_file(row["name"]))
        flow = Flow.of(problem)
        outlines = Outlines.of(potential.mesh, problem)
        case = case_name(row, rows)
        vortices = potential.vortices.at + potential.mesh.origin
        vortices = vortices[potential.vortices.circulation != 0]
        applied = problem.far_field.applied
        cut_off = applied is not None and callable(applied.definition) and bool(potential.exterior)
        whole, *near = outlines.windows(0.03 if outlines.closed else 0.06)
        whole = whole.widened(1.5) if potential.exterior else whole
        window = near[0].widened(1.5) if near else whole

        raster = Raster.of(potential, problem, window)
        lines = _lines(raster, outlines, vortices, flow, cut_off)
        notes = _notes(outlines, window, cut_off)
        if flow:
            shown = "The pressure coefficient" if flow.stream else "The speed"
            caption = f"{shown} for {case}, with streamlines along grad u.{notes}"
            figure = _flow(raster, outlines, lines, flow, cut_off)
            yield Plot(f"flow{suffix}", caption, figure)
        caption = f"u for {case}, with equipotentials (white) and field lines along -c grad u."
        caption += " Across the dotted line u jumps by the circulation." * bool(len(vortices))
        figure = _field(raster, outlines, lines, vortices, cut_off, distant=False)
        yield Plot(f"field{suffix}", caption + notes, figure)
        if near and index == len(cases) // 2:
            raster = Raster.of(potential, problem, whole)
            lines = _lines(raster, outlines, vortices, flow, cut_off)
            figure = _field(raster, outlines, lines, vortices, cut_off, distant=True)
            caption = "The same, from further away." + _notes(outlines, whole, cut_off)
            yield Plot(f"field{suffix}-whole", caption, figure)


def _notes(outlines: Outlines, window: Window, cut_off: bool) -> str:
    """Sentences for a caption, on whatever the picture holds that needs explaining."""
    is_open = not (outlines.closed or outlines.endless)
    notes = {
        "Insulators are beige.": any(part.kind is PartKind.INSULATOR for part in outlines.parts),
        "A coloured line is a region too thin to see.": any(
            is_film(loops, window) for loops in outlines.regions.values()
        ),
        "The dashed line is the outer curve.": is_open
        and any(window.holds(line).any() for line in outlines.outer),
        "Outside the outer curve u needs a Python function, which a report does not run.": cut_off,
    }
    return "".join(f" {note}" for note, applies in notes.items() if applies)


def _lines(
    raster: Raster, outlines: Outlines, vortices: Array, flow: Flow | None, cut_off: bool
) -> list[Array]:
    """The field lines, if u is not constant. If `cut_off`, u is unknown outside the outer curve."""
    if _levels(raster.u[raster.depth == 0], 0)[1]:
        return []
    if flow and len(vortices) and _only_circles(raster):
        return closed_lines(raster, vortices)
    skipped = outlines.sealed + ([] if cut_off or outlines.closed else [OUTER])
    surfaces = [line for i, own in outlines.boundaries.items() if i not in skipped for line in own]
    return field_lines(raster, surfaces, outlines.sources.tolist())


def _only_circles(raster: Raster) -> bool:
    """Whether the flow only circles: its direction turns once along the window's edge.

    In a stream it does not turn at all.
    """
    v = raster.gradient
    edge = np.concatenate([v[0], v[:, -1], v[-1, ::-1], v[::-1, 0]])
    return round(np.angle(edge[1:] * edge[:-1].conj()).sum() / (2 * np.pi)) == 1


def _field(
    raster: Raster,
    outlines: Outlines,
    lines: list[Array],
    vortices: Array,
    cut_off: bool,
    distant: bool,
) -> Figure:
    """Draw u. In a `distant` view the colour range suits the far field, and clips the extremes."""
    figure, axes, key = canvas(raster.window)
    # Contouring across a cut would draw every level that the jump skips.
    u = np.ma.masked_where((raster.depth > _HIDDEN) | raster.on_cuts(vortices), raster.u)
    outliers = 1 if distant else 0.1 if len(outlines.sources) else 0
    levels, flat = _levels(raster.u[raster.depth == 0], outliers)
    x = raster.points[0].real
    y = raster.points[:, 0].imag
    filled = axes.contourf(x, y, u, levels, cmap=_COLOURS, extend="both")
    figure.colorbar(filled, cax=key, label="u", ticks=levels if flat else _every_other(levels))
    if not flat:
        style = {"colors": "white", "linewidths": 0.5, "linestyles": "solid", "zorder": 1.5}
        axes.contour(x, y, u, levels[1:-1], **style)
    cuts = [np.array([at, complex(max(at.real, x[-1]), at.imag)]) for at in vortices]
    stroke(axes, cuts, colors=INK, linewidths=1, linestyles="dotted", zorder=2)
    _finish(axes, raster.window, outlines, lines, cut_off)
    return figure


def _flow(
    raster: Raster, outlines: Outlines, lines: list[Array], flow: Flow, cut_off: bool
) -> Figure:
    figure, axes, key = canvas(raster.window)
    velocity = raster.gradient
    values = flow.pressure_coefficient(velocity) if flow.stream else np.abs(velocity)
    # The speed is infinite at a sharp edge, so the extremes are left out of the range.
    levels, flat = _levels(values[raster.depth == 0], 0.02)
    norm = TwoSlopeNorm(0, levels[0], levels[-1]) if levels[0] < 0 < levels[-1] else None
    x = raster.points[0].real
    y = raster.points[:, 0].imag
    shown = np.ma.masked_where(raster.depth > _HIDDEN, values)
    filled = axes.contourf(x, y, shown, levels, cmap=_COLOURS, norm=norm, extend="both")
    label = "pressure coefficient" if flow.stream else "speed"
    figure.colorbar(filled, cax=key, label=label, ticks=levels if flat else _every_other(levels))
    _finish(axes, raster.window, outlines, [line[::-1] for line in lines], cut_off)
    return figure


def _finish(
    axes: Axes, window: Window, outlines: Outlines, lines: list[Array], cut_off: bool
) -> None:
    """Add the lines, each with an arrow at its middle, and the geometry."""
    stroke(axes, lines, colors=INK, linewidths=0.55, zorder=2)
    if long := [line for line in lines if len(line) > 30]:
        before, at = np.transpose([line[len(line) // 2 - 1 :][:2] for line in long])
        heading = (at - before) / np.abs(at - before)
        head = {"headwidth": 7, "headlength": 9, "headaxislength": 7, "minlength": 0}
        size = {"units": "inches", "width": 0.007, "scale": 1 / 0.063, "pivot": "middle"}
        axes.quiver(*pairs(at).T, *pairs(heading).T, color=INK, zorder=2, **head, **size)
    if cut_off:
        outside = [window.scaled(200).loop[::-1], *outlines.outer]
        fill(axes, outside, facecolor="white", edgecolor="none", zorder=2.6)
    draw_geometry(axes, outlines, window, tinted=False)


def _levels(values: Array, outliers: float) -> tuple[Array, bool]:
    """Round contour levels, and whether the values are all equal.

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
