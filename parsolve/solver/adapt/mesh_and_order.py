"""What one attempt at a case is solved on."""

from parsolve.job.cases import SpaceSettings
from parsolve.mesh.corners import Corners
from parsolve.mesh.polygons import Mesh
from parsolve.records import record


@record
class MeshAndOrder:
    mesh: Mesh  # whole, and before the uniform refinement to the level in `spaces`
    spaces: SpaceSettings
    corners: Corners  # the mesh's singular vertices
