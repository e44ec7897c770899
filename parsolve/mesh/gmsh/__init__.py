"""From shapes to a level-0 mesh.

The curves are divided here, so that their edges are exact; Gmsh fills the polygons that result.
"""

from parsolve.mesh.gmsh.build import estimate_cells, generate
from parsolve.mesh.gmsh.suitability import suits_gmsh

__all__ = ["estimate_cells", "generate", "suits_gmsh"]
