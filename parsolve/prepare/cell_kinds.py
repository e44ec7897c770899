"""Which kind of element each cell gets, and at which corners a corner cell is exact."""

from collections.abc import Sequence

import numpy as np

from parsolve.arrays import Array
from parsolve.field.cell_functions import CellKind
from parsolve.field.sources import PointSources
from parsolve.job.cases import SpaceSettings
from parsolve.job.problem import Problem
from parsolve.job.settings import Material
from parsolve.mesh.charts import Charts
from parsolve.mesh.corners import Junctions
from parsolve.mesh.polygons import INTERIOR, OUTER, STRAIGHT, Mesh
from parsolve.prepare.bodies import LiftingBody

# Of a blunt edge's base, or else of the chord: within this distance, the Kutta condition may read u
# along the surface.
_READ_FOR_KUTTA = 0.4


def cell_kinds(
    mesh: Mesh, spaces: SpaceSettings, materials: Sequence[Material], sources: PointSources
) -> Array:
    kinds = np.full(len(mesh), CellKind.POLYNOMIAL, np.int8)
    if not spaces.is_harmonic:
        return kinds
    is_suited = np.array([_suits_harmonic_cells(m, len(sources) > 0) for m in materials])
    is_harmonic = is_suited[mesh.region]
    # In a chart a tensor or a source is no longer constant.
    needs_plane = is_harmonic & ~np.array([_is_plain(m) for m in materials])[mesh.region]
    if needs_plane.any() and (charts := Charts.of(mesh)) is not None:
        is_harmonic &= ~needs_plane | (charts.bend == 0)
    kinds[is_harmonic] = CellKind.HARMONIC
    kinds[mesh.tip >= 0] = CellKind.SECTOR
    return kinds


def all_suit_harmonic_cells(problem: Problem) -> bool:
    has_point_sources = bool(problem.layout.sources)
    return all(_suits_harmonic_cells(material, has_point_sources) for material in problem.materials)


def _suits_harmonic_cells(material: Material, has_point_sources: bool) -> bool:
    """It must be constant. With a tensor, a point source's logarithm would be a varying source."""
    is_constant = material.coefficient.constant is not None and material.source.constant is not None
    return is_constant and not (material.anisotropy and has_point_sources)


def exact_corners(
    problem: Problem, junctions: Junctions, bodies: Sequence[LiftingBody]
) -> dict[int, float]:
    """The junctions at which u is a series of singular functions, each with its contrast.

    They have straight sides, constant and isotropic materials with no source, and faces on which
    u is constant or has no flux.
    """
    mesh = junctions.mesh
    region = mesh.region[mesh.owner[junctions.sides]]
    suits = np.array([_is_plain(material) for material in problem.materials])[region]
    suits &= (mesh.arc[junctions.sides] == STRAIGHT) & (mesh.arc[junctions.closing] == STRAIGHT)
    suits &= ~_is_read_for_kutta(junctions, bodies, suits)
    coefficient = np.array([m.coefficient.constant or 1.0 for m in problem.materials])[region]
    first_face = mesh.boundary[junctions.sides].tolist()
    last_face = mesh.boundary[junctions.closing].tolist()
    vertices = junctions.vertex
    fans_at = np.bincount(vertices)  # a mesh file may have two that meet in a point
    return {
        vertex: float(coefficient[fan].max() / coefficient[fan].min())
        for vertex, fan in zip(vertices.tolist(), junctions.fans, strict=True)
        if fans_at[vertex] == 1
        and suits[fan].all()
        and _are_homogeneous(problem, first_face[fan[0]], last_face[fan[-1]])
    }


def _is_plain(material: Material) -> bool:
    is_isotropic = material.coefficient.constant is not None and not material.anisotropy
    return is_isotropic and material.source.constant == 0


def _are_homogeneous(problem: Problem, first: int, last: int) -> bool:
    """Whether u, less a constant, has no data on the two faces with these boundaries."""
    if first == INTERIOR:
        return True
    faces = [problem.boundaries[index].condition for index in (first, last)]
    if OUTER in (first, last) and not problem.closed:
        return False
    if first != last and all(face.conducts() for face in faces):
        return False
    return all(
        face.value.constant is not None and face.flux.constant == 0 and face.transfer is None
        for face in faces
    )


def _is_read_for_kutta(junctions: Junctions, bodies: Sequence[LiftingBody], suits: Array) -> Array:
    """For each sector, whether the Kutta condition needs u at nodes there, which a ray lacks.

    It does not if it can take the singularity's amplitude from a corner cell at a sharp edge.
    """
    points = junctions.mesh.points[junctions.sides]
    is_read = np.zeros(len(points), bool)
    for body in bodies:
        if len(body.edge) == 2 or not suits[np.isin(points, body.edge)].all():
            reach = _READ_FOR_KUTTA * (abs(body.edge[0] - body.edge[-1]) or body.chord)
            is_read |= np.abs(points[:, None] - body.edge).min(axis=1) <= reach
    return is_read
