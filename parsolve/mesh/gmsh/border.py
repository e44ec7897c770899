"""The mesh edges on boundaries and interfaces, and the polygons that they enclose."""

import numpy as np

from parsolve.arrays import Array, cross, offsets_of, ragged
from parsolve.geometry.curves.arcs import along, crosses_ray
from parsolve.geometry.curves.proximity import boxes_of, overlapping, separation
from parsolve.mesh.gmsh.edge_lengths import TURN, Steps
from parsolve.mesh.gmsh.graph import CurveGraph, rows_at_starts
from parsolve.mesh.gmsh.sizes import Seeds
from parsolve.records import record

_DEGREE = 16  # if an edge's Chebyshev series is longer than this, its piece gets more edges


@record
class Border:
    """Edges along the pieces of a `CurveGraph`, in order."""

    piece: Array  # (edges,)
    span: Array  # (edges, 2): the curve's parameters at the two ends
    vertices: Array  # (edges, 2), into `points`
    points: Array

    def seeds(self, edges: Array | slice = slice(None), share: float = 1.0) -> Seeds:
        """Seeds at these edges' middles, which ask for this share of their lengths."""
        start, end = self.points[self.vertices[edges].T]
        return Seeds((start + end) / 2, share * np.abs(end - start))


@record
class Face:
    """A connected part of one region."""

    region: int
    loops: list[Array]  # the outline, then the holes: 2e runs along edge e, and 2e + 1 back


def trace_loops(graph: CurveGraph) -> list[Array]:
    """The closed chains of halves that have the domain on their left."""
    # A half is followed by the one that is next clockwise from its reverse, which is half ^ 1.
    clockwise = np.argsort(graph.wedges[0])
    following = clockwise[np.arange(len(clockwise)) ^ 1].tolist()
    waiting = graph.in_domain.ravel().tolist()
    loops = []
    for half in range(len(waiting)):
        loop = []
        while waiting[half]:
            waiting[half] = False
            loop.append(half)
            half = following[half]
        if loop:
            loops.append(np.array(loop))
    return loops


def divide(graph: CurveGraph, steps: Steps, wanted: Array, even: list[Array]) -> Border:
    """Edges of the wanted lengths, an even number of them around each of the loops `even`."""
    weight = steps.length / wanted  # how many edges each step calls for
    ideal = np.bincount(steps.piece, weight)
    counts = np.maximum(np.ceil(ideal - 0.1), 1).astype(int)
    # Two pieces between the same nodes need two edges each, or their chords would coincide.
    ends = np.sort(graph.nodes, axis=1) @ [graph.nodes.max() + 1, 1]
    _, index, repeats = np.unique(ends, return_inverse=True, return_counts=True)
    counts = np.maximum(counts, np.minimum(repeats[index], 2))
    for _ in range(3):
        border = _spread(graph, steps, weight, _made_even(counts, ideal, even))
        rough = np.unique(border.piece[_unresolved(graph, border)])
        if not len(rough):
            break
        counts[rough] += 1 + counts[rough] // 2
    return border


def _spread(graph: CurveGraph, steps: Steps, weight: Array, counts: Array) -> Border:
    """`counts` edges on each piece, with equal shares of its weight."""
    total = np.append(0, np.cumsum(weight))
    first_step = np.searchsorted(steps.piece, np.arange(len(graph) + 1))
    piece, place = ragged(counts)
    low = total[first_step[piece]]
    high = total[first_step[piece + 1]]
    target = low + (high - low) * place / counts[piece]
    step = np.searchsorted(total, target, side="right") - 1
    share = (target - total[step]) / weight[step]
    first = place == 0
    last = place == counts[piece] - 1
    t = steps.span[step, 0] * (1 - share) + steps.span[step, 1] * share
    t[first] = graph.span[:, 0]

    # The graph's nodes are the first vertices, and those inside the pieces follow.
    node_count = graph.nodes.max() + 1
    vertex = np.where(first, graph.nodes[piece, 0], node_count + np.cumsum(~first) - 1)
    points = np.empty(node_count + (~first).sum(), complex)
    points[graph.nodes.ravel()] = graph.ends
    points[node_count:] = graph.at(piece[~first], t[~first])
    span = np.stack([t, np.where(last, graph.span[piece, 1], np.roll(t, -1))], axis=1)
    ends = np.where(last, graph.nodes[piece, 1], np.roll(vertex, -1))
    return Border(piece, span, np.stack([vertex, ends], axis=1), points)


def _unresolved(graph: CurveGraph, border: Border) -> Array:
    """Which edges turn too far, or need a long series."""
    steps = np.diff(graph.at(border.piece, along(border.span, np.linspace(-1, 1, 9))))
    rough = np.abs(np.angle(steps[:, 1:] * steps[:, :-1].conj())).sum(axis=1) > 1.6 * TURN
    for curve, rows in graph.domain.by_curve(graph.curve[border.piece]):
        if curve.arcs.degree > _DEGREE:
            series = curve.pieces(border.span[rows]).coefficients
            rough[rows] |= series[:, _DEGREE + 1 :].any(axis=1)
    return rough


def _made_even(counts: Array, ideal: Array, loops: list[Array]) -> Array:
    """Counts with an even sum around each loop, as quadrilaterals need.

    One more edge on a piece changes the parity of the loops on both its sides. So take a
    spanning tree of the loops, rooted outside the domain. From the leaves inwards, each odd
    loop gets one more edge on the piece that it shares with its parent.
    """
    counts = counts.copy()
    owner = np.full(2 * len(counts), -1)  # each half's loop; -1, the last, for outside the domain
    for index, loop in enumerate(loops):
        owner[loop] = index
    cost = (counts + 1) / ideal  # of one more edge; the tree takes the pieces where it is least
    exits: dict[int, int] = {}  # for each loop, in the order reached, the piece towards the root
    reached = np.append(np.zeros(len(loops), bool), True)
    halves = np.arange(len(owner))
    while loops and not reached.all():
        frontier = np.flatnonzero(~reached[owner] & reached[owner[halves ^ 1]])
        if not len(frontier):  # a group of loops that borders no other: give it a root of its own
            reached[np.argmin(reached)] = True
            continue
        frontier = frontier[np.argsort(cost[frontier // 2].round(6), kind="stable")]
        found, best = np.unique(owner[frontier], return_index=True)
        exits.update(zip(found.tolist(), (frontier[best] // 2).tolist(), strict=True))
        reached[found] = True
    for index, piece in reversed(exits.items()):
        counts[piece] += counts[loops[index] // 2].sum() % 2
    return counts


def tangled(graph: CurveGraph, border: Border) -> Array:
    """The edges whose chords meet another's, which happens across thin curved shapes."""
    start, end = border.points[border.vertices.T]
    boxes = boxes_of(start, end)
    i, j = overlapping(boxes, boxes)
    apart = (border.vertices[i, :, None] != border.vertices[j, None, :]).all(axis=(1, 2))
    i = i[apart]
    j = j[apart]
    crossing = i[separation(start[i], end[i], start[j], end[j]) == 0]

    # The chords must also leave each node in the order in which the curves do.
    halves = np.arange(2 * len(graph))
    edge = rows_at_starts(border.piece, halves)
    chord = (end - start)[edge] * (1 - 2 * (halves % 2))
    after, angle = graph.wedges
    swapped = (angle < np.pi / 2) & (np.angle(chord[after] * chord.conj()) < angle / 4)
    return np.unique(np.concatenate([crossing, edge[swapped], edge[after[swapped]]]))


def faces_of(graph: CurveGraph, loops: list[Array], border: Border) -> list[Face]:
    """The loops as chains of edges, each hole with the smallest outline around it."""
    first_edge = offsets_of(np.bincount(border.piece))
    outlines = []
    holes = []
    for loop in loops:
        chain = _edges_along(loop, first_edge)
        points = border.points[border.vertices.ravel()[chain]]
        area = cross(points - points[0], np.roll(points, -1) - points[0]).sum()
        face = Face(int(graph.regions.ravel()[loop[0]]), [chain])
        if area > 0:
            outlines.append((area, points, face))
        else:
            holes.append((points[:2].mean(keepdims=True), face))
    outlines.sort(key=lambda outline: outline[0])
    for point, hole in holes:
        for _, polygon, face in outlines:
            if face.region == hole.region and _encloses(polygon, point):
                face.loops.extend(hole.loops)
                break
    return [face for _, _, face in outlines]


def _edges_along(loop: Array, first_edge: Array) -> Array:
    """A loop of the pieces' halves as a loop of the edges' halves."""
    row, place = ragged(np.diff(first_edge)[loop // 2])
    piece = loop[row] // 2
    back = loop[row] % 2
    edge = np.where(back, first_edge[piece + 1] - 1 - place, first_edge[piece] + place)
    return 2 * edge + back


def _encloses(polygon: Array, point: Array) -> bool:
    return bool(crosses_ray(polygon, np.roll(polygon, -1), point).sum() % 2)
