"""Whether a layout is one that Gmsh meshes well."""

import cmath
import math
from collections import defaultdict
from itertools import combinations

import numpy as np

from parsolve.geometry.arrangement.arrangement import Arrangement
from parsolve.geometry.arrangement.meetings import meetings
from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.geometry.arrangement.validity import arranged
from parsolve.geometry.curves.proximity import overlaps
from parsolve.geometry.layout import Layout
from parsolve.mesh.gmsh.edge_lengths import wanted_lengths
from parsolve.mesh.gmsh.graph import CurveGraph
from parsolve.mesh.gmsh.sizes import NO_SEEDS, SHORTEST

_SHARPEST = math.radians(0.05)  # Gmsh's cells cannot fill a sharper wedge
_EDGES_TO_A_SHAPE = 24  # what a circle needs by itself
_MOST_EXTRA_EDGES = 3000  # on curves, beyond those that the shapes need by themselves
# Only a layout with a wedge, gap or feature curve below these can come near the limits.
_NARROW_WEDGE = math.radians(5)
_NARROW_GAP = 2e-3  # of the smaller shape's size
_SHORT = 100 * SHORTEST  # of the outer curve's size


def suits_gmsh(layout: Layout) -> bool:
    """Whether `generate` handles the layout well; `tile_mesh` takes any.

    A finite layout must have its outer curve. Raises InputError if the layout is bad.
    """
    if any(part.curve is None or part.holes or part.pieces for part in layout.shapes()):
        return False
    arrangement = arranged(layout)
    if _parts_overlap(arrangement):
        return False
    if _sharpest_wedge(arrangement) > _NARROW_WEDGE and not _has_fine_detail(arrangement):
        return True
    graph = CurveGraph.of(layout)
    _, angles = graph.wedges
    if (angles[graph.in_domain.ravel()] < _SHARPEST).any():
        return False
    most_edges = _EDGES_TO_A_SHAPE * len(arrangement.figures) + len(graph) + _MOST_EXTRA_EDGES
    steps, wanted = wanted_lengths(graph, None, NO_SEEDS, budget=4 * most_edges)
    shortest = SHORTEST * graph.domain.outer.size
    return bool(wanted.min() > shortest and np.sum(steps.length / wanted) < most_edges)


def _parts_overlap(arrangement: Arrangement) -> bool:
    """Whether obstacles meet each other or the outer curve, or a part reaches beyond that."""
    boundaries = {0, *arrangement.obstacles}
    overlay = arrangement.overlay
    if any(a != b and {a, b} <= boundaries for a, b, _ in overlay.contacts):
        return True
    return any(0 not in edge.left | edge.right for edge in overlay.edges)


def _sharpest_wedge(arrangement: Arrangement) -> float:
    """The least angle between two feature curves at a node, whether in the domain or not."""
    headings = defaultdict(list)
    for feature in arrangement.features:
        if feature.start != NO_NODE:
            headings[feature.start].append(feature.path.heading(feature.low, feature.high))
            headings[feature.end].append(feature.path.heading(feature.high, feature.low))
    pairs = (pair for own in headings.values() for pair in combinations(own, 2))
    return min((abs(cmath.phase(u * v.conjugate())) for u, v in pairs), default=math.pi)


def _has_fine_detail(arrangement: Arrangement) -> bool:
    """Whether a feature curve is very short, or comes close to one that it shares no node with."""
    figures = arrangement.figures
    features = arrangement.with_far_wall(None)[1]
    short = _SHORT * figures[0].size
    for feature in features:
        if abs(feature.at((feature.low + feature.high) / 2) - feature.at(feature.low)) < short:
            return True
    near = [max(_NARROW_GAP * figures[feature.figure].size, short) for feature in features]
    boxes = [feature.path.bounds(gap) for feature, gap in zip(features, near, strict=True)]
    for i, j in overlaps(boxes, boxes):
        a = features[i]
        b = features[j]
        joined = ({a.start, a.end} & {b.start, b.end}) - {NO_NODE}
        if i < j and not joined and meetings(a.path, b.path, min(near[i], near[j])):
            return True
    return False
