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
from parsolve.bem.matrices import layer_rows
from parsolve.bem.panels import Panels
from parsolve.bem.spaces import PanelSpace, flux_space, trace_space
from parsolve.geometry.curves.arcs import Arcs
from parsolve.job.cases import SpaceSettings
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.records import record
from parsolve.solver.parallel.collective import Comm, failing_together, joined, summed
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.space.numbering import NO_UNKNOWN, Numbering

# V and K are computed a run of rows at a time. A short run has many panels that are far from all
# its own, and the integrals over those are cheap.
_ENTRIES_AT_ONCE = 600_000
_FEWEST_ROWS = 192


@record
class BoundaryBlocks:
    """All blocks of the coupled system other than the interior's, and their spaces."""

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
    """Collective. The blocks for the mesh's outer curve."""
    comm = scope.comm
    panels, trace_index, own_panels = _outer_loop(mesh, numbering, comm)
    flux = flux_space(panels, spaces.bem_order, continuous=spaces.bem_space == "continuous")
    trace = trace_space(panels, spaces.order)
    rows = _share(flux.size + 1, comm)
    row_of_alpha = sparse.csr_matrix((1, trace.size))
    mass = sparse.vstack([flux.mass(trace), row_of_alpha]).tocsr()
    single, double = _dense_blocks(flux, trace, mass[rows], rows, scope)

    interior_size = comm.allreduce(numbering.owned)

    def on_interior(block: sparse.csr_matrix) -> Any:
        return scope.aij(_on_interior(block, trace_index, interior_size), numbering.owned)

    identity = sparse.identity(trace.size, format="csr")
    restriction = on_interior(identity[_share(trace.size, comm)])
    coupling = scope(on_interior(-mass[rows]).transpose(PETSc.Mat()))
    return BoundaryBlocks(
        flux=flux,
        trace=trace,
        trace_index=trace_index,
        rows=rows,
        single=single,
        double=double,
        restriction=restriction,
        coupling=coupling,
        mass=mass,
        own_panels=own_panels,
    )


def _dense_blocks(
    flux: PanelSpace, trace: PanelSpace, own_mass: sparse.csr_matrix, rows: slice, scope: PetscScope
) -> tuple[Any, Any]:
    """Collective. `single` and `double`, given this rank's `rows` and those rows of M.

    With m for the fluxes' integrals,

        single = [ V     -m ]      double = [ M/2 - K ]
                 [ -m^T   0 ],              [ 0       ].
    """
    comm = scope.comm
    row_count = rows.stop - rows.start

    def zeros(column_count: int) -> tuple[Any, Array]:
        """A dense PETSc.Mat, and the array that holds this rank's rows of it."""
        array = np.zeros((row_count, column_count), order="F")
        columns = _share(column_count, comm)
        size = ((row_count, flux.size + 1), (columns.stop - columns.start, column_count))
        return scope(PETSc.Mat().createDense(size, array=array.ravel("F"), comm=comm)), array

    single, single_rows = zeros(flux.size + 1)
    double, double_rows = zeros(trace.size)
    integrals = flux.moments(1.0)
    flux_row_count = min(rows.stop, flux.size) - rows.start  # the last rank also has alpha's row
    rows_at_once = max(_ENTRIES_AT_ONCE // max(flux.size, trace.size), _FEWEST_ROWS)
    with failing_together(comm):
        for part in chunks(flux_row_count, rows_at_once):
            wanted = slice(rows.start + part.start, rows.start + part.stop)
            single_rows[part, :-1], double_layer = layer_rows(flux, trace, wanted)
            np.negative(double_layer, out=double_rows[part])
            single_rows[part, -1] = -integrals[wanted]
    single_rows[flux_row_count:, :-1] = -integrals
    entries = own_mass.tocoo()
    double_rows[entries.row, entries.col] += entries.data / 2
    single.assemble()
    double.assemble()
    return single, double


def _on_interior(rows: sparse.csr_matrix, index: Array, columns: int) -> sparse.coo_matrix:
    """Renumber the columns from the trace's unknowns to the interior's, and drop the fixed ones.

    This makes no array with an entry for each of the interior's unknowns, which may be very many.
    """
    entries = rows.tocoo()
    column = index[entries.col]
    free = column != NO_UNKNOWN
    shape = rows.shape[0], columns
    return sparse.coo_matrix((entries.data[free], (entries.row[free], column[free])), shape)


def _share(count: int, comm: Comm) -> slice:
    """This rank's part of range(count), split evenly."""
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


def _outer_loop(mesh: Mesh, numbering: Numbering, comm: Comm) -> tuple[Panels, Array, Array]:
    """Collective. Gather the outer sides of all ranks, and put them in order round the curve.

    Returns the panels, the global id of each of the trace's unknowns, and the panel of each of
    this rank's outer sides.
    """
    sides = np.flatnonzero(mesh.boundary == OUTER)
    mine = (
        mesh.side_arcs(sides),
        mesh.vertex[sides],
        mesh.vertex[mesh.following[sides]],
        numbering.index[sides],
    )
    arcs, starts, ends, indices = zip(*comm.allgather(mine), strict=True)
    order = _order_in_loop(np.concatenate(starts), np.concatenate(ends))
    first = sum(map(len, arcs[: comm.rank]))
    own_panels = np.argsort(order)[first : first + len(sides)]
    return Panels(Arcs.joined(arcs)[order]), np.concatenate(indices)[order].ravel(), own_panels


def _order_in_loop(start: Array, end: Array) -> Array:
    """The edges of one closed loop in order, from the vertex with the least id."""
    by_start = np.argsort(start)
    order = by_start[:1]
    # `ahead` takes an edge to the one that is len(order) places on, so each step doubles the list.
    ahead = by_start[np.searchsorted(start[by_start], end)]
    while len(order) < len(start):
        order = np.concatenate([order, ahead[order]])
        ahead = ahead[ahead]
    return order[: len(start)]
