"""Readers of users' mesh files.

We parse the files ourselves for two reasons. Gmsh would run a file without a header as a script.
meshio refuses parametric nodes and POLYDATA, and silently skips cell types that it does not know.
"""

import codecs
import re
from pathlib import Path

from parsolve.errors import InputError
from parsolve.mesh.files.formats.raw import FileFault, RawMesh
from parsolve.text import decode, read_bytes


def read_mesh(path: Path) -> RawMesh:
    """Read a Gmsh, VTU or legacy VTK file. The content, not the suffix, tells the format."""
    data = read_bytes(path).removeprefix(codecs.BOM_UTF8)
    has_wide_characters = 0 in data[:8]  # UTF-16 or UTF-32
    ends_lines_with_cr = b"\r" in data[:200] and b"\n" not in data[:200]
    if has_wide_characters or ends_lines_with_cr:
        data = decode(data).encode()
    data = data.lstrip()
    try:
        if re.match(rb"\$(MeshFormat|Comments)", data):
            from parsolve.mesh.files.formats.msh import read_msh

            return read_msh(data)
        if re.match(rb"#\s*vtk", data, re.IGNORECASE):
            from parsolve.mesh.files.formats.vtk import read_vtk

            return read_vtk(data)
        if data.startswith(b"<"):
            from parsolve.mesh.files.formats.vtu import read_vtu

            return read_vtu(data)
        if not data:
            raise FileFault("the file is empty")
        raise FileFault(
            "this is not a mesh file: Gmsh's .msh starts with $MeshFormat, legacy VTK with "
            "'# vtk DataFile', and VTU with <VTKFile>"
        )
    except FileFault as fault:
        raise InputError(f"{path}: {fault}") from None
