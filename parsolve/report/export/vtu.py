"""Fields for ParaView: VTU files for each case, and collections of them all."""

from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from parsolve.arrays import Array, dot
from parsolve.errors import InputError
from parsolve.field.potential import Potential
from parsolve.job.problem import Problem
from parsolve.job.rows import Row
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.report.data.flow import Flow
from parsolve.report.data.outlines import Outlines, cells_in
from parsolve.report.data.patches import Patches, patches, pieces_to_a_curve
from parsolve.report.data.sampling import sample_cells, sample_surfaces
from parsolve.report.data.settings import settings, varying
from parsolve.report.data.stored import stored_problem
from parsolve.results.atomic_files import atomic, remove_abandoned
from parsolve.results.folder import Folder
from parsolve.results.reader import Results
from parsolve.results.run_file import load_cell_errors, load_potential

_ROOM = 2  # an endless geometry is exported to this many times the width that the report shows


def export_fields(results: Results) -> Path:
    """Write DIR/fields/, and return the collection of the fields."""
    if not results.rows:
        raise InputError(f"{results.folder} holds no finished case to export")
    folder = Folder(results.folder)
    fields = folder.path / "fields"
    remove_abandoned(fields)
    collections: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for row, step in zip(results.rows, _steps(results.rows), strict=True):
        field, surfaces = _grids(folder, row)
        collections["sweep"].append((step, _write_grid(fields, row["name"], field)))
        if surfaces is not None:
            name = _write_grid(fields, f"{row['name']}-surfaces", surfaces)
            collections["surfaces"].append((step, name))
    for collection, files in collections.items():
        _write_collection(fields / f"{collection}.pvd", files)
    return fields / "sweep.pvd"


def _grids(folder: Folder, row: Row) -> tuple[meshio.Mesh, meshio.Mesh | None]:
    """A case's field, and its obstacles' surfaces if it has any."""
    path = folder.run_file(row["name"])
    potential = load_potential(path)
    problem = stored_problem(folder, row)
    cells = _exported_cells(potential.mesh, problem)
    flow = Flow.of(problem)
    pieces = max(row["order"], 2) * (2 if row.get("elements") == "harmonic" else 1)
    field = _field(potential, cells, pieces, load_cell_errors(path), flow)
    return field, _surfaces(potential, cells, 2 * pieces, flow)


def _write_grid(folder: Path, stem: str, grid: meshio.Mesh) -> str:
    """Write a VTU file, and return its name."""
    name = f"{stem}.vtu"
    with atomic(folder / name) as file:
        # meshio takes only a path, so it opens the same scratch file a second time.
        meshio.write(file.name, grid, "vtu")
    return name


def _write_collection(path: Path, files: list[tuple[float, str]]) -> None:
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for step, name in files:
        ElementTree.SubElement(collection, "DataSet", timestep=repr(step), part="0", file=name)
    ElementTree.indent(root)
    with atomic(path) as file:
        file.write(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))


def _steps(rows: list[Row]) -> list[float]:
    """ParaView's "time": the one number that the sweep varies, or else the row of the table."""
    varied = varying(rows)
    steps = [settings(row)[varied[0]] for row in rows] if len(varied) == 1 else []
    if len({step for step in steps if isinstance(step, int | float)}) == len(rows):
        return steps
    return list(range(len(rows)))


def _exported_cells(mesh: Mesh, problem: Problem) -> Array:
    """The cells to export. An endless geometry's far cells are left out: they would dwarf it."""
    if not problem.endless:
        return np.arange(len(mesh))
    whole = Outlines.of(mesh, problem).windows(margin=0)[0]
    return cells_in(mesh, whole.scaled(_ROOM))


def _field(
    potential: Potential, chosen: Array, pieces: int, errors: Array | None, flow: Flow | None
) -> meshio.Mesh:
    """The field as a VTU grid. Cells share no points, so the gradient's jumps stay sharp."""
    mesh = potential.mesh
    points = []
    point_cells = []  # the mesh's cell that each point lies in
    # For each kind of face: the indices of the faces' points, and the cell that each lies in.
    faces = defaultdict(list)
    face_cells = defaultdict(list)
    first = 0
    for batch in patches(mesh if len(chosen) == len(mesh) else mesh.select(chosen), pieces):
        cells = chosen[batch.cells]
        for kind, corners in _faces(batch, first).items():
            faces[kind].append(corners.reshape(-1, corners.shape[-1]))
            face_cells[kind].append(np.repeat(cells, corners.shape[1]))
        points.append(batch.points.ravel())
        point_cells.append(np.repeat(cells, batch.points[0].size))
        first += batch.points.size
    local = np.concatenate(points)
    u, gradient = sample_cells(potential, np.concatenate(point_cells), local)
    by_cell = {"region": mesh.region, "cell": np.arange(len(mesh))}
    if errors is not None:
        by_cell["error"] = errors
    owners = [np.concatenate(face_cells[kind]) for kind in faces]
    return meshio.Mesh(
        _in_space(local + mesh.origin),
        [(kind, np.concatenate(faces[kind])) for kind in faces],
        point_data=_point_data(u, gradient, flow),
        cell_data={name: [values[owner] for owner in owners] for name, values in by_cell.items()},
    )


def _surfaces(
    potential: Potential, cells: Array, pieces: int, flow: Flow | None
) -> meshio.Mesh | None:
    """The obstacles' surfaces as line segments, if there are any."""
    mesh = potential.mesh
    boundary = np.where(np.isin(mesh.owner, cells), mesh.boundary, OUTER)
    pieces = max(pieces, pieces_to_a_curve(mesh))
    surfaces = []
    obstacles = []  # the boundary that each segment lies on
    for number in np.unique(boundary[boundary > OUTER]):
        for surface in sample_surfaces(potential, boundary == number, pieces):
            surfaces.append(surface)
            obstacles.append(np.full(len(surface.points) * pieces, number))
    if not surfaces:
        return None
    points = np.concatenate([surface.points.ravel() for surface in surfaces])
    normal = np.concatenate([surface.normal.ravel() for surface in surfaces])
    distance = np.concatenate([surface.distance.ravel() for surface in surfaces])
    u = np.concatenate([surface.u.ravel() for surface in surfaces])
    gradient = np.concatenate([surface.gradient.ravel() for surface in surfaces])
    starts = np.arange(len(points)).reshape(-1, pieces + 1)[:, :-1].ravel()
    along = {"field": np.abs(gradient), "du_dn": dot(gradient, normal), "distance": distance}
    return meshio.Mesh(
        _in_space(points),
        [("line", np.stack([starts, starts + 1], axis=1))],
        point_data=_point_data(u, gradient, flow) | along,
        cell_data={"obstacle": [np.concatenate(obstacles)]},
    )


def _point_data(u: Array, gradient: Array, flow: Flow | None) -> dict[str, Array]:
    data = {"u": u, "gradient": _in_space(gradient)}
    if flow and flow.stream:
        data["pressure_coefficient"] = flow.pressure_coefficient(gradient)
    return data


def _faces(batch: Patches, first: int) -> dict[str, Array]:
    """Indices of points, counted from `first`: (patches, faces, corners) for each kind of face."""
    index = first + np.arange(batch.points.size).reshape(batch.points.shape)
    around = [index[:, :-1, :-1], index[:, 1:, :-1], index[:, 1:, 1:], index[:, :-1, 1:]]
    quads = np.stack(around, axis=-1)
    if not batch.pointed:
        return {"quad": quads.reshape(len(index), -1, 4)}
    return {"quad": quads[:, 1:].reshape(len(index), -1, 4), "triangle": quads[:, 0, :, :3]}


def _in_space(vectors: Array) -> Array:
    """Complex numbers as rows of x, y and 0."""
    return np.stack([vectors.real, vectors.imag, np.zeros(len(vectors))], axis=1)
