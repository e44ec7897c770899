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

KEY = "mesh.file"


@record
class MeshFile:
    path: Path
    mesh: Mesh
    rounding: float
    loops: Loops
    edges: Groupings
    cells: Groupings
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
            return MeshFile(path, mesh, rounding, loops, *groups_of(raw, mesh), raw.warnings)


@record
class Bend:
    """A change that makes some edges follow the shape of the part with this key."""

    key: str
    apply: Callable[[Mesh], Mesh]


@contextmanager
def blaming(key: str, path: Path, context: str = "") -> Iterator[None]:
    """Name the job's key and the file in a FileFault."""
    try:
        yield
    except FileFault as fault:
        raise InputError(f"{key}: {path}: {context}{fault}") from None
