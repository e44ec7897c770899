"""The steps of importing a mesh file, each straight from its path."""

from parsolve.mesh.files import importing as imported


def import_mesh(path, layout):
    return imported.import_mesh(imported.ClaimedMeshFile.of(path, layout))


def assignment(path, layout):
    return imported.assignment(imported.ClaimedMeshFile.of(path, layout))
