"""How every picture of the plane draws obstacles, walls, regions and cells."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from parsolve.arrays import Array
from parsolve.mesh.polygons import Mesh
from parsolve.report.data.outlines import Outlines, cells_in, edges
from parsolve.report.data.parts import DrawnPart, PartKind, signed_area
from parsolve.report.data.windows import Window
from parsolve.report.figures.style import INK, WIDTH

MOST_CELLS = 100_000  # more cells than this would merge into a solid area
VECTOR_CELLS = 10_000  # more would make a PDF slow to open
FILLS = {PartKind.CONDUCTOR: "#c9cdd3", PartKind.INSULATOR: "#f3ecdc"}
STROKES = {PartKind.CONDUCTOR: INK, PartKind.INSULATOR: "#8a6d3b"}
DASHES = (0, (5, 4))
# In sizes of the window: how far away points may be drawn, and a frame that lies beyond them all.
_REACH = 200
_BEYOND_REACH = _REACH + 1
# Each region's tint, and a darker shade of it for a film that is too thin to fill.
_TINTS = ("#cdebc5", "#c6dcf0", "#fbd0c9", "#e2d3ea", "#fee0b0", "#c4ebe6", "#fbdcee")
_SHADES = ("#2f9e44", "#1c7ed6", "#e8590c", "#9c36b5", "#e69500", "#0ca69a", "#d6336c")


def canvas(window: Window) -> tuple[Figure, Axes, Axes]:
    """A figure, with axes for the window and for a colour bar.

    They are placed by hand, since Matplotlib's layouts clip the labels of axes with a fixed aspect.
    """
    # The margins, in inches.
    left = 0.8
    below = 0.5
    right = 1.2
    above = 0.25
    height = min(5.4, (WIDTH - left - right) / window.aspect)
    width = height * window.aspect
    size = np.array([left + width + right, below + height + above])
    figure = Figure(figsize=tuple(size))
    whole = np.tile(size, 2)
    axes = figure.add_axes(tuple([left, below, width, height] / whole))
    colour_bar = figure.add_axes(tuple([left + width + 0.15, below, 0.15, height] / whole))
    return figure, axes, colour_bar


def frame(axes: Axes, window: Window) -> None:
    """Make the axes show just this window."""
    low = window.low
    high = window.high
    axes.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
    axes.set(xlabel="x", ylabel="y")
    axes.locator_params(axis="x", nbins=int(np.clip(5 * window.aspect, 2, 7)))
    axes.grid(False)
    for spine in axes.spines.values():
        spine.set_zorder(6)


def draw_cells(axes: Axes, mesh: Mesh, window: Window, colour: Any = "#39506b") -> None:
    shown = cells_in(mesh, window)
    if 0 < len(shown) <= MOST_CELLS:
        line = edges(mesh.select(shown))
        width = np.clip(18 / np.sqrt(len(shown)), 0.1, 0.5)
        (drawn,) = axes.plot(line.real, line.imag, color=colour, marker="", linewidth=width)
        drawn.set_rasterized(len(shown) > VECTOR_CELLS)


def draw_region(axes: Axes, number: int, loops: list[Array], window: Window, tinted: bool) -> None:
    """Draw a region: filled with its tint, or only outlined if it lies over another picture."""
    loops = [_within_reach(loop, window) for loop in loops]
    colour = (number - 1) % len(_TINTS)
    shade = _SHADES[colour]
    if tinted:
        fill(axes, loops, facecolor=_TINTS[colour], edgecolor="none", zorder=0.5)
    if is_film(loops, window):
        stroke(axes, loops, colors=shade, linewidths=3.2, zorder=3)
    else:
        stroke(axes, loops, colors=shade if tinted else INK, linewidths=0.9, zorder=3)


def draw_geometry(axes: Axes, outlines: Outlines, window: Window, tinted: bool) -> None:
    """Draw the regions, the obstacles and walls, the outer curve and the point sources."""
    for number, loops in outlines.regions.items():
        draw_region(axes, number, loops, window, tinted)
    _fill_obstacles(axes, outlines, window)
    # The pieces of a boundary share its number, and its lines are drawn only once.
    boundaries = {part.number: part for part in outlines.parts if part.kind is not PartKind.REGION}
    for part in boundaries.values():
        draw_surface(axes, part.kind, outlines.lines_of(part), window)
    for part in outlines.parts:
        if part.is_strip:
            draw_surface(axes, part.kind, part.lines(window), window, is_strip=True)
    draw_sources(axes, outlines.sources)
    frame(axes, window)


def draw_surface(
    axes: Axes, kind: PartKind, lines: list[Array], window: Window, is_strip: bool = False
) -> None:
    """A boundary: bold if it has no thickness, and a dot if it is too small to see."""
    lines = [_within_reach(line, window) for line in lines]
    if kind is PartKind.OPEN:
        stroke(axes, lines, colors=INK, linewidths=0.8, linestyles=[DASHES], zorder=3)
        return
    stroke(axes, lines, colors=STROKES[kind], linewidths=2.4 if is_strip else 1, zorder=4.5)
    if dots := [line.mean() for line in lines if _is_speck(line, window)]:
        axes.scatter(np.real(dots), np.imag(dots), s=12, color=STROKES[kind], zorder=5)


def draw_sources(axes: Axes, sources: Array) -> None:
    if len(sources):
        axes.scatter(sources.real, sources.imag, s=25, color=INK, zorder=5)


def _is_speck(line: Array, window: Window) -> bool:
    return bool(np.abs(line - line[0]).max() < window.resolution)


def is_film(loops: list[Array], window: Window) -> bool:
    """Whether a region's mean thickness, as far as it is in view, is too small to see."""
    loops = [window.clamped(loop) for loop in loops]
    perimeter = sum(np.abs(np.diff(loop)).sum() for loop in loops)
    return bool(2 * sum(map(signed_area, loops)) < 0.4 * window.resolution * perimeter)


def _within_reach(points: Array, window: Window) -> Array:
    """Move distant points nearer to the window. Those of a far wall would overflow the renderer."""
    return window.scaled(_REACH).clamped(points)


def blank_outside(axes: Axes, loops: list[Array], window: Window) -> None:
    """Paint white all that lies outside these anticlockwise loops."""
    outside = [window.scaled(_REACH).loop[::-1], *loops]
    fill(axes, outside, facecolor="white", edgecolor="none", zorder=2.6)


def fill(axes: Axes, loops: list[Array], **style: Any) -> PathPatch | None:
    """Fill the area within the loops. One that runs opposite to the loop around it is a hole."""
    if not loops:
        return None
    path = Path.make_compound_path(*(Path(pairs(loop), closed=True) for loop in loops))
    patch = PathPatch(path, **style)
    axes.add_artist(patch)  # add_patch would walk the path in Python
    return patch


def stroke(axes: Axes, lines: list[Array], **style: Any) -> None:
    axes.add_collection(LineCollection([pairs(line) for line in lines], **style), autolim=False)


def pairs(points: Array) -> Array:
    """Complex points as rows of x and y."""
    return np.stack([points.real, points.imag], axis=-1)


def _fill_obstacles(axes: Axes, outlines: Outlines, window: Window) -> None:
    """Fill all that is outside the domain in the conductors' colour, then paint the insulators."""
    loops = [_within_reach(loop, window) for loop in outlines.domain_loops]
    if not outlines.open:
        loops.append(window.scaled(_BEYOND_REACH).loop[::-1])
    outside = fill(axes, loops, facecolor=FILLS[PartKind.CONDUCTOR], edgecolor="none", zorder=4)
    if outside is None:
        return
    for part in outlines.parts:
        if part.kind is not PartKind.INSULATOR:
            continue
        loops = _loops_to_fill(part, outlines, window)
        if patch := fill(axes, loops, facecolor=FILLS[part.kind], edgecolor="none", zorder=4.1):
            patch.set_clip_path(outside)
            patch.set_clip_box(axes.bbox)


def _loops_to_fill(part: DrawnPart, outlines: Outlines, window: Window) -> list[Array]:
    """The loops around an obstacle, or around all that lies beyond a wall."""
    loops = part.lines(window)
    if not loops:  # only the mesh has its shape
        closed = [line for line in outlines.lines_of(part) if line[0] == line[-1]]
        loops = [_within_reach(line, window) for line in closed]
    if part.is_outer and loops:
        return [*loops, window.scaled(_BEYOND_REACH).loop[::-1]]
    return [] if part.is_strip else loops
