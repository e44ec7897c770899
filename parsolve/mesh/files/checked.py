"""A mesh file, read and checked, before the parts of a problem claim its edges and cells."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from parsolve.errors import InputError
from parsolve.mesh.files.cells import mesh_of
from parsolve.mesh.files.formats import read_mesh
from parsolve.mesh.files.formats.raw import FileFault
from parsolve.mesh.files.groups import Groupings, groups_of
from parsolve.mesh.files.loops import Loops, loops_of
from parsolve.mesh.polygons import Mesh
from parsolve.records import record

KEY = "mesh.file"  # the job's key, with which messages about the whole file start


@record
class MeshFile:
    path: Path
    mesh: Mesh
    rounding: float  # how far rounding may have moved the file's points
    loops: Loops
    edge_groups: Groupings
    cell_groups: Groupings
    warnings: tuple[str, ...]

    @staticmethod
    def read(path: Path) -> "MeshFile":
        try:
            raw = read_mesh(path)
        except InputError as error:
            raise InputError(f"{KEY}: {error}") from None
        with blaming(KEY, path):
            mesh, rounding = mesh_of(raw)
            loops = loops_of(mesh, rounding)
            edge_groups, cell_groups = groups_of(raw, mesh)
        return MeshFile(path, mesh, rounding, loops, edge_groups, cell_groups, raw.warnings)


@record
class Bend:
    """A change that makes some edges follow the shape of the part with this key."""

    key: str
    apply: Callable[[Mesh], Mesh]


@contextmanager
def blaming(key: str, path: Path, context: str = "") -> Iterator[None]:
    """Turn a FileFault into an InputError that starts with the job's key and the file's path."""
    try:
        yield
    except FileFault as fault:
        raise InputError(f"{key}: {path}: {context}{fault}") from None
