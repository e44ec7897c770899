"""Which of a mesh's sides and vertices lie on which of its geometry's strands and nodes."""

from collections import defaultdict

import numpy as np

from parsolve.arrays import Array, connected_components
from parsolve.geometry.arrangement.features import INTERFACE, FeatureCurve
from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.mesh.morphing.motion import FeatureGraph
from parsolve.mesh.polygons import INTERIOR, STRAIGHT, Mesh
from parsolve.records import record

NO_STRAND = -1


@record
class Ties:
    mesh: Mesh  # whole
    graph: FeatureGraph
    feature: Array  # for each side, an index into the graph's strands, or NO_STRAND
    node: Array  # for each vertex id, the graph's node there, or NO_NODE

    @staticmethod
    def of(mesh: Mesh, graph: FeatureGraph) -> "Ties | None":
        """None if the mesh does not have the graph's nodes as vertices, or has other curves."""
        nodes = {point: node for node, point in graph.nodes.items()}
        node = np.full(mesh.limits[0], NO_NODE)
        node[mesh.vertex] = [nodes.get(point, NO_NODE) for point in mesh.points.tolist()]
        candidates = defaultdict(list)
        for index, s in enumerate(graph.features):
            candidates[s.boundary, frozenset({s.start, s.end} - {NO_NODE})].append(index)

        feature = np.full(len(mesh.points), NO_STRAND)
        for chain in _chains(mesh, node != NO_NODE):
            ends = frozenset(node[mesh.vertex[[chain, mesh.following[chain]]]].ravel().tolist())
            boundary = int(mesh.boundary[chain[0]])
            found = candidates[INTERFACE if boundary == INTERIOR else boundary, ends - {NO_NODE}]
            if not found:
                return None
            feature[chain] = _nearest(mesh, chain, found, graph.features)
        if (feature[mesh.arc != STRAIGHT] == NO_STRAND).any():
            return None
        return Ties(mesh, graph, feature, node)


def _chains(mesh: Mesh, is_node: Array) -> list[Array]:
    """The sides on boundaries and interfaces, in runs from one node to the next."""
    twin = mesh.twin
    region = mesh.region[mesh.owner]
    sides = np.flatnonzero((mesh.boundary != INTERIOR) | (region != region[twin]))
    # Sides that meet at a vertex other than a node belong together.
    ends = mesh.vertex[[sides, mesh.following[sides]]]
    rows = np.broadcast_to(np.arange(len(sides)), ends.shape)
    linked = ~is_node[ends]
    chain = connected_components(len(sides) + len(is_node), rows[linked], len(sides) + ends[linked])
    chain = chain[: len(sides)]
    order = np.argsort(chain, kind="stable")
    return np.split(sides[order], np.flatnonzero(np.diff(chain[order])) + 1)


def _nearest(mesh: Mesh, chain: Array, candidates: list[int], features: list[FeatureCurve]) -> int:
    """Of strands with the same nodes and boundary, the one that a chain lies on."""
    if len(candidates) == 1:
        return candidates[0]
    longest = chain[np.abs(mesh.points[mesh.following[chain]] - mesh.points[chain]).argmax()]
    middle = complex(mesh.trace(np.array([longest]), np.zeros(1))[0][0, 0])

    def distance(index: int) -> float:
        feature = features[index]
        return abs(
            feature.at(feature.path.foot_between(middle, feature.low, feature.high)) - middle
        )

    return min(candidates, key=distance)
