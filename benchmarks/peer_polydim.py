"""Microseconds for pypolydim's orthonormal local space on one quadrilateral: ORDER.

Run in the peers' environment.
"""

import json
import sys
import timeit

import numpy as np
from pypolydim import polydim

vem = polydim.vem.pcc
corners = np.array([[0, 1, 1.1, 0.1], [0, 0.1, 1, 0.9], [0, 0, 0, 0]])
edges = np.roll(corners, -1, axis=1) - corners
lengths = np.linalg.norm(edges, axis=0)
swept = corners[0] * edges[1] - corners[1] * edges[0]

cell = vem.VEM_PCC_2D_Polygon_Geometry()
cell.tolerance1_d = cell.tolerance2_d = 1e-12
cell.vertices = corners
cell.measure = swept.sum() / 2
cell.centroid = (2 * corners + edges) @ swept / (3 * swept.sum())
cell.diameter = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=0).max()
cell.triangulation_vertices = [corners[:, [0, 1, 2]], corners[:, [0, 2, 3]]]
cell.edges_length = lengths
cell.edges_direction = [True] * 4
cell.edges_tangent = edges
cell.edges_normal = np.array([edges[1], -edges[0], edges[2]]) / lengths

reference = vem.VEM_PCC_2D_ReferenceElement().create(int(sys.argv[1]))
space = vem.VEM_PCC_2D_Ortho_LocalSpace()
best = min(timeit.repeat(lambda: space.create_local_space(reference, cell), number=500, repeat=5))
print(json.dumps({"microseconds": best / 500 * 1e6}))
