import base64
import os
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import parsolve
from parsolve.report.data.field_lines import field_lines
from parsolve.report.data.outlines import Outlines
from parsolve.report.data.raster import Raster
from parsolve.report.data.stored import stored_problem
from parsolve.report.data.windows import Window
from parsolve.report.export.vtu import export_fields
from parsolve.report.figures import style
from parsolve.report.figures.convergence import accuracy_plots
from parsolve.report.figures.maps import field_plots
from parsolve.report.figures.meshes import mesh_plots
from parsolve.report.figures.parameters import answer_plots
from parsolve.report.figures.profiles import profile_plots
from parsolve.report.figures.times import time_plots
from parsolve.report.page import write_report
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_potential

BLOCKED = """
import sys
sys.modules.update(dict.fromkeys(["mpi4py", "petsc4py", "gmsh"]))
import parsolve
from parsolve.cli import main

folder = sys.argv[1]
assert main(["table", folder]) == 0
assert not {"matplotlib", "meshio"} & set(sys.modules), "a run would wait for these"
assert main(["report", folder]) == main(["export", folder]) == 0
assert abs(parsolve.load(folder).case(_v=1, order=4)(100, 0) - 0.5) < 1e-4
"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.text = ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def reported(wires):
    """Made where the solver's packages cannot be imported, and the locale knows only ASCII."""
    root = os.pathsep.join([str(Path(parsolve.__file__).parents[1]), os.getenv("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "PYTHONPATH": root}
    command = [sys.executable, "-c", BLOCKED, str(wires.folder)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    return Page(wires.folder / "report.html")


def by_name(made):
    with style.applied():
        return {plot.name: plot for plot in made}


def test_the_page_needs_no_other_file_and_each_figure_is_saved_too(reported, wires):
    sources = [attributes["src"] for _, attributes in reported.tags if "src" in attributes]
    links = [a["href"] for _, a in reported.tags if a.get("href", "#")[0] != "#"]
    assert sorted(links) == sorted(f"figures/{p.name}" for p in wires.folder.glob("figures/*"))
    assert {"figures/mesh.pdf", "figures/field-0.png", "figures/obstacles-vs-v.pdf"} <= set(links)
    for source, pdf, png in zip(sources, links[::2], links[1::2], strict=True):
        embedded = base64.b64decode(source.removeprefix("data:image/png;base64,"))
        assert embedded == (wires.folder / png).read_bytes()
        assert (wires.folder / pdf).read_bytes().startswith(b"%PDF")


def test_the_page_has_the_problem_the_table_and_the_failure(reported, wires):
    assert "circle, center = [98, 0], radius = 1, dirichlet = 0" in reported.text
    assert "2.38549" in reported.text
    assert "failed: " + wires.failed[0]["cause"][:10] in reported.text


def test_names_stay_text_in_the_page(reported, hostile_names):
    assert "script" not in {tag for tag, _ in reported.tags}
    assert f"obstacles.{hostile_names[0]}" in reported.text
    assert "regions.</td>" in reported.text


def test_a_report_neither_runs_the_jobs_code_nor_needs_its_files(tmp_path):
    code = tmp_path / "code.py"
    code.write_text("def stream(x, y): return x\ndef two(x, y): return 2 + 0 * x\n")
    outline = tmp_path / "square.dat"
    outline.write_text("0 0\n1 0\n1 1\n0 1\n")
    coefficient = {"python": f"{code}:two"}
    job = {
        "obstacles": {"body": {"shape": "outline", "file": str(outline), "neumann": 0}},
        "regions": {"coat": {"shape": "circle", "radius": 2, "coefficient": coefficient}},
        "far_field": {"applied": {"python": f"{code}:stream"}},
    }
    results = parsolve.run(job, tmp_path / "results")
    code.write_text("raise SystemExit")
    outline.unlink()
    assert "a Python function, which a report does not run" in Page(write_report(results)).text
    assert export_fields(results).exists()


def test_a_new_report_removes_only_its_own_old_figures(reported, wires, copy_of):
    folder = copy_of(wires)
    (folder / "figures" / "mine.png").touch()
    page = Page(write_report(replace(parsolve.load(folder), rows=[])))
    assert "no finished case" in page.text
    assert os.listdir(folder / "figures") == ["mine.png"]


def test_errors_are_drawn_against_h_with_the_optimal_slopes(annulus):
    plot = by_name(accuracy_plots(annulus.rows))["error-vs-h"]
    for axes, norm, powers in zip(plot.figure.axes, ["l2", "h1"], [[3, 4], [2, 3]], strict=True):
        assert list(axes.lines[0].get_ydata()) == [r[f"{norm}_error"] for r in annulus.rows[:3]]
        slopes = [np.polyfit(*np.log(line.get_data()), 1)[0] for line in axes.lines[2:]]
        assert slopes == pytest.approx(powers)


def test_decoupled_orders_get_a_panel_for_each_bem_order(annulus):
    rows = [row | {"bem_order": k} for k in (2, 3) for row in annulus.rows]
    grid = by_name(accuracy_plots(rows))["h1-error-vs-order"].figure.axes
    assert [axes.get_title() for axes in grid] == ["bem_order = 2", "bem_order = 3"]
    assert [line.get_label() for line in grid[0].lines] == [f"level = {n}" for n in range(3)]


def test_answers_come_from_the_finest_case_of_each_value(wires):
    problem = stored_problem(Folder(wires.folder), wires.rows[0])
    axes = by_name(answer_plots(wires.rows, problem))["obstacles-vs-_v"].figure.axes[0]
    expected = [[v, wires.row(_v=v, order=4)["alpha"]] for v in (1, 2)]
    assert axes.lines[0].get_xydata().tolist() == expected


def test_a_thousand_cases_make_a_few_lines(wires):
    rows = [
        wires.rows[0] | {"name": f"{a} {b}", "parameters": {"a": a, "b": b}, "alpha": a * b}
        for a in range(40)
        for b in range(25)
    ]
    problem = stored_problem(Folder(wires.folder), wires.rows[0])
    made = by_name([*answer_plots(rows, problem), *time_plots(rows)])
    assert len(made["obstacles-vs-a"].figure.axes[0].lines) == style.MOST_LINES
    assert "Of 25 series, 12 are shown" in made["obstacles-vs-a"].caption
    assert made["time"].figure.get_figheight() < 5


def test_a_profile_is_drawn_against_the_exact_one(annulus):
    plot = by_name(profile_plots(annulus.rows, Folder(annulus.folder)))["profile-0"]
    values, errors = plot.figure.axes
    x, exact = values.lines[-1].get_data()
    assert exact == pytest.approx(1 / x + 2)
    assert np.nanmax(errors.lines[-1].get_ydata()) < 1e-4


def test_the_meshes_of_levels_0_and_2_have_curved_edges(annulus):
    grid = by_name(mesh_plots(annulus.rows, Folder(annulus.folder)))["mesh"].figure.axes
    assert [axes.get_title() for axes in grid] == ["level 0: 80 cells", "level 2: 1,280 cells"]
    radii = np.hypot(*grid[0].lines[0].get_data())
    assert np.isclose(radii, 2).sum() > 100


def test_field_lines_follow_the_dipole_across_the_outer_curve_with_equal_flux(annulus):
    folder = Folder(annulus.folder)
    potential = load_potential(folder.run_file(annulus.rows[-1]["name"]))
    problem = stored_problem(folder, annulus.rows[-1])
    raster = Raster.of(potential, problem, Window(-3 - 3j, 3 + 3j))
    lines = field_lines(raster, Outlines.of(potential.mesh, problem).domain_loops, [])
    assert any(abs(line[0]) < 1.1 and np.abs(line).max() > 2.9 for line in lines)
    streams = [(1 / line[np.abs(line) > 1]).imag for line in lines]
    assert max(map(np.ptp, streams)) < 5e-3
    gaps = np.diff(sorted((1 / line[0]).imag for line in lines if abs(line[0]) < 1.1))
    assert gaps == pytest.approx(gaps.mean(), rel=0.3)


def test_without_fields_there_is_the_coarsest_mesh_and_nothing_to_export(tmp_path):
    disk = {"shape": "circle", "radius": 1, "dirichlet": "x"}
    job = {"obstacles": {"disk": disk}, "output": {"fields": False}, "sweep": {"level": 1}}
    parsolve.run(job, tmp_path)
    results = parsolve.load(tmp_path)
    folder = Folder(tmp_path)
    made = by_name([*mesh_plots(results.rows, folder), *field_plots(results.rows, folder)])
    assert list(made) == ["mesh"]
    assert made["mesh"].figure.axes[0].get_title().startswith("level 0")
    with pytest.raises(parsolve.InputError, match="fields = false"):
        export_fields(results)
