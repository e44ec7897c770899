"""A case that has met its tolerance, as the first attempt of its neighbours in a sweep.

A neighbour's errors are estimated on its own geometry like any other's, so a poor precedent costs
time but no accuracy.
"""

from dataclasses import replace

import numpy as np

from parsolve.job.cases import Case
from parsolve.mesh.corners import Corners
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.analysis import Findings, Start, examine
from parsolve.prepare.mesh_spec import Recipe
from parsolve.prepare.neighbours import Template
from parsolve.records import record
from parsolve.solver.adapt.refinement import Trial
from parsolve.solver.estimates.convergence import Verdict
from parsolve.solver.parallel.collective import Comm, from_root

_MOST_EXPONENT_CHANGE = 0.1  # relative; beyond it a corner needs another number of rings
_MOST_ROUNDING = 0.1  # of the tolerance. A morph rounds the coordinates once more.
_MOST_GROWTH = 1.5  # of the unknowns, from what the first case of a succession needed
_NEEDLESSLY_FINE = 100  # the factor by which an estimate may fall below that case's


@record
class Precedent:
    case: Case
    template: Template
    findings: Findings
    trial: Trial
    # Of the last case that started afresh: its unknowns, and its estimate over the tolerance.
    dofs: int
    worst: float

    @staticmethod
    def of(
        case: Case, start: Start, trial: Trial, dofs: int, verdict: Verdict
    ) -> "Precedent | None":
        """That of a case which started afresh."""
        if verdict.rounding > _MOST_ROUNDING or _has_rough_points(start.findings):
            return None
        template = Template.of(start.recipe, start.mesh, trial.mesh)
        return Precedent(case, template, start.findings, trial, dofs, verdict.worst)

    @property
    def start(self) -> Start:
        return Start(self.template.recipe, self.template.start, self.findings)

    def fitted_to(self, recipe: Recipe, case: Case, comm: Comm) -> "Precedent | None":
        """Collective. The same start and trial for another case; None if they do not suit it."""
        ours, theirs = (r.problem.outputs.probes for r in (self.template.recipe, recipe))
        if replace(case, values=self.case.values) != self.case or not np.array_equal(ours, theirs):
            return None
        recipe = replace(recipe, reach=self.template.recipe.reach)

        def morphed() -> tuple[Mesh, Mesh, Findings] | None:
            meshes = self.template.morphed(recipe)
            return meshes and (*meshes, examine(recipe, meshes[0]))

        if (found := from_root(comm, morphed)) is None:
            return None
        start, refined, findings = found
        old, new = self.findings.all_corners, findings.all_corners
        if _has_rough_points(findings) or not np.array_equal(old.vertex, new.vertex):
            return None
        change = new.exponent / old.exponent
        if np.abs(change - 1).max(initial=0) > _MOST_EXPONENT_CHANGE:
            return None
        corners = Corners(new.vertex, self.trial.corners.exponent * change)
        template = replace(self.template, recipe=recipe, start=start, refined=refined)
        trial = Trial(refined, self.trial.spaces, corners)
        return replace(self, case=case, template=template, findings=findings, trial=trial)

    def after(
        self, fitted: "Precedent", trial: Trial, dofs: int, verdict: Verdict
    ) -> "Precedent | None":
        """The precedent for the next case, now that `fitted` has led to this trial and verdict."""
        too_fine = dofs > _MOST_GROWTH * self.dofs or verdict.worst < self.worst / _NEEDLESSLY_FINE
        if too_fine or verdict.rounding > _MOST_ROUNDING:
            return None
        if trial is fitted.trial:
            return self  # and not `fitted`, so that the rounding of many morphs does not add up
        return replace(fitted, template=replace(fitted.template, refined=trial.mesh), trial=trial)


def _has_rough_points(findings: Findings) -> bool:
    """A trial has a vertex wherever boundary data jump or kink, which a morph would not keep."""
    return any(len(rough.sides) for rough in findings.rough.values())
