"""The mesh, space and assembled operator. Cases that differ only in boundary data reuse them."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

from mpi4py import MPI

from parsolve.job.conditions.dirichlet import Dirichlet
from parsolve.job.problem import Problem
from parsolve.mesh.measures import diameters
from parsolve.mesh.partition import ancestors, local_part
from parsolve.prepare.analysis import MeshAnalysis
from parsolve.prepare.sizes import Size
from parsolve.solver.adapt.mesh_and_order import MeshAndOrder
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.elements.block import ElementBlock
from parsolve.solver.elements.blocks import element_blocks, in_vacuum
from parsolve.solver.elements.medium import Medium
from parsolve.solver.estimates.duals import Coarser, Duals
from parsolve.solver.estimates.estimator import Estimator
from parsolve.solver.linear.matrices import MatrixPool
from parsolve.solver.linear.system import Method
from parsolve.solver.parallel.collective import failing_together, largest
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.space.space import Space

T = TypeVar("T")

_HIGH_CONTRAST = 50  # above which solutions are corrected for rounding in the matrix
_EXTREME_CONTRAST = 1e12  # above which that may fail unseen, and so is tested first
_HIGH_ORDER = 8  # from which rounding in the matrix can show in the answers
_FALL_BACK_UP_TO = 1_000_000  # unknowns that are factored if the iteration fails
_SLACK = 1e-4  # of a tolerance: smaller corrections are not worth their cost
_MOST_SLACK = 1e-8
_COARSE_DUALS_FROM = 3  # the level from which even factored duals are found at level 0


class Discretisation:
    """All methods are collective. Its PETSc objects live until `scope` is closed."""

    def __init__(
        self,
        problem: Problem,
        analysis: MeshAnalysis,
        mesh_and_order: MeshAndOrder,
        size: Size,
        runtime: Runtime,
        scope: PetscScope,
        matrices: MatrixPool,
        tolerance: float | None = None,
    ) -> None:
        self.mesh_and_order = mesh_and_order
        self.size = size
        self.scope = scope
        self.matrices = matrices
        self.whole_mesh = mesh_and_order.mesh
        self.spaces = mesh_and_order.spaces
        self.corners = mesh_and_order.ringed_corners
        self._known: dict[Hashable, Any] = {}
        self._sampled = problem.integrates_over_cells
        comm = scope.comm
        spaces = self.spaces
        with runtime.phase("mesh"), failing_together(comm):
            # This rank's part, refined to its level.
            self.mesh = local_part(
                self.whole_mesh, spaces.level, spaces.bem_split, comm.rank, comm.size
            )
        self.h = float(largest(comm, diameters(self.mesh)))
        self.method = _method(problem, analysis, size, spaces.order, tolerance)
        self.medium = Medium(problem.materials, analysis.sources)
        conditions = [boundary.condition for boundary in problem.boundaries]
        space = Space.on(self.mesh, spaces, conditions, runtime, scope)
        blocks = element_blocks(space, spaces, self.medium, self._sampled)
        self.operator = Operator(space, self.medium, blocks, self.method, runtime, scope, matrices)
        self.estimator = Estimator(self.operator, self.corners)
        self.duals = Duals(self.estimator, self._coarser(problem, analysis, runtime))

    def remembered(self, key: Hashable, work: Callable[[], T]) -> T:
        """What `work` gave the first time that it was asked for under this key."""
        if key not in self._known:
            self._known[key] = work()
        return self._known[key]  # type: ignore[no-any-return]

    def space_with_given_potentials(self, runtime: Runtime) -> Space:
        """The space in which u is given on every conductor, also on the floating ones."""
        own = self.operator.space
        if not own.numbering.floating:
            return own
        conditions = [Dirichlet() if c.conducts() else c for c in own.conditions]
        return self.remembered(
            "given potentials",
            lambda: Space.on(self.mesh, self.spaces, conditions, runtime, self.scope),
        )

    def operator_on(self, space: Space, runtime: Runtime) -> Operator:
        """The problem's own, for another space on the same cells."""
        blocks: Iterable[ElementBlock] = self.operator.interior.blocks
        if not self.method.keeps_elements:
            blocks = element_blocks(space, self.spaces, self.medium, self._sampled)
        return Operator(space, self.medium, blocks, self.method, runtime, self.scope, self.matrices)

    def vacuum_operator(self, space: Space, runtime: Runtime, scope: PetscScope) -> Operator:
        """That of c = c0 everywhere. It lives until `scope` is closed."""
        own = self.operator.interior.blocks
        blocks = in_vacuum(own, space, self.spaces, self.medium, self._sampled)
        return Operator(
            space, self.medium.vacuum, blocks, self.method, runtime, scope, self.matrices
        )

    def _coarser(
        self, problem: Problem, analysis: MeshAnalysis, runtime: Runtime
    ) -> Coarser | None:
        """The problem at level 0, if solving for the duals there saves much time."""
        level = self.spaces.level
        comm = self.scope.comm
        spaces = replace(self.spaces, level=0, bem_split=1)
        size = Size.of(problem, spaces, analysis.counts, adaptive=False)
        if level == 0 or not size.direct or (self.size.direct and level < _COARSE_DUALS_FROM):
            return None
        alone = Runtime(MPI.COMM_SELF, clock=runtime.clock)
        scope = self.scope.enter_context(PetscScope(alone.comm))
        unrefined = MeshAndOrder(self.whole_mesh, spaces, self.corners)
        matrices = MatrixPool()
        scope.callback(matrices.clear)
        with failing_together(comm):
            coarse = Discretisation(problem, analysis, unrefined, size, alone, scope, matrices)
        ancestor = ancestors(self.whole_mesh, level, comm.rank, comm.size)
        return Coarser(coarse.estimator, alone, ancestor, level)


def _method(
    problem: Problem, analysis: MeshAnalysis, size: Size, order: int, tolerance: float | None
) -> Method:
    """How to solve the linear system, and whether its solutions need correcting."""
    corrected = analysis.contrast > _HIGH_CONTRAST or analysis.has_thin_cells
    corrected |= size.direct and (order >= _HIGH_ORDER or bool(analysis.bodies))
    # Circulations and a far wall's applied field are lifted in cells all over the mesh.
    is_lifted = bool(analysis.bodies or (problem.endless and problem.far_field.applied))
    return Method(
        direct=size.direct,
        rtol=problem.solver.rtol,
        may_factor=problem.solver.method == "auto" and size.skeleton <= _FALL_BACK_UP_TO,
        corrected=corrected,
        tests_corrections=analysis.contrast > _EXTREME_CONTRAST,
        keeps_elements=corrected or size.direct or is_lifted or problem.integrates_over_cells,
        slack=min(_SLACK * (tolerance or 0.0), _MOST_SLACK),
        why_rounding=_why_rounding(analysis),
    )


def _why_rounding(analysis: MeshAnalysis) -> str:
    """The causes of large rounding errors that this problem can have."""
    causes = []
    if analysis.contrast > _HIGH_CONTRAST:
        causes.append("the coefficients' contrast is too high")
    if analysis.has_thin_cells:
        causes.append("a layer, gap or channel is too thin")
    return " or ".join(causes or ["some cells are too small or too thin"]) + " for double precision"
