import shutil
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from support import ROOT

import parsolve
from parsolve.arrays import cross, offsets_of
from parsolve.cli import main
from parsolve.geometry.curves.arcs import Arcs
from parsolve.mesh.charts import Charts
from parsolve.mesh.measures import areas
from parsolve.mesh.polygons import Mesh
from parsolve.report.data.patches import patches
from parsolve.report.export.vtu import export_fields
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_mesh

SHAPES = {
    "triangle": [0, 1, 1j],
    "square": [0, 1, 1 + 1j, 1j],
    "dart": [0, 2 + 1j, 2j, 1 + 1j],
    "hanging node": [0, 1, 2, 2 + 1j, 1j],
    "horseshoe": [0, 1, 2, 3, 3 + 3j, 2 + 3j, 2 + 1j, 1 + 1j, 1 + 3j, 3j],
    "zigzag": [0, 4, 4 + 1j, 1 + 1j, 1 + 2j, 4 + 2j, 4 + 5j, 5j, 4j, 3 + 4j, 3 + 3j, 3j],
}


def signed_areas(corners):
    corners = corners - corners[..., :1]
    return cross(corners, np.roll(corners, -1, axis=-1)).sum(axis=-1) / 2


def read(collection):
    sets = ElementTree.parse(collection).findall("Collection/DataSet")
    return [meshio.read(collection.parent / one.get("file")) for one in sets]


def face_areas(grid):
    z = grid.points[:, 0] + 1j * grid.points[:, 1]
    return np.concatenate([signed_areas(z[block.data]) for block in grid.cells])


@pytest.mark.parametrize("bent", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_pieces_cover_a_cell_exactly_once(shape, bent):
    points = np.array(SHAPES[shape], complex) * np.exp(0.3j)
    mesh = Mesh.from_cells(points, offsets_of([len(points)]), np.arange(len(points)))
    if bent:
        arc = Arcs.fit(lambda t: [points[1] * ((1 + t) / 2 - 0.1j * (1 - t * t))], 2)
        mesh = mesh.bent(np.array([0]), arc)
    pieces = []
    for batch in patches(mesh, 3):
        z = batch.points
        corners = z[:, :-1, :-1], z[:, 1:, :-1], z[:, 1:, 1:], z[:, :-1, 1:]
        pieces.extend(signed_areas(np.stack(corners, axis=-1)).ravel())
    assert min(pieces) > 1e-6
    assert sum(pieces) == pytest.approx(areas(mesh)[0], rel=2e-3 if bent else 1e-13)


def test_the_exported_field_is_the_solution_on_the_curved_domain(annulus):
    grids = read(export_fields(annulus))
    assert len(grids) == len(annulus.rows)
    # With straight edges the coarsest mesh would lack 2.5% of the area.
    assert face_areas(grids[0]).sum() == pytest.approx(3 * np.pi, rel=1e-3)
    grid = grids[-1]
    z = grid.points[:, 0] + 1j * grid.points[:, 1]
    assert face_areas(grid).min() > 0
    assert grid.point_data["u"] == pytest.approx((1 / z).real + 2, abs=3e-5)
    gradient = grid.point_data["gradient"] @ [1, 1j, 0]
    assert np.abs(gradient + 1 / z.conj() ** 2).max() < 3e-3


def test_regions_are_marked_in_the_users_coordinates(wires):
    grid = read(export_fields(wires))[0]
    region = np.concatenate(grid.cell_data["region"])
    assert face_areas(grid)[region == 1].sum() == pytest.approx(np.pi / 4, rel=1e-3)
    assert grid.points[:, 0].mean() == pytest.approx(100, abs=0.5)


def test_a_single_swept_number_is_the_collections_time(tmp_path):
    disk = {"shape": "circle", "radius": 1, "dirichlet": "v"}
    job = {"parameters": {"v": 1}, "obstacles": {"disk": disk}, "sweep": {"v": [0.5, 3]}}
    parsolve.run(job, tmp_path)
    collection = export_fields(parsolve.load(tmp_path))
    steps = [float(one.get("timestep")) for one in ElementTree.parse(collection).iter("DataSet")]
    assert steps == [0.5, 3]
    assert [grid.point_data["u"].mean() for grid in read(collection)] == pytest.approx(steps)


def test_a_folder_that_cannot_be_written_is_named(annulus, tmp_path, capsys):
    (tmp_path / "runs").symlink_to(annulus.folder / "runs")
    (tmp_path / "fields").touch()  # refuses root too, as permissions would not
    assert main(["export", str(tmp_path)]) == 1
    assert f"cannot write {tmp_path / 'fields'}" in capsys.readouterr().err


def test_an_endless_geometry_is_exported_without_its_far_rings(board):
    (grid,) = read(export_fields(board))
    assert 3 < np.abs(grid.points).max() < 50
    assert np.concatenate(grid.cell_data["error"]).max() > 0
    (surfaces,) = read(board.folder / "fields" / "surfaces.pvd")
    trace = surfaces.cells[0].data[surfaces.cell_data["obstacle"][0] == 3]
    lengths = np.abs(np.diff(surfaces.points[trace, 0]))[:, 0]
    assert lengths.sum() == pytest.approx(2)  # both faces
    assert surfaces.point_data["u"][trace] == pytest.approx(1, abs=1e-2)
    assert np.median(surfaces.point_data["du_dn"][trace]) < 0


def test_the_pieces_of_a_curved_film_stay_within_it(tmp_path):
    job = {
        "outer": {"shape": "circle", "radius": 2, "dirichlet": 0},
        "obstacles": {"wire": {"shape": "circle", "radius": 1, "dirichlet": 1}},
        "regions": {"film": {"shape": "circle", "radius": 1 + 1e-5, "coefficient": 1e-5}},
        "sweep": {"tolerance": 1e-3},
    }
    results = parsolve.run(job, tmp_path)
    assert Charts.of(load_mesh(Folder(tmp_path).run_file(results.rows[0]["name"]))) is not None
    (grid,) = read(export_fields(results))
    film = face_areas(grid)[np.concatenate(grid.cell_data["region"]) == 1]
    assert film.min() > 0
    assert film.sum() == pytest.approx(2e-5 * np.pi, rel=2e-3)
    # A point outside the film would get a value far out of range.
    assert np.abs(grid.point_data["u"] - 0.5).max() < 0.51


def test_a_flow_has_its_pressure_and_no_jump_within_a_piece(cylinder):
    (grid,) = read(export_fields(cylinder))
    assert max(np.ptp(grid.point_data["u"][block.data], axis=1).max() for block in grid.cells) < 1
    (surface,) = read(cylinder.folder / "fields" / "surfaces.pvd")
    speed = 4 * surface.points[:, 1] + 3 / (2 * np.pi)
    assert surface.point_data["field"] == pytest.approx(np.abs(speed), abs=2e-3)
    assert surface.point_data["pressure_coefficient"] == pytest.approx(1 - speed**2 / 4, abs=5e-3)


def test_results_of_format_1_are_reported_and_exported(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "data" / "format1", tmp_path / "old")
    assert main(["report", str(folder)]) == main(["export", str(folder)]) == 0
    assert {"field.png", "mesh.png"} <= {path.name for path in folder.glob("figures/*")}
    assert set(read(folder / "fields" / "sweep.pvd")[0].cell_data) == {"region", "cell"}
