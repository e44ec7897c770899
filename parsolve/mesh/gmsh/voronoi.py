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
    angle = np.angle(-leaving[before] * leaving.conj())  # at the corner where each side starts

    # Sort the triangles' corners around each vertex, from an edge of the border if it has one.
    first_direction = np.zeros(len(points))
    first_direction[vertex[edge >= 0]] = np.angle(leaving[edge >= 0])
    order = np.lexsort(((np.angle(leaving) - first_direction[vertex]) % (2 * np.pi), vertex))
    vertex = vertex[order]
    opens = edge[order]  # the border's edge that leaves each corner, or -1
    closes = edge[before[order]]  # and the one that arrives at it
    # A fan is a run of corners around a vertex that the border does not part. It makes one cell.
    starts_fan = (opens >= 0) | (np.diff(vertex, prepend=-1) > 0)
    cut = _reflex_middles(angle[order], starts_fan, on_border=opens >= 0)

    # The vertices that each triangle's corner adds to the Voronoi cell around it. Where a
    # re-entrant cell is cut in two, the corner ends one half and begins the other.
    middles = len(triangles.points)  # the vertex at the middle of the border's first edge
    centre = len(halved.points) + order // 3
    always = np.ones(len(vertex), bool)
    entries = np.stack([vertex, middles + opens, centre, vertex, centre, middles + closes], axis=1)
    present = np.stack([opens >= 0, opens >= 0, always, cut, cut, closes >= 0], axis=1)
    last_cell = np.cumsum(starts_fan) + np.cumsum(cut) - 1
    cell = last_cell[:, None] - np.outer(cut, [1, 1, 1, 0, 0, 0])
    region = np.empty(cell.max() + 1, np.int32)
    region[cell] = triangles.region[order // 3, None]
    return halved, Filling(points, np.bincount(cell[present]), entries[present], region)


def _reflex_middles(angle: Array, starts_fan: Array, on_border: Array) -> Array:
    """A mask of the corners at which to cut: the middle one of each reflex fan on the border."""
    first = np.flatnonzero(starts_fan)
    fan = np.cumsum(starts_fan) - 1
    fan_angle = np.bincount(fan, angle)
    # The angle from the bisector of each corner's fan to its own.
    offset = np.cumsum(angle) - angle / 2
    offset -= (offset - angle / 2)[first][fan] + fan_angle[fan] / 2
    middle = np.lexsort((np.abs(offset), fan))[first]
    cut = np.zeros(len(fan), bool)
    cut[middle[on_border[first] & (fan_angle > _REFLEX)]] = True
    return cut


def _halved(graph: CurveGraph, border: Border, points: Array) -> Border:
    """The border with a vertex at the middle of each edge. These are appended to `points`."""
    t = border.span.mean(axis=1)
    middle = len(points) + np.arange(len(t))

    def halves(ends: Array, between: Array) -> Array:
        return np.stack([ends[:, 0], between, between, ends[:, 1]], axis=1).reshape(-1, 2)

    return Border(
        piece=np.repeat(border.piece, 2),
        span=halves(border.span, t),
        vertices=halves(border.vertices, middle),
        points=np.append(points, graph.at(border.piece, t)),
    )


def _centres(corners: Array) -> Array:
    """Circumcentres, pulled inside so that no cell folds and no edge is tiny."""
    opposite = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    squares = dot(opposite, opposite)
    weights = squares * (squares.sum(axis=1, keepdims=True) - 2 * squares)
    weights = np.maximum(weights / weights.sum(axis=1, keepdims=True), _INSIDE)
    return (weights * corners).sum(axis=1) / weights.sum(axis=1)
