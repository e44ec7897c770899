"""A case that has met its tolerance, as the first attempt of its neighbours in a sweep.

A neighbour's errors are estimated on its own geometry like any other's, so a poor warm start costs
time but no accuracy.
"""

from dataclasses import replace

import numpy as np

from parsolve.job.cases import Case
from parsolve.mesh.corners import Corners
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.analysis import MeshAnalysis, StartingMesh, analyse
from parsolve.prepare.make_mesh import MeshSpec
from parsolve.prepare.neighbours import Template
from parsolve.records import record
from parsolve.solver.adapt.corner_cells import corner_cell_tips
from parsolve.solver.adapt.mesh_and_order import MeshAndOrder
from parsolve.solver.estimates.convergence import ConvergenceCheck
from parsolve.solver.parallel.collective import Comm, from_root

_MOST_EXPONENT_CHANGE = 0.1  # relative; beyond it a corner needs another number of rings
_MOST_ROUNDING = 0.1  # of the tolerance. A morph rounds the coordinates once more.
_MOST_GROWTH = 1.5  # of the unknowns, from what the first case of a succession needed
_NEEDLESSLY_FINE = 100  # the factor by which an estimate may fall below that case's


@record
class Success:
    """An attempt that has met its tolerance."""

    start: StartingMesh
    mesh_and_order: MeshAndOrder
    dofs: int
    check: ConvergenceCheck


@record
class WarmStart:
    case: Case
    template: Template
    analysis: MeshAnalysis
    mesh_and_order: MeshAndOrder
    # Of the last case that started afresh: its unknowns, and its estimate over the tolerance.
    fresh_dofs: int
    fresh_error: float

    @staticmethod
    def of(case: Case, success: Success) -> "WarmStart | None":
        """That of a case which started afresh; None if it would not serve another."""
        start = success.start
        if success.check.rounding > _MOST_ROUNDING or _has_rough_points(start.analysis):
            return None
        return WarmStart(
            case=case,
            template=Template.of(start.spec, start.mesh, success.mesh_and_order.mesh),
            analysis=start.analysis,
            mesh_and_order=success.mesh_and_order,
            fresh_dofs=success.dofs,
            fresh_error=success.check.worst,
        )

    @property
    def start(self) -> StartingMesh:
        return StartingMesh(self.template.spec, self.template.start, self.analysis)

    def fitted_to(self, spec: MeshSpec, case: Case, comm: Comm) -> "WarmStart | None":
        """Collective. The same meshes and order for another case; None if they do not suit it."""
        own_spec = self.template.spec
        same_probes = np.array_equal(own_spec.problem.outputs.probes, spec.problem.outputs.probes)
        if replace(case, values=self.case.values) != self.case or not same_probes:
            return None
        spec = replace(spec, reach=own_spec.reach)

        def morphed() -> tuple[Mesh, Mesh, MeshAnalysis] | None:
            meshes = self.template.morphed(spec)
            return None if meshes is None else (*meshes, analyse(spec, meshes[0]))

        if (found := from_root(comm, morphed)) is None:
            return None
        start, refined, analysis = found
        old = self.analysis.all_corners(case.spaces)
        new = analysis.all_corners(case.spaces)
        if _has_rough_points(analysis) or not np.array_equal(old.vertex, new.vertex):
            return None
        if not np.isin(refined.tips, corner_cell_tips(analysis, case)).all():
            return None
        change = new.exponent / old.exponent
        if np.abs(change - 1).max(initial=0) > _MOST_EXPONENT_CHANGE:
            return None
        corners = Corners(new.vertex, self.mesh_and_order.corners.exponent * change)
        return replace(
            self,
            case=case,
            template=replace(self.template, spec=spec, start=start, refined=refined),
            analysis=analysis,
            mesh_and_order=MeshAndOrder(refined, self.mesh_and_order.spaces, corners),
        )

    def after(self, fitted: "WarmStart", success: Success) -> "WarmStart | None":
        """The warm start for the next case, now that `fitted` has led to this success."""
        has_grown = success.dofs > _MOST_GROWTH * self.fresh_dofs
        is_needlessly_fine = success.check.worst < self.fresh_error / _NEEDLESSLY_FINE
        if has_grown or is_needlessly_fine or success.check.rounding > _MOST_ROUNDING:
            return None
        final = success.mesh_and_order
        if final is fitted.mesh_and_order:
            return self  # and not `fitted`, so that the rounding of many morphs does not add up
        template = replace(fitted.template, refined=final.mesh)
        return replace(fitted, template=template, mesh_and_order=final)


def _has_rough_points(analysis: MeshAnalysis) -> bool:
    """The mesh has a vertex wherever boundary data jump or kink, which a morph would not keep."""
    return any(len(rough.sides) for rough in analysis.rough.values())
