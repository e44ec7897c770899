"""What is learnt about a problem from its starting mesh, before any solve."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.field.sources import PointSources
from parsolve.geometry.layout import place
from parsolve.job.problem import Problem
from parsolve.job.settings import Condition, coefficient_at
from parsolve.mesh.corners import Corners, Junctions
from parsolve.mesh.measures import areas, diameters
from parsolve.mesh.partition import MeshCounts
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.prepare import checks
from parsolve.prepare.bodies import LiftingBody, bodies_of
from parsolve.prepare.infinity import Infinity, check_infinity
from parsolve.prepare.mesh_spec import MeshSpec
from parsolve.prepare.pieces import jump_within, pieces_of_data
from parsolve.prepare.roughness import RoughPoints
from parsolve.records import record

_THIN = 2000  # a cell's length over its thickness, from which rounding in its matrix matters
_ABSOLUTE = 1e-7  # a coefficient below this is probably an absolute permittivity in F/m


@record
class MeshAnalysis:
    counts: MeshCounts
    contrast: float  # the largest coefficient over the least
    has_thin_cells: bool
    sources: PointSources
    corners: Corners  # where u is singular
    # The same for c = c0 everywhere, which the inductance matrix is solved with.
    vacuum_corners: Corners
    all_corners: Corners  # where anything that the answers need is singular
    rough: dict[int, RoughPoints]  # by boundary: where its data jump or kink
    bodies: list[LiftingBody]
    infinity: Infinity | None  # for an endless geometry
    warnings: list[str]


@record
class StartingMesh:
    """The solver's input for a case: a starting mesh, its recipe, and the findings on it."""

    spec: MeshSpec
    mesh: Mesh
    analysis: MeshAnalysis

    @property
    def problem(self) -> Problem:
        return self.spec.problem


def analyse(spec: MeshSpec, mesh: Mesh) -> MeshAnalysis:
    """Check a problem on its starting mesh, and find its singular points.

    Raises InputError if the problem is ill-posed, and CaseError if its data are not finite.
    """
    problem = spec.problem
    checks.check_closure(problem, mesh)
    contrast = checks.contrast(problem, mesh)
    sources = checks.point_sources(problem, mesh)
    infinity = check_infinity(problem, mesh) if problem.endless and OUTER in mesh.boundary else None
    checks.check_far_field(problem, mesh)

    def medium(regions: Array, points: Array) -> tuple[Array, Array]:
        return coefficient_at(problem.materials, regions, points + mesh.origin)

    walled = problem.boundaries[OUTER].condition in (Condition.DIRICHLET, Condition.NEUMANN)
    junctions = Junctions.of(mesh, walled)
    conducts = [b.conducts for b in problem.boundaries]
    forced = any(material.source.constant != 0 for material in problem.materials)
    forced |= any(
        b.data.constant is None or (b.data.constant and not b.conducts) for b in problem.boundaries
    )
    corners = in_vacuum = junctions.singular(conducts, medium, forced)
    if problem.outputs.reference is not None and len(problem.materials) > 1:
        in_vacuum = junctions.singular(conducts, lambda _, z: (np.ones(z.shape), 0 * z))
    everywhere = corners | in_vacuum
    if problem.outputs.forces and len(problem.materials) > 1:
        # The forces' weight is singular at a region's corners, even if u is not. Its error is
        # squared and multiplied by a length, which adds a half to the exponent.
        weight = junctions.reentrant()
        everywhere |= Corners(weight.vertex, weight.exponent + 0.5)
    rough = {}
    doubts = []
    for index, boundary in enumerate(problem.boundaries):
        if boundary.data.constant is None:
            rough[index], own_doubts = pieces_of_data(spec, mesh, index)
            doubts += own_doubts
    warnings = [
        *spec.warnings(),
        *checks.doubts(problem, mesh, sources, spec.adaptive),
        *doubts,
        *_coefficient_warnings(problem, mesh),
    ]
    bodies = bodies_of(problem, mesh, junctions)
    counts = MeshCounts.of(mesh)
    thin = bool((diameters(mesh) ** 2 > _THIN * areas(mesh)).any())
    return MeshAnalysis(
        *(counts, contrast, thin, sources, corners, in_vacuum, everywhere),
        *(rough, bodies, infinity, warnings),
    )


def _coefficient_warnings(problem: Problem, mesh: Mesh) -> Iterator[str]:
    for region, material in enumerate(problem.materials):
        field = material.coefficient
        if problem.outputs.reference is not None and (field.constant or 1) < _ABSOLUTE:
            yield (
                f"{field.key}: {field.constant:g} looks like an absolute permittivity; the line "
                "matrices take c as relative to that of a vacuum"
            )
        for formula in (field, material.source) if region else (material.source,):
            if formula.constant is not None:
                continue
            if (jump := jump_within(mesh, region, formula)) is not None:
                yield (
                    f"{formula.key}: has a jump inside the cells, as at {place(jump)}, so the "
                    "error estimates may be too low; give each side of it a region of its own"
                )
