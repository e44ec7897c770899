"""Where each vertex goes.

A vertex on a feature curve is *tied*: it follows the curve, though it may slide along a horizontal
or vertical line. Every other vertex copies the move of a tied one, for x and for y in turn: of the
one that it reaches by the shortest edges. So the small cells around a corner move with it as a
rigid body, and keep their element matrices. The change of shape falls on one layer of cells, the
largest that can take it.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from parsolve.arrays import Array, connected_components
from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.geometry.curves.arcs import Arcs
from parsolve.geometry.curves.paths import Segment
from parsolve.mesh.morphing.motion import Affine, FeatureGraph, feature_maps
from parsolve.mesh.morphing.ties import NO_FEATURE, Ties
from parsolve.mesh.polygons import STRAIGHT, Mesh
from parsolve.records import record


@record
class Morph:
    """The new places of a mesh's vertices and arcs."""

    position: Array  # for each vertex id
    arcs: Arcs
    origin: complex

    @staticmethod
    def onto(ties: Ties, graph: FeatureGraph) -> "Morph | None":
        """None if the graph is of another kind. The cells may be of any shape, even tangled."""
        if (maps := feature_maps(ties.graph, graph)) is None:
            return None
        mesh = ties.mesh
        before = np.zeros(mesh.limits[0], complex)
        before[mesh.vertex] = mesh.points
        target, tied = _targets(ties, graph, maps, before)
        x = _spread(mesh, before.real, target.real, tied[0])
        y = _spread(mesh, before.imag, target.imag, tied[1])
        return Morph(x + 1j * y, _mapped_arcs(ties, maps), graph.origin)

    def of(self, mesh: Mesh) -> Mesh:
        """The tied mesh, or one that it was refined from, in its new place."""
        return replace(mesh, points=self.position[mesh.vertex], arcs=self.arcs, origin=self.origin)


def _targets(
    ties: Ties, graph: FeatureGraph, maps: list[Affine], before: Array
) -> tuple[Array, Array]:
    """The new places of the vertices on feature curves; and which of their x and y are tied."""
    mesh = ties.mesh
    target = before.copy()
    tied = np.zeros((2, len(before)), bool)
    feature = np.full(len(before), NO_FEATURE)
    on_feature = np.flatnonzero(ties.feature != NO_FEATURE)
    feature[mesh.vertex[on_feature]] = ties.feature[on_feature]
    for index, (old, new) in enumerate(zip(ties.graph.features, graph.features, strict=True)):
        own = np.flatnonzero(feature == index)
        target[own] = maps[index](before[own])
        tied[:, own] = True
        if isinstance(old.path, Segment) and isinstance(new.path, Segment):
            # Measure from the nearer end: the cells there may be tiny.
            from_end = before[own] - old.path.end
            nearer_end = np.abs(from_end) < np.abs(before[own] - old.path.start)
            target[own[nearer_end]] = new.path.end + maps[index].linear(from_end[nearer_end])
            # On a line that stays horizontal x is free, and on one that stays vertical y is.
            tied[0, own] = bool(old.path.chord.imag or new.path.chord.imag)
            tied[1, own] = bool(old.path.chord.real or new.path.chord.real)
    at_nodes = np.flatnonzero(ties.node != NO_NODE)
    target[at_nodes] = [graph.nodes[node] for node in ties.node[at_nodes].tolist()]
    tied[:, at_nodes] = True
    return target, tied


def _spread(mesh: Mesh, before: Array, target: Array, tied: Array) -> Array:
    """One new coordinate of every vertex, given those of the `tied` ones.

    Join all tied vertices to one root. Without that root, the minimum spanning tree falls into one
    tree for each of them, and the edges between these trees are as long as they can be.
    """
    move = (target - before) * tied
    if np.ptp(move[tied]) == 0:
        return np.where(tied, target, before + move[tied][0])
    count = len(before)  # of the vertices, and so the index of the root
    sides = np.unique(mesh.edge, return_index=True)[1]
    ends = mesh.following[sides]
    tied_vertices = np.flatnonzero(tied)
    lengths = np.abs(mesh.points[ends] - mesh.points[sides])
    weights = np.append(lengths, np.full(len(tied_vertices), lengths.min() / 2))
    rows = np.append(mesh.vertex[sides], tied_vertices)
    columns = np.append(mesh.vertex[ends], np.full(len(tied_vertices), count))
    edges = sparse.csr_matrix((weights, (rows, columns)), (count + 1, count + 1))
    forest = minimum_spanning_tree(edges)[:count, :count].tocoo()
    tree = connected_components(count, forest.row, forest.col)
    move_of_tree = np.bincount(tree, move)  # that of its one tied vertex
    return np.where(tied, target, before + move_of_tree[tree])


def _mapped_arcs(ties: Ties, maps: list[Affine]) -> Arcs:
    """An affine map of a curve is that of its Chebyshev series, term by term."""
    mesh = ties.mesh
    series = mesh.arcs.coefficients.copy()
    curved = mesh.arc != STRAIGHT
    for index in np.unique(ties.feature[curved]).tolist():
        arcs = np.unique(mesh.arc[curved & (ties.feature == index)])
        series[arcs, 0] = maps[index](series[arcs, 0])
        series[arcs, 1:] = maps[index].linear(series[arcs, 1:])
    return Arcs(series)
