"""Pictures of the mesh, and of where on it the error lies."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm

from parsolve.arrays import Array
from parsolve.job.rows import Row
from parsolve.mesh.measures import diameters
from parsolve.mesh.polygons import Mesh
from parsolve.report.data.outlines import Outlines, cells_in
from parsolve.report.data.patches import pieces_to_a_curve
from parsolve.report.data.phrases import case_name, described
from parsolve.report.data.selection import best_of, middle_family
from parsolve.report.data.settings import swept
from parsolve.report.data.stored import stored_problem
from parsolve.report.figures.drawing import (
    MOST_CELLS,
    VECTOR_CELLS,
    canvas,
    draw_cells,
    draw_geometry,
    pairs,
)
from parsolve.report.figures.style import INK, WIDTH, Plot, panels
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_cell_errors, load_mesh

_DECADES = 3  # of the error's colour scale
_MARGIN = 0.02  # around the mesh, over its size


def mesh_plots(rows: list[Row], folder: Folder) -> Iterator[Plot]:
    """A tolerance's final mesh; or else the coarsest mesh, beside the one two levels finer."""
    family = middle_family(rows)
    problem = stored_problem(folder, family[0])
    chosen, caption = _cases_to_draw(family, rows, has_fields=problem.outputs.fields)
    meshes = {title: load_mesh(folder.run_file(row["name"])) for title, row in chosen.items()}
    coarsest = next(iter(meshes.values()))
    outlines = Outlines.of(coarsest, problem)
    whole, *near = outlines.windows(_MARGIN)
    windows = [whole, *(window for window in near if window.size.real < 0.7 * whole.size.real)]
    shown = [(title, window) for window in windows for title in meshes]
    width = WIDTH / min(len(shown), 2) - 0.6
    height = min(5, width / min(window.aspect for window in windows)) + 0.7
    figure, grid = panels(len(shown), height=height)
    for axes, (title, window) in zip(grid, shown, strict=True):
        draw_cells(axes, meshes[title], window)
        draw_geometry(axes, outlines, window, tinted=True)
        about = f"{len(meshes[title]):,} cells" if window is whole else "detail"
        axes.set_title(f"{title}: {about}")
    if outlines.regions:
        caption += " Regions are tinted."
    if outlines.endless:
        caption += " The cells go on growing, far beyond the picture."
    if len(coarsest) > MOST_CELLS:
        caption += " Its cells are too many to draw."
    yield Plot("mesh", caption, figure)


def _cases_to_draw(
    family: list[Row], rows: list[Row], has_fields: bool
) -> tuple[dict[str, Row], str]:
    """The family's cases whose meshes are drawn, by their titles; and a caption."""
    best = best_of(family)
    parameters = swept(rows)
    caption = f"The mesh for {described(family[0], parameters)}." if parameters else "The mesh."
    if not has_fields:  # the run has then stored only its starting mesh
        return {"level 0" if best["tolerance"] is None else "starting mesh": best}, caption
    if best["tolerance"] is not None:
        return {f"order {best['order']}": best}, f"The final mesh for {case_name(best, rows)}."
    by_level = {row["level"]: row for row in reversed(family) if row["tolerance"] is None}
    first = min(by_level)
    finer = [n for n in by_level if n <= first + 2 and by_level[n]["cells"] <= MOST_CELLS]
    last = max(finer, default=first)
    return {f"level {n}": by_level[n] for n in (first, last)}, caption


def error_plots(rows: list[Row], folder: Folder) -> Iterator[Plot]:
    """Each cell's estimated error, for the case whose solution is pictured."""
    row = best_of(middle_family(rows))
    path = folder.run_file(row["name"])
    errors = load_cell_errors(path) if row["cells"] <= MOST_CELLS else None
    if errors is None or not 0 < errors.max() < np.inf:
        return
    mesh = load_mesh(path)
    outlines = Outlines.of(mesh, stored_problem(folder, row))
    windows = outlines.windows(_MARGIN)
    squares = errors**2
    # The closer view is taken only if it holds most of the error.
    window = windows[-1]
    if squares[cells_in(mesh, window)].sum() < 0.5 * squares.sum():
        window = windows[0]
    figure, axes, colour_bar = canvas(window)
    shown = cells_in(mesh, window)
    floor = errors.max() / 10**_DECADES
    norm = LogNorm(floor, errors.max(), clip=True)
    cells = PolyCollection(_polygons(mesh.select(shown)), cmap=colormaps["YlOrRd"], norm=norm)
    cells.set(array=np.maximum(errors[shown], floor), rasterized=len(shown) > VECTOR_CELLS)
    axes.add_collection(cells, autolim=False)
    draw_cells(axes, mesh, window, colour=(0.2, 0.2, 0.2, 0.45))
    draw_geometry(axes, outlines, window, tinted=False)
    figure.colorbar(cells, cax=colour_bar, label="estimated error of the cell", extend="min")

    too_small = shown[diameters(mesh)[shown] < window.resolution]
    dotted = too_small[errors[too_small] > errors.max() / 10]
    dotted = dotted[np.argsort(errors[dotted])]  # the worst are drawn last, on top
    at = mesh.points[mesh.offsets[dotted]] + mesh.origin
    colours = cells.cmap(norm(errors[dotted])) if len(dotted) else None
    axes.scatter(at.real, at.imag, s=36, c=colours, edgecolors=INK, linewidths=0.6, zorder=5.5)

    caption = f"Each cell's estimated error in the energy norm, for {case_name(row, rows)}."
    if len(dotted):
        caption += " Dots mark cells with a large error that are too small to see."
    outside = 1 - squares[shown].sum() / squares.sum()
    if outside > 0.05:
        caption += f" Of the squared error, {outside:.0%} lies outside the picture."
    yield Plot("error-map", caption, figure)


def _polygons(mesh: Mesh) -> list[Array]:
    """Each cell's outline, as rows of x and y."""
    t = np.linspace(-1, 1, min(pieces_to_a_curve(mesh), 12) + 1)[:-1]
    points = mesh.trace(np.arange(len(mesh.points)), t)[0].ravel() + mesh.origin
    return np.split(pairs(points), len(t) * mesh.offsets[1:-1])
