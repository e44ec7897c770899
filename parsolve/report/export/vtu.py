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
from parsolve.report.data.sampling import cellwise, surfaces
from parsolve.report.data.settings import settings, varying
from parsolve.report.data.stored import stored_problem
from parsolve.results.files import atomic, remove_abandoned
from parsolve.results.folder import Folder
from parsolve.results.reader import Results
from parsolve.results.run_file import load_cell_errors, load_potential

_ROOM = 2  # the exported part of an endless geometry, over the report's view of it


def export(results: Results) -> Path:
    """Write DIR/fields/, and return the collection of the fields."""
    if not results.rows:
        raise InputError(f"{results.folder} holds no finished case to export")
    folder = Folder(results.folder)
    fields = folder.path / "fields"
    remove_abandoned(fields)
    collections: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for row, step in zip(results.rows, _steps(results.rows), strict=True):
        path = folder.run_file(row["name"])
        potential = load_potential(path)
        problem = stored_problem(folder, row)
        cells = _exported_cells(potential.mesh, problem)
        flow = Flow.of(problem)
        pieces = max(row["order"], 2)
        grids = {
            ("sweep", ""): _field(potential, cells, pieces, load_cell_errors(path), flow),
            ("surfaces", "-surfaces"): _surfaces(potential, cells, 2 * pieces, flow),
        }
        for (collection, suffix), grid in grids.items():
            if grid is not None:
                collections[collection].append((step, name := f"{row['name']}{suffix}.vtu"))
                with atomic(fields / name) as file:
                    # meshio takes only a path, so it opens the same scratch file a second time.
                    meshio.write(file.name, grid, "vtu")
    for collection, files in collections.items():
        _write_collection(fields / f"{collection}.pvd", files)
    return fields / "sweep.pvd"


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
    return cells_in(mesh, Outlines.of(mesh, problem).windows(0)[0].scaled(_ROOM))


def _field(
    potential: Potential, chosen: Array, pieces: int, errors: Array | None, flow: Flow | None
) -> meshio.Mesh:
    """The field as a VTU grid. Cells share no points, so the gradient's jumps stay sharp."""
    mesh = potential.mesh
    points = []
    owners = []
    first = 0
    corners = defaultdict(list)
    cells = defaultdict(list)
    for some in patches(mesh if len(chosen) == len(mesh) else mesh.select(chosen), pieces):
        for kind, block in _faces(some, first).items():
            corners[kind].append(block.reshape(-1, block.shape[-1]))
            cells[kind].append(np.repeat(chosen[some.cells], block.shape[1]))
        points.append(some.points.ravel())
        owners.append(np.repeat(chosen[some.cells], some.points[0].size))
        first += some.points.size
    local = np.concatenate(points)
    owner = [np.concatenate(cells[kind]) for kind in corners]
    by_cell = {"region": mesh.region, "cell": np.arange(len(mesh)), "error": errors}
    return meshio.Mesh(
        _in_space(local + mesh.origin),
        [(kind, np.concatenate(blocks)) for kind, blocks in corners.items()],
        point_data=_point_data(*cellwise(potential, np.concatenate(owners), local), flow),
        cell_data={
            name: [values[cell] for cell in owner]
            for name, values in by_cell.items()
            if values is not None
        },
    )


def _surfaces(
    potential: Potential, cells: Array, pieces: int, flow: Flow | None
) -> meshio.Mesh | None:
    """The obstacles' surfaces as line segments, if there are any."""
    mesh = potential.mesh
    boundary = np.where(np.isin(mesh.owner, cells), mesh.boundary, OUTER)
    pieces = max(pieces, pieces_to_a_curve(mesh))
    found = [
        (number, surface)
        for number in np.unique(boundary[boundary > OUTER])
        for surface in surfaces(potential, boundary == number, pieces)
    ]
    if not found:
        return None
    points, normal, distance, u, gradient = (
        np.concatenate([getattr(surface, name).ravel() for _, surface in found])
        for name in ("points", "normal", "distance", "u", "gradient")
    )
    starts = np.arange(len(points)).reshape(-1, pieces + 1)[:, :-1].ravel()
    along = {"field": np.abs(gradient), "du_dn": dot(gradient, normal), "distance": distance}
    numbers = [np.full(len(surface.points) * pieces, number) for number, surface in found]
    return meshio.Mesh(
        _in_space(points),
        [("line", np.stack([starts, starts + 1], axis=1))],
        point_data=_point_data(u, gradient, flow) | along,
        cell_data={"obstacle": [np.concatenate(numbers)]},
    )


def _point_data(u: Array, gradient: Array, flow: Flow | None) -> dict[str, Array]:
    data = {"u": u, "gradient": _in_space(gradient)}
    if flow and flow.stream:
        data["pressure_coefficient"] = flow.pressure_coefficient(gradient)
    return data


def _faces(some: Patches, first: int) -> dict[str, Array]:
    """Indices of points, counted from `first`: (patches, faces, corners) for each kind of face."""
    index = first + np.arange(some.points.size).reshape(some.points.shape)
    around = index[:, :-1, :-1], index[:, 1:, :-1], index[:, 1:, 1:], index[:, :-1, 1:]
    quads = np.stack(around, axis=-1)
    if not some.pointed:
        return {"quad": quads.reshape(len(index), -1, 4)}
    return {"quad": quads[:, 1:].reshape(len(index), -1, 4), "triangle": quads[:, 0, :, :3]}


def _in_space(vectors: Array) -> Array:
    return np.stack([vectors.real, vectors.imag, np.zeros(len(vectors))], axis=1)
