"""The steps from a layout to a mesh, tried again more finely wherever a cell comes out unsound."""

from dataclasses import replace

import numpy as np

from parsolve.arrays import Array, cross, offsets_of
from parsolve.errors import MeshingFailure
from parsolve.geometry.arrangement.features import INTERFACE
from parsolve.geometry.curves.arcs import Arcs
from parsolve.geometry.layout import Layout, place
from parsolve.mesh.gmsh.border import Border, divide, faces_of, tangled, trace_loops
from parsolve.mesh.gmsh.edge_lengths import wanted_lengths
from parsolve.mesh.gmsh.filling import Filling, FillingFailed, fill
from parsolve.mesh.gmsh.graph import CurveGraph
from parsolve.mesh.gmsh.sizes import NO_SEEDS, SHORTEST, Seeds, SizeField, SizeFunction
from parsolve.mesh.gmsh.voronoi import dual
from parsolve.mesh.measures import centres, diameters
from parsolve.mesh.polygons import INTERIOR, Mesh
from parsolve.mesh.refine import children, refine

MOST_EDGES = 100_000  # on all curves together
MOST_CELLS = 2_000_000  # every rank holds the level-0 mesh
_ATTEMPTS = 12
_ATTEMPTS_WITH_TRIANGLES = 3  # the last attempts fall back on triangles, which are more reliable
_FIRST_BUDGET = 20_000  # samples of the size, for a first estimate of the number of cells
_CHECKED_LEVELS = 3  # a cell must stay star-shaped through this many uniform refinements
# The cells in an area h^2, for edges of length h; and the extra cells beside each edge of a curve.
_DENSITY = {"quad": (1.2, 0.4), "triangle": (2.5, 1.0), "voronoi": (1.2, 1.1)}


def estimate_cells(layout: Layout, cells: str, size: SizeFunction | None) -> float:
    """About how many cells `generate` makes, at a cost that is bounded whatever the size."""
    graph = CurveGraph.of(layout)
    # If the size falls to zero along a line, finer sampling finds ever more cells: repeat until
    # the estimate settles or passes the limit.
    budget = _FIRST_BUDGET
    estimate = _estimate(graph, cells, size, budget)
    while budget < estimate < MOST_CELLS:
        budget = 4 * budget
        previous = estimate
        estimate = _estimate(graph, cells, size, budget)
        if estimate < 1.2 * previous:
            break
    return estimate


def _estimate(graph: CurveGraph, cells: str, size: SizeFunction | None, budget: int) -> float:
    steps, wanted = wanted_lengths(graph, size, NO_SEEDS, budget)
    wanted = np.minimum(wanted, np.bincount(steps.piece, steps.length)[steps.piece])
    wanted = np.maximum(wanted, 1e-100 * steps.length)
    field = SizeField(graph.domain, Seeds(steps.points[:, 1], wanted), size)
    middles, half_widths, lengths = field.squares(budget)
    edges_across = 2 * half_widths / np.maximum(lengths, 1e-100 * half_widths)
    squares = (edges_across[graph.domain.contains(middles)] ** 2).sum()
    # Sampling by squares misses narrow gaps, so also count cells by the edges along the curves.
    sides = (steps.length / wanted * graph.in_domain[steps.piece].sum(axis=1)).sum()
    return float(np.dot(_DENSITY[cells], (squares, sides)))


def generate(layout: Layout, cells: str, size: SizeFunction | None) -> Mesh:
    """A mesh of a checked layout, with cells "quad", "triangle" or "voronoi".

    `size` maps points to the longest edge wanted there; the geometry may call for shorter ones.
    """
    graph = CurveGraph.of(layout)
    loops = trace_loops(graph)
    finer = NO_SEEDS  # shorter edges, asked for wherever an earlier attempt went wrong
    for attempt in range(_ATTEMPTS):
        quadrilaterals = cells == "quad" and attempt < _ATTEMPTS - _ATTEMPTS_WITH_TRIANGLES
        border = _border(graph, size, finer, even=loops if quadrilaterals else [])
        faults = border.seeds(tangled(graph, border), share=0.5)
        cause = "curves lie too close together"
        if not len(faults.points):
            field = SizeField(graph.domain, border.seeds() + finer, size)
            try:
                filled = fill(border, faces_of(graph, loops, border), field, quadrilaterals)
                if cells == "voronoi":
                    edge = _edges_of(_straight(filled), border)[0]
                    border, filled = dual(graph, border, filled, edge)
                mesh = _bent(graph, border, filled)
            except FillingFailed as error:
                shortest = np.argsort(border.seeds().lengths)[:1]
                faults = border.seeds(shortest, share=0.8)
                cause = f"Gmsh fails ({error})"
            else:
                unsound = mesh.select(_unsound(mesh))
                if not len(unsound):
                    return mesh
                faults = Seeds(unsound.points, 0.3 * diameters(unsound)[unsound.owner])
                cause = "a cell stays folded however fine"
        finer += faults
    where = place(faults.points[0] + graph.domain.origin)
    raise MeshingFailure(f"no mesh can be made: {cause} near {where}")


def _border(
    graph: CurveGraph, size: SizeFunction | None, finer: Seeds, even: list[Array]
) -> Border:
    """The edges on all curves, an even number of them around each of the loops `even`."""
    steps, wanted = wanted_lengths(graph, size, finer, budget=6 * MOST_EDGES)
    wanted = np.maximum(wanted, SHORTEST * graph.domain.outer.size)
    edges = (steps.length / wanted).sum()
    if edges > MOST_EDGES:
        where = place(steps.points[wanted.argmin(), 1] + graph.domain.origin)
        raise MeshingFailure(
            f"no mesh can be made: the curves need {edges:.2g} edges, and the limit is "
            f"{MOST_EDGES}; a gap is too narrow or mesh.size too small near {where}"
        )
    return divide(graph, steps, wanted, even)


def _straight(cells: Filling) -> Mesh:
    mesh = Mesh.from_cells(cells.points, offsets_of(cells.counts), cells.vertices)
    return replace(mesh, region=cells.region)


def _edges_of(mesh: Mesh, border: Border) -> tuple[Array, Array]:
    """Match the cells' sides with the border's edges.

    Returns the edge that each side lies on; and for each edge, the side that runs the same way and
    the one that runs back: (edges, 2). Where there is none, the entry is -1.
    """
    keys = mesh.vertex * mesh.limits[0] + mesh.vertex[mesh.following]
    wanted = border.vertices * mesh.limits[0] + border.vertices[:, ::-1]
    order = np.argsort(keys)
    side = order[np.searchsorted(keys[order], wanted) % len(keys)]
    found = keys[side] == wanted
    if not found.any(axis=1).all():
        raise FillingFailed("an edge of a curve is lost")
    edge = np.full(len(keys), -1)
    edge[side[found]] = np.nonzero(found)[0]
    return edge, np.where(found, side, -1)


def _bent(graph: CurveGraph, border: Border, cells: Filling) -> Mesh:
    """The cells as a mesh, with the border's edges on their curves."""
    mesh = _straight(cells)
    edge, side = _edges_of(mesh, border)
    if ((side >= 0) != graph.in_domain[border.piece]).any() or (edge[mesh.twin < 0] < 0).any():
        raise FillingFailed("the cells do not fill the domain")
    back = side[:, 0] < 0
    side = np.where(back, side[:, 1], side[:, 0])
    span = np.where(back[:, None], border.span[:, ::-1], border.span)
    boundary = mesh.boundary.copy()
    edge_boundary = graph.boundary[border.piece]
    boundary[side] = np.where(edge_boundary == INTERFACE, INTERIOR, edge_boundary)
    # The edges are in the order of their curves.
    groups = graph.domain.by_curve(graph.curve[border.piece])
    mesh = mesh.bent(side, Arcs.joined([curve.pieces(span[rows]) for curve, rows in groups]))
    return replace(mesh, boundary=boundary, origin=graph.domain.origin).renumbered()


def _unsound(mesh: Mesh) -> Array:
    """The cells that are not star-shaped, or have a descendant that is not."""
    chord = mesh.points[mesh.following] - mesh.points
    next_chord = chord[mesh.following]
    # A straight cell is sound if it is clearly convex at every corner.
    not_convex = cross(chord, next_chord) < 1e-3 * np.abs(chord * next_chord)
    ancestor = np.flatnonzero(mesh.curved | (np.bincount(mesh.owner, not_convex) > 0))
    part = mesh.select(ancestor)
    unsound = []
    for level in range(_CHECKED_LEVELS + 1):
        sound = centres(part)[1]
        unsound.append(ancestor[~sound])
        # Convex straight cells have convex children, so after the first split few remain.
        kept = np.flatnonzero(sound & (part.curved | (level == 0)))
        if level == _CHECKED_LEVELS or not len(kept):
            break
        part = part.select(kept)
        ancestor = np.repeat(ancestor[kept], children(part.counts))
        part = refine(part, int(part.counts.max()))
    return np.unique(np.concatenate(unsound))
