"""The global numbering of the skeleton's unknowns.

A *node* is one of a side's k skeleton values; arrays over nodes are (sides, k). Nodes on a
Dirichlet boundary have no unknown, and all those of a floating conductor share one.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from parsolve.arrays import Array, offsets_of
from parsolve.geometry.curves.quadrature import lobatto
from parsolve.job.settings import Condition
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.records import record
from parsolve.solver.parallel.collective import Comm, joined, least_by_key

FIXED = -1  # the index of a node without an unknown, which PETSc skips
FREE = -1  # the `constraint` of a node that is on no conductor
_NOT_MINE = np.iinfo(np.int64).max


@record
class Numbering:
    index: Array  # (sides, k): the global unknown, or FIXED
    constraint: Array  # (sides, k): the boundary that sets the node's value, or FREE
    first: int  # this rank owns `owned` unknowns from here on
    owned: int
    floating: dict[int, int]  # boundary: its unknown
    from_vertices: sparse.csr_matrix  # (owned, all vertex unknowns): linear along each edge
    owned_vertices: int


def number(mesh: Mesh, order: int, kinds: Sequence[Condition], comm: Comm) -> Numbering:
    """Collective. `kinds` are the boundaries' conditions. The lowest rank owns what is shared."""
    # Vertices and edges alternate, in the order in which the cells first meet them.
    keys = np.stack([2 * mesh.vertex, 2 * mesh.edge + 1], axis=1).ravel()
    keys, met, entity, uses = np.unique(keys, True, True, True)
    by_first_use = np.argsort(met)
    keys = keys[by_first_use]
    met = met[by_first_use]
    uses = uses[by_first_use]
    place = np.empty(len(keys), int)
    place[by_first_use] = np.arange(len(keys))
    vertex, edge = place[entity].reshape(-1, 2).T
    is_vertex = keys % 2 == 0

    # Sides with no neighbour on this rank lie on a boundary, or face another rank's cells.
    unpaired = np.flatnonzero(uses[edge] == 1)
    constraint = np.full(len(keys), FREE, np.int32)
    exposed = np.unique(
        np.concatenate([edge[unpaired], vertex[unpaired], vertex[mesh.following[unpaired]]])
    )
    conducts = np.array([kind.conducts for kind in kinds] + [False])
    walls = unpaired[conducts[mesh.boundary[unpaired]]]
    for ends in (edge[walls], vertex[walls], vertex[mesh.following[walls]]):
        np.maximum.at(constraint, ends, mesh.boundary[walls])
    if Condition.DIRICHLET not in kinds:
        # One value is fixed at 0, and the constant is added afterwards.
        taken = joined(comm, keys[is_vertex & (constraint != FREE)] // 2)
        constraint[keys == 2 * _pinned(mesh, kinds[OUTER], taken, comm)] = OUTER
    claims = np.stack([np.full(len(exposed), comm.rank), -constraint[exposed]], axis=1)
    claims = least_by_key(comm, keys[exposed], claims)
    constraint[exposed] = -claims[:, 1]
    mine = constraint == FREE
    mine[exposed] &= claims[:, 0] == comm.rank

    # Column 0 numbers all unknowns, and column 1 those at vertices.
    floats = [boundary for boundary, kind in enumerate(kinds) if kind is Condition.FLOATING]
    counts = np.stack([np.where(is_vertex, 1, order - 1), is_vertex], axis=1) * mine[:, None]
    extra = len(floats) * (comm.rank == comm.size - 1)
    sizes = np.array(comm.allgather(counts.sum(axis=0) + extra))
    first = sizes[: comm.rank].sum(axis=0)
    total = sizes.sum(axis=0)
    start = np.where(mine[:, None], first + np.cumsum(counts, axis=0) - counts, _NOT_MINE)
    start[exposed] = least_by_key(comm, keys[exposed], start[exposed])
    of_boundary = np.full((len(kinds), 2), FIXED)
    of_boundary[floats] = total - np.arange(len(floats), 0, -1)[:, None]
    start[constraint != FREE] = of_boundary[constraint[constraint != FREE]]

    steps = np.arange(order - 1)
    forward = (mesh.vertex < mesh.vertex[mesh.following])[:, None]
    index = np.empty((len(edge), order), np.int64)
    index[:, 0] = start[vertex, 0]
    index[:, 1:] = np.where(forward, steps, steps[::-1]) * (constraint[edge] == FREE)[:, None]
    index[:, 1:] += start[edge, :1]

    side = met[mine] // 2
    ends = np.stack([vertex[side], vertex[mesh.following[side]]], axis=1)
    ends = np.where(forward[side] | is_vertex[mine, None], ends, ends[:, ::-1])
    own_floats = of_boundary[floats[:extra], 1]
    return Numbering(
        index=index,
        constraint=constraint[np.stack([vertex] + [edge] * (order - 1), axis=1)],
        first=int(first[0]),
        owned=int(sizes[comm.rank, 0]),
        floating={boundary: int(of_boundary[boundary, 0]) for boundary in floats},
        from_vertices=_interpolation(
            np.concatenate([start[ends, 1], np.stack([own_floats] * 2, axis=1)]),
            np.concatenate([is_vertex[mine], np.ones(extra, bool)]),
            order,
            int(total[1]),
        ),
        owned_vertices=int(sizes[comm.rank, 1]),
    )


def _pinned(mesh: Mesh, outer: Condition, taken: Array, comm: Comm) -> int:
    """Collective. The vertex at which to fix u: on the outer curve, or else the most central.

    On a far wall an applied field is huge, and would leave the middle with few digits.
    """
    sides = np.flatnonzero(~np.isin(mesh.vertex, taken))
    distance = np.abs(mesh.points[sides])
    if outer is Condition.OPEN:
        distance = np.where(mesh.boundary[sides] == OUTER, 0, np.inf)
    best = np.lexsort((mesh.vertex[sides], distance))[:1]
    return int(min(comm.allreduce([(distance[at], mesh.vertex[sides[at]]) for at in best]))[1])


def _interpolation(ends: Array, is_vertex: Array, order: int, columns: int) -> sparse.csr_matrix:
    """Rows for a list of vertices, and of edges with the vertex unknowns `ends`."""
    counts = np.where(is_vertex, 1, order - 1)
    entity = np.repeat(np.arange(len(counts)), counts)
    node = np.arange(len(entity)) - offsets_of(counts)[entity] + ~is_vertex[entity]
    t = lobatto(order + 1)[0]
    weights = (np.stack([1 - t, 1 + t], axis=1) / 2)[node]
    ends = ends[entity]
    kept = (weights != 0) & (ends != FIXED)
    rows = offsets_of(kept[:, 0].astype(int) + kept[:, 1])
    return sparse.csr_matrix((weights[kept], ends[kept], rows), shape=(len(entity), columns))
