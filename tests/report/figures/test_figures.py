"""What the pictures show of endless geometry, estimates, surfaces and flows."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex
from matplotlib.contour import ContourSet

from parsolve.job.study import load_job
from parsolve.report.data.flow import Flow
from parsolve.report.data.parts import PartKind
from parsolve.report.figures import style
from parsolve.report.figures.convergence import accuracy_plots
from parsolve.report.figures.drawing import FILLS
from parsolve.report.figures.maps import field_plots
from parsolve.report.figures.meshes import error_plots, mesh_plots
from parsolve.report.figures.surfaces import surface_plots
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_cell_errors


def made(maker, results):
    with style.applied():
        return {plot.name: plot for plot in maker(results.rows, Folder(results.folder))}


def colours(plot, *points):
    canvas = FigureCanvasAgg(plot.figure)
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1]
    places = plot.figure.axes[0].transData.transform(points).astype(int)
    return [to_hex(image[y, x, :3] / 255) for x, y in places]


@pytest.mark.parametrize(("maker", "name"), [(field_plots, "field"), (mesh_plots, "mesh")])
def test_a_picture_frames_the_finite_parts_and_fills_the_endless_ones(board, maker, name):
    plot = made(maker, board)[name]
    left, right = plot.figure.axes[0].get_xlim()
    assert -1 < left < 0 and 2.5 < right < 8
    ground, bump, mirror, strip = colours(plot, (1, -0.1), (2.2, 0.1), (-0.1, 1.5), (0.9, 1))
    assert ground == bump == FILLS[PartKind.CONDUCTOR]
    assert mirror == FILLS[PartKind.INSULATOR]
    assert strip == style.INK


def test_a_tolerance_shows_its_final_mesh_its_attempts_and_where_the_error_lies(board):
    (row,) = board.rows
    title = made(mesh_plots, board)["mesh"].figure.axes[0].get_title()
    assert title == f"order {row['order']}: {row['cells']:,} cells"
    (plot,) = accuracy_plots(board.rows)
    attempts, tolerance = plot.figure.axes[0].lines
    assert attempts.get_xydata().tolist() == [[a["dofs"], a["error"]] for a in row["attempts"]]
    assert tolerance.get_ydata()[0] == 1e-3
    drawn = made(error_plots, board)["error-map"].figure.axes[0].collections
    cells = next(one for one in drawn if isinstance(one, PolyCollection))
    errors = load_cell_errors(Folder(board.folder).run_file(row["name"]))
    assert cells.get_array().max() == errors.max()


def test_fixed_orders_are_plotted_by_their_estimates(wires):
    (plot,) = accuracy_plots(wires.rows)
    (axes,) = (axes for axes in plot.figure.axes if axes.get_title() == "capacitance")
    expected = [wires.row(_v=2, order=k)["error"]["capacitance"][0][0] for k in (3, 4)]
    assert list(axes.lines[0].get_ydata()) == expected


def test_the_field_and_the_pressure_along_a_cylinder_are_the_exact_ones(cylinder):
    found = made(surface_plots, cylinder)
    distance, field = found["surface-field"].figure.axes[0].lines[0].get_data()
    assert distance[-1] == pytest.approx(2 * np.pi, rel=1e-3)
    assert field.max() == pytest.approx(4 + 3 / (2 * np.pi), rel=1e-3)
    assert distance[field.argmax()] == pytest.approx(np.pi / 2, abs=0.2)
    x, upper = found["pressure"].figure.axes[0].lines[0].get_data()
    middle = (np.abs(x) < 0.9) & np.isfinite(upper)
    exact = 1 - (2 * np.sqrt(1 - x[middle] ** 2) + 3 / (4 * np.pi)) ** 2
    assert middle.any() and upper[middle] == pytest.approx(exact, abs=5e-3)


def test_a_flow_has_streamlines_and_no_false_contours_along_the_cut(cylinder):
    found = made(field_plots, cylinder)
    drawn = found["field"].figure.axes[0].collections
    (contours,) = (one for one in drawn if isinstance(one, ContourSet) and not one.filled)
    for level, path in zip(contours.levels, contours.get_paths(), strict=True):
        z = path.vertices @ [1, 1j]
        z = z[(z.real > 1.2) & (np.abs(z.imag) < 1)]
        rest = level - 2 * (z + 1 / z).real + 3 * np.angle(z) / (2 * np.pi)
        # The branches of u differ from this one by 1.5 plus a multiple of 3.
        assert np.abs(rest % 3 - 1.5).max(initial=0) < 0.02
    segments = found["flow"].figure.axes[0].collections[1].get_segments()
    lines = [one[:-1] @ [1, 1j] for one in segments]  # the last step only joins the frame
    streams = [2 * (z + 1 / z).imag + 3 * np.log(np.abs(z)) / (2 * np.pi) for z in lines]
    assert len(lines) > 20 and max(map(np.ptp, streams)) < 0.02
    assert all(z[-1].real > z[0].real for z in lines)


@pytest.mark.parametrize(
    ("condition", "applied", "flow"),
    [("neumann", "3 * y", Flow(3j)), ("neumann", "x * y", None), ("dirichlet", "x", None)],
)
def test_only_insulating_bodies_in_a_uniform_field_are_a_flow(condition, applied, flow):
    body = {"shape": "circle", "radius": 1, condition: 0}
    job = load_job({"obstacles": {"body": body}, "far_field": {"applied": applied}})
    assert Flow.of(job.problem(job.cases[0])) == flow
