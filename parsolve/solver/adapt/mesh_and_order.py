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

    @property
    def ringed_corners(self) -> Corners:
        """Those that have no corner cell, and so need rings."""
        return self.corners.without(self.mesh.tips)
