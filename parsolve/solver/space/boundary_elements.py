"""The boundary element blocks, their rows spread evenly over all ranks.

The boundary's unknowns are the flux and then alpha. Its equations are the boundary integral
equation and then the flux's integral. Every rank knows the panels, of which there are few.
"""

from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from parsolve.arrays import Array, chunks
from parsolve.bem.panels import Panels
from parsolve.bem.spaces import PanelSpace, flux_space, layer_rows, trace_space
from parsolve.geometry.curves.arcs import Arcs
from parsolve.job.cases import SpaceSettings
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.records import record
from parsolve.solver.parallel.collective import Comm, failing_together, joined, summed
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.space.numbering import FIXED, Numbering

_ENTRIES_AT_ONCE = 600_000  # shorter runs of rows have more panels that are far from them
_FEWEST_ROWS = 192


@record
class BoundaryBlocks:
    flux: PanelSpace
    trace: PanelSpace
    trace_index: Array  # the interior's unknown for each of the trace's
    rows: slice  # this rank's boundary unknowns
    single: Any  # PETSc.Mat, dense: V, bordered by the flux's integral
    double: Any  # PETSc.Mat, dense: M / 2 - K, on the trace
    restriction: Any  # PETSc.Mat: from the interior's unknowns to the trace
    coupling: Any  # PETSc.Mat: -M^T, from the boundary's unknowns to the interior's equations
    mass: sparse.csr_matrix  # M, whole: each flux's integral against each trace; 0 for alpha
    own_panels: Array  # for each of this rank's outer sides, its panel

    def on_trace(self, values: Array, comm: Comm) -> Array:
        """Collective. Values at the nodes of this rank's outer sides, as a whole trace."""
        whole = np.zeros((len(self.trace.panels), values.shape[1]))
        whole[self.own_panels] = values
        return summed(comm, whole).ravel()

    def times(self, trace: Array, boundary: Array) -> Array:
        """This rank's rows of the boundary's equations, for whole columns of the two unknowns."""
        return self.double.getDenseArray() @ trace + self.single.getDenseArray() @ boundary

    @cached_property
    def factored(self) -> tuple[Array, Array]:
        """Collective. The inverse of `single`, and that times `double`, whole on every rank."""
        comm = self.single.comm.tompi4py()
        inverse = np.linalg.inv(joined(comm, self.single.getDenseArray()))
        return inverse, inverse @ joined(comm, self.double.getDenseArray())


def assemble_boundary(
    mesh: Mesh, numbering: Numbering, spaces: SpaceSettings, scope: PetscScope
) -> BoundaryBlocks:
    """Collective."""
    comm = scope.comm
    panels, index, own_panels = _outer_loop(mesh, numbering, comm)
    flux = flux_space(panels, spaces.bem_order, spaces.bem_space == "continuous")
    trace = trace_space(panels, spaces.order)
    rows = _share(flux.size + 1, comm)
    columns = _share(trace.size, comm)
    count = rows.stop - rows.start
    whole_mass = sparse.vstack([flux.mass(trace), sparse.csr_matrix((1, trace.size))]).tocsr()
    mass = whole_mass[rows]

    def dense(owned: slice, total: int) -> tuple[Any, Array]:
        array = np.zeros((count, total), order="F")
        size = (count, flux.size + 1), (owned.stop - owned.start, total)
        return scope(PETSc.Mat().createDense(size, array=array.ravel("F"), comm=comm)), array

    single, v = dense(rows, flux.size + 1)
    double, k = dense(columns, trace.size)
    integrals = flux.moments(1.0)
    own_flux = min(rows.stop, flux.size) - rows.start
    with failing_together(comm):
        for part in chunks(
            own_flux, max(_ENTRIES_AT_ONCE // max(flux.size, trace.size), _FEWEST_ROWS)
        ):
            wanted = slice(rows.start + part.start, rows.start + part.stop)
            v[part, :-1], double_layer = layer_rows(flux, trace, wanted)
            np.negative(double_layer, out=k[part])
            v[part, -1] = -integrals[wanted]
    v[own_flux:, :-1] = -integrals
    entries = mass.tocoo()
    k[entries.row, entries.col] += entries.data / 2
    single.assemble()
    double.assemble()

    total = comm.allreduce(numbering.owned)
    restriction, transposed = (
        scope.aij(_on_interior(block, index, total), numbering.owned)
        for block in (sparse.identity(trace.size, format="csr")[columns], -mass)
    )
    coupling = scope(transposed.transpose(PETSc.Mat()))
    return BoundaryBlocks(
        flux, trace, index, rows, single, double, restriction, coupling, whole_mass, own_panels
    )


def _on_interior(rows: sparse.csr_matrix, index: Array, columns: int) -> sparse.coo_matrix:
    """Rows on the trace as rows on the interior's unknowns, with no array as long as those."""
    entries = rows.tocoo()
    column = index[entries.col]
    free = column != FIXED
    shape = rows.shape[0], columns
    return sparse.coo_matrix((entries.data[free], (entries.row[free], column[free])), shape)


def _share(count: int, comm: Comm) -> slice:
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


def _outer_loop(mesh: Mesh, numbering: Numbering, comm: Comm) -> tuple[Panels, Array, Array]:
    """Collective. The outer edges in order, the global id of each of the trace's unknowns, and
    the panel of each of this rank's outer sides.
    """
    sides = np.flatnonzero(mesh.boundary == OUTER)
    ends = mesh.vertex[sides], mesh.vertex[mesh.following[sides]]
    mine = mesh.side_arcs(sides), *ends, numbering.index[sides]
    arcs, *others = zip(*comm.allgather(mine), strict=True)
    start, end, index = map(np.concatenate, others)
    by_start = np.argsort(start)
    ahead = by_start[np.searchsorted(start[by_start], end)]
    order = by_start[:1]
    while len(order) < len(start):  # `ahead` leaps twice as far each time
        order = np.concatenate([order, ahead[order]])
        ahead = ahead[ahead]
    order = order[: len(start)]
    first = sum(map(len, arcs[: comm.rank]))
    own_panels = np.argsort(order)[first : first + len(sides)]
    return Panels(Arcs.joined(arcs)[order]), index[order].ravel(), own_panels
