"""One attempt at a case: discretise, solve, and evaluate the answers."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from parsolve.field.cell_functions import CellKind
from parsolve.job.cases import Case
from parsolve.mesh.partition import MeshCounts
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.analysis import MeshAnalysis, StartingMesh, analyse
from parsolve.prepare.cell_kinds import cell_kinds
from parsolve.prepare.make_mesh import MeshSpec
from parsolve.prepare.sizes import Size
from parsolve.solver.adapt.first_attempt import first_attempt
from parsolve.solver.adapt.mesh_and_order import MeshAndOrder
from parsolve.solver.linear.matrices import MatrixPool
from parsolve.solver.outcome import Evaluated
from parsolve.solver.parallel.collective import (
    Comm,
    containing_crashes,
    failing_together,
    from_root,
)
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.solver.solution.discretisation import Discretisation


class Evaluator:
    """Keeps its last discretisation, for cases that differ only in boundary data.

    All methods are collective.
    """

    def __init__(self, comm: Comm) -> None:
        self.comm = comm
        self._scope = PetscScope(comm)
        self._matrices = MatrixPool()
        self._discretisation: Discretisation | None = None
        self._key: Hashable = None

    def reusable(self, start: StartingMesh, case: Case) -> MeshAndOrder | None:
        """That of the kept discretisation, if it suits this case. Otherwise it is freed."""
        if self._key != _discretisation_key(start, case):
            self.drop_discretisation()
        return self._discretisation.mesh_and_order if self._discretisation else None

    def first(self, start: StartingMesh, case: Case) -> MeshAndOrder:
        """What to try first, for a case that starts afresh."""
        with failing_together(self.comm):
            return first_attempt(start, case)

    def evaluate(
        self, start: StartingMesh, case: Case, mesh_and_order: MeshAndOrder, runtime: Runtime
    ) -> Evaluated:
        """A kept discretisation must be that of `mesh_and_order`."""
        problem = start.problem
        analysis = start.analysis
        with containing_crashes(self.comm):
            if self._discretisation is None:
                size = size_of(start, mesh_and_order)
                self._discretisation = Discretisation(
                    problem,
                    analysis,
                    mesh_and_order,
                    size,
                    runtime,
                    self._scope,
                    self._matrices,
                    case.tolerance,
                )
                self._key = _discretisation_key(start, case)
            return Evaluated.of(CaseSolution.of(problem, analysis, self._discretisation, runtime))

    def drop_discretisation(self) -> None:
        self._discretisation = None
        self._key = None
        self._scope.close()

    def release(self) -> None:
        """Free the sparse matrices that are kept for reuse too."""
        self.drop_discretisation()
        self._matrices.clear()


def starting_mesh(spec: MeshSpec, comm: Comm) -> StartingMesh:
    """Collective. Make a starting mesh and analyse it, on one rank for all."""

    def work() -> tuple[Mesh, MeshAnalysis]:
        mesh = spec.mesh()
        return mesh, analyse(spec, mesh)

    return StartingMesh(spec, *from_root(comm, work))


def size_of(start: StartingMesh, mesh_and_order: MeshAndOrder) -> Size:
    mesh = mesh_and_order.mesh
    counts = start.analysis.counts if mesh is start.mesh else MeshCounts.of(mesh)
    spaces = mesh_and_order.spaces
    kinds = cell_kinds(mesh, spaces, start.problem.materials, start.analysis.sources)
    polynomial_share = float(np.mean(kinds == CellKind.POLYNOMIAL))
    return Size.of(start.problem, spaces, counts, start.spec.adaptive, polynomial_share)


def _discretisation_key(start: StartingMesh, case: Case) -> Hashable:
    """Equal for cases that can share a `Discretisation`."""
    problem = start.problem
    analysis = start.analysis
    refined_for = None
    if case.tolerance is not None:
        refined_for = (
            analysis.corners.exponent.tobytes(),
            problem.outputs.probes.tobytes(),
            tuple(problem.boundaries[index].condition.data.definition for index in analysis.rough),
        )
    mesh = (start.spec.key, start.mesh.points.tobytes())
    corner_cells = tuple(analysis.exact_corners) if case.spaces.is_harmonic else None
    return problem.operator_key, mesh, replace(case, values=()), refined_for, corner_cells
