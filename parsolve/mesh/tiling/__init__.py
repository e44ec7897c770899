"""From shapes to a coarse mesh for high orders, without Gmsh.

The plane is covered with upright rectangular tiles, which shrink towards the points where the
solution is singular. The curves cut the tiles into cells.

The geometry arrives as *feature curves*, the smooth pieces of its boundaries and interfaces, and
*nodes*, the points at which those end. `build.py` then runs these steps:

1. `sites.py` lists the *sites*: the places towards which the tiles must shrink.
2. `tiles.py` starts with one *tile*, which holds the whole domain. It can split a tile in two by a
   *cut*: a horizontal or vertical segment.
3. `cuts.py` says whether a tile is fine enough, and if not, where to cut it. This is repeated until
   all tiles are fine.
4. `faces.py` makes the mesh, whose cells are bounded by the cuts and the feature curves.
"""

from parsolve.mesh.tiling.build import tile_mesh

__all__ = ["tile_mesh"]
