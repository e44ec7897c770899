"""A case that has met its tolerance, as the first attempt of its neighbours in a sweep.

A neighbour's errors are estimated on its own geometry like any other's, so a poor precedent costs
time but no accuracy.
"""

from dataclasses import replace

import numpy as np

from parsolve.job.cases import Case
from parsolve.mesh.corners import Corners
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.analysis import MeshAnalysis, StartingMesh, analyse
from parsolve.prepare.mesh_spec import MeshSpec
from parsolve.prepare.neighbours import Template
from parsolve.records import record
from parsolve.solver.adapt.refinement import MeshAndOrder
from parsolve.solver.estimates.convergence import ConvergenceCheck
from parsolve.solver.parallel.collective import Comm, from_root

_MOST_EXPONENT_CHANGE = 0.1  # relative; beyond it a corner needs another number of rings
_MOST_ROUNDING = 0.1  # of the tolerance. A morph rounds the coordinates once more.
_MOST_GROWTH = 1.5  # of the unknowns, from what the first case of a succession needed
_NEEDLESSLY_FINE = 100  # the factor by which an estimate may fall below that case's


@record
class WarmStart:
    case: Case
    template: Template
    analysis: MeshAnalysis
    mesh_and_order: MeshAndOrder
    # Of the last case that started afresh: its unknowns, and its estimate over the tolerance.
    dofs: int
    worst: float

    @staticmethod
    def of(
        case: Case,
        start: StartingMesh,
        mesh_and_order: MeshAndOrder,
        dofs: int,
        check: ConvergenceCheck,
    ) -> "WarmStart | None":
        """That of a case which started afresh."""
        if check.rounding > _MOST_ROUNDING or _has_rough_points(start.analysis):
            return None
        template = Template.of(start.spec, start.mesh, mesh_and_order.mesh)
        return WarmStart(case, template, start.analysis, mesh_and_order, dofs, check.worst)

    @property
    def start(self) -> StartingMesh:
        return StartingMesh(self.template.spec, self.template.start, self.analysis)

    def fitted_to(self, spec: MeshSpec, case: Case, comm: Comm) -> "WarmStart | None":
        """Collective. The same start and trial for another case; None if they do not suit it."""
        ours, theirs = (r.problem.outputs.probes for r in (self.template.spec, spec))
        if replace(case, values=self.case.values) != self.case or not np.array_equal(ours, theirs):
            return None
        spec = replace(spec, reach=self.template.spec.reach)

        def morphed() -> tuple[Mesh, Mesh, MeshAnalysis] | None:
            meshes = self.template.morphed(spec)
            return meshes and (*meshes, analyse(spec, meshes[0]))

        if (found := from_root(comm, morphed)) is None:
            return None
        start, refined, analysis = found
        old = self.analysis.all_corners
        new = analysis.all_corners
        if _has_rough_points(analysis) or not np.array_equal(old.vertex, new.vertex):
            return None
        change = new.exponent / old.exponent
        if np.abs(change - 1).max(initial=0) > _MOST_EXPONENT_CHANGE:
            return None
        corners = Corners(new.vertex, self.mesh_and_order.corners.exponent * change)
        template = replace(self.template, spec=spec, start=start, refined=refined)
        mesh_and_order = MeshAndOrder(refined, self.mesh_and_order.spaces, corners)
        return replace(
            self, case=case, template=template, analysis=analysis, mesh_and_order=mesh_and_order
        )

    def after(
        self, fitted: "WarmStart", mesh_and_order: MeshAndOrder, dofs: int, check: ConvergenceCheck
    ) -> "WarmStart | None":
        """The precedent for the next case, now that `fitted` has led to this trial and verdict."""
        too_fine = dofs > _MOST_GROWTH * self.dofs or check.worst < self.worst / _NEEDLESSLY_FINE
        if too_fine or check.rounding > _MOST_ROUNDING:
            return None
        if mesh_and_order is fitted.mesh_and_order:
            return self  # and not `fitted`, so that the rounding of many morphs does not add up
        return replace(
            fitted,
            template=replace(fitted.template, refined=mesh_and_order.mesh),
            mesh_and_order=mesh_and_order,
        )


def _has_rough_points(analysis: MeshAnalysis) -> bool:
    """A trial has a vertex wherever boundary data jump or kink, which a morph would not keep."""
    return any(len(rough.sides) for rough in analysis.rough.values())
