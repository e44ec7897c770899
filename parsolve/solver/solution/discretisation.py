"""A problem on one mesh with one order: all that its cases' boundary data do not change."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from mpi4py import MPI

from parsolve.field.sources import PointSources
from parsolve.job.problem import Problem
from parsolve.job.settings import Condition
from parsolve.mesh.measures import diameters
from parsolve.mesh.partition import ancestors, local_part
from parsolve.prepare.analysis import MeshAnalysis
from parsolve.prepare.sizes import Size
from parsolve.solver.adapt.refinement import MeshAndOrder
from parsolve.solver.assembly.blocks import ElementBlock
from parsolve.solver.assembly.cache import AssemblyCache
from parsolve.solver.assembly.elements import Medium, element_blocks
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.estimates.duals import Coarser, Duals
from parsolve.solver.estimates.estimator import Estimator
from parsolve.solver.linear.system import Method
from parsolve.solver.parallel.collective import failing_together, largest
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.space.space import Space

T = TypeVar("T")

_HIGH_CONTRAST = 50
_EXTREME_CONTRAST = 1e12
_HIGH_ORDER = 8  # from which rounding in the matrix can show in the answers
_FALL_BACK_UP_TO = 1_000_000  # unknowns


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
        cache: AssemblyCache,
    ) -> None:
        self.mesh_and_order = mesh_and_order
        self.size = size
        self.scope = scope
        self.cache = cache
        self.whole_mesh = mesh_and_order.mesh
        self.spaces = mesh_and_order.spaces
        self.corners = mesh_and_order.corners
        self._known: dict[Hashable, Any] = {}
        self._sampled = problem.integrates_over_cells
        comm = scope.comm
        spaces = mesh_and_order.spaces
        with runtime.phase("mesh"), failing_together(comm):
            self.mesh = local_part(
                mesh_and_order.mesh, spaces.level, spaces.bem_split, comm.rank, comm.size
            )
        self.h = float(largest(comm, diameters(self.mesh)))
        corrected = analysis.contrast > _HIGH_CONTRAST or analysis.has_thin_cells
        corrected |= size.direct and (spaces.order >= _HIGH_ORDER or bool(analysis.bodies))
        may_factor = problem.solver.method == "auto" and size.skeleton <= _FALL_BACK_UP_TO
        # Circulations and a far wall's applied field are lifted in cells all over the mesh.
        is_lifted = bool(analysis.bodies or (problem.endless and problem.far_field.applied))
        keeps = corrected or size.direct or is_lifted or self._sampled
        may_defy_correction = analysis.contrast > _EXTREME_CONTRAST
        self.method = Method(
            direct=size.direct,
            rtol=problem.solver.rtol,
            may_factor=may_factor,
            corrected=corrected,
            may_defy_correction=may_defy_correction,
            keeps_elements=keeps,
            why_rounding=_why_rounding(analysis),
        )
        self.medium = Medium(problem.materials, analysis.sources)

        conditions = [boundary.condition for boundary in problem.boundaries]
        space = Space.on(self.mesh, spaces, conditions, runtime, scope)
        kind = spaces.order, spaces.stabilisation, self._sampled
        blocks = element_blocks(
            self.mesh, spaces, self.medium, self._sampled, cache.take_elements(kind)
        )
        self.operator = Operator(
            space, self.medium, blocks, self.method, runtime, scope, cache.matrices
        )
        cache.keep_elements(kind, self.operator.interior.blocks)
        self.estimator = Estimator(self.operator, mesh_and_order.corners)
        self.duals = Duals(self.estimator, self._coarser(problem, analysis, runtime))

    def remembered(self, key: Hashable, work: Callable[[], T]) -> T:
        """What `work` gave the first time that it was asked for under this key."""
        if key not in self._known:
            self._known[key] = work()
        return self._known[key]  # type: ignore[no-any-return]

    def space_for(self, conditions: Sequence[Condition], runtime: Runtime) -> Space:
        if list(conditions) == list(self.operator.space.conditions):
            return self.operator.space
        return Space.on(self.mesh, self.spaces, conditions, runtime, self.scope)

    def operator_for(
        self, space: Space, medium: Medium, runtime: Runtime, scope: PetscScope
    ) -> Operator:
        """The operator of `medium`, which is this problem's or its `vacuum`, on the same cells."""
        blocks: Iterable[ElementBlock] = element_blocks(
            self.mesh, self.spaces, medium, self._sampled, []
        )
        if self.method.keeps_elements:
            if medium is self.medium:
                blocks = self.operator.interior.blocks
            elif self.medium.is_piecewise_constant:
                blocks = [block.in_vacuum() for block in self.operator.interior.blocks]
        return Operator(space, medium, blocks, self.method, runtime, scope, self.cache.matrices)

    @property
    def vacuum(self) -> Medium:
        """c = c0 everywhere, with no source."""
        background = self.medium.materials[0]
        background = replace(background, source=replace(background.source, definition=0.0))
        return Medium([background] * len(self.medium.materials), PointSources.none())

    def _coarser(
        self, problem: Problem, analysis: MeshAnalysis, runtime: Runtime
    ) -> Coarser | None:
        level = self.spaces.level
        comm = self.scope.comm
        spaces = replace(self.spaces, level=0, bem_split=1)
        size = Size.of(problem, spaces, analysis.counts, adaptive=False)
        if level == 0 or not size.direct or (self.size.direct and level < 3):
            return None
        alone = Runtime(MPI.COMM_SELF, clock=runtime.clock)
        scope = self.scope.enter_context(PetscScope(alone.comm))
        mesh_and_order = replace(self.mesh_and_order, spaces=spaces)
        cache = AssemblyCache()
        scope.callback(cache.clear)
        with failing_together(comm):
            coarse = Discretisation(problem, analysis, mesh_and_order, size, alone, scope, cache)
        ancestor = ancestors(self.whole_mesh, level, comm.rank, comm.size)
        return Coarser(coarse.estimator, alone, ancestor, level)


def _why_rounding(analysis: MeshAnalysis) -> str:
    """The causes of large rounding errors that this problem can have."""
    causes = []
    if analysis.contrast > _HIGH_CONTRAST:
        causes.append("the coefficients' contrast is too high")
    if analysis.has_thin_cells:
        causes.append("a layer, gap or channel is too thin")
    return " or ".join(causes or ["some cells are too small or too thin"]) + " for double precision"
