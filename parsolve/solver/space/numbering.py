"""The global numbering of the skeleton's unknowns.

A *node* is one of a side's k skeleton values; arrays over nodes are (sides, k). Nodes on a
Dirichlet boundary have no unknown, and all those of a floating conductor share one. Nor has a
corner cell any on its rays or at its tip.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from parsolve.arrays import Array, offsets_of, ragged
from parsolve.geometry.curves.quadrature import lobatto
from parsolve.job.conditions.artificial import OpenCurve
from parsolve.job.conditions.condition import Condition, Constraint
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.records import record
from parsolve.solver.parallel.collective import Comm, joined, least_by_key

NO_UNKNOWN = -1  # the index of a node without an unknown, which PETSc skips
UNCONSTRAINED = -1  # in `constrained_by`, for a node that is on no conductor
_NOT_MINE = np.iinfo(np.int64).max
# Unknowns are numbered twice, in two columns: all of them, and those at vertices alone, which form
# the coarse space of the multigrid preconditioner.
_ALL = 0
_AT_VERTICES = 1


@record
class Numbering:
    index: Array  # (sides, k): the global unknown, or NO_UNKNOWN
    constrained_by: Array  # (sides, k): the boundary that sets the node's value, or UNCONSTRAINED
    first: int  # this rank owns `owned` unknowns from here on
    owned: int
    floating: dict[int, int]  # the one unknown of each floating conductor, by its boundary
    from_vertices: sparse.csr_matrix  # (owned, all vertex unknowns): linear along each edge
    owned_vertices: int


@record
class _Entities:
    """A rank's vertices and edges in one list, in the order in which its cells first meet them."""

    keys: Array  # the same on all ranks: twice a vertex's global id, or twice an edge's plus 1
    first_side: Array  # the side at which each is first met
    vertex: Array  # for each side, the entity at which it starts
    end: Array  # the one at which it ends
    edge: Array  # and its own
    unpaired: Array  # the sides that lie on a boundary, or face another rank's cells

    @staticmethod
    def of(mesh: Mesh) -> "_Entities":
        in_turn = np.stack([2 * mesh.vertex, 2 * mesh.edge + 1], axis=1).ravel()
        keys, first_use, slot, uses = np.unique(
            in_turn, return_index=True, return_inverse=True, return_counts=True
        )
        by_first_use = np.argsort(first_use)
        place = np.empty(len(keys), int)
        place[by_first_use] = np.arange(len(keys))
        vertex, edge = place[slot].reshape(-1, 2).T
        return _Entities(
            keys=keys[by_first_use],
            first_side=first_use[by_first_use] // 2,
            vertex=vertex,
            end=vertex[mesh.following],
            edge=edge,
            unpaired=np.flatnonzero(uses[by_first_use][edge] == 1),
        )

    @cached_property
    def is_vertex(self) -> Array:
        return self.keys % 2 == 0

    @cached_property
    def exposed(self) -> Array:
        """Those that another rank may have too."""
        sides = self.unpaired
        return np.unique(np.concatenate([self.edge[sides], self.vertex[sides], self.end[sides]]))


def number(mesh: Mesh, order: int, conditions: Sequence[Condition], comm: Comm) -> Numbering:
    """Collective. Each boundary has one of the `conditions`."""
    entities = _Entities.of(mesh)
    is_vertex = entities.is_vertex
    constrained_by, is_mine = _constraints_and_owners(mesh, entities, conditions, comm)
    is_unused = np.isin(entities.keys, np.append(2 * mesh.tips, 2 * mesh.edge[mesh.is_ray] + 1))
    is_mine &= ~is_unused

    # The last rank owns the floating conductors' unknowns, which come after all others.
    floating = [i for i, c in enumerate(conditions) if c.constraint is Constraint.UNIFORM]
    own_floating = floating if comm.rank == comm.size - 1 else []
    counts = np.stack([np.where(is_vertex, 1, order - 1), is_vertex], axis=1) * is_mine[:, None]
    sizes = np.array(comm.allgather(counts.sum(axis=0) + len(own_floating)))
    first = sizes[: comm.rank].sum(axis=0)
    total = sizes.sum(axis=0)
    of_boundary = np.full((len(conditions), 2), NO_UNKNOWN)
    of_boundary[floating] = total - np.arange(len(floating), 0, -1)[:, None]

    # Each entity's first unknown. Its owner tells the other ranks that have it.
    start = np.where(is_mine[:, None], first + np.cumsum(counts, axis=0) - counts, _NOT_MINE)
    exposed = entities.exposed
    start[exposed] = least_by_key(comm, entities.keys[exposed], start[exposed])
    is_constrained = constrained_by != UNCONSTRAINED
    start[is_unused] = NO_UNKNOWN
    start[is_constrained] = of_boundary[constrained_by[is_constrained]]

    # An edge's unknowns run from its lower vertex to its higher, so that both its cells agree.
    forward = mesh.runs_forward[:, None]
    steps = np.arange(order - 1)
    has_own = ~is_constrained & ~is_unused
    index = np.empty((len(entities.edge), order), np.int64)
    index[:, 0] = start[entities.vertex, _ALL]
    index[:, 1:] = np.where(forward, steps, steps[::-1]) * has_own[entities.edge, None]
    index[:, 1:] += start[entities.edge, _ALL, None]

    side = entities.first_side[is_mine]
    ends = np.stack([entities.vertex[side], entities.end[side]], axis=1)
    ends = np.where(forward[side] | is_vertex[is_mine, None], ends, ends[:, ::-1])
    floating_ends = np.stack([of_boundary[own_floating, _AT_VERTICES]] * 2, axis=1)
    from_vertices = _interpolation(
        ends=np.concatenate([start[ends, _AT_VERTICES], floating_ends]),
        is_vertex=np.concatenate([is_vertex[is_mine], np.ones(len(own_floating), bool)]),
        order=order,
        columns=int(total[_AT_VERTICES]),
    )
    entity_of_node = np.stack([entities.vertex] + [entities.edge] * (order - 1), axis=1)
    return Numbering(
        index=index,
        constrained_by=constrained_by[entity_of_node],
        first=int(first[_ALL]),
        owned=int(sizes[comm.rank, _ALL]),
        floating={boundary: int(of_boundary[boundary, _ALL]) for boundary in floating},
        from_vertices=from_vertices,
        owned_vertices=int(sizes[comm.rank, _AT_VERTICES]),
    )


def _constraints_and_owners(
    mesh: Mesh, entities: _Entities, conditions: Sequence[Condition], comm: Comm
) -> tuple[Array, Array]:
    """Collective. For each entity: the boundary that constrains it, and whether this rank owns it.

    Where conductors meet, the one of the highest index counts. The lowest rank owns what is shared.
    """
    keys = entities.keys
    constrained_by = np.full(len(keys), UNCONSTRAINED, np.int32)
    conductors = [i for i, condition in enumerate(conditions) if condition.conducts()]
    sides = entities.unpaired[np.isin(mesh.boundary[entities.unpaired], conductors)]
    for entity in (entities.edge, entities.vertex, entities.end):
        np.maximum.at(constrained_by, entity[sides], mesh.boundary[sides])
    if not any(condition.fixes_level for condition in conditions):
        # One value is fixed at 0, and the constant is added afterwards.
        taken = joined(comm, keys[entities.is_vertex & (constrained_by != UNCONSTRAINED)] // 2)
        pinned = _pinned_vertex(mesh, isinstance(conditions[OUTER], OpenCurve), taken, comm)
        constrained_by[keys == 2 * pinned] = OUTER

    exposed = entities.exposed
    claims = np.stack([np.full(len(exposed), comm.rank), -constrained_by[exposed]], axis=1)
    lowest_rank, minus_boundary = least_by_key(comm, keys[exposed], claims).T
    constrained_by[exposed] = -minus_boundary
    is_mine = constrained_by == UNCONSTRAINED
    is_mine[exposed] &= lowest_rank == comm.rank
    return constrained_by, is_mine


def _pinned_vertex(mesh: Mesh, is_open: bool, taken: Array, comm: Comm) -> int:
    """Collective. The vertex at which to fix u: on an open outer curve, or else the most central.

    On a far wall an applied field is huge, and would leave the middle with few digits.
    """
    sides = np.flatnonzero(~np.isin(mesh.vertex, np.append(taken, mesh.tips)))
    vertices = mesh.vertex[sides]
    distance = np.abs(mesh.points[sides])
    if is_open:
        distance = np.where(mesh.boundary[sides] == OUTER, 0, np.inf)
    candidates = []
    if len(sides):
        best = np.lexsort((vertices, distance))[0]
        candidates.append((distance[best], vertices[best]))
    return int(min(comm.allreduce(candidates))[1])  # the sum of lists joins them


def _interpolation(ends: Array, is_vertex: Array, order: int, columns: int) -> sparse.csr_matrix:
    """Rows for a list of vertices, and of edges with the vertex unknowns `ends`."""
    entity, node = ragged(np.where(is_vertex, 1, order - 1))
    node += ~is_vertex[entity]  # an edge's nodes follow the vertex at which it starts
    t = lobatto(order + 1)[0]
    weights = (np.stack([1 - t, 1 + t], axis=1) / 2)[node]
    ends = ends[entity]
    kept = (weights != 0) & (ends != NO_UNKNOWN)
    rows = offsets_of(kept[:, 0].astype(int) + kept[:, 1])
    return sparse.csr_matrix((weights[kept], ends[kept], rows), shape=(len(entity), columns))
