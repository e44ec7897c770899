"""Plots along each obstacle's surface: the field, or a flow's pressure coefficient."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parsolve.arrays import Array, cross
from parsolve.field.potential import Potential
from parsolve.job.rows import Row
from parsolve.mesh.polygons import OUTER
from parsolve.report.data.flow import Flow
from parsolve.report.data.outlines import Outlines, cells_in
from parsolve.report.data.phrases import case_name, left_out
from parsolve.report.data.sampling import SurfaceSamples, sample_surfaces
from parsolve.report.data.selection import pictured, spread
from parsolve.report.data.stored import stored_problem
from parsolve.report.data.windows import Window
from parsolve.report.figures.style import Plot, add_legend, panels, short
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_potential

_MOST_PANELS = 8
_SAMPLES = 400  # along an obstacle, at least


def surface_plots(rows: list[Row], folder: Folder) -> Iterator[Plot]:
    """For flows, and for jobs that ask for peak fields or forces."""
    for suffix, row in pictured(rows):
        problem = stored_problem(folder, row)
        outputs = problem.outputs
        flow = Flow.of(problem)
        # A flow with no stream has no pressure coefficient, and shows its speed instead.
        shows_pressure = flow is not None and flow.stream != 0
        shows_speed = flow is not None and flow.stream == 0
        shows_field = outputs.peak_fields or outputs.forces or shows_speed
        if not outputs.fields or not (shows_field or shows_pressure):
            continue
        potential = load_potential(folder.run_file(row["name"]))
        outlines = Outlines.of(potential.mesh, problem)
        window = outlines.windows(margin=0)[0] if problem.endless else None
        obstacles = [problem.boundaries[i] for i in outlines.boundaries if i != OUTER]
        shown = {}
        for obstacle in spread(obstacles, _MOST_PANELS):
            if surfaces := _sampled(potential, obstacle.index, window):
                shown[obstacle.name] = surfaces
        if not shown:
            continue
        case = case_name(row, rows)
        omitted = left_out(len(shown), len(obstacles), "obstacles")
        if flow is not None and shows_pressure:
            caption = f"The pressure coefficient on each body, for {case}. Suction is upwards."
            figure = _pressure_figure(shown, flow, window)
            yield Plot(f"pressure{suffix}", caption + omitted, figure)
        if shows_field:
            caption = (
                f"The size of grad u along each obstacle's surface, clockwise, for {case}."
                " At a sharp corner it is infinite, and the spike's height there means nothing."
            )
            figure = _field_figure(shown, row, window)
            yield Plot(f"surface-field{suffix}", caption + omitted, figure)


def _sampled(potential: Potential, number: int, window: Window | None) -> list[SurfaceSamples]:
    """A boundary's connected surfaces; of an endless geometry, those in the window."""
    mesh = potential.mesh
    chosen = mesh.boundary == number
    if window is not None:
        chosen &= np.isin(mesh.owner, cells_in(mesh, window))
    pieces = int(np.clip(_SAMPLES // max(chosen.sum(), 1), 16, 64))
    surfaces = sample_surfaces(potential, chosen, pieces)
    return [surface for surface in surfaces if _in_view(surface, window).any()]


def _field_figure(
    shown: dict[str, list[SurfaceSamples]], row: Row, window: Window | None
) -> Figure:
    figure, grid = panels(len(shown), height=2.9)
    for axes, (name, surfaces) in zip(grid, shown.items(), strict=True):
        _draw_field(axes, surfaces, row["obstacles"][name].get("peak_field"), window)
        axes.set_title(short(name))
    return figure


def _pressure_figure(
    shown: dict[str, list[SurfaceSamples]], flow: Flow, window: Window | None
) -> Figure:
    figure, grid = panels(len(shown), height=3.6)
    for axes, (name, surfaces) in zip(grid, shown.items(), strict=True):
        _draw_pressure(axes, surfaces, flow, window)
        axes.set_title(short(name))
    add_legend(figure)
    return figure


def _in_view(surface: SurfaceSamples, window: Window | None) -> Array:
    return np.ones(surface.points.shape, bool) if window is None else window.holds(surface.points)


def _draw_field(
    axes: Axes, surfaces: list[SurfaceSamples], peak: float | None, window: Window | None
) -> None:
    """Plot |grad u| along the surfaces, one after another with a grey line between."""
    end = 0.0
    distances = []
    sizes = []
    for surface in surfaces:
        seen = _in_view(surface, window)
        distances.append(surface.distance[seen] - surface.distance[seen][0] + end)
        sizes.append(np.abs(surface.gradient[seen]))
        axes.plot(distances[-1], sizes[-1], color="C0", marker="")
        if end:
            axes.axvline(end, color="0.6", linewidth=0.8, marker="")
        end = distances[-1][-1]
    top = max(_bounded_top(np.concatenate(distances), np.concatenate(sizes)), peak or 0)
    if peak:
        axes.axhline(peak, color="C3", linestyle="--", linewidth=0.8, marker="")
        axes.annotate(
            f"peak {peak:.4g}",
            xy=(0.02, peak),
            xycoords=("axes fraction", "data"),
            xytext=(0, 3),
            textcoords="offset points",
            color="C3",
        )
    start = surfaces[0].points[_in_view(surfaces[0], window)][0]
    rounding = 1e-9 * end
    x = 0 if abs(start.real) < rounding else start.real
    y = 0 if abs(start.imag) < rounding else start.imag
    axes.set(xlabel=f"distance along the surface from ({x:.4g}, {y:.4g})", ylabel="|grad u|")
    axes.set(xlim=(0, end or 1), ylim=(0, 1.15 * top or 1))


def _draw_pressure(
    axes: Axes, surfaces: list[SurfaceSamples], flow: Flow, window: Window | None
) -> None:
    """Plot the pressure coefficient against x, or against y if the stream is nearer to vertical."""
    along_x = abs(flow.stream.real) >= abs(flow.stream.imag)
    faces = ("upper side", "lower side") if along_x else ("left side", "right side")
    top = 0.0
    for surface in surfaces:
        # The computed speed is mostly error in the tiny cells around a sharp edge.
        lengths = np.ptp(surface.distance, axis=1, keepdims=True)
        seen = _in_view(surface, window) & (lengths > 1e-5 * surface.distance.max())
        points = surface.points[seen]
        pressure = flow.pressure_coefficient(surface.gradient[seen])
        x = points.real if along_x else points.imag
        on_first = cross(np.array(1 if along_x else 1j), surface.normal[seen]) > 0
        for face, colour, on_face in zip(faces, ("C0", "C1"), (on_first, ~on_first), strict=True):
            # Each face takes one point of the other too, so that their two lines meet.
            values = np.where(on_face | np.roll(on_face, 1), pressure, np.nan)
            axes.plot(x, values, color=colour, marker="", label=face)
        top = max(top, _bounded_top(surface.distance[seen], 1 - pressure))
    axes.axhline(0, color="0.5", linewidth=0.6, marker="")
    axes.set(xlabel="x" if along_x else "y", ylabel="pressure coefficient")
    axes.locator_params(axis="x", nbins=6)
    axes.set_ylim(1 + 0.05 * top, 1 - 1.08 * max(top, 1))


def _bounded_top(distance: Array, values: Array) -> float:
    """The top of the axis: the largest value, unless that is a narrow spike.

    For a spike it is twice the 99th percentile of the values, weighted by length.
    """
    if not len(values):
        return 0.0
    values = np.nan_to_num(values)
    evenly = np.interp(np.linspace(distance[0], distance[-1], 2000), distance, values)
    return float(min(values.max(), 2 * np.percentile(evenly, 99)))
