"""The Voronoi cells of a triangulation's vertices, clipped at boundaries and interfaces."""

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.mesh.gmsh.border import Border
from parsolve.mesh.gmsh.filling import Filling
from parsolve.mesh.gmsh.graph import CurveGraph

_INSIDE = 0.15  # about the least barycentric coordinate of a Voronoi vertex in its triangle
_REFLEX = np.radians(215)  # a cell with a wider corner is cut in two


def dual(
    graph: CurveGraph, border: Border, triangles: Filling, edge: Array
) -> tuple[Border, Filling]:
    """The border with its edges halved, and the cells.

    `edge` gives, for each side of the triangles, the border's edge that it lies on, or -1.
    """
    halved = _halved(graph, border, triangles.points)
    points = np.append(halved.points, _centres(triangles.points[triangles.vertices.reshape(-1, 3)]))
    vertex = triangles.vertices
    sides = np.arange(len(vertex))
    following = sides - sides % 3 + (sides + 1) % 3
    before = sides - sides % 3 + (sides + 2) % 3
    leaving = points[vertex[following]] - points[vertex]
    opening = np.angle(-leaving[before] * leaving.conj())

    # The triangles' corners in turn around each vertex, from an edge of the border if it has one.
    zero = np.zeros(len(points))
    zero[vertex[edge >= 0]] = np.angle(leaving[edge >= 0])
    order = np.lexsort(((np.angle(leaving) - zero[vertex]) % (2 * np.pi), vertex))
    vertex = vertex[order]
    opening = opening[order]
    opens = edge[order]
    closes = edge[before[order]]
    starts = (opens >= 0) | (np.diff(vertex, prepend=-1) > 0)
    first = np.flatnonzero(starts)
    fan = np.cumsum(starts) - 1

    total = np.bincount(fan, opening)
    bisector = np.cumsum(opening) - opening / 2
    bisector -= (bisector - opening / 2)[first][fan] + total[fan] / 2
    nearest = np.lexsort((np.abs(bisector), fan))[first]
    cut = np.zeros(len(fan), bool)
    cut[nearest[(opens[first] >= 0) & (total > _REFLEX)]] = True

    # The vertices that each triangle's corner adds to the Voronoi cell around it. Where a
    # re-entrant cell is cut in two, the corner ends one half and begins the other.
    middles = len(triangles.points)
    centre = len(halved.points) + order // 3
    every = np.ones(len(fan), bool)
    entries = np.stack([vertex, middles + opens, centre, vertex, centre, middles + closes], axis=1)
    present = np.stack([opens >= 0, opens >= 0, every, cut, cut, closes >= 0], axis=1)
    cell = (np.cumsum(starts) + np.cumsum(cut) - 1)[:, None] - np.outer(cut, [1, 1, 1, 0, 0, 0])
    region = np.empty(cell.max() + 1, np.int32)
    region[cell] = triangles.region[order // 3, None]
    return halved, Filling(points, np.bincount(cell[present]), entries[present], region)


def _halved(graph: CurveGraph, border: Border, points: Array) -> Border:
    t = border.span.mean(axis=1)
    middle = len(points) + np.arange(len(t))

    def halves(ends: Array, between: Array) -> Array:
        return np.stack([ends[:, 0], between, between, ends[:, 1]], axis=1).reshape(-1, 2)

    return Border(
        np.repeat(border.piece, 2),
        halves(border.span, t),
        halves(border.vertices, middle),
        np.append(points, graph.at(border.piece, t)),
    )


def _centres(corners: Array) -> Array:
    """Circumcentres, pulled inside so that no cell folds and no edge is tiny."""
    opposite = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    squares = dot(opposite, opposite)
    weights = squares * (squares.sum(axis=1, keepdims=True) - 2 * squares)
    weights = np.maximum(weights / weights.sum(axis=1, keepdims=True), _INSIDE)
    return (weights * corners).sum(axis=1) / weights.sum(axis=1)
