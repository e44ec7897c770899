"""From shapes to a coarse mesh for high orders, without Gmsh.

The plane is covered with upright rectangular tiles, which shrink towards the points where the
solution is singular. The curves cut the tiles into cells.
"""

from parsolve.mesh.tiling.build import tile_mesh

__all__ = ["tile_mesh"]
