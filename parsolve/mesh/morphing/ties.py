"""Which of a mesh's sides and vertices lie on which of its geometry's feature curves and nodes."""

from collections import defaultdict

import numpy as np

from parsolve.arrays import Array, connected_components
from parsolve.geometry.arrangement.features import INTERFACE, FeatureCurve
from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.mesh.morphing.motion import FeatureGraph
from parsolve.mesh.polygons import INTERIOR, STRAIGHT, Mesh
from parsolve.records import record

NO_FEATURE = -1


@record
class Ties:
    """How a mesh is attached to the geometry that it was made for."""

    mesh: Mesh  # whole
    graph: FeatureGraph
    feature: Array  # for each side, an index into the graph's feature curves, or NO_FEATURE
    node: Array  # for each vertex id, the graph's node there, or NO_NODE

    @staticmethod
    def of(mesh: Mesh, graph: FeatureGraph) -> "Ties | None":
        """None if the mesh does not have the graph's nodes as vertices, or has other curves."""
        nodes = {point: node for node, point in graph.nodes.items()}
        node = np.full(mesh.limits[0], NO_NODE)
        node[mesh.vertex] = [nodes.get(point, NO_NODE) for point in mesh.points.tolist()]
        candidates = defaultdict(list)  # feature curves, by their boundary and their nodes
        for index, curve in enumerate(graph.features):
            ends = frozenset({curve.start, curve.end} - {NO_NODE})
            candidates[curve.boundary, ends].append(index)

        feature = np.full(len(mesh.points), NO_FEATURE)
        for chain in _chains(mesh, node != NO_NODE):
            vertices = mesh.vertex[np.append(chain, mesh.following[chain])]
            ends = frozenset(node[vertices].tolist()) - {NO_NODE}
            boundary = int(mesh.boundary[chain[0]])
            found = candidates[INTERFACE if boundary == INTERIOR else boundary, ends]
            if not found:
                return None
            feature[chain] = _nearest(mesh, chain, found, graph.features)
        if (feature[mesh.arc != STRAIGHT] == NO_FEATURE).any():
            return None
        return Ties(mesh, graph, feature, node)


def _chains(mesh: Mesh, is_node: Array) -> list[Array]:
    """The sides on boundaries and interfaces, in runs from one node to the next."""
    twin = mesh.twin
    region = mesh.region[mesh.owner]
    sides = np.flatnonzero((mesh.boundary != INTERIOR) | (region != region[twin]))
    # Sides that meet at a vertex other than a node belong together. So take the components of a
    # graph on the sides and then the vertices, which links each side to such ends.
    ends = mesh.vertex[[sides, mesh.following[sides]]]
    rows = np.broadcast_to(np.arange(len(sides)), ends.shape)
    linked = ~is_node[ends]
    chain = connected_components(len(sides) + len(is_node), rows[linked], len(sides) + ends[linked])
    chain = chain[: len(sides)]
    order = np.argsort(chain, kind="stable")
    return np.split(sides[order], np.flatnonzero(np.diff(chain[order])) + 1)


def _nearest(mesh: Mesh, chain: Array, candidates: list[int], features: list[FeatureCurve]) -> int:
    """Of feature curves with the same nodes and boundary, the one that a chain lies on."""
    if len(candidates) == 1:
        return candidates[0]
    longest = chain[np.abs(mesh.points[mesh.following[chain]] - mesh.points[chain]).argmax()]
    middle = complex(mesh.trace(np.array([longest]), np.zeros(1))[0][0, 0])

    def distance(index: int) -> float:
        feature = features[index]
        t = feature.path.foot_between(middle, feature.low, feature.high)
        return abs(feature.at(t) - middle)

    return min(candidates, key=distance)
