"""Moving numbers between a rank's nodes and the unknowns that it owns."""

from functools import cached_property

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from parsolve.arrays import Array
from parsolve.solver.parallel.collective import summed
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.space.numbering import NO_UNKNOWN, Numbering


class Nodes:
    """This rank's nodes: (sides, order), each with a `slot` in a local array of `size` + 1 rows.

    The first `owned` slots are this rank's unknowns, whose global ids start at `first`. Next come
    the ghosts, which are unknowns that other ranks own. The last slot is for all fixed nodes.
    """

    def __init__(self, numbering: Numbering, scope: PetscScope) -> None:
        index = numbering.index
        self.owned = numbering.owned
        self.comm = scope.comm
        self.first = numbering.first
        self.slot = index - numbering.first
        is_ghost = (index != NO_UNKNOWN) & ((self.slot < 0) | (self.slot >= self.owned))
        ghosts, ghost_of_node = np.unique(index[is_ghost], return_inverse=True)
        self.size = self.owned + len(ghosts)
        self.slot[is_ghost] = self.owned + ghost_of_node
        self.slot[index == NO_UNKNOWN] = self.size
        ghosts = ghosts.astype(PETSc.IntType)
        self.vector = scope(PETSc.Vec().createGhost(ghosts, (self.owned, None), comm=self.comm))

    def spread(self, unknowns: Array) -> Array:
        """Collective. Each node's unknown, or 0 if it has none, from (owned, columns)."""
        local = np.zeros((self.size + 1, unknowns.shape[1]))
        local[: self.owned] = unknowns
        if self.comm.size > 1:  # fetch the ghosts' values from their owners
            for column in local.T:
                self.vector.array[:] = column[: self.owned]
                self.vector.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
                with self.vector.localForm() as form:
                    column[:-1] = form.array_r
        return local.take(self.slot, axis=0)

    def collect(self, values: Array) -> Array:
        """Collective. For each owned unknown, the sum over its nodes on all ranks."""
        if values.shape[2] == 1:
            local = np.bincount(self.slot.ravel(), values.ravel(), self.size + 1)[:, None]
        else:
            local = self._summation @ values.reshape(-1, values.shape[2])
        local = local.astype(float, copy=False)
        if self.comm.size > 1:  # add the ghosts' sums to those of their owners
            for column in local.T:
                with self.vector.localForm() as form:
                    form.array[:] = column[:-1]
                self.vector.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
                column[: self.owned] = self.vector.array_r
        return local[: self.owned]

    def picked(self, unknowns: Array, index: Array) -> Array:
        """Collective. On every rank, the unknowns with these global ids; 0 for NO_UNKNOWN."""
        local = index - self.first
        mine = (local >= 0) & (local < self.owned)
        values = np.zeros((len(index), unknowns.shape[1]))
        values[mine] = unknowns[local[mine]]
        return summed(self.comm, values)

    def add_at(self, owned: Array, index: Array, values: Array) -> None:
        """Add to `owned` those of the values whose global ids, in `index`, this rank owns."""
        local = index - self.first
        mine = (local >= 0) & (local < self.owned)
        owned[local[mine]] += values[mine]

    @cached_property
    def _summation(self) -> sparse.csc_matrix:
        """The matrix that adds each node's value to its slot."""
        count = self.slot.size
        entries = np.ones(count), self.slot.ravel(), np.arange(count + 1)
        return sparse.csc_matrix(entries, shape=(self.size + 1, count))
