"""What is learnt about a problem from its starting mesh, before any solve."""

import numpy as np

from parsolve.arrays import Array
from parsolve.field.sources import PointSources
from parsolve.job.cases import SpaceSettings
from parsolve.job.problem import Problem
from parsolve.job.settings import coefficient_at
from parsolve.mesh.corners import Corners, Junctions
from parsolve.mesh.measures import areas, diameters
from parsolve.mesh.partition import MeshCounts
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.prepare.bodies import LiftingBody, bodies_of
from parsolve.prepare.cell_kinds import exact_corners
from parsolve.prepare.infinity import Infinity, check_infinity
from parsolve.prepare.make_mesh import MeshSpec
from parsolve.prepare.materials import contrast_of, material_warnings
from parsolve.prepare.pieces import pieces_of_data
from parsolve.prepare.roughness import RoughPoints
from parsolve.prepare.sources import point_sources, source_warnings
from parsolve.prepare.well_posed import check_closure, check_far_field
from parsolve.records import record

# A strip's tip and a cusp have the exponent 1/2. A corner with less than this is taken for one.
SLIT_EXPONENT = 0.505
_THIN = 2000  # a cell's length over its thickness, from which rounding in its matrix matters


@record
class MeshAnalysis:
    counts: MeshCounts
    contrast: float  # the largest coefficient over the least
    has_thin_cells: bool
    sources: PointSources
    corners: Corners  # where u is singular
    # The same for c = c0 everywhere, which the inductance matrix is solved with.
    vacuum_corners: Corners
    # Where the weight is singular by which the paper's elements find forces.
    weight_corners: Corners
    # The junctions at which a corner cell would be exact, each with its coefficients' contrast.
    exact_corners: dict[int, float]
    rough: dict[int, RoughPoints]  # by boundary: where its data jump or kink
    bodies: list[LiftingBody]
    infinity: Infinity | None  # for an endless geometry
    warnings: list[str]

    def all_corners(self, spaces: SpaceSettings) -> Corners:
        """Where anything is singular that the answers need with these elements."""
        corners = self.corners | self.vacuum_corners
        return corners if spaces.is_harmonic else corners | self.weight_corners


@record
class StartingMesh:
    """The solver's input for a case: a starting mesh, how it was made, and its analysis."""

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
    check_closure(problem, mesh)
    contrast = contrast_of(problem, mesh)
    sources = point_sources(problem, mesh)
    infinity = check_infinity(problem, mesh) if problem.endless and OUTER in mesh.boundary else None
    check_far_field(problem, mesh)

    junctions = Junctions.of(mesh, problem.closed)
    corners = _corners_of_u(problem, junctions)
    vacuum_corners = corners
    if problem.outputs.reference is not None and problem.regions:
        vacuum_corners = junctions.singular(_conducting(problem), _vacuum)
    weight_corners = Corners(np.empty(0, int), np.empty(0))
    if problem.outputs.forces and problem.regions:
        # The forces' weight is singular at a region's corners, even if u is not. Its error is
        # squared and multiplied by a length, which adds a half to the exponent.
        of_weight = junctions.reentrant()
        weight_corners = Corners(of_weight.vertex, of_weight.exponent + 0.5)

    rough = {}
    data_warnings = []
    for boundary in problem.boundaries:
        if boundary.condition.data.constant is None:
            rough[boundary.index], own_warnings = pieces_of_data(spec, mesh, boundary)
            data_warnings += own_warnings
    warnings = [
        *spec.warnings(),
        *source_warnings(problem, mesh, sources, spec.adaptive),
        *data_warnings,
        *material_warnings(problem, mesh),
    ]
    bodies = bodies_of(problem, mesh, junctions)
    return MeshAnalysis(
        counts=MeshCounts.of(mesh),
        contrast=contrast,
        has_thin_cells=bool((diameters(mesh) ** 2 > _THIN * areas(mesh)).any()),
        sources=sources,
        corners=corners,
        vacuum_corners=vacuum_corners,
        weight_corners=weight_corners,
        exact_corners=exact_corners(problem, junctions, bodies),
        rough=rough,
        bodies=bodies,
        infinity=infinity,
        warnings=warnings,
    )


def _corners_of_u(problem: Problem, junctions: Junctions) -> Corners:
    def coefficient(regions: Array, points: Array) -> tuple[Array, Array]:
        return coefficient_at(problem.materials, regions, points + junctions.mesh.origin)

    # These give u a logarithmic term even at a corner whose exponents are whole numbers.
    has_source = any(material.source.constant != 0 for material in problem.materials)
    has_forcing_condition = any(
        condition.value.constant is None
        or condition.flux.constant != 0
        or condition.transfer is not None
        for condition in (boundary.condition for boundary in problem.boundaries)
    )
    return junctions.singular(
        _conducting(problem), coefficient, has_source or has_forcing_condition
    )


def _conducting(problem: Problem) -> list[bool]:
    return [boundary.conducts for boundary in problem.boundaries]


def _vacuum(_: Array, points: Array) -> tuple[Array, Array]:
    return np.ones(points.shape), 0 * points
