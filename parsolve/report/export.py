"""Fields for ParaView: a VTU file for each case, and one collection of them all."""

from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.field.potential import Potential
from parsolve.job.rows import Row
from parsolve.report.overview import settings, varying
from parsolve.report.patches import Patches, patches
from parsolve.results.files import atomic, remove_abandoned
from parsolve.results.folder import Folder
from parsolve.results.reader import Results
from parsolve.results.run_file import load_potential


def export(results: Results) -> Path:
    """Write DIR/fields/, and return the collection file."""
    if not results.rows:
        raise InputError(f"{results.folder} holds no finished case to export")
    fields = results.folder / "fields"
    remove_abandoned(fields)
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for row, step in zip(results.rows, _steps(results.rows), strict=True):
        potential = load_potential(Folder(results.folder).run_file(row["name"]))
        name = f"{row['name']}.vtu"
        with atomic(fields / name) as file:
            # meshio takes only a path, so it opens the same scratch file a second time.
            meshio.write(file.name, _sampled(potential, max(row["order"], 2)), "vtu")
        ElementTree.SubElement(collection, "DataSet", timestep=repr(step), part="0", file=name)
    ElementTree.indent(root)
    with atomic(fields / "sweep.pvd") as file:
        file.write(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
    return fields / "sweep.pvd"


def _steps(rows: list[Row]) -> list[float]:
    """ParaView's "time": the one number that the sweep varies, or else the row of the table."""
    varied = varying(rows)
    if len(varied) == 1 and varied != ["bem_space"]:
        return [settings(row)[varied[0]] for row in rows]
    return list(range(len(rows)))


def _sampled(potential: Potential, pieces: int) -> meshio.Mesh:
    """No point is shared between cells, so the gradient's jump at an interface stays sharp."""
    mesh = potential.mesh
    points, owners, first = [], [], 0
    corners, cells = defaultdict(list), defaultdict(list)
    for some in patches(mesh, pieces):
        for kind, block in _faces(some, first).items():
            corners[kind].append(block.reshape(-1, block.shape[-1]))
            cells[kind].append(np.repeat(some.cells, block.shape[1]))
        points.append(some.points.ravel())
        owners.append(np.repeat(some.cells, some.points[0].size))
        first += some.points.size
    local = np.concatenate(points)
    u, gradient = potential.in_cells(np.concatenate(owners), local)
    # At a point source: ParaView's colour ranges skip NaN, but not infinity.
    u[~np.isfinite(u)], gradient[~np.isfinite(gradient)] = np.nan, complex(np.nan, np.nan)
    owner = [np.concatenate(cells[kind]) for kind in corners]
    return meshio.Mesh(
        _in_space(local + mesh.origin),
        [(kind, np.concatenate(blocks)) for kind, blocks in corners.items()],
        point_data={"u": u, "gradient": _in_space(gradient)},
        cell_data={"region": [mesh.region[cell] for cell in owner], "cell": owner},
    )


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
