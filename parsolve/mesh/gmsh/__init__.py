"""From shapes to a level-0 mesh, with Gmsh.

The curves are divided here, so that their edges are exact; Gmsh fills the polygons that result.

    graph         the arrangement's feature curves as arrays, in *pieces*
    edge_lengths  the edge length wanted along the pieces
    border        the mesh edges on the pieces, and the polygons that they enclose
    sizes         the edge length wanted inside those polygons
    filling       Gmsh's triangles or quadrilaterals in them
    voronoi       the dual of the triangles, if that is asked for
    build         these steps in turn, until every cell is sound
"""

from parsolve.mesh.gmsh.build import estimate_cells, generate
from parsolve.mesh.gmsh.suitability import suits_gmsh

__all__ = ["estimate_cells", "generate", "suits_gmsh"]
