"""The discrete space on a rank's cells: its unknowns, and what closes it far away."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.quadrature import gauss, lobatto
from parsolve.job.cases import SpaceSettings
from parsolve.job.conditions.artificial import OpenCurve
from parsolve.job.conditions.condition import Condition, Constraint
from parsolve.mesh.charts import Charts
from parsolve.mesh.corner_cells import CornerCell, corner_cells
from parsolve.mesh.polygons import INTERIOR, OUTER, Mesh
from parsolve.records import record
from parsolve.solver.parallel.collective import Comm, joined
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.space.boundary_elements import BoundaryBlocks, assemble_boundary
from parsolve.solver.space.nodes import Nodes
from parsolve.solver.space.numbering import UNCONSTRAINED, Numbering, number


@record
class Space:
    """Its functions are held as arrays over nodes: (sides, order, columns)."""

    mesh: Mesh  # this rank's part
    order: int
    conditions: Sequence[Condition]  # for each boundary; homogeneous, since many cases share them
    numbering: Numbering
    nodes: Nodes
    is_harmonic: bool  # whether cells hold a series wherever they can
    exterior: BoundaryBlocks | None  # None where the outer boundary is a wall

    @staticmethod
    def on(
        mesh: Mesh,
        spaces: SpaceSettings,
        conditions: Sequence[Condition],
        runtime: Runtime,
        scope: PetscScope,
    ) -> "Space":
        """Collective. Its PETSc objects live until `scope` is closed."""
        with runtime.phase("vem"):
            numbering = number(mesh, spaces.order, conditions, scope.comm)
            nodes = Nodes(numbering, scope)
        exterior = None
        if isinstance(conditions[OUTER], OpenCurve) and scope.comm.allreduce(
            OUTER in mesh.boundary
        ):
            with runtime.phase("bem"):
                exterior = assemble_boundary(mesh, numbering, spaces, scope)
        homogeneous = [condition.homogeneous() for condition in conditions]
        return Space(
            mesh, spaces.order, homogeneous, numbering, nodes, spaces.is_harmonic, exterior
        )

    @property
    def comm(self) -> Comm:
        return self.nodes.comm

    @property
    def level_is_fixed(self) -> bool:
        """Whether a condition fixes the solution's constant, as Dirichlet data do."""
        return any(condition.fixes_level for condition in self.conditions)

    @cached_property
    def constrained_sides(self) -> Array:
        """The sides that have a node on a conductor. A constrained edge starts at such a vertex."""
        return np.flatnonzero(self.numbering.constrained_by[:, 0] != UNCONSTRAINED)

    @cached_property
    def on_conductor(self) -> Array:
        """For each side, whether it lies on one."""
        conducts = [condition.conducts() for condition in self.conditions]
        return np.append(conducts, False)[self.mesh.boundary]

    @cached_property
    def is_given(self) -> Array:
        """(constrained sides, order): whether a condition gives u at each of their nodes."""
        giving = [i for i, c in enumerate(self.conditions) if c.constraint is Constraint.GIVEN]
        return np.isin(self.numbering.constrained_by[self.constrained_sides], giving)

    @cached_property
    def floating_unknowns(self) -> Array:
        """The global index of each floating conductor's potential."""
        return np.array(list(self.numbering.floating.values()), int)

    @cached_property
    def first_side(self) -> Array:
        """For each side, the first of its element."""
        return np.repeat(self.first_of_cell, self.mesh.counts)

    @cached_property
    def first_of_cell(self) -> Array:
        """For each cell, the first side of its element."""
        first = self.mesh.offsets[:-1].copy()
        for corner in self.corner_cells:
            first[corner.cells] = corner.sides[0]
        return first

    @cached_property
    def corner_cells(self) -> list[CornerCell]:
        return corner_cells(self.mesh)

    @cached_property
    def charts(self) -> Charts | None:
        """Those that the cells use. A sector of a corner cell uses none."""
        if (charts := Charts.of(self.mesh)) is None:
            return None
        return Charts(charts.centre, np.where(self.mesh.tip < 0, charts.bend, 0))

    def zeros(self, columns: int) -> Array:
        """An array over nodes."""
        return np.zeros((len(self.mesh.points), self.order, columns))

    def points(self, sides: Array) -> Array:
        """Where these sides' nodes lie: (sides, order)."""
        points = self.mesh.trace(sides, lobatto(self.order + 1)[0][:-1])[0]
        points[:, 0] = self.mesh.points[sides]  # to the last bit, as in the neighbouring cells
        return points

    def points_along(self, sides: Array) -> Array:
        """The same with the sides' ends: (sides, order + 1)."""
        return np.column_stack([self.points(sides), self.mesh.points[self.mesh.following[sides]]])

    def less_constant(self, values: Array) -> Array:
        """The values at nodes, less that at the first node of their element."""
        return values - values[:, :1].take(self.first_side, axis=0)

    def along(self, values: Array, sides: Array) -> Array:
        """The values at these sides' nodes, with their ends': (sides, order + 1, ...)."""
        return np.concatenate([values[sides], values[self.mesh.following[sides], :1]], axis=1)

    def at_twins(self, *arrays: Array) -> list[Array]:
        """Collective. Arrays over sides, taken at each inner side's twin, on whichever rank."""
        mesh = self.mesh
        results = [array[mesh.twin] for array in arrays]
        if self.comm.size == 1:
            return results
        facing = np.flatnonzero((mesh.twin < 0) & (mesh.boundary == INTERIOR))  # another rank
        forward = mesh.runs_forward[facing]
        keys = joined(self.comm, 2 * mesh.edge[facing] + forward)
        by_key = np.argsort(keys)
        among_all = by_key[np.searchsorted(keys[by_key], 2 * mesh.edge[facing] + ~forward)]
        for result, array in zip(results, arrays, strict=True):
            result[facing] = joined(self.comm, array[facing])[among_all]
        return results

    def at_nodes(self, unknowns: Array) -> Array:
        """Collective. A function over nodes, from this rank's rows of the linear system."""
        return self.nodes.spread(unknowns[: self.nodes.owned])

    def add_along(self, nodal: Array, sides: Array, values: Array) -> None:
        """The transpose of `along`."""
        nodal[sides] += values[:, :-1]
        nodal[self.mesh.following[sides], 0] += values[:, -1]

    def boundary_rule(self, pieces: int = 1) -> tuple[Array, Array]:
        """The quadrature rule by which data are integrated along a side, in so many pieces."""
        return gauss(self.order + self.mesh.arcs.degree // 2 + 8, pieces)
